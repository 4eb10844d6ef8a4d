"""The `users` node: publishes user positions from a file, or from a seeded random walk."""

from __future__ import annotations

import contextlib
import math
import re
import sys
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from geometry_msgs.msg import Point, PointStamped, Pose, PoseArray
from rclpy.node import Node
from sensor_msgs.msg import NavSatFix, NavSatStatus
from std_msgs.msg import Header, String

from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.geodesy import Origin, projected
from uav_ao_planner.model.settings import MAX_USERS, Setting
from uav_ao_planner.ros.common import topics
from uav_ao_planner.ros.common.clock import FlightClock, FlightTimer
from uav_ao_planner.ros.common.parameter_shapes import ORIGIN
from uav_ao_planner.ros.common.parameters import FRAME_ID, Parameters, file_path, number, text
from uav_ao_planner.ros.common.process import run_node
from uav_ao_planner.ros.planner.inputs import read_origin
from uav_ao_planner.ros.planner.settings import DEFAULT_USER_TOPICS
from uav_ao_planner.ros.planner.site import read_autopilot_limits
from uav_ao_planner.ros.users import sources as users_sources
from uav_ao_planner.ros.users.radio import SimulatedRadio

OPTIONS = tuple(
    replace(option, read_only=True)
    for option in (
        text("file", "", "A user list, or a scenario in YAML, whose users stand still"),
        text("tracks", "", "A track file to play"),
        number(Setting("count", "", 1, MAX_USERS, "Walkers, with no file", integer=True), 6),
        number(Setting("area_m", "m", 1, 1e6, "Side of the square that they walk in"), 300),
        number(Setting("speed_mps", "m/s", 0, 1e3, "Their speed"), 1.2),
        number(Setting("seed", "", 0, 1e9, "The same seed gives the same walk", integer=True), 1),
        number(Setting("rate_hz", "Hz", 0.01, 1e3, "Reports a second from each user"), 2),
        file_path("truth", "A scenario whose channel gives the readings on link_gain"),
        ORIGIN,
        FRAME_ID,
    )
)

_MAX_TOKEN_LENGTH = 100  # a whole topic name may have about 250 characters


class UsersNode(Node):
    """Gives each user a topic; a crowd too large for that goes out as one list."""

    def __init__(self) -> None:
        super().__init__("users")
        self._settings = settings = Parameters(self, OPTIONS).values
        crowd = _crowd(settings)
        self._time, self._resets, self._began_s = FlightClock(self), 0, 0.0
        self._heard_origin: Origin | None = None
        self._projection: str | None = None
        self._list = None
        if len(crowd.user_ids) > DEFAULT_USER_TOPICS:
            crowd = crowd.in_metres(settings["origin"])
            self._names = [f"u{index}" for index in range(len(crowd.user_ids))]
            self._list = self.create_publisher(PoseArray, topics.USERS, topics.OUTPUT_QOS)
            where = f"as one list on {topics.USERS}, where they are u0, u1, ..."
        else:
            kind = NavSatFix if crowd.geographic else PointStamped
            self._names = _topic_tokens(crowd.user_ids)
            self._each = [
                self.create_publisher(kind, topics.user_position(token), topics.OUTPUT_QOS)
                for token in self._names
            ]
            where = f"on {topics.user_position('<id>')}"
            pairs = zip(crowd.user_ids, self._names, strict=True)
            if renamed := [f"{old!r} is {new}" for old, new in pairs if old != new]:
                where += f"; to make valid topic names, {', '.join(renamed)}"
        self._crowd, self._origin = crowd, crowd.origin or settings["origin"]
        self.get_logger().info(f"publishing {len(crowd.user_ids)} users {where}")
        for lost, what, parameter in (
            (crowd.weighted, "weights", "weights"),
            (crowd.has_gains, "gains", "user_gain_db"),
            (crowd.geographic and crowd.z_m is not None, "heights beside degrees", "user_z_m"),
        ):
            if lost:
                self.get_logger().warning(
                    f"positions carry no {what}; set the planner's `{parameter}`"
                )
        self._radio = None
        if settings["truth"]:
            self._radio = SimulatedRadio(self, settings, crowd, self._names)
        if self._origin or self._radio:
            self.create_subscription(NavSatFix, topics.ORIGIN, self._on_origin, topics.LATCHED_QOS)
            self.create_subscription(
                String, topics.AUTOPILOT_LIMITS, self._on_limits, topics.LATCHED_QOS
            )
        FlightTimer(self, self._time, 1 / settings["rate_hz"], self._publish)

    def _on_origin(self, message: NavSatFix) -> None:
        with contextlib.suppress(InputError):  # the planner reports it
            self._heard_origin = read_origin(message)

    def _on_limits(self, message: String) -> None:
        with contextlib.suppress(InputError):  # the planner reports it
            self._projection = read_autopilot_limits(message.data).get("projection")

    def _publish(self) -> None:
        now_s, crowd = self._time.now_s(), self._crowd
        if self._resets != self._time.resets:
            self._resets, self._began_s = self._time.resets, now_s
        places = crowd.places_at(now_s - self._began_s)
        header = Header(stamp=self.get_clock().now().to_msg(), frame_id=self._settings["frame_id"])
        vehicle_origin = self._heard_origin and projected(self._heard_origin, self._projection)
        if self._radio:
            self._radio.measure(places, self._origin, vehicle_origin)
        if crowd.geographic:
            fix = NavSatStatus(status=NavSatStatus.STATUS_FIX)
            for publisher, (lat, lon) in zip(self._each, places.tolist(), strict=True):
                publisher.publish(NavSatFix(header=header, status=fix, latitude=lat, longitude=lon))
            return
        places_m = users_sources.about(places, self._origin, vehicle_origin)
        z_m = np.zeros(len(places)) if crowd.z_m is None else crowd.z_m
        points = [Point(x=x, y=y, z=z) for x, y, z in np.column_stack([places_m, z_m]).tolist()]
        if self._list:  # the absent go out as NaN, so that the others keep their numbers
            self._list.publish(PoseArray(header=header, poses=[Pose(position=p) for p in points]))
            return
        for publisher, point in zip(self._each, points, strict=True):
            if not math.isnan(point.x):
                publisher.publish(PointStamped(header=header, point=point))


def _crowd(settings: Mapping[str, Any]) -> users_sources.Crowd:
    if settings["file"] and settings["tracks"]:
        raise InputError("give file or tracks, not both")
    if settings["file"]:
        return users_sources.standing(settings["file"])
    if settings["tracks"]:
        return users_sources.replayed(settings["tracks"], settings["origin"])
    return users_sources.random_walk(
        settings["count"], settings["area_m"], settings["speed_mps"], settings["seed"]
    )


def _topic_tokens(user_ids: tuple[str, ...]) -> list[str]:
    """Return distinct parts of topic names. An id that is one already stays as it is."""
    taken, tokens = set(user_ids), []
    for user_id in user_ids:
        token = re.sub(r"[^A-Za-z0-9]+", "_", user_id)[:_MAX_TOKEN_LENGTH]
        if not token[0].isalpha():  # a leading underscore would hide the topic
            token = f"u{token}"
        stem, copy = token.rstrip("_"), 1
        while token != user_id and token in taken:
            copy += 1
            token = f"{stem}_{copy}"
        taken.add(token)
        tokens.append(token)
    return tokens


def main() -> int:
    """Publish users until SIGINT or SIGTERM."""
    return run_node(UsersNode)


if __name__ == "__main__":
    sys.exit(main())
