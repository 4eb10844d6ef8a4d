"""Keep a vehicle that falls behind on the path, by playing the setpoints back more slowly.

At its greatest lean, an autopilot spends all its thrust on the setpoint's velocity, and the wind
carries it sideways off the path, which is all that was checked against the fence.
"""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from uav_ao_planner.flight.follow.motion import Limits, Setpoint
from uav_ao_planner.model.arrays import Array

_SLOWING_M = 3.5  # playback would stand still for a vehicle this far beyond the slack
_SLOWEST, _FASTEST = 0.05, 2.0
_CATCH_UP_S = 2.0
_SPACING_S, _MOST_SETPOINTS = 0.04, 3000


def coasted(setpoint: Setpoint, duration_s: float) -> Setpoint:
    """Return the setpoint a moment later."""
    return setpoint._replace(position_m=setpoint.position_m + setpoint.velocity_mps * duration_s)


class Trail:
    """The follower's setpoints that the vehicle has yet to pass. Its height never waits."""

    def __init__(self) -> None:
        self.slack_m = math.inf  # how far behind the vehicle may be before playback slows
        self._setpoints: deque[tuple[float, Setpoint]] = deque(maxlen=_MOST_SETPOINTS)
        self._lag_s, self._rate = 0.0, 1.0

    def add(self, setpoint: Setpoint, time_s: float) -> None:
        """Take the newest setpoint."""
        if len(self._setpoints) > 1 and time_s - self._setpoints[-2][0] < _SPACING_S:
            self._setpoints.pop()
        self._setpoints.append((time_s, setpoint))

    def skip_to_newest(self) -> None:
        """Give up whatever has not been flown."""
        self._lag_s, self._rate = 0.0, 1.0

    def next(
        self, vehicle_m: Array | None, time_s: float, step_s: float, limits: Limits
    ) -> Setpoint:
        """Return the setpoint for now, `step_s` after the last call."""
        setpoints = self._setpoints
        self._lag_s = max(self._lag_s + (1 - self._rate) * step_s, 0.0)
        while len(setpoints) > 1 and setpoints[1][0] <= time_s - self._lag_s:
            setpoints.popleft()
        newest = coasted(setpoints[-1][1], time_s - setpoints[-1][0])
        played = coasted(setpoints[0][1], time_s - self._lag_s - setpoints[0][0])
        position, velocity, accel = (vector[:2] for vector in played[:3])

        speed_mps, accel_mps2 = max(math.hypot(*velocity), 1e-6), max(math.hypot(*accel), 1e-6)
        room = min(limits.speed_mps / speed_mps, math.sqrt(limits.accel_mps2 / accel_mps2))
        wanted = max(min(1 + self._lag_s / _CATCH_UP_S, _FASTEST, room), 1.0)
        if vehicle_m is not None and (gap_m := position - vehicle_m[:2]) @ velocity > 0:
            share = 1 - (math.hypot(*gap_m) - self.slack_m) / _SLOWING_M
            wanted = max(wanted * min(share, 1.0), _SLOWEST)
        most = limits.accel_mps2 * step_s / speed_mps
        self._rate = rate = min(max(wanted, self._rate - most), self._rate + most)
        return Setpoint(
            np.append(position, newest.position_m[2]),
            np.append(velocity * rate, newest.velocity_mps[2]),
            np.append(accel * rate**2, newest.accel_mps2[2]),
            newest.yaw_rad,
        )
