"""The airspace in the solver's units."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from uav_ao_planner.model.airspace.space import NO_TWINS, Airspace, Twins
from uav_ao_planner.solver.kernels.shapes import LENGTH, OPEN_SKY, RADIUS, Shapes, X, Y
from uav_ao_planner.solver.kernels.table import NUMPY_KERNELS, Kernels
from uav_ao_planner.solver.kernels.types import Frame


class _ShapesTuning(NamedTuple):
    # ADMM meets a limit only in the end, so it aims this far inside, as a share of one step. For
    # this, a step counts as between these many altitudes.
    margin: float = 2e-3
    step_range: tuple[float, float] = (1e-3, 1.0)
    # A thin fence must keep an inside, so the margin is at most this share of its half width.
    thin_margin: float = 0.1
    # One wall may stand in for another that is this share of the margin stricter.
    slack: float = 0.05
    # A convex fence's sides are walls for every slot. With more than this, only the near ones are.
    most_sides: int = 32
    # How far a slot may move in one step, in its own steps. More reach means more walls.
    reach_steps: float = 2.0
    # In a lap shorter than this, walls cost little, so the reach grows, up to this many altitudes.
    short_lap_slots: int = 300
    short_lap_reach: float = 1.5


_TUNING = _ShapesTuning()


def twins_of(kernels: Kernels) -> Twins:
    """Return the compiled loops that the model's airspace can use."""
    return NO_TWINS if kernels is NUMPY_KERNELS else Twins(kernels.barred, kernels.spread)


def farthest_border(airspace: Airspace, frame: Frame) -> float:
    """Return how far from the frame's centre the airspace may force a path."""
    edges = airspace.edges
    return float((np.abs(edges.start - complex(*frame[:2])) + edges.radius).max()) / frame[2]


def shapes_of(
    airspace: Airspace, frame: Frame, max_step: float, slots: int
) -> tuple[Shapes, float]:
    """Return the shapes for a lap of these steps, and the margin by which they are stricter."""
    table, unit_m = airspace.edges.table.copy(), frame[2]
    table[X] -= frame[0]
    table[Y] -= frame[1]
    table[X : Y + 1] /= unit_m
    table[LENGTH : RADIUS + 1] /= unit_m
    shortest, longest = _TUNING.step_range
    margin, fence, sides = _TUNING.margin * min(max(max_step, shortest), longest), OPEN_SKY.fence, 0
    if (planes := airspace.half_planes) is not None:
        normals, offsets = planes[0], (planes[1] - planes[0] @ frame[:2]) / unit_m
        middle = table[:2, : len(offsets)].sum(axis=1) / len(offsets)
        if (width := (offsets - normals @ middle).min()) > 0:
            margin = min(margin, _TUNING.thin_margin * width)
        if len(offsets) <= _TUNING.most_sides:
            fence, sides = np.array([*normals.T, offsets - margin]), len(offsets)
    table[RADIUS] += margin
    table = table[:, sides:].copy()
    reach = _TUNING.reach_steps * max_step if table.size else math.inf
    reach = max(reach, min(reach * _TUNING.short_lap_slots / slots, _TUNING.short_lap_reach))
    return Shapes(fence, table, reach, _TUNING.slack * margin), margin
