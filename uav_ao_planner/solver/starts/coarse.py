"""Long laps: choose the start and do most of the work with fewer, longer slots."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.errors import InputError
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
    fine, slots = problem.scenario, round(problem.slots / saving)
    try:
        coarse = replace(
            fine,
            slots=slots,
            slot_s=fine.slot_s * fine.slots / slots,
            total_power_w=None,
            average_power_w=fine.budget_w / fine.slots,
        )
    except InputError:  # at the very ends of the settings' ranges
        return None
    return Problem(coarse, problem.kernels)


def refined(path: Array, slots: int) -> Array:
    """Return a (2, n) loop in another number of slots."""
    known = np.arange(path.shape[1] + 1)
    wanted = np.arange(slots) * (path.shape[1] / slots)
    return np.array([np.interp(wanted, known, np.append(axis, axis[0])) for axis in path])


def subdivided(path: Array, slots: int) -> Array:
    """Return a (2, n) loop in more slots, with one on each of its own, to cut no corner."""
    known = (np.arange(path.shape[1] + 1) * (slots / path.shape[1])).round()
    return np.array([np.interp(np.arange(slots), known, np.append(axis, axis[0])) for axis in path])
