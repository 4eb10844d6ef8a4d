"""A loop of waypoints, and how to fly it in one lap."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.solver.layout import PINNED
from uav_ao_planner.solver.problem import Problem


class Loop(NamedTuple):
    """Waypoints as complex numbers, (W,), and each one's share of the time left for hovering."""

    points: Array
    shares: Array

    def backwards(self) -> Loop:
        """Return the loop in the other direction, from the same first point."""
        order = -np.arange(len(self.points))
        return Loop(self.points[order], self.shares[order])

    def flown(self, problem: Problem, shrink: bool) -> Array:
        """Return a (2, N) path. A loop too long for one lap is shrunk, or else flown too fast."""
        points, shares = self
        knots = np.concatenate([points, points[:1]]).repeat(2)[:-1]
        spans = np.abs(knots[1:] - knots[:-1]) / problem.max_step
        travel, total = float(np.add.reduce(spans)), float(np.add.reduce(shares))
        spans[::2] = shares * (max(problem.slots - travel, 0.0) / total)
        times = np.zeros(len(knots))
        np.add.accumulate(spans, out=times[1:])
        if shrink and travel > problem.slots:
            middle = points[0] if problem.bounds[PINNED] else points @ shares / total
            knots = middle + (knots - middle) * (problem.slots / travel)
        path = np.interp(np.arange(problem.slots) * (times[-1] / problem.slots), times, knots)
        return np.array([path.real, path.imag])
