"""The ground that the vehicle stood on, at whatever z, and whether it is clear of that."""

from __future__ import annotations

import math
from typing import NamedTuple

from uav_ao_planner.flight.follow.motion import Odometry
from uav_ao_planner.flight.sortie import DRIFT_MPS, clearance_m


class _GroundTuning(NamedTuple):
    """How standing, flying and touching down are told apart."""

    # Odometry cannot tell standing from hovering, but only a vehicle in the air can sink this far.
    # The estimate of one that stands dips too, by a metre or two in its own downwash.
    sunk_m: float = 4.0
    # How far the setpoint leads down to find out.
    sounding_m: float = 5.0
    # The z that it stays above, in case the ground is at zero after all.
    lowest_m: float = 2.0
    # Only a simulator's vehicle is first seen this exactly at the altitude.
    placed_m: float = 0.01
    # A vehicle first seen faster than this is flying.
    moving_mps: float = 1.0
    # Before take-off, the level follows an estimate that stays this near it: that is drift.
    near_m: float = 0.5
    # A vehicle has touched down once it has been this low and this slow for this long.
    down_m: float = 1.0
    resting_mps: float = 0.2
    resting_s: float = 3.0
    # Less than this off the plan's height is no more than a barometer's error.
    high_ground_m: float = 2.0


_TUNING = _GroundTuning()


class Ground:
    """Call `observe` on each tick. A vehicle first seen at rest is taken to be standing."""

    def __init__(self) -> None:
        self.known_m = math.inf  # the level, if the sortie's record or the autopilot gives it
        self.cleared = False  # whether the vehicle may fly sideways
        self.touched_down = False  # whether it has come back down by itself, and rests
        self._seen_m: float | None = None
        self._rested_s = 0.0

    @property
    def level_m(self) -> float:
        """The z of the ground."""
        return min(self.known_m, self._seen_m or 0.0)

    def blocks(self, altitude_m: float) -> bool:
        """Return whether a climb to this altitude would not clear the ground."""
        return not self.cleared and altitude_m < self._clear_m(altitude_m)

    def wanted_m(self, altitude_m: float) -> float:
        """Return the height to go to: if the ground is in the way, one that tests for it."""
        if not self.blocks(altitude_m):
            return altitude_m
        below_m = self.level_m - _TUNING.sounding_m
        return min(altitude_m, below_m if below_m >= _TUNING.lowest_m else self.level_m)

    def concerns(self, altitude_m: float) -> list[str]:
        """Return how the ground lessens the height of the flight."""
        if not (self.blocks(altitude_m) or self.level_m > _TUNING.high_ground_m):
            return []
        stood = f"the vehicle stood at z = {self.level_m:.0f} m, so altitude_m is"
        if self.blocks(altitude_m):
            remedy = "raise altitude_m, or if it is hovering, land it"
            return [f"{stood} not well clear of the ground, and it does not take off: {remedy}"]
        return [f"{stood} only {altitude_m - self.level_m:.0f} m above that ground"]

    def observe(self, vehicle: Odometry, jump_m: float, altitude_m: float, step_s: float) -> None:
        """Take the vehicle's state, and how far up its estimate has jumped since the last call."""
        z_m, speed_mps = float(vehicle.position_m[2]), math.hypot(*vehicle.velocity_mps)
        if self._seen_m is None:
            flying = speed_mps > _TUNING.moving_mps or abs(z_m - altitude_m) < _TUNING.placed_m
            self._seen_m = min(z_m, 0.0) if flying else z_m
        elif not self.cleared:
            self._seen_m += jump_m
            if abs(gap_m := z_m - self._seen_m) < _TUNING.near_m:
                self._seen_m += math.copysign(min(abs(gap_m), DRIFT_MPS * step_s), gap_m)
        if z_m < self._seen_m - _TUNING.sunk_m:
            self._seen_m = min(z_m, 0.0)
        down = z_m < min(self.level_m + _TUNING.down_m, self._clear_m(altitude_m))
        resting = self.cleared and down and speed_mps < _TUNING.resting_mps
        self._rested_s = self._rested_s + step_s if resting else 0.0
        self.touched_down = self._rested_s > _TUNING.resting_s
        if self.touched_down or (down and jump_m):  # a simulator's reset is no landing
            self.cleared = False
        self.cleared |= z_m >= self._clear_m(altitude_m)

    def forget(self) -> None:
        """Judge anew whether the vehicle is clear, as after a gap in the odometry."""
        self.cleared = False

    def _clear_m(self, altitude_m: float) -> float:
        return self.level_m + clearance_m(altitude_m)
