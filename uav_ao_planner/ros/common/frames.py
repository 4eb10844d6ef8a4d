"""The one place that relates a message's frame to the node's `frame_id`, by tf2 where it exists."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from rclpy.node import Node
from rclpy.time import Time

from uav_ao_planner.flight.follow.motion import rotation_matrix
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.errors import InputError
from uav_ao_planner.ros.common.messages import stamp_s

# A moving transform that is this much older than a message no longer places it.
_STALE_S = 10.0


class NoTransformError(InputError):
    """A frame cannot be related to ours; it may be later."""


class Placement(NamedTuple):
    """How another frame lies in ours."""

    rotation: Array  # (3, 3)
    translation_m: Array  # (3,)

    def point_m(self, points_m: Array) -> Array:
        """Return (3,) or (P, 3) points of that frame in ours."""
        return points_m @ self.rotation.T + self.translation_m


class Frames:
    """Looks transforms up. It listens to tf2 only once a message comes in another frame.

    `look_up(target, source, stamp)` stands in for tf2's buffer, and returns a TransformStamped.
    """

    def __init__(self, node: Node, look_up: Callable[[str, str, Any], Any] | None = None) -> None:
        self._node, self._look_up = node, look_up or self._ask_tf2
        self._listener: Any = None
        self._tf2: Any = None

    def placement(self, header: Any, frame_id: str) -> Placement | None:
        """Return how the header's frame lies in `frame_id`; None if it is that one, or blank."""
        source, target = header.frame_id.lstrip("/"), frame_id.lstrip("/")
        if source in ("", target):
            return None
        try:
            found = self._look_up(target, source, header.stamp)
            shift, turn = found.transform.translation, found.transform.rotation
            numbers = (shift.x, shift.y, shift.z, turn.x, turn.y, turn.z, turn.w)
            if not (all(map(math.isfinite, numbers)) and 0.5 < math.hypot(*numbers[3:]) < 2):
                raise LookupError("the transform between them is not a valid one")
            found_s = stamp_s(found.header.stamp)  # 0 if it is static
            wanted_s = stamp_s(header.stamp) or self._node.get_clock().now().nanoseconds / 1e9
            if found_s and wanted_s - found_s > _STALE_S:
                raise LookupError(f"the transform between them is over {_STALE_S:g} s old")
        except LookupError as error:
            frames = f"{reprlib.repr(header.frame_id)}, but frame_id is '{frame_id}'"
            raise NoTransformError(f"wrong frame: {frames}, and {error}") from error
        return Placement(rotation_matrix(*numbers[3:]), np.array(numbers[:3]))

    def forget(self) -> None:
        """Drop the moving transforms, as after a jump of the clock."""
        if self._listener:
            self._listener.buffer.clear()

    def _ask_tf2(self, target: str, source: str, stamp: Any) -> Any:
        if self._tf2 is None:
            try:
                import tf2_ros
            except ImportError:
                self._tf2 = False
            else:
                self._tf2 = tf2_ros
                self._listener = tf2_ros.TransformListener(tf2_ros.Buffer(), self._node)
        if not self._tf2:
            raise LookupError("tf2_ros, which could relate them, is not installed")
        buffer = self._listener.buffer
        try:
            try:
                return buffer.lookup_transform(target, source, Time.from_msg(stamp))
            except (self._tf2.ExtrapolationException, ValueError):  # a message can outrun its tf
                return buffer.lookup_transform(target, source, Time())
        except self._tf2.TransformException as error:
            raise LookupError("tf2 has no transform between them") from error
