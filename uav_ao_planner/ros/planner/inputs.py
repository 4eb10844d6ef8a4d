"""Where things are, as the planner hears it: users, odometry and the origin."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import PointStamped, PoseArray, PoseStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from sensor_msgs.msg import NavSatFix

from uav_ao_planner.flight.replan.replanner import VehicleState
from uav_ao_planner.flight.selection import Selection, Selector
from uav_ao_planner.flight.tracking import Fix, UserTracker
from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.geodesy import Origin, projected
from uav_ao_planner.model.settings import LATITUDE, LONGITUDE, VELOCITY
from uav_ao_planner.model.strays import fix_fault
from uav_ao_planner.ros.common import topics
from uav_ao_planner.ros.common.clock import FlightClock
from uav_ao_planner.ros.common.frames import Frames
from uav_ao_planner.ros.common.polling import PolledTopic
from uav_ao_planner.ros.follower.messages import read_odometry
from uav_ao_planner.ros.planner.discovery import MAX_POSITION_BYTES, UserTopics
from uav_ao_planner.ros.planner.intake import Intake
from uav_ao_planner.ros.planner.settings import Settings

# In real time, odometry that claims to be older is stamped by a clock that has been stepped.
_OLDEST_ODOMETRY_S = 0.5


class Inputs:
    """The planner's view of the world, brought up to date by `poll`."""

    def __init__(
        self, node: Node, settings: Settings, intake: Intake, frames: Frames, clock: FlightClock
    ) -> None:
        self.settings = settings
        self.tracker = UserTracker(settings.max_users)
        self.user_topics = UserTopics(node, intake.warn)
        self.now_s = 0.0
        self.last_odometry: VehicleState | None = None
        self.heard_origin: Origin | None = None
        self.projection: str | None = None  # the autopilot's map
        self._intake, self._frames, self._clock = intake, frames, clock
        self._selector = Selector()
        self._selection: Selection | None = None
        self._odometry_heard_s = -math.inf
        small = partial(PolledTopic, node, max_bytes=MAX_POSITION_BYTES)
        self.odom_topic = small(Odometry, topics.ODOM, topics.INPUT_QOS, 2)
        # Only the first gets a latched message, and only the second matches every publisher.
        self._origin_topics = [
            small(NavSatFix, topics.ORIGIN, qos, 1)
            for qos in (topics.LATCHED_QOS, topics.INPUT_QOS)
        ]

    @property
    def origin(self) -> Origin | None:
        """Where the vehicle has x = y = 0, if it says; or else the parameter."""
        heard = self.heard_origin
        return projected(heard, self.projection) if heard else self.settings["origin"]

    @property
    def assumed_origin(self) -> Origin | None:
        """What stands in for an origin that is not known, once there are users in degrees."""
        self.users()
        return self._selector.assumed_origin

    @property
    def vehicle(self) -> VehicleState | None:
        """The odometry, if it is fresh."""
        fresh = self.now_s - self._odometry_heard_s <= self.settings["odom_timeout_s"]
        return self.last_odometry if fresh else None

    def users(self) -> Selection:
        """Return whom to serve, as of the last poll."""
        if self._selection is None:
            self._selection = self._selector.select(
                self.tracker.sightings(self.now_s),
                self.origin,
                self.last_odometry.position_m if self.last_odometry else None,
                self.settings["max_user_range_m"],
                self.settings.mapped_ids,
            )
        return self._selection

    def start_afresh(self) -> None:
        """Forget everything of a world or a frame that is gone. What is latched is read again."""
        self.tracker.clear()
        self._frames.forget()
        self.last_odometry = self._selection = None
        self.user_topics.start_afresh()

    def poll(self) -> None:
        """Read what has arrived, and time out the silent."""
        self.now_s, self._selection = self._clock.now_s(), None
        read, user_topics = self._intake.read, self.user_topics
        self.tracker.max_users = self.settings.max_users
        self.tracker.expire(self.now_s, self.settings["user_timeout_s"], *user_topics.offers())
        read(self.odom_topic, self._on_odometry)
        for reader in self._origin_topics:
            read(reader, self._on_origin)
        read(user_topics.list_reader, self._on_list)
        for user_id, topic in user_topics.open.items():
            if read(topic.reader, partial(self._on_position, user_id)):
                topic.heard_s = self.now_s

    def discover(self) -> None:
        """Open and close user topics. Call `poll` first, or a topic's last words are lost."""
        most, timeout_s = self.settings["max_user_topics"], self.settings["user_timeout_s"]
        self.user_topics.refresh(self.now_s, most, timeout_s, self.tracker)

    def _in_our_frame(self, message: Any, points: list[Any]) -> list[Any]:
        places_m = [(point.x, point.y, point.z) for point in points]
        if (placement := self._frames.placement(message.header, self.settings["frame_id"])) is None:
            return places_m
        given_m = np.array(places_m).reshape(-1, 3)
        given_m[~np.isfinite(given_m[:, 2]), 2] = 0.0  # an unknown height must not spoil x and y
        with np.errstate(all="ignore"):
            return placement.point_m(given_m).tolist()

    def _on_position(self, user_id: str, message: Any) -> None:
        if isinstance(message, NavSatFix):
            variance_m2 = float(np.fmax(*message.position_covariance[[0, 4]]))
            fix = Fix(_degrees(message), geographic=True, variance_m2=variance_m2)
            return self.tracker.report(user_id, fix, self.now_s)
        if isinstance(message, PointStamped):
            point, variance_m2 = message.point, 0.0
        elif isinstance(message, PoseStamped):
            point, variance_m2 = message.pose.position, 0.0
        else:
            point = message.pose.pose.position
            variance_m2 = float(np.fmax(*message.pose.covariance[[0, 7]]))
        ((x, y, z),) = self._in_our_frame(message, [point])
        self.tracker.report(user_id, Fix((x, y), z_m=z, variance_m2=variance_m2), self.now_s)

    def _on_list(self, message: PoseArray) -> None:
        points = [pose.position for pose in message.poses]
        self.tracker.report_list(self._in_our_frame(message, points), self.now_s)

    def _on_origin(self, message: NavSatFix) -> None:
        self.heard_origin = read_origin(message)

    def _on_odometry(self, message: Odometry) -> None:
        placement = self._frames.placement(message.header, self.settings["frame_id"])
        oldest_s = self.settings["odom_timeout_s"] if self._clock.simulated else _OLDEST_ODOMETRY_S
        time_s = self._clock.time_of_s(message.header.stamp, oldest_s)
        state = read_odometry(message, time_s, placement)
        VELOCITY.parse(math.hypot(*state.velocity_mps), "speed")
        self.last_odometry = VehicleState(time_s, state.position_m, state.velocity_mps)
        self._odometry_heard_s = self.now_s


def read_origin(message: NavSatFix) -> Origin:
    """Return the place in an `origin` message, or say why it is none."""
    if fault := fix_fault(origin := _degrees(message)):
        raise InputError(fault)
    return origin


def _degrees(message: NavSatFix) -> Origin:
    if message.status.status < 0:
        raise InputError(f"no fix: status is {message.status.status}")
    return Origin(LATITUDE.parse(message.latitude), LONGITUDE.parse(message.longitude))
