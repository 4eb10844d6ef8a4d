"""Plays the routes on a clock of their own, which can slow to a stop and set off again.

Slowing that clock, instead of braking straight ahead, keeps the setpoint on the path that was
checked against the fence and the zones.
"""

from __future__ import annotations

import math

import numpy as np

from uav_ao_planner.flight.follow.curve import Curve, CurveQueue
from uav_ao_planner.flight.follow.motion import (
    Limits,
    Setpoint,
    bounded,
    joining_velocity_mps,
    pace_range,
)
from uav_ao_planner.flight.route import Route
from uav_ao_planner.model.arrays import Array

FAR_M = 5.0
_SETTLED_M, _SETTLED_MPS = 0.3, 0.1


class Playback:
    """The curves in hand, and how far they have been flown. `running` is whether they should be."""

    def __init__(self) -> None:
        self.queue = CurveQueue()
        self.pace = 0.0  # how fast the plan's clock runs
        self.lag_s = 0.0  # how far it is behind ours

    def hand_over(self, route: Route, running: bool) -> bool:
        """Queue a route that continues the others; refuse any other."""
        if not self.queue.hand_over(route):
            return False
        if running or self.pace == 0:  # but never cut a stop short
            self.lag_s, self.pace = 0.0, float(running)
        return True

    def restart(
        self, route: Route, here_m: Array, time_s: float, speed_mps: float, running: bool
    ) -> bool:
        """Replace everything by this route, and return whether it starts about here."""
        curve, ahead_s = Curve(route), route.start_time_s - time_s
        if ahead_s > route.slot_s / 2:
            entry_mps = (route.positions_m[0] - here_m) / ahead_s
            curve = Curve(route, bounded(entry_mps, max(speed_mps, curve.top_speed_mps)))
        self.queue.restart(curve)
        self.lag_s = 0.0 if running else max(0.0, time_s - curve.begin_s)
        self.pace = float(running)
        miss_m = math.dist(curve.state(max(time_s, route.start_time_s))[0], here_m)
        return miss_m < curve.top_speed_mps * max(ahead_s, 0.0) + FAR_M

    def pick_up(self, setpoint: Setpoint, time_s: float, accel_mps2: float) -> bool:
        """Go on, on time or from where the plan was left, if the setpoint is about there."""
        for lag_s, pace in ((0.0, 1.0), (self.lag_s, self.pace)):
            curve_m, curve_mps = self.queue.state(time_s - lag_s)
            overshoot_m = math.dist(curve_mps * pace, setpoint.velocity_mps[:2]) ** 2 / accel_mps2
            if math.dist(curve_m, setpoint.position_m[:2]) + overshoot_m / 2 < FAR_M:
                self.lag_s, self.pace = lag_s, pace
                return True
        self.pace = 0.0
        return False

    def has_settled(self, setpoint: Setpoint, roughly: bool) -> bool:
        """Return whether the newest route ends in a hover, and the setpoint rests there."""
        if not self.queue.curves:
            return False
        route = self.queue.curves[-1].route
        offsets_m = route.positions_m[route.lead_in_slots :] - setpoint.position_m[:2]
        at_rest = math.hypot(*setpoint.velocity_mps[:2]) < _SETTLED_MPS
        return at_rest and bool(np.hypot(*offsets_m.T).max() < (FAR_M if roughly else _SETTLED_M))

    def wanted_mps(
        self, setpoint: Setpoint, time_s: float, step_s: float, limits: Limits, running: bool
    ) -> Array:
        """Run the clock for the step that ends at `time_s`; return the velocity, (2,), to be at."""
        if not self.queue.curves:
            return np.zeros(2)
        position_m, velocity_mps = setpoint.position_m[:2], setpoint.velocity_mps[:2]
        self._run_clock(position_m, time_s, step_s, limits.accel_mps2, running)
        if self.pace == 0:
            return np.zeros(2)
        curve_m, curve_mps = self.queue.state(time_s - self.lag_s)
        curve_mps = curve_mps * self.pace
        gap_m = curve_m - position_m - (velocity_mps + curve_mps) * (step_s / 2)
        braking_s = limits.speed_mps / limits.accel_mps2
        used_mps2 = self.queue.curves[-1].coming_accel_mps2(time_s - self.lag_s, braking_s)
        return np.asarray(curve_mps + joining_velocity_mps(gap_m, limits, used_mps2))

    def _run_clock(
        self, position_m: Array, time_s: float, step_s: float, accel_mps2: float, running: bool
    ) -> None:
        """Bring the pace towards 1 or 0, with the acceleration that the curve leaves unused."""
        pace = self.pace
        if pace != float(running):
            plan_time_s = time_s - step_s - self.lag_s
            curve_m, curve_mps = self.queue.state(plan_time_s)
            _, next_mps = self.queue.state(plan_time_s + pace * step_s)
            least, most = pace_range(pace * curve_mps, next_mps, accel_mps2 * step_s)
            if running:
                self.pace = min(1.0, max(pace, most))
            elif math.dist(curve_m, position_m) > FAR_M:
                self.pace = 0.0
            else:
                self.pace = max(0.0, min(pace, least))
        # A route that has not begun is not yet late.
        waited_s = max(0.0, time_s - self.queue.curves[0].begin_s)
        self.lag_s = min(self.lag_s + (1 - (pace + self.pace) / 2) * step_s, waited_s)
