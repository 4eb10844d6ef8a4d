"""Routes as smooth curves, and the succession of them that hand-overs make.

A route is straight legs. Velocity changes linearly from the middle of one leg to the middle of the
next (a quadratic B-spline), so the curve needs no more speed or acceleration than the route's own
differences, and stays in the convex hull of its positions. It passes each position at a distance
of acceleration * slot^2 / 8.
"""

from __future__ import annotations

import math

import numpy as np

from uav_ao_planner.flight.route import SAME_TIME_S, Route
from uav_ao_planner.model.arrays import Array

_SAME_PLACE_M = 1e-3
_MAX_CURVES = 1000


class Curve:
    """One route, entered along a straight line at `entry_mps`."""

    def __init__(self, route: Route, entry_mps: Array | None = None) -> None:
        self.route = route
        self.begin_s = route.start_time_s - route.slot_s / 2  # where the first corner begins
        positions = route.positions_m
        loop_start = route.lead_in_slots
        following = np.vstack([positions[1:], positions[loop_start]])
        self._legs_mps = legs = (following - positions) / route.slot_s
        self.entry_mps = legs[0] if entry_mps is None else entry_mps
        changes = np.vstack([legs[1:], legs[loop_start]]) - legs
        self.top_speed_mps = float(np.hypot(*legs.T).max())
        self._leg_end_accel_mps2 = np.hypot(*changes.T) / route.slot_s
        self.top_accel_mps2 = float(self._leg_end_accel_mps2.max())

    def state(self, time_s: float) -> tuple[Array, Array]:
        """Return the position and the velocity, each (2,)."""
        slot_s = self.route.slot_s
        since_s = time_s - self.route.start_time_s
        corner = max(0, math.floor(since_s / slot_s + 0.5))
        since_s -= corner * slot_s
        before = self._leg_mps(corner - 1)
        change = self._leg_mps(corner) - before
        turned = max(0.0, since_s / slot_s + 0.5)
        position = self.route.positions_m[self.route.row(corner)] + before * since_s
        return position + change * (turned**2 * slot_s / 2), before + change * turned

    def arrival(self, time_s: float) -> tuple[Array, Array]:
        """Return the position on the straight legs, and the velocity of the leg that led there."""
        since_s = time_s - self.route.start_time_s
        corner = max(0, math.ceil((since_s - SAME_TIME_S) / self.route.slot_s))
        velocity = self._leg_mps(corner - 1)
        position = self.route.positions_m[self.route.row(corner)]
        return position + velocity * (since_s - corner * self.route.slot_s), velocity

    def coming_accel_mps2(self, time_s: float, span_s: float) -> float:
        """Return the greatest acceleration from this time to `span_s` later."""
        first = max(0, math.floor((time_s - self.begin_s) / self.route.slot_s) - 1)
        count = min(math.ceil(span_s / self.route.slot_s) + 1, len(self._legs_mps))
        return float(self._leg_end_accel_mps2[self.route.row(first + np.arange(count))].max())

    def radio(self, time_s: float) -> tuple[Array, Array | None]:
        """Return the slot's watts and band shares, each (K,); zeros before the route starts."""
        route = self.route
        slot = math.floor((time_s - route.start_time_s + SAME_TIME_S) / route.slot_s)
        row, begun = route.row(max(slot, 0)), slot >= 0
        shares = None if route.band_share is None else route.band_share[row] * begun
        return route.power_w[row] * begun, shares

    def _leg_mps(self, slot: int) -> Array:
        return np.asarray(self.entry_mps if slot < 0 else self._legs_mps[self.route.row(slot)])


class CurveQueue:
    """The curve being flown and those that will take over from it, oldest first."""

    def __init__(self) -> None:
        self.curves: list[Curve] = []

    def hand_over(self, route: Route) -> bool:
        """Queue a route that starts where the earlier ones will be then; refuse any other."""
        start_s = route.start_time_s
        earlier = [c for c in self.curves if c.route.start_time_s < start_s - SAME_TIME_S]
        if not self.curves:
            return False
        position, velocity = (earlier[-1] if earlier else self.curves[0]).arrival(start_s)
        if math.dist(position, route.positions_m[0]) > _SAME_PLACE_M:
            return False
        self.curves = [*earlier[1 - _MAX_CURVES :], Curve(route, velocity)]
        return True

    def restart(self, curve: Curve) -> None:
        """Replace everything by this curve."""
        self.curves = [curve]

    def advance(self, time_s: float) -> None:
        """Forget the curves that are over; the first is then the one whose schedule applies."""
        while len(self.curves) > 1 and self.curves[1].route.start_time_s <= time_s + SAME_TIME_S:
            del self.curves[0]

    def state(self, time_s: float) -> tuple[Array, Array]:
        """Return the position and the velocity, each (2,)."""
        begun = (curve for curve in reversed(self.curves) if curve.begin_s <= time_s)
        return next(begun, self.curves[0]).state(time_s)
