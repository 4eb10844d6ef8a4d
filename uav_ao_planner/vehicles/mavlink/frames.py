"""MAVLink's north-east-down world and forward-right-down body, to and from ROS's frames."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from uav_ao_planner.flight.follow.motion import rotation_matrix
from uav_ao_planner.model.arrays import Array


class Motion(NamedTuple):
    """The vehicle in an east-north-up world, with a forward-left-up body."""

    position_m: Array
    velocity_mps: Array  # in the world
    orientation: Array  # body to world: x, y, z, w
    body_rates_radps: Array
    yaw_rad: float

    @property
    def body_velocity_mps(self) -> Array:
        """Velocity along the body's axes, which is what an Odometry message carries."""
        return rotation_matrix(*self.orientation).T @ self.velocity_mps


def swap_enu_ned(vector: Iterable[float]) -> Array:
    """Convert a world vector, either way."""
    first, second, third = vector
    return np.array([second, first, -third], float)


def swap_yaw_rad(yaw_rad: float) -> float:
    """Convert between anticlockwise from east and clockwise from north, either way."""
    return math.remainder(math.pi / 2 - yaw_rad, math.tau)


def motion_from_ned(
    position_m: Iterable[float],
    velocity_mps: Iterable[float],
    roll_pitch_yaw_rad: Iterable[float],
    body_rates_radps: Iterable[float],
) -> Motion:
    """Convert the contents of LOCAL_POSITION_NED and ATTITUDE."""
    roll, pitch, heading = roll_pitch_yaw_rad
    yaw = swap_yaw_rad(heading)
    half = np.array([roll, -pitch, yaw]) / 2
    (cx, cy, cz), (sx, sy, sz) = np.cos(half), np.sin(half)
    orientation = [
        sx * cy * cz - cx * sy * sz,
        cx * sy * cz + sx * cy * sz,
        cx * cy * sz - sx * sy * cz,
        cx * cy * cz + sx * sy * sz,
    ]
    forward, right, down = body_rates_radps
    return Motion(
        swap_enu_ned(position_m),
        swap_enu_ned(velocity_mps),
        np.array(orientation),
        np.array([forward, -right, -down], float),
        yaw,
    )
