"""Moving a setpoint, and commanding a vehicle, within speed and acceleration limits."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from uav_ao_planner.model.arrays import Array


class _MotionTuning(NamedTuple):
    """How briskly gaps are closed, by the setpoint and by the vehicle."""

    # The speed per metre of gap with which the last of it is eased shut.
    closing_gain_per_s: float = 1.5
    # The share of a curve's spare acceleration that is counted on for braking onto it.
    joining_share: float = 0.5
    # A reversal is taken to last at least this long, which caps the gain at low speed limits.
    least_reversal_s: float = 1.0
    # The velocity commanded per metre that the vehicle is off the setpoint, and its cap.
    feedback_gain_per_s: float = 1.0
    max_feedback_mps: float = 3.0
    # A velocity controller with no integrator flies slower than told, by a share of its speed.
    drag_allowance: float = 0.15
    # Odometry is carried forward at its velocity for no longer than this.
    most_extrapolation_s: float = 1.0


_TUNING = _MotionTuning()


class Limits(NamedTuple):
    """Bounds on the length of the velocity and of the acceleration."""

    speed_mps: float
    accel_mps2: float


class Setpoint(NamedTuple):
    """Where the vehicle should be. Each vector is (3,): east, north, up."""

    position_m: Array
    velocity_mps: Array
    accel_mps2: Array
    yaw_rad: float


@dataclass(frozen=True)
class Odometry:
    """The vehicle at one time. `rotation`, (3, 3), turns body vectors into world vectors."""

    time_s: float
    position_m: Array
    velocity_mps: Array  # in the world frame
    rotation: Array

    @property
    def yaw_rad(self) -> float:
        """The heading, anticlockwise from east."""
        return math.atan2(self.rotation[1, 0], self.rotation[0, 0])

    def position_at_m(self, time_s: float) -> Array:
        """Return the position a moment later."""
        ahead_s = min(max(time_s - self.time_s, 0.0), _TUNING.most_extrapolation_s)
        return self.position_m + self.velocity_mps * ahead_s


def rotation_matrix(x: float, y: float, z: float, w: float) -> Array:
    """Return the (3, 3) rotation of a non-zero quaternion of any length."""
    cross = np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])
    return np.asarray(np.eye(3) + (w * cross + cross @ cross) * (2 / math.hypot(x, y, z, w) ** 2))


def bounded(vector: Array, length: float) -> Array:
    """Return the vector, shortened to `length` if it is longer."""
    actual = math.hypot(*vector)
    return vector if actual <= length else vector * (length / actual)


def steer(velocity_mps: Array, wanted_mps: Array, limits: Limits, step_s: float) -> Array:
    """Return the velocity nearest the wanted one that can be reached in one step."""
    change = bounded(wanted_mps, limits.speed_mps) - velocity_mps
    return np.asarray(velocity_mps + bounded(change, limits.accel_mps2 * step_s))


def closing_speed_mps(distance_m: float, braking_mps2: float) -> float:
    """Return the speed that closes a gap without overshoot: braking evenly, then easing in."""
    ease_mps = braking_mps2 / _TUNING.closing_gain_per_s
    return math.sqrt(2 * braking_mps2 * distance_m + ease_mps**2) - ease_mps


def joining_velocity_mps(gap_m: Array, limits: Limits, curve_accel_mps2: float) -> Array:
    """Return the velocity, on top of a curve's own, that closes the gap to it.

    Good plans accelerate at the limit for as long as a whole reversal, and extra velocity cannot
    be shed meanwhile. With no acceleration to spare, closing any faster than that would overshoot
    by more than the gap, and rounding errors would grow into tens of metres.
    """
    reversal_s = max(2 * limits.speed_mps / limits.accel_mps2, _TUNING.least_reversal_s)
    distance_m = math.hypot(*gap_m)
    spare_mps2 = max(limits.accel_mps2 - curve_accel_mps2, 0.0)
    brisk_mps = closing_speed_mps(distance_m, spare_mps2 * _TUNING.joining_share)
    return gap_m * max(brisk_mps / (distance_m or 1.0), 1 / reversal_s)


def pace_range(velocity_mps: Array, curve_mps: Array, change_mps: float) -> tuple[float, float]:
    """Return the least and greatest p with p * `curve_mps` within `change_mps` of the velocity."""
    speed_sq = float(curve_mps @ curve_mps)
    if speed_sq < 1e-12:
        return 0.0, 1.0
    nearest = float(curve_mps @ velocity_mps) / speed_sq
    spare = nearest**2 - (float(velocity_mps @ velocity_mps) - change_mps**2) / speed_sq
    width = math.sqrt(max(spare, 0.0))
    return nearest - width, nearest + width


def body_velocity_mps(
    setpoint: Setpoint,
    vehicle: Odometry,
    time_s: float,
    speed_mps: float,
    rise_mps: tuple[float, float],
) -> Array:
    """Return the body-frame velocity, (3,), that keeps a velocity-controlled vehicle on track."""
    error_m = setpoint.position_m - vehicle.position_at_m(time_s)
    feedback_mps = bounded(_TUNING.feedback_gain_per_s * error_m, _TUNING.max_feedback_mps)
    world = setpoint.velocity_mps + feedback_mps
    allowance_mps = _TUNING.drag_allowance * math.hypot(*vehicle.velocity_mps[:2])
    world[:2] = bounded(world[:2], speed_mps + allowance_mps)
    world[2] = min(max(world[2], rise_mps[0]), rise_mps[1])
    return np.asarray(vehicle.rotation.T @ world)
