"""What the follower knows of the vehicle: its latest odometry, and how far to trust it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from uav_ao_planner.flight.follow.motion import Odometry
from uav_ao_planner.model.arrays import Array


class _WatchTuning(NamedTuple):
    """What odometry must show to count as a jump, a lift-off or a silence."""

    # A step between samples is a jump once noise, late delivery and manoeuvres cannot explain it.
    noise_m: float = 2.0
    late_s: float = 0.25
    hardest_accel_mps2: float = 10.0
    # A slower vehicle stands still.
    standing_mps: float = 0.3
    # The vertical speed of a lift-off, or this share of a climb that is too slow to reach it.
    lifting_mps: float = 0.5
    lifting_share: float = 0.5
    # One tick counts for at most this share of the timeout. After a stall of our own, the odometry
    # may just be waiting in its queue.
    stall_share: float = 0.5


_TUNING = _WatchTuning()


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
        standing = vehicle is not None and math.hypot(*vehicle.velocity_mps) < _TUNING.standing_mps
        return standing and not self.has_lifted

    def observe(self, vehicle: Odometry, commanded_mps: float) -> None:
        """Take a sample. The commanded speed stands in for a twist that was left at zero."""
        last = self.fresh
        if last is None:
            self.may_be_elsewhere = True
        else:
            span_s = vehicle.time_s - last.time_s
            speed_mps = max(commanded_mps, *(math.hypot(*s.velocity_mps) for s in (last, vehicle)))
            reach_m = (
                speed_mps * (span_s + _TUNING.late_s) + _TUNING.hardest_accel_mps2 * span_s**2 / 2
            )
            if math.dist(vehicle.position_m, last.position_m) > reach_m + _TUNING.noise_m:
                self._jump_m += vehicle.position_m - last.position_at_m(vehicle.time_s)
        self.latest, self.silent, self._silence_s = vehicle, False, 0.0

    def forget(self) -> None:
        """Let the next sample be no step from the last, but the vehicle's place anew."""
        self.silent = self.may_be_elsewhere = True
        self._jump_m = np.zeros(3)

    def note_lift_off(self, climb_speed_mps: float) -> None:
        """Set `has_lifted` if the vehicle is rising or sinking."""
        if vehicle := self.fresh:
            least_mps = min(_TUNING.lifting_mps, climb_speed_mps * _TUNING.lifting_share)
            self.has_lifted |= bool(abs(vehicle.velocity_mps[2]) > least_mps)

    def age(self, elapsed_s: float, timeout_s: float) -> None:
        """Count time without odometry."""
        self._silence_s += min(elapsed_s, timeout_s * _TUNING.stall_share)
        self.silent = self._silence_s > timeout_s

    def take_jump_m(self) -> Array:
        """Return how far, (3,), the estimate has jumped since the last call."""
        jump_m, self._jump_m = self._jump_m, np.zeros(3)
        return jump_m
