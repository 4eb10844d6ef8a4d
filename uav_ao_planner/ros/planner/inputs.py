"""What the planner hears: users, odometry and the origin. A bad message is dropped and reported."""

from __future__ import annotations

import math
import reprlib
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from geometry_msgs.msg import PointStamped, PoseArray, PoseStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from sensor_msgs.msg import NavSatFix

from uav_ao_planner.flight.replan.replanner import VehicleState
from uav_ao_planner.flight.tracking import UserTracker
from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.geodesy import Origin
from uav_ao_planner.model.settings import LATITUDE, LONGITUDE, MAX_USERS, VELOCITY
from uav_ao_planner.ros.common import topics
from uav_ao_planner.ros.common.messages import stamp_ns
from uav_ao_planner.ros.common.polling import PolledTopic
from uav_ao_planner.ros.common.wire import NS_PER_S
from uav_ao_planner.ros.follower.messages import read_odometry
from uav_ao_planner.ros.planner.discovery import MAX_POSITION_BYTES, UserTopics
from uav_ao_planner.ros.planner.settings import Settings

_POSE_BYTES = 56
_WARNING_WINDOW_S = 5.0
_MOST_WARNINGS = 10  # in a window


class Inputs:
    """The planner's view of the world, brought up to date by `poll`.

    Times are seconds since `epoch_ns`, so that a float holds them to the nanosecond.
    """

    def __init__(self, node: Node, settings: Settings) -> None:
        self.settings = settings
        self.users = UserTracker(settings.max_users)
        self.user_topics = UserTopics(node, self._warn)
        self.epoch_ns = 0
        self.now_s = 0.0
        self.dropped = 0
        self.last_odometry: VehicleState | None = None
        self._odometry_heard_s = -math.inf
        self._heard_origin: Origin | None = None
        self._logger = node.get_logger()
        self._warned: set[tuple[str, str]] = set()
        self._window_began_s = -math.inf
        self._last_warning = (-math.inf, "")
        small = partial(PolledTopic, node, max_bytes=MAX_POSITION_BYTES)
        list_bytes = MAX_POSITION_BYTES + MAX_USERS * _POSE_BYTES
        self.odom_topic = small(Odometry, topics.ODOM, topics.INPUT_QOS, 2)
        self._readers: list[tuple[PolledTopic, Callable[[Any], None]]] = [
            (self.odom_topic, self._on_odometry),
            (
                PolledTopic(node, PoseArray, topics.USERS, topics.INPUT_QOS, 2, list_bytes),
                self._on_list,
            ),
            # Only the first gets a latched message, and only the second matches every publisher.
            (small(NavSatFix, topics.ORIGIN, topics.LATCHED_QOS, 1), self._on_origin),
            (small(NavSatFix, topics.ORIGIN, topics.INPUT_QOS, 1), self._on_origin),
        ]

    @property
    def origin(self) -> Origin | None:
        """The parameter, or else what the topic last said."""
        return self.settings["origin"] or self._heard_origin

    @property
    def vehicle(self) -> VehicleState | None:
        """The odometry, if it is fresh."""
        fresh = self.now_s - self._odometry_heard_s <= self.settings["odom_timeout_s"]
        return self.last_odometry if fresh else None

    @property
    def recent_warning(self) -> str:
        """What was last dropped and why, for a few seconds."""
        time_s, text = self._last_warning
        return text if time.monotonic() - time_s < _WARNING_WINDOW_S else ""

    def start_afresh(self, epoch_ns: int) -> None:
        """Forget everything that has a time or a frame."""
        self.epoch_ns, self.now_s = epoch_ns, 0.0
        self.users.clear()
        self.last_odometry = None
        for topic in self.user_topics.open.values():
            topic.heard_s = 0.0

    def poll(self, now_ns: int) -> None:
        """Read what has arrived, and time out the silent."""
        self.now_s = (now_ns - self.epoch_ns) / NS_PER_S
        self.users.max_users = self.settings.max_users
        self.users.expire(self.now_s, self.settings["user_timeout_s"])
        for reader, handle in self._readers:
            self._read(reader, handle)
        for user_id, topic in self.user_topics.open.items():
            if self._read(topic.reader, partial(self._on_position, user_id)):
                topic.heard_s = self.now_s

    def discover(self) -> None:
        """Open and close user topics. Call `poll` first, or a topic's last words are lost."""
        most, timeout_s = self.settings["max_user_topics"], self.settings["user_timeout_s"]
        self.user_topics.refresh(self.now_s, most, timeout_s)

    def _read(self, reader: PolledTopic, handle: Callable[[Any], None]) -> bool:
        """Handle each waiting message, and return whether any was good."""
        good = False
        for data in reader.take():
            try:
                handle(reader.decode(data))
                good = True
            except InputError as error:
                self.dropped += 1
                self._warn(reader.name, str(error))
        return good

    def _warn(self, topic: str, reason: str) -> None:
        """Log once a window for each topic and cause; rclpy's throttle would hide all but one."""
        now_s = time.monotonic()
        self._last_warning = now_s, f"ignoring {topic}: {reason.removeprefix(f'{topic}: ')}"
        if now_s - self._window_began_s > _WARNING_WINDOW_S:
            self._window_began_s, self._warned = now_s, set()
        key = topic, reason.partition(":")[0]
        if key not in self._warned and len(self._warned) < _MOST_WARNINGS:
            self._warned.add(key)
            self._logger.warning(self._last_warning[1])

    def _check_frame(self, message: Any) -> None:
        """A blank frame, as `ros2 topic pub` leaves it, is taken to be ours."""
        frame, ours = message.header.frame_id, self.settings["frame_id"]
        if frame and frame.lstrip("/") != ours.lstrip("/"):
            raise InputError(f"wrong frame: {reprlib.repr(frame)}, but frame_id is '{ours}'")

    def _on_position(self, user_id: str, message: Any) -> None:
        if isinstance(message, NavSatFix):
            return self.users.report_fix(user_id, *_fix(message), self.now_s)
        self._check_frame(message)
        if isinstance(message, PointStamped):
            point = message.point
        else:
            point = (message if isinstance(message, PoseStamped) else message.pose).pose.position
        self.users.report(user_id, point.x, point.y, self.now_s)

    def _on_list(self, message: PoseArray) -> None:
        self._check_frame(message)
        places_m = [(pose.position.x, pose.position.y) for pose in message.poses]
        self.users.report_list(places_m, self.now_s)

    def _on_origin(self, message: NavSatFix) -> None:
        self._heard_origin = _fix(message)

    def _on_odometry(self, message: Odometry) -> None:
        self._check_frame(message)
        # A stamp that is blank, or from another clock, gives way to the time of arrival.
        time_s = (stamp_ns(message.header.stamp) - self.epoch_ns) / NS_PER_S
        if abs(time_s - self.now_s) > self.settings["odom_timeout_s"]:
            time_s = self.now_s
        state = read_odometry(message, time_s)
        VELOCITY.parse(math.hypot(*state.velocity_mps), "speed")
        self.last_odometry = VehicleState(time_s, state.position_m, state.velocity_mps)
        self._odometry_heard_s = self.now_s


def _fix(message: NavSatFix) -> Origin:
    if message.status.status < 0:
        raise InputError(f"no fix: status is {message.status.status}")
    return Origin(LATITUDE.parse(message.latitude), LONGITUDE.parse(message.longitude))
