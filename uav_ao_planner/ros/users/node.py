"""The `users` node: publishes user positions from a file, or from a seeded random walk."""

from __future__ import annotations

import math
import re
import sys
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from geometry_msgs.msg import Point, PointStamped, Pose, PoseArray
from rclpy.node import Node
from sensor_msgs.msg import NavSatFix, NavSatStatus
from std_msgs.msg import Header

from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.settings import MAX_USERS, Setting
from uav_ao_planner.ros.common import topics
from uav_ao_planner.ros.common.parameter_shapes import ORIGIN
from uav_ao_planner.ros.common.parameters import FRAME_ID, Parameters, number, text
from uav_ao_planner.ros.common.process import run_node
from uav_ao_planner.ros.common.wire import NS_PER_S
from uav_ao_planner.ros.planner.settings import DEFAULT_USER_TOPICS
from uav_ao_planner.ros.users import sources as users_sources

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
        ORIGIN,
        FRAME_ID,
    )
)

_MAX_TOKEN_LENGTH = 100  # a whole topic name may have about 250 characters


class UsersNode(Node):
    """Gives each user a topic; a crowd too large for that goes out as one list."""

    def __init__(self) -> None:
        super().__init__("users")
        self._settings = Parameters(self, OPTIONS).values
        self._crowd = crowd = _crowd(self._settings)
        self._began_ns = self._last_ns = 0
        self._list = None
        if len(crowd.user_ids) > DEFAULT_USER_TOPICS:
            self._crowd = crowd.in_metres(self._settings["origin"])
            self._list = self.create_publisher(PoseArray, topics.USERS, topics.OUTPUT_QOS)
            where = f"as one list on {topics.USERS}, where they are u0, u1, ..."
        else:
            kind = NavSatFix if crowd.geographic else PointStamped
            tokens = _topic_tokens(crowd.user_ids)
            self._each = [
                self.create_publisher(kind, topics.user_position(token), topics.OUTPUT_QOS)
                for token in tokens
            ]
            where = f"on {topics.user_position('<id>')}"
            pairs = zip(crowd.user_ids, tokens, strict=True)
            if renamed := [f"{old!r} is {new}" for old, new in pairs if old != new]:
                where += f"; to make valid topic names, {', '.join(renamed)}"
        self.get_logger().info(f"publishing {len(crowd.user_ids)} users {where}")
        if crowd.weighted:
            self.get_logger().warning("positions carry no weights; set the planner's `weights`")
        self.create_timer(1 / self._settings["rate_hz"], self._publish)

    def _publish(self) -> None:
        now = self.get_clock().now()
        if self._began_ns == 0 or now.nanoseconds < self._last_ns:
            self._began_ns = now.nanoseconds
        self._last_ns = now.nanoseconds
        places = self._crowd.places_at((now.nanoseconds - self._began_ns) / NS_PER_S).tolist()
        header = Header(stamp=now.to_msg(), frame_id=self._settings["frame_id"])
        if self._list:
            poses = [Pose(position=Point(x=x, y=y)) for x, y in places if not math.isnan(x)]
            return self._list.publish(PoseArray(header=header, poses=poses))
        for publisher, (first, second) in zip(self._each, places, strict=True):
            if self._crowd.geographic:
                fix = NavSatStatus(status=NavSatStatus.STATUS_FIX)
                publisher.publish(
                    NavSatFix(header=header, status=fix, latitude=first, longitude=second)
                )
            elif not math.isnan(first):
                publisher.publish(PointStamped(header=header, point=Point(x=first, y=second)))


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
