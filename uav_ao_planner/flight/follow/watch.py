"""What the follower knows of the vehicle: its latest odometry, and how far to trust it."""

from __future__ import annotations

import math

import numpy as np

from uav_ao_planner.flight.follow.motion import Odometry
from uav_ao_planner.model.arrays import Array

# A step between two samples is a jump once noise, late delivery and manoeuvres cannot explain it.
_NOISE_M = 2.0
_LATE_S = 0.25
_HARDEST_ACCEL_MPS2 = 10.0
_STANDING_MPS = 0.3
_LIFTING_MPS = 0.5


class VehicleWatch:
    """Call `observe` with each odometry, and `age` as time passes."""

    def __init__(self) -> None:
        self.latest: Odometry | None = None
        self.silent = False  # for longer than the timeout
        self.may_be_elsewhere = False  # than the setpoint; whoever acts on it clears it
        self.has_lifted = False
        self._silence_s = 0.0
        self._jump_m = np.zeros(3)

    @property
    def fresh(self) -> Odometry | None:
        """The latest odometry, unless it is too old."""
        return None if self.silent else self.latest

    @property
    def awaits_lift_off(self) -> bool:
        """Whether the vehicle stands still, and has not yet begun to climb."""
        vehicle = self.fresh
        standing = vehicle is not None and math.hypot(*vehicle.velocity_mps) < _STANDING_MPS
        return standing and not self.has_lifted

    def observe(self, vehicle: Odometry, commanded_mps: float) -> None:
        """Take a sample. The commanded speed stands in for a twist that was left at zero."""
        last = self.fresh
        if last is None:
            self.may_be_elsewhere = True
        else:
            span_s = vehicle.time_s - last.time_s
            speed_mps = max(commanded_mps, *(math.hypot(*s.velocity_mps) for s in (last, vehicle)))
            reach_m = speed_mps * (span_s + _LATE_S) + _HARDEST_ACCEL_MPS2 * span_s**2 / 2
            if math.dist(vehicle.position_m, last.position_m) > reach_m + _NOISE_M:
                self._jump_m += vehicle.position_m - last.position_at_m(vehicle.time_s)
        self.latest, self.silent, self._silence_s = vehicle, False, 0.0

    def forget(self) -> None:
        """Let the next sample be no step from the last, but the vehicle's place anew."""
        self.silent = self.may_be_elsewhere = True
        self._jump_m = np.zeros(3)

    def note_lift_off(self, climb_speed_mps: float) -> None:
        """Set `has_lifted` if the vehicle is rising or sinking."""
        if vehicle := self.fresh:
            least_mps = min(_LIFTING_MPS, climb_speed_mps / 2)
            self.has_lifted |= bool(abs(vehicle.velocity_mps[2]) > least_mps)

    def age(self, elapsed_s: float, timeout_s: float) -> None:
        """Count time without odometry."""
        # After a stall of our own, the odometry may just be waiting in its queue.
        self._silence_s += min(elapsed_s, timeout_s / 2)
        self.silent = self._silence_s > timeout_s

    def take_jump_m(self) -> Array:
        """Return how far, (3,), the estimate has jumped since the last call."""
        jump_m, self._jump_m = self._jump_m, np.zeros(3)
        return jump_m
