"""Find each `users/<id>/position` topic as it appears, and let go of it afterwards."""

from __future__ import annotations

import re
import sys
from collections.abc import Callable, Container
from dataclasses import dataclass

from geometry_msgs.msg import PointStamped, PoseArray, PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy
from sensor_msgs.msg import NavSatFix

from uav_ao_planner.model.settings import MAX_USERS
from uav_ao_planner.ros.common import topics
from uav_ao_planner.ros.common.polling import PolledTopic

POSITION_TYPES = {
    "geometry_msgs/msg/PointStamped": PointStamped,
    "geometry_msgs/msg/PoseStamped": PoseStamped,
    "geometry_msgs/msg/PoseWithCovarianceStamped": PoseWithCovarianceStamped,
    "nav_msgs/msg/Odometry": Odometry,
    "sensor_msgs/msg/NavSatFix": NavSatFix,
}
POSITION_DEPTH = 5  # more than one, so that a bad message does not hide the good one before it
MAX_POSITION_BYTES = 4096

_MAX_LIST_BYTES = MAX_POSITION_BYTES + MAX_USERS * 56
_MAX_NAME_LENGTH = 247
# Only names that ROS allows: a bare DDS peer can offer others, on which rclpy raises.
_POSITION_TOPIC = topics.user_position("([A-Za-z_][A-Za-z0-9_]*)")

# Making a reader takes milliseconds, so a crowd that appears at once is let in by turns.
_MOST_NEW_AT_ONCE = 50
# So many readers at a time are compared with their publishers, which may have been replaced.
_MOST_REVIEWED = 20


@dataclass
class UserTopic:
    """One user's topic, and when it was opened or last gave a good position."""

    reader: PolledTopic
    heard_s: float
    reviewed: int = 0  # in which refresh


class UserTopics:
    """A bounded set of readers by user id, and one for the list, each fitting its publishers."""

    def __init__(self, node: Node, warn: Callable[[str, str], None]) -> None:
        self.open: dict[str, UserTopic] = {}
        self._node, self._warn = node, warn
        self.list_reader = self._reader(topics.USERS, PoseArray, latched=False)
        self._evicted: set[str] = set()
        self._refreshes = 0
        root = re.escape(node.get_namespace().rstrip("/"))
        self._pattern = re.compile(f"(?=.{{0,{_MAX_NAME_LENGTH}}}$){root}/{_POSITION_TOPIC}")
        # A remapped topic is in the graph under its new name only, and rclpy does not list rules.
        rules = (re.search(f"{_POSITION_TOPIC}:=", argument) for argument in sys.argv)
        self._remapped = {
            rule[1]: node.resolve_topic_name(topics.user_position(rule[1]))
            for rule in rules
            if rule
        }

    def offers(self) -> tuple[set[str], bool, set[str]]:
        """Return whose position is latched, whether the list is, and who has a publisher at all."""
        ids = {user_id for user_id, topic in self.open.items() if topic.reader.latched}
        return ids, self.list_reader.latched, set(self.open)

    def start_afresh(self) -> None:
        """Count time from zero, and read the latched positions again."""
        for topic in self.open.values():
            topic.heard_s = 0.0
        for reader in (self.list_reader, *(topic.reader for topic in self.open.values())):
            if reader.latched:
                reader.offer_again()

    def refresh(self, now_s: float, most: int, timeout_s: float, present: Container[str]) -> None:
        """Follow the graph. When topics queue for a place, silent ones give up theirs."""
        offered = self._offered()
        for index, user_id in enumerate(list(self.open)):
            if user_id not in offered or index >= most:
                self.open.pop(user_id).reader.close()
        self._review()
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
        silent = [
            user_id
            for user_id, topic in self.open.items()
            if now_s - topic.heard_s > timeout_s and user_id not in present
        ]
        for user_id in [i for i in queue if i not in self._evicted][:_MOST_NEW_AT_ONCE]:
            if len(self.open) >= most and silent:
                self._evicted.add(silent[-1])
                self.open.pop(silent.pop()).reader.close()
            if len(self.open) < most:
                self._subscribe(user_id, now_s)
        if len(self.open) >= most and (waiting := sum(i not in self.open for i in queue)):
            reason = f"max_user_topics: {waiting} more than the {most} allowed"
            self._warn(topics.user_position("<id>"), reason)

    def _offered(self) -> dict[str, list[str]]:
        """Return the types on each user's topic, if it has a publisher."""
        graph = dict(self._node.get_topic_names_and_types())
        found = {match[1]: name for name in graph if (match := self._pattern.fullmatch(name))}
        # A topic that is remapped to be one user's is not a second user under its own name.
        taken = set(self._remapped.values())
        names = {i: name for i, name in found.items() if name not in taken} | self._remapped
        offered = {}
        for user_id, name in names.items():
            if name in graph and self._node.count_publishers(name):
                offered[user_id] = graph[name]
            elif user_id in self._remapped:
                self._warn(topics.user_position(user_id), f"nobody publishes on {name}")
        return offered

    def _review(self) -> None:
        """Let go of readers that no longer fit their publishers, so that new ones are made."""
        self._refreshes += 1
        for user_id in sorted(self.open, key=lambda i: self.open[i].reviewed)[:_MOST_REVIEWED]:
            topic = self.open[user_id]
            topic.reviewed, (kinds, latched) = self._refreshes, self._publishers(topic.reader.name)
            if topic.reader.message_type not in kinds or latched != topic.reader.latched:
                self.open.pop(user_id).reader.close()
        if (latched := self._publishers(topics.USERS)[1]) != self.list_reader.latched:
            self.list_reader.close()
            self.list_reader = self._reader(topics.USERS, PoseArray, latched)

    def _publishers(self, name: str) -> tuple[list[type], bool]:
        """Return the position types on offer, and whether a latched reader would match them all."""
        found = self._node.get_publishers_info_by_topic(name)
        latched = bool(found) and all(
            each.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL
            and each.qos_profile.reliability == ReliabilityPolicy.RELIABLE
            for each in found
        )
        names = (each.topic_type for each in found)
        return [POSITION_TYPES[name] for name in names if name in POSITION_TYPES], latched

    def _reader(self, name: str, kind: type, latched: bool) -> PolledTopic:
        qos = topics.LATCHED_QOS if latched else topics.INPUT_QOS
        sizes = (2, _MAX_LIST_BYTES) if kind is PoseArray else (POSITION_DEPTH, MAX_POSITION_BYTES)
        return PolledTopic(self._node, kind, name, qos, *sizes)

    def _subscribe(self, user_id: str, now_s: float) -> None:
        name = topics.user_position(user_id)
        try:
            kinds, latched = self._publishers(name)
            for kind in kinds[:1]:
                reader = self._reader(name, kind, latched)
                self.open[user_id] = UserTopic(reader, now_s, self._refreshes)
        except Exception as error:  # rclpy's errors for a name or a reader share no other base
            self._warn(name, f"cannot subscribe: {error}")
