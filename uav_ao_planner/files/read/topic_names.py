"""Which recorded ROS topics are users, in a bag or in a table exported from one."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path

from uav_ao_planner.files.read.text import some, warn

_PLANNERS_INPUT = re.compile(r"(?:^|/)users(?:/([^/]+)/position)?$")
_NO_USER = re.compile(r"^/?(odom|goal_pose|initialpose|clicked_point)$|/origin$|/mavros/")


def user_topics(is_fix: Mapping[str, bool], path: str | Path) -> list[str]:
    """Return the planner's inputs or, failing those, the GPS topics, or else the other poses."""
    others = [topic for topic in is_fix if not _NO_USER.search(topic)]
    if ours := [topic for topic in is_fix if _PLANNERS_INPUT.search(topic)]:
        if unread := [topic for topic in others if is_fix[topic] and topic not in ours]:
            warn(path, f"users/<id>/position and users are read, so these are not: {some(unread)}")
        return ours
    chosen = [topic for topic in others if is_fix[topic]] or others
    if chosen and len(is_fix) > 1:
        warn(path, f"has no topic users/<id>/position, so the users are {some(chosen)}")
    return chosen


def topic_user(topic: str) -> str:
    """Return the id that a topic stands for: `/users/a/position` and `/a/fix` give `a`."""
    if (ours := _PLANNERS_INPUT.search(topic)) and ours[1]:
        return ours[1]
    return topic.strip("/").removesuffix("/fix").removesuffix("/gps")
