"""A loop of waypoints."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.solver.problem import Problem


class Loop(NamedTuple):
    """Waypoints as complex numbers, (W,), and each one's share of the time left for hovering."""

    points: Array
    shares: Array

    def flown(self, problem: Problem) -> Array:
        """Return the (2, N) path of one lap, too fast if the loop is too long."""
        stops = np.array([self.points.real, self.points.imag])
        return fly(problem, stops, self.shares, np.arange(len(self.points)), shrink=False)


def fly(problem: Problem, stops: Array, shares: Array, order: Array, shrink: bool) -> Array:
    """Call the kernel of this name."""
    shares.setflags(write=False)  # like a scenario's weights, or numba would compile it again
    slots, max_step = problem.slots, problem.max_step
    return problem.kernels.fly(stops, shares, order, slots, max_step, shrink, problem.pinned)
