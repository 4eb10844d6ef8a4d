"""Odometry and setpoints to and from their messages, and the pairing of a plan's two halves."""

from __future__ import annotations

import json
import math
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, Quaternion, Transform, Twist
from nav_msgs import msg as nav_msgs
from std_msgs.msg import Header, String
from trajectory_msgs.msg import (
    JointTrajectory,
    MultiDOFJointTrajectory,
    MultiDOFJointTrajectoryPoint,
)

from uav_ao_planner.flight.follow.motion import Odometry, Setpoint, rotation_matrix
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.settings import MAX_COORDINATE_M, Setting
from uav_ao_planner.ros.common.frames import Placement
from uav_ao_planner.ros.common.messages import stamp_ns

BODY_FRAME = "base_link"
VERTICAL_LIMITS = [
    Setting(name, "m/s", 0.01, 1000, "The autopilot's own")
    for name in ("climb_speed_mps", "descent_speed_mps")
]


class RoutePairing:
    """Calls back once a plan and the schedule with its stamp have both come, in either order."""

    def __init__(
        self, on_pair: Callable[[nav_msgs.Path, JointTrajectory], None], depth: int = 2
    ) -> None:
        self._on_pair = on_pair
        self._paths: deque[nav_msgs.Path] = deque(maxlen=depth)
        self._schedules: deque[JointTrajectory] = deque(maxlen=depth)

    def add_path(self, path: nav_msgs.Path) -> None:
        """Take a `plan` message."""
        if schedule := _partner(path, self._paths, self._schedules):
            self._on_pair(path, schedule)

    def add_schedule(self, schedule: JointTrajectory) -> None:
        """Take a `power_schedule` message."""
        if path := _partner(schedule, self._schedules, self._paths):
            self._on_pair(path, schedule)


def _partner(message: Any, own_kind: deque[Any], other_kind: deque[Any]) -> Any:
    """Take out the message's other half, or leave it waiting. A stamp can come twice."""
    wanted_ns = stamp_ns(message.header.stamp)
    if not any(stamp_ns(other.header.stamp) == wanted_ns for other in other_kind):
        own_kind.append(message)
        return None
    # Each topic keeps its order, so whatever came before this pair has lost its other half.
    own_kind.clear()
    while stamp_ns((other := other_kind.popleft()).header.stamp) != wanted_ns:
        pass
    return other


def fill(field: Any, vector: Array) -> None:
    """Set a field's x, y and z, as Python floats: rclpy corrupts any other number."""
    field.x, field.y, field.z = map(float, vector)


def vector_of(field: Any) -> Array:
    """Return a field's x, y and z."""
    return np.array([field.x, field.y, field.z])


def check_frame(topic: str, header: Header, frame_id: str) -> None:
    """Raise unless the message is in this frame, or names none."""
    if header.frame_id.lstrip("/") not in ("", frame_id.lstrip("/")):
        raise InputError(f"{topic}: in frame '{header.frame_id}', not '{frame_id}'")


def read_vertical_limits(message: String) -> dict[str, float]:
    """Return those of `VERTICAL_LIMITS` that the autopilot has told."""
    try:
        told = json.loads(message.data)
        given = {limit: told.get(limit.name) for limit in VERTICAL_LIMITS}
    except (ValueError, AttributeError, RecursionError) as error:
        raise InputError("autopilot_limits: expected a JSON object") from error
    return {
        limit.name: limit.parse(value, f"autopilot_limits: {limit.name}")
        for limit, value in given.items()
        if value is not None
    }


def read_odometry(
    message: nav_msgs.Odometry, time_s: float, placement: Placement | None = None
) -> Odometry:
    """Return the vehicle's state, with the body-frame twist turned into the world frame.

    `placement` is how the message's frame lies in the world's, if they differ.
    """
    pose = message.pose.pose
    position_m, body_mps = vector_of(pose.position), vector_of(message.twist.twist.linear)
    _check_range("odom", position_m, body_mps)
    rotation = _rotation("odom", pose.orientation)
    if placement:
        position_m, rotation = placement.point_m(position_m), placement.rotation @ rotation
    return Odometry(time_s, position_m, rotation @ body_mps, rotation)


def odometry_message(
    header: Header, position_m: Array, orientation: Array, velocity_mps: Array, rates_radps: Array
) -> nav_msgs.Odometry:
    """Return the vehicle's state. `velocity_mps` and `rates_radps` are in the body frame."""
    message = nav_msgs.Odometry(header=header, child_frame_id=BODY_FRAME)
    pose, twist = message.pose.pose, message.twist.twist
    fill(pose.position, position_m)
    fill(pose.orientation, orientation[:3])
    pose.orientation.w = float(orientation[3])
    fill(twist.linear, velocity_mps)
    fill(twist.angular, rates_radps)
    return message


def in_vehicle_frame(setpoint: Setpoint, placement: Placement) -> Setpoint:
    """Return a setpoint of the world in the frame that has this placement."""
    position_m, velocity_mps, accel_mps2, yaw_rad = setpoint
    heading = (math.cos(yaw_rad), math.sin(yaw_rad), 0.0)
    vectors = [position_m - placement.translation_m, velocity_mps, accel_mps2, heading]
    position_m, velocity_mps, accel_mps2, (east, north, _) = np.array(vectors) @ placement.rotation
    return Setpoint(position_m, velocity_mps, accel_mps2, math.atan2(north, east))


def read_setpoint(message: MultiDOFJointTrajectory) -> Setpoint:
    """Return the first point. A missing velocity or acceleration is zero."""
    if not (message.points and message.points[0].transforms):
        raise InputError("setpoint: it has no position")
    point = message.points[0]
    position_m = vector_of(point.transforms[0].translation)
    velocity_mps, accel_mps2 = (
        vector_of(twists[0].linear) if twists else np.zeros(3)
        for twists in (point.velocities, point.accelerations)
    )
    _check_range("setpoint", position_m, velocity_mps, accel_mps2)
    rotation = _rotation("setpoint", point.transforms[0].rotation)
    return Setpoint(
        position_m, velocity_mps, accel_mps2, math.atan2(rotation[1, 0], rotation[0, 0])
    )


def setpoint_message(setpoint: Setpoint, header: Header) -> MultiDOFJointTrajectory:
    """Return the setpoint as one point, all in the header's frame."""
    transform = Transform(rotation=_heading(setpoint.yaw_rad))
    fill(transform.translation, setpoint.position_m)
    point = MultiDOFJointTrajectoryPoint(
        transforms=[transform],
        velocities=[twist_message(setpoint.velocity_mps)],
        accelerations=[twist_message(setpoint.accel_mps2)],
    )
    return MultiDOFJointTrajectory(header=header, joint_names=[BODY_FRAME], points=[point])


def pose_message(setpoint: Setpoint, header: Header) -> PoseStamped:
    """Return the setpoint's position and heading."""
    message = PoseStamped(header=header)
    fill(message.pose.position, setpoint.position_m)
    message.pose.orientation = _heading(setpoint.yaw_rad)
    return message


def twist_message(linear: Array) -> Twist:
    """Return a twist that does not turn."""
    message = Twist()
    fill(message.linear, linear)
    return message


def _heading(yaw_rad: float) -> Quaternion:
    return Quaternion(z=math.sin(yaw_rad / 2), w=math.cos(yaw_rad / 2))


def _rotation(topic: str, quaternion: Quaternion) -> Array:
    parts = (quaternion.x, quaternion.y, quaternion.z, quaternion.w)
    if not 0.5 < math.hypot(*parts) < 2:
        raise InputError(f"{topic}: the orientation is not a unit quaternion")
    return rotation_matrix(*parts)


def _check_range(topic: str, *vectors: Array) -> None:
    if not np.abs(vectors).max() <= MAX_COORDINATE_M:
        raise InputError(f"{topic}: a value is not finite, or is beyond {MAX_COORDINATE_M:g}")
