"""The ground that the vehicle stood on, at whatever z, and whether it is clear of that."""

from __future__ import annotations

import math

from uav_ao_planner.flight.follow.motion import Odometry
from uav_ao_planner.flight.sortie import DRIFT_MPS, clearance_m

# Odometry cannot tell standing from hovering, but only a vehicle in the air can sink this far.
# The estimate of one that stands dips too, by a metre or two in its own downwash.
_SUNK_M = 4.0
_SOUNDING_M = 5.0  # how far the setpoint leads down to find out
_LOWEST_M = 2.0  # the z that it stays above, in case the ground is at zero after all
_DOWN_M = 1.0
_PLACED_M = 0.01  # only a simulator's vehicle is first seen this exactly at the altitude
_MOVING_MPS, _RESTING_MPS = 1.0, 0.2
_NEAR_M, _RESTING_S = 0.5, 3.0
_HIGH_GROUND_M = 2.0  # less than this off the plan's height is no more than a barometer's error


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
        below_m = self.level_m - _SOUNDING_M
        return min(altitude_m, below_m if below_m >= _LOWEST_M else self.level_m)

    def concerns(self, altitude_m: float) -> list[str]:
        """Return how the ground lessens the height of the flight."""
        if not (self.blocks(altitude_m) or self.level_m > _HIGH_GROUND_M):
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
            flying = speed_mps > _MOVING_MPS or abs(z_m - altitude_m) < _PLACED_M
            self._seen_m = min(z_m, 0.0) if flying else z_m
        elif not self.cleared:
            self._seen_m += jump_m
            if abs(gap_m := z_m - self._seen_m) < _NEAR_M:
                self._seen_m += math.copysign(min(abs(gap_m), DRIFT_MPS * step_s), gap_m)
        if z_m < self._seen_m - _SUNK_M:
            self._seen_m = min(z_m, 0.0)
        down = z_m < min(self.level_m + _DOWN_M, self._clear_m(altitude_m))
        resting = self.cleared and down and speed_mps < _RESTING_MPS
        self._rested_s = self._rested_s + step_s if resting else 0.0
        self.touched_down = self._rested_s > _RESTING_S
        if self.touched_down or (down and jump_m):  # a simulator's reset is no landing
            self.cleared = False
        self.cleared |= z_m >= self._clear_m(altitude_m)

    def forget(self) -> None:
        """Judge anew whether the vehicle is clear, as after a gap in the odometry."""
        self.cleared = False

    def _clear_m(self, altitude_m: float) -> float:
        return self.level_m + clearance_m(altitude_m)
