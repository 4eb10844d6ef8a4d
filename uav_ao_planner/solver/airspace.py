"""The airspace in the solver's units."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from uav_ao_planner.model.airspace.space import NO_TWINS, Airspace, Twins
from uav_ao_planner.solver.kernels.shapes import LENGTH, OPEN_SKY, RADIUS, Shapes, X, Y
from uav_ao_planner.solver.kernels.table import NUMPY_KERNELS, Kernels
from uav_ao_planner.solver.kernels.types import Frame

# ADMM meets a limit only in the end, so it aims this far inside, as a share of the shorter of one
# step and the altitude.
_MARGIN = 2e-3
_SLACK = 0.05  # of that margin
# A convex fence's sides are walls for every slot. With more than this, only the near ones are.
_MOST_SIDES = 32
# A slot's reach, in steps; in a short lap, where walls cost little, up to this many altitudes.
_REACH_STEPS, _SHORT_LAP_SLOTS, _SHORT_LAP_REACH = 2.0, 300, 1.5


class Enclosure(NamedTuple):
    """The shapes, how much stricter they are than the real ones, and the detour they may force."""

    shapes: Shapes
    margin: float
    detour: float


NO_ENCLOSURE = Enclosure(OPEN_SKY, 1.0, 0.0)


def twins_of(kernels: Kernels) -> Twins:
    """Return the compiled loops that the model's airspace can use."""
    return NO_TWINS if kernels is NUMPY_KERNELS else Twins(kernels.barred, kernels.spread)


def enclosure(airspace: Airspace, frame: Frame, max_step: float, slots: int) -> Enclosure:
    """Return an airspace for a lap of these steps, or `NO_ENCLOSURE` itself if it is open."""
    if airspace.is_open:
        return NO_ENCLOSURE
    table, unit_m = airspace.edges.table.copy(), frame[2]
    table[X] -= frame[0]
    table[Y] -= frame[1]
    table[X : Y + 1] /= unit_m
    table[LENGTH : RADIUS + 1] /= unit_m
    detour = float((np.hypot(table[X], table[Y]) + table[RADIUS]).max())
    margin, fence, sides = _MARGIN * min(max(max_step, 1e-3), 1.0), OPEN_SKY.fence, 0
    if (planes := airspace.half_planes) is not None:
        normals, offsets = planes[0], (planes[1] - planes[0] @ frame[:2]) / unit_m
        middle = table[:2, : len(offsets)].sum(axis=1) / len(offsets)
        if (width := (offsets - normals @ middle).min()) > 0:
            margin = min(margin, 0.1 * width)  # a thin fence must keep an inside
        if len(offsets) <= _MOST_SIDES:
            fence, sides = np.array([*normals.T, offsets - margin]), len(offsets)
    table[RADIUS] += margin
    table = table[:, sides:].copy()
    reach = _REACH_STEPS * max_step if table.size else math.inf
    reach = max(reach, min(reach * _SHORT_LAP_SLOTS / slots, _SHORT_LAP_REACH))
    return Enclosure(Shapes(fence, table, reach, _SLACK * margin), margin, detour)
