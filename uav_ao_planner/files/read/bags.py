"""Users' positions from a ROS 2 bag, read by `rosbags` without ROS."""

from __future__ import annotations

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from uav_ao_planner.files.read import limits
from uav_ao_planner.files.read.samples import Gap, Sample, Tags, checked_degrees, checked_sample
from uav_ao_planner.files.read.text import naming, some, warn
from uav_ao_planner.files.read.times import counted
from uav_ao_planner.files.read.topic_names import topic_user, user_topics
from uav_ao_planner.model.errors import InputError, PlannerError, require
from uav_ao_planner.model.geodesy import Origin
from uav_ao_planner.model.strays import fix_fault

_FIX, _LIST = "sensor_msgs/msg/NavSatFix", "geometry_msgs/msg/PoseArray"
_TYPES = (
    _FIX,
    _LIST,
    "geometry_msgs/msg/PointStamped",
    "geometry_msgs/msg/PoseStamped",
    "geometry_msgs/msg/PoseWithCovarianceStamped",
    "nav_msgs/msg/Odometry",
)


def is_bag(path: str | Path) -> bool:
    """Whether this is a bag's folder, its `metadata.yaml` or one of its storage files."""
    if not isinstance(path, (str, os.PathLike)):
        return False
    name = Path(path).name
    return os.path.isdir(path) or name == "metadata.yaml" or name.endswith((".mcap", ".db3"))


def bag_origin(path: str | Path) -> Origin | None:
    """Return the first good fix on the planner's topic `origin`, if that was recorded."""
    with _opened(path) as bag:
        topics = [c for c in bag.connections if c.msgtype == _FIX and c.topic.endswith("/origin")]
        for _, _, data in bag.messages(topics) if topics else ():
            if (fix := _fix(bag.deserialize(data, _FIX))) and any(fix):
                return Origin(*checked_degrees(*fix))
    return None


def bag_samples(path: str | Path) -> Iterator[Sample | Gap]:
    """Yield the users' positions at the times when they were recorded, as the planner got them."""
    with _opened(path) as bag:
        topics = _user_topics(bag.connections, path)
        due_ns: dict[str, int] = {}
        spacing_ns = 0.0
        if sum(topic.msgcount for topic in topics) > limits.MAX_TRACK_POINTS:
            spacing_ns = 1.1 * bag.duration * len(topics) / limits.MAX_TRACK_POINTS
            warn(path, f"is long, so each user is read only every {spacing_ns / 1e9:.2g} s")
        frames: dict[str, str] = {}
        for topic, time_ns, data in bag.messages(topics):
            if time_ns < due_ns.get(topic.topic, 0):
                continue
            due_ns[topic.topic] = time_ns + int(spacing_ns)
            message = bag.deserialize(data, topic.msgtype)
            if topic.msgtype != _FIX and (frame := message.header.frame_id.lstrip("/")):
                frames.setdefault(frame, topic.topic)
            if len(frames) > 1:
                found = " and ".join(f"{name} is in {frame!r}" for frame, name in frames.items())
                raise InputError(f"{found}; a bag's users must be in one frame")
            times = {"time": counted((time_ns - bag.start_time) / 1e9, has_unit=True)}
            for name, place in _places(topic, message):
                if place is None or not all(map(math.isfinite, place)):
                    yield Gap(0, name, "fix")
                else:
                    with naming(topic.topic):
                        yield checked_sample(
                            0, Tags({0: name}, times), topic.msgtype == _FIX, place
                        )


@contextlib.contextmanager
def _opened(path: str | Path) -> Iterator[Any]:
    path = Path(path).parent if Path(path).name == "metadata.yaml" else Path(path)
    if not path.exists():
        raise InputError("cannot read: No such file or directory")
    if path.is_dir() and not (path / "metadata.yaml").exists():
        raise InputError("is a folder without a bag's metadata.yaml; name a file in it")
    highlevel = require("rosbags.highlevel", "bags", "a ROS 2 bag")
    typesys = require("rosbags.typesys", "bags", "a ROS 2 bag")
    humble = typesys.get_typestore(typesys.Stores.ROS2_HUMBLE)  # its bags carry no definitions
    try:
        with highlevel.AnyReader([path], default_typestore=humble) as bag:
            yield bag
    except PlannerError:
        raise
    except Exception as error:  # rosbags, sqlite3, struct and the decompressors share no error
        raise InputError(f"the bag is damaged: {str(error)[:200]}") from error


def _user_topics(connections: list[Any], path: str | Path) -> list[Any]:
    usable = [
        c for c in connections
        if c.msgtype in _TYPES and (c.msgtype != _LIST or c.topic.rpartition("/")[2] == "users")
    ]  # fmt: skip
    if not (chosen := user_topics({c.topic: c.msgtype == _FIX for c in usable}, path)):
        found = some(connection.topic for connection in connections) or "nothing"
        raise InputError(f"has no users/<id>/position or other topic of users; it has {found}")
    return [connection for connection in usable if connection.topic in chosen]


def _places(topic: Any, message: Any) -> list[tuple[str, tuple[float, float] | None]]:
    if topic.msgtype == _LIST:
        return [(f"u{i}", (p.position.x, p.position.y)) for i, p in enumerate(message.poses)]
    if topic.msgtype == _FIX:
        return [(topic_user(topic.topic), _fix(message))]
    variance_m2 = 0.0
    while hasattr(message, "pose"):
        if hasattr(message := message.pose, "covariance"):
            variance_m2 = max(message.covariance[[0, 7]])
    point = message.point if hasattr(message, "point") else message.position
    return [(topic_user(topic.topic), None if fix_fault(None, variance_m2) else (point.x, point.y))]


def _fix(message: Any) -> tuple[float, float] | None:
    place = message.latitude, message.longitude
    if message.status.status < 0 or fix_fault(None, max(message.position_covariance[[0, 4]])):
        return None
    return place if all(map(math.isfinite, place)) else None
