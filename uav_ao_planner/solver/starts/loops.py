"""A loop of waypoints."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.solver.kernels.lap import TOO_FAST
from uav_ao_planner.solver.problem import Problem


class Loop(NamedTuple):
    """Waypoints as complex numbers, (W,), and each one's share of the time left for hovering."""

    points: Array
    shares: Array

    def flown(self, problem: Problem) -> Array:
        """Return the (2, N) path of one lap, too fast if the loop is too long."""
        stops = np.array([self.points.real, self.points.imag])
        shares, order = np.ascontiguousarray(self.shares, float), np.arange(len(self.points))
        return problem.kernels.fly(stops, shares, order, problem.slots, problem.max_step, TOO_FAST)
