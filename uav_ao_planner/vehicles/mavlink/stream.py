"""Choose each setpoint to send: the follower's while it is fresh and near, or else a stop."""

from __future__ import annotations

import math

import numpy as np

from uav_ao_planner.flight.follow.motion import Setpoint
from uav_ao_planner.model.errors import InputError
from uav_ao_planner.vehicles.mavlink.frames import Motion

SETPOINT_TIMEOUT_S = 0.5
# PX4 does not smooth a setpoint, and would dash to a distant one along a line nobody checked. The
# follower's climb waits 8 m above the vehicle.
JOIN_M = 12.0
LEAVE_M = 50.0
_MAX_COORDINATE_M = 1e6
_MAX_RATE = 1e3  # ArduCopter's own bound on velocity and acceleration
_CLIMB_BRAKE_MPS2 = 1.0


class Stream:
    """`offer` each of the follower's setpoints; `hold` to begin; then call `next` on a timer."""

    def __init__(self) -> None:
        self.hold_reason = ""  # empty while the follower's setpoints get through
        self._offered: Setpoint | None = None
        self._offered_s = -math.inf
        self._brake_from = Setpoint(np.zeros(3), np.zeros(3), np.zeros(3), 0.0)
        self._brake_from_s = 0.0

    def offer(self, setpoint: Setpoint, time_s: float) -> None:
        """Take the follower's newest setpoint, or raise InputError for one no vehicle can fly."""
        position, velocity, accel, yaw_rad = setpoint
        if not (
            (np.abs(position) <= _MAX_COORDINATE_M).all()
            and (np.abs([velocity, accel]) <= _MAX_RATE).all()
            and math.isfinite(yaw_rad)
        ):
            raise InputError("setpoint: a value is not finite, or is beyond any vehicle")
        self._offered, self._offered_s = setpoint, time_s

    def obstacle(self, vehicle: Motion | None, time_s: float, reach_m: float = JOIN_M) -> str:
        """Say why the follower's setpoint cannot be flown, or nothing if it can."""
        if self._offered is None or time_s - self._offered_s > SETPOINT_TIMEOUT_S:
            return "no setpoints arrive from the follower"
        if vehicle and math.dist(self._offered.position_m, vehicle.position_m) > reach_m:
            return f"the follower's setpoint is over {reach_m:g} m from the vehicle"
        return ""

    def hold(self, vehicle: Motion, time_s: float, reason: str) -> None:
        """Brake from the vehicle's own state."""
        here = Setpoint(vehicle.position_m, vehicle.velocity_mps, np.zeros(3), vehicle.yaw_rad)
        self._brake_from, self._brake_from_s, self.hold_reason = here, time_s, reason

    def next(self, vehicle: Motion | None, time_s: float, brake_mps2: float) -> Setpoint:
        """Return the setpoint for now. `vehicle` is None while its position is unknown."""
        if self.hold_reason:
            if vehicle:
                self.hold_reason = self.obstacle(vehicle, time_s)
        elif reason := self.obstacle(vehicle, time_s, LEAVE_M):
            self.hold_reason = reason
            if vehicle and math.dist(self._brake_from.position_m, vehicle.position_m) > JOIN_M:
                self.hold(vehicle, time_s, reason)
        if self.hold_reason or self._offered is None:
            return self.braking(time_s, brake_mps2)
        ahead_m = self._offered.velocity_mps * (time_s - self._offered_s)
        self._brake_from = self._offered._replace(position_m=self._offered.position_m + ahead_m)
        self._brake_from_s = time_s
        return self._brake_from

    def braking(self, time_s: float, brake_mps2: float) -> Setpoint:
        """Return the setpoint on a straight stop from the last one followed, or from `hold`."""
        position, velocity, _, yaw_rad = self._brake_from
        stop_s = max(math.hypot(*velocity[:2]) / brake_mps2, abs(velocity[2]) / _CLIMB_BRAKE_MPS2)
        if (elapsed_s := time_s - self._brake_from_s) >= stop_s:
            return Setpoint(position + velocity * (stop_s / 2), np.zeros(3), np.zeros(3), yaw_rad)
        accel = -velocity / stop_s
        now_mps = velocity + accel * elapsed_s
        return Setpoint(position + (velocity + now_mps) * (elapsed_s / 2), now_mps, accel, yaw_rad)
