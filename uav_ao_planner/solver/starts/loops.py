"""A loop of waypoints."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.solver.problem import Problem

_SHARP_RADIANS = 0.3


class Loop(NamedTuple):
    """Waypoints as complex numbers, (W,), and each one's share of the time left for hovering."""

    points: Array
    shares: Array

    def flown(self, problem: Problem) -> Array:
        """Return the (2, N) path of one lap, too fast if the loop is too long.

        Each sharp corner gets a slot of its own, so that no leg cuts it.
        """
        points, slots = np.append(self.points, self.points[0]), problem.slots
        legs = points[1:] - points[:-1]
        spans = np.zeros(2 * len(legs) + 1)  # hovering and flying, in turn
        spans[2::2] = np.abs(legs) / problem.max_step
        spans[1::2] = self.shares * (max(slots - spans.sum(), 0.0) / self.shares.sum())
        times = spans.cumsum()
        times *= slots / times[-1]
        path = np.interp(np.arange(slots), times, points.repeat(2)[:-1])
        moving = np.flatnonzero(legs)
        turns = np.abs(np.angle(legs[moving[1:]] * legs[moving[:-1]].conj()))
        corners = moving[1:][turns > _SHARP_RADIANS]
        rank = np.arange(len(corners))
        at = np.maximum.accumulate(np.maximum(times[2 * corners].round().astype(int) - rank, 1))
        at = at.clip(None, slots - len(corners)) + rank
        path[at[at > 0]] = points[corners[at > 0]]
        return np.array([path.real, path.imag])
