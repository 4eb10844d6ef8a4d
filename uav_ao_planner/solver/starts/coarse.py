"""Long laps: choose the start and do most of the work with fewer, longer slots."""

from __future__ import annotations

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.solver.problem import Problem

_FEWEST_SLOTS = 160
# In altitudes. A longer step would pass over a user between two slots.
_LONGEST_STEP = 1.0
_LEAST_SAVING = 3.0
# The same three among zones, where there are many starts to try, and only about one slot
# slides round a corner in each step.
_AMONG_ZONES = (48, 0.9, 1.6)


def coarsened(problem: Problem) -> Problem | None:
    """Return the same lap in fewer slots, if that pays."""
    fewest, longest, least = _FEWEST_SLOTS, _LONGEST_STEP, _LEAST_SAVING
    if problem.shapes.edges.size and abs(problem.entry) <= problem.max_bend:
        fewest, longest, least = _AMONG_ZONES
    if (saving := min(problem.slots / fewest, longest / problem.max_step)) < least:
        return None
    return Problem(problem.scenario, problem.kernels, slots=round(problem.slots / saving))


def refined(path: Array, slots: int) -> Array:
    """Return a (2, n) loop in another number of slots."""
    return _interpolated(path, np.arange(path.shape[1] + 1) * (slots / path.shape[1]), slots)


def subdivided(path: Array, slots: int) -> Array:
    """Return a (2, n) loop in more slots, with one on each of its own, to cut no corner."""
    known = np.arange(path.shape[1] + 1) * (slots / path.shape[1])
    return _interpolated(path, known.round(), slots)


def _interpolated(path: Array, known: Array, slots: int) -> Array:
    closed, wanted = np.concatenate([path, path[:, :1]], axis=1), np.arange(float(slots))
    return np.array([np.interp(wanted, known, closed[0]), np.interp(wanted, known, closed[1])])
