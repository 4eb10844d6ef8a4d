"""Choose each setpoint to send: the follower's, a way to join it, or else a stop."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from uav_ao_planner.flight.follow.motion import Limits, Setpoint, joining_velocity_mps, steer
from uav_ao_planner.model.errors import InputError
from uav_ao_planner.vehicles.mavlink.frames import Motion
from uav_ao_planner.vehicles.mavlink.trail import Trail, coasted

SETPOINT_TIMEOUT_S = 0.5
# PX4 does not smooth a setpoint, and the line to a distant one has been checked by nobody.
JOIN_M = 12.0
LEAVE_M = 50.0
_MAX_COORDINATE_M = 1e6
_MAX_RATE = 1e3  # ArduCopter's own bound on velocity and acceleration
_CLIMB_ACCEL_MPS2 = 1.0
_JOINED_M, _JOINED_MPS = 0.5, 0.5
_JUMP_M = 2.0
_MAX_STEP_S = 0.2


class Bounds(NamedTuple):
    """How briskly the bridge's own stops and joins are flown."""

    speed_mps: float
    accel_mps2: float
    climb_mps: float
    descent_mps: float


class SetpointStream:
    """`offer` each of the follower's setpoints; `hold` to begin; then call `next` on a timer."""

    def __init__(self) -> None:
        self.hold_reason = ""  # empty while the follower's setpoints get through
        self._offered: Setpoint | None = None
        self._offered_s = -math.inf
        self._brake_from = Setpoint(np.zeros(3), np.zeros(3), np.zeros(3), 0.0)
        self._brake_from_s = 0.0
        self._joined = self._jumped = False
        self.trail = Trail()

    def offer(self, setpoint: Setpoint, time_s: float) -> None:
        """Take the follower's newest setpoint, or raise InputError for one no vehicle can fly."""
        position, velocity, accel, yaw_rad = setpoint
        if not (
            (np.abs(position) <= _MAX_COORDINATE_M).all()
            and (np.abs([velocity, accel]) <= _MAX_RATE).all()
            and math.isfinite(yaw_rad)
        ):
            raise InputError("setpoint: a value is not finite, or is beyond any vehicle")
        if last := self._offered:
            jump_m = math.dist(position, coasted(last, time_s - self._offered_s).position_m)
            # A message that is late looks like a jump too.
            self._jumped |= jump_m > _JUMP_M + SETPOINT_TIMEOUT_S * math.hypot(*last.velocity_mps)
        self._offered, self._offered_s = setpoint, time_s
        self.trail.add(setpoint, time_s)

    def obstacle(self, vehicle: Motion | None, time_s: float, reach_m: float = JOIN_M) -> str:
        """Say why the follower's setpoint cannot be flown, or nothing if it can."""
        if self._offered is None or time_s - self._offered_s > SETPOINT_TIMEOUT_S:
            return "no setpoints arrive from the follower"
        if vehicle and math.dist(self._offered.position_m, vehicle.position_m) > reach_m:
            return f"the follower's setpoint is over {reach_m:g} m from the vehicle"
        return ""

    def hold(self, vehicle: Motion, time_s: float, reason: str) -> None:
        """Brake from the vehicle's own state."""
        self._brake_from, self._brake_from_s, self.hold_reason = _at(vehicle), time_s, reason

    def next(self, vehicle: Motion | None, time_s: float, bounds: Bounds) -> Setpoint:
        """Return the setpoint for now. `vehicle` is None while its position is unknown."""
        if self.hold_reason:
            if vehicle and not (reason := self.obstacle(vehicle, time_s)):
                self._brake_from = self.braking(time_s, bounds.accel_mps2)
                self._brake_from_s, self._joined, self._jumped = time_s, False, False
            self.hold_reason = reason if vehicle else self.hold_reason
        elif reason := self.obstacle(vehicle, time_s, LEAVE_M):
            self.hold_reason = reason
            if vehicle and math.dist(self._brake_from.position_m, vehicle.position_m) > JOIN_M:
                self.hold(vehicle, time_s, reason)
        if self.hold_reason or self._offered is None:
            return self.braking(time_s, bounds.accel_mps2)

        last, step_s = self._brake_from, min(time_s - self._brake_from_s, _MAX_STEP_S)
        if self._jumped:
            last, self._joined, self._jumped = _at(vehicle) if vehicle else last, False, False
        if not self._joined:
            self.trail.skip_to_newest()
        vehicle_m = vehicle.position_m if vehicle and self._joined else None
        target = self.trail.next(vehicle_m, time_s, step_s, Limits(*bounds[:2]))
        if not self._joined:
            last = _towards(target, last, bounds, step_s)
            self._joined = _near(target, last) or bool(vehicle and _near(target, _at(vehicle)))
        self._brake_from, self._brake_from_s = target if self._joined else last, time_s
        return self._brake_from

    def braking(self, time_s: float, brake_mps2: float) -> Setpoint:
        """Return the setpoint on a straight stop from the last one followed, or from `hold`."""
        position, velocity, _, yaw_rad = self._brake_from
        stop_s = max(math.hypot(*velocity[:2]) / brake_mps2, abs(velocity[2]) / _CLIMB_ACCEL_MPS2)
        if (elapsed_s := time_s - self._brake_from_s) >= stop_s:
            return Setpoint(position + velocity * (stop_s / 2), np.zeros(3), np.zeros(3), yaw_rad)
        accel = -velocity / stop_s
        now_mps = velocity + accel * elapsed_s
        return Setpoint(position + (velocity + now_mps) * (elapsed_s / 2), now_mps, accel, yaw_rad)


def _at(vehicle: Motion) -> Setpoint:
    return Setpoint(vehicle.position_m, vehicle.velocity_mps, np.zeros(3), vehicle.yaw_rad)


def _near(one: Setpoint, other: Setpoint) -> bool:
    return (
        math.dist(one.position_m, other.position_m) <= _JOINED_M
        and math.dist(one.velocity_mps, other.velocity_mps) <= _JOINED_MPS
    )


def _towards(target: Setpoint, last: Setpoint, bounds: Bounds, step_s: float) -> Setpoint:
    """Return the setpoint one step on from `last`, closing on the target within the bounds."""
    if step_s <= 0:
        return last
    velocity, gap_m = last.velocity_mps, target.position_m - coasted(last, step_s).position_m
    # Bounds below the target's own motion would never let us join it.
    target_mps2 = math.hypot(*target.accel_mps2[:2])
    level = Limits(
        max(bounds.speed_mps, math.hypot(*target.velocity_mps[:2])),
        max(bounds.accel_mps2, target_mps2),
    )
    level_mps = target.velocity_mps[:2] + joining_velocity_mps(gap_m[:2], level, target_mps2)
    climb = Limits(bounds.climb_mps, _CLIMB_ACCEL_MPS2)
    up_mps = target.velocity_mps[2:] + joining_velocity_mps(gap_m[2:], climb, 0.0)
    vertical = climb if up_mps[0] > 0 else climb._replace(speed_mps=bounds.descent_mps)
    new_mps = np.append(
        steer(velocity[:2], level_mps, level, step_s), steer(velocity[2:], up_mps, vertical, step_s)
    )
    position_m = last.position_m + (velocity + new_mps) * (step_s / 2)
    return Setpoint(position_m, new_mps, (new_mps - velocity) / step_s, target.yaw_rad)
