"""Find each `users/<id>/position` topic as it appears, and let go of it afterwards."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass

from geometry_msgs.msg import PointStamped, PoseStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from sensor_msgs.msg import NavSatFix

from uav_ao_planner.ros.common import topics
from uav_ao_planner.ros.common.polling import PolledTopic

POSITION_TYPES = {
    "geometry_msgs/msg/PointStamped": PointStamped,
    "geometry_msgs/msg/PoseStamped": PoseStamped,
    "nav_msgs/msg/Odometry": Odometry,
    "sensor_msgs/msg/NavSatFix": NavSatFix,
}
POSITION_DEPTH = 5  # more than one, so that a bad message does not hide the good one before it
MAX_POSITION_BYTES = 4096

_MAX_NAME_LENGTH = 247

# Making a reader takes milliseconds, so a crowd that appears at once is let in by turns.
_MOST_NEW_AT_ONCE = 50


@dataclass
class UserTopic:
    """One user's topic, and when it was opened or last gave a good position."""

    reader: PolledTopic
    heard_s: float


class UserTopics:
    """A bounded set of readers, by user id."""

    def __init__(self, node: Node, warn: Callable[[str, str], None]) -> None:
        self.open: dict[str, UserTopic] = {}
        self.ignored = 0  # topics with a publisher that the bound shuts out
        self._node, self._warn = node, warn
        self._evicted: set[str] = set()
        root = re.escape(node.get_namespace().rstrip("/"))
        # Only names that ROS allows: a bare DDS peer can offer others, on which rclpy raises.
        topic = topics.user_position("([A-Za-z_][A-Za-z0-9_]*)")
        self._pattern = re.compile(f"(?=.{{0,{_MAX_NAME_LENGTH}}}$){root}/{topic}")

    def refresh(self, now_s: float, most: int, timeout_s: float) -> None:
        """Follow the graph. When topics queue for a place, silent ones give up theirs."""
        offered = {
            match[1]: types
            for name, types in self._node.get_topic_names_and_types()
            if (match := self._pattern.fullmatch(name)) and self._node.count_publishers(name)
        }
        for index, user_id in enumerate(list(self.open)):
            # Two types: the publisher may have been replaced by one of another type.
            changed = len(offered.get(user_id, ())) > 1 and (
                self.open[user_id].reader.message_type not in self._published_types(user_id)
            )
            if user_id not in offered or changed or index >= most:
                self.open.pop(user_id).reader.close()
        self._evicted &= offered.keys()
        queue = []
        for user_id in sorted(offered.keys() - self.open.keys()):
            if POSITION_TYPES.keys().isdisjoint(offered[user_id]):
                known = ", ".join(name.rpartition("/")[2] for name in POSITION_TYPES)
                reason = f"type: {offered[user_id][0]} is not one of {known}"
                self._warn(topics.user_position(user_id), reason)
            else:
                queue.append(user_id)
        if self._evicted.issuperset(queue):
            self._evicted.clear()  # all have had a turn
        silent = [i for i, topic in self.open.items() if now_s - topic.heard_s > timeout_s]
        for user_id in [i for i in queue if i not in self._evicted][:_MOST_NEW_AT_ONCE]:
            if len(self.open) >= most and silent:
                self._evicted.add(silent[-1])
                self.open.pop(silent.pop()).reader.close()
            if len(self.open) < most:
                self._subscribe(user_id, now_s)
        waiting = sum(user_id not in self.open for user_id in queue)
        self.ignored = waiting if len(self.open) >= most else 0
        if self.ignored:
            reason = f"max_user_topics: {self.ignored} more than the {most} allowed"
            self._warn(topics.user_position("<id>"), reason)

    def _published_types(self, user_id: str) -> list[type]:
        publishers = self._node.get_publishers_info_by_topic(topics.user_position(user_id))
        names = [publisher.topic_type for publisher in publishers]
        return [POSITION_TYPES[name] for name in names if name in POSITION_TYPES]

    def _subscribe(self, user_id: str, now_s: float) -> None:
        name = topics.user_position(user_id)
        try:
            for kind in self._published_types(user_id)[:1]:
                reader = PolledTopic(
                    self._node, kind, name, topics.INPUT_QOS, POSITION_DEPTH, MAX_POSITION_BYTES
                )
                self.open[user_id] = UserTopic(reader, now_s)
        except Exception as error:  # rclpy's errors for a name or a reader share no other base
            self._warn(name, f"cannot subscribe: {error}")
