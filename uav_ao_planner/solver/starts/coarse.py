"""Long laps: choose the start and do most of the work with fewer, longer slots."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.solver.problem import Problem


class _Coarsening(NamedTuple):
    fewest_slots: int  # with fewer, little time is saved and the tours are ranked less truly
    longest_step: float  # in altitudes; a longer step would pass over a user between two slots
    least_saving: float  # a smaller factor does not pay for solving twice


_IN_THE_OPEN = _Coarsening(160, 1.0, 2.0)
# Among zones or on a steep channel there are many starts to try.
_MANY_STARTS = _Coarsening(48, 0.9, 1.6)


def coarsened(problem: Problem) -> Problem | None:
    """Return the same lap in fewer slots, if that pays."""
    many_starts = problem.shapes.edges.size or problem.scenario.channel.steep
    can_stop = abs(problem.entry) <= problem.max_bend  # or long slots would hide its first turn
    fewest, longest, least = _MANY_STARTS if many_starts and can_stop else _IN_THE_OPEN
    if (saving := min(problem.slots / fewest, longest / problem.max_step)) < least:
        return None
    return problem.in_slots(round(problem.slots / saving))


def refined(path: Array, slots: int) -> Array:
    """Return a (2, n) loop in another number of slots."""
    known, wanted = np.arange(path.shape[1] + 1) * (slots / path.shape[1]), np.arange(float(slots))
    closed = np.concatenate([path, path[:, :1]], axis=1)
    return np.array([np.interp(wanted, known, closed[0]), np.interp(wanted, known, closed[1])])
