"""Subscriptions that are read when the node chooses, so that a flood costs no more than a trickle.

With callbacks, a fast publisher keeps the interpreter busy, and the solver's thread then waits for
it after every array operation. Here DDS keeps the newest few messages and drops the rest.
"""

from __future__ import annotations

import copy
from collections.abc import Iterator
from typing import Any

from rclpy.callback_groups import CallbackGroup
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.serialization import deserialize_message

from uav_ao_planner.model.errors import InputError


class _NeverExecuted(CallbackGroup):
    """An executor does not even wait on the members of this group."""

    def can_execute(self, entity: Any) -> bool:
        return False

    def beginning_execution(self, entity: Any) -> bool:
        return False

    def ending_execution(self, entity: Any) -> None:
        pass


class PolledTopic:
    """The newest `depth` messages of one topic."""

    def __init__(
        self, node: Node, message_type: type, name: str, qos: QoSProfile, depth: int, max_bytes: int
    ) -> None:
        self.name = name
        self.message_type = message_type
        self.latched = qos.durability == DurabilityPolicy.TRANSIENT_LOCAL
        self._last: bytes | None = None
        self._again = False
        self._node, self._depth, self._max_bytes = node, depth, max_bytes
        qos = copy.copy(qos)
        qos.depth = depth
        # A group of its own, because a group never forgets its members.
        self._subscription = node.create_subscription(
            message_type, name, lambda _: None, qos, callback_group=_NeverExecuted(), raw=True
        )

    def take(self) -> Iterator[bytes]:
        """Yield what has arrived, oldest first, still serialised."""
        again, self._again = self._again, False
        for _ in range(self._depth):
            # What an executor does; the call is the same from Humble on.
            with self._subscription.handle:
                taken = self._subscription.handle.take_message(self.message_type, True)
            if taken is None:
                break
            self._last, again, self._again = taken[0], False, False
            yield taken[0]
        if again and self._last is not None:
            yield self._last

    def offer_again(self) -> None:
        """Let the next `take` yield the last message once more, unless a newer one has come."""
        self._again = True

    def decode(self, data: bytes) -> Any:
        """Return the message, unless it is too large to be worth reading or is damaged."""
        if len(data) > self._max_bytes:
            raise InputError(f"size: {len(data):,} bytes are over the limit of {self._max_bytes:,}")
        try:
            return deserialize_message(data, self.message_type)
        except (RuntimeError, UnicodeError) as error:
            raise InputError(f"not a readable {self.message_type.__name__}") from error

    def has_publisher(self) -> bool:
        """Whether anyone offers the topic, whatever they have sent."""
        return bool(self._node.count_publishers(self._subscription.topic_name))

    def close(self) -> None:
        """Stop listening."""
        self._node.destroy_subscription(self._subscription)
