"""The setpoint's vertical motion: climbing, changing altitude and landing."""

from __future__ import annotations

from typing import NamedTuple

from uav_ao_planner.flight.follow.motion import Odometry, closing_speed_mps

ACCEL_MPS2 = 1.0
# How far the setpoint may get ahead of a vehicle that does not follow, such as one not armed yet.
# Given only a position, an autopilot needs a long lead to climb briskly. Given the velocity too,
# it would make up a long lead at its own top speed.
LONG_LEAD_M, SHORT_LEAD_M = 8.0, 1.0


class _HeightTuning(NamedTuple):
    """How the setpoint ends a climb, and lands."""

    # Under the limit, which leaves some acceleration in hand to stop without overshoot.
    braking_mps2: float = 0.8 * ACCEL_MPS2
    # A landing slows from the first speed to the second by `flare_m` above the ground.
    landing_mps: float = 1.5
    touchdown_mps: float = 0.5
    flare_m: float = 3.0
    # A vehicle this slow, and left this far above the setpoint, has stopped following it down.
    resting_mps: float = 0.1
    left_above_m: float = SHORT_LEAD_M / 2


_TUNING = _HeightTuning()


def climb_mps(height_m: float, altitude_m: float) -> float:
    """Return the vertical velocity that leads to the altitude without overshoot."""
    gap_m = altitude_m - height_m
    speed_mps = closing_speed_mps(abs(gap_m), _TUNING.braking_mps2)
    return speed_mps if gap_m > 0 else -speed_mps


def landing_mps(height_m: float, ground_m: float) -> float:
    """Return the vertical velocity of a landing. It never stops: the ground may be lower."""
    to_flare_mps = climb_mps(height_m, ground_m + _TUNING.flare_m)
    return min(max(to_flare_mps, -_TUNING.landing_mps), -_TUNING.touchdown_mps)


def within_lead_mps(wanted_mps: float, height_m: float, vehicle: Odometry, lead_m: float) -> float:
    """Return the nearest vertical velocity that keeps the setpoint this near the vehicle."""
    actual_m, actual_mps = float(vehicle.position_m[2]), float(vehicle.velocity_mps[2])
    least_mps = min(actual_mps, 0.0) + climb_mps(height_m, actual_m - lead_m)
    most_mps = max(actual_mps, 0.0) + climb_mps(height_m, actual_m + lead_m)
    return min(max(wanted_mps, least_mps), most_mps)


def has_landed(height_m: float, vehicle: Odometry, ground_m: float) -> bool:
    """Return whether the vehicle, near the ground, has stopped following the setpoint down."""
    actual_m = vehicle.position_m[2]
    left_behind = height_m + _TUNING.left_above_m < actual_m < ground_m + _TUNING.flare_m
    return bool(left_behind and abs(vehicle.velocity_mps[2]) < _TUNING.resting_mps)
