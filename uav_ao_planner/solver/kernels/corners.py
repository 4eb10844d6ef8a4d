"""From the shortest ways between stops to a first path that cuts no corner. Written once."""

from __future__ import annotations

import math

import numpy as np

from uav_ao_planner.solver.kernels.lap import TOO_FAST, fly
from uav_ao_planner.solver.kernels.types import IndexMatrix, Indices, Matrix, Vector

# A leg that cuts a corner sharper than this, about 18 degrees, may jump a thin wall.
_SHARP_COSINE = 0.95


def trace(
    lengths: Matrix, previous: IndexMatrix, visits: Indices, spare: Vector, longest: float
) -> tuple[Indices, Indices]:
    """Return the points that a loop of `visits` passes, and which visit each is, or -1.

    `lengths` and `previous` are the router's. While the loop is longer than `longest`, it skips the
    visit for which the saving times `spare` is greatest. One whose `spare` is 0 stays.
    """
    kept, count = np.empty(len(visits), np.int64), len(visits)
    for i in range(count):
        kept[i] = i
    while True:
        total, most, skipped = 0.0, -1.0, 0
        for i in range(count):
            before, at = visits[kept[(i + count - 1) % count]], visits[kept[i]]
            after = visits[kept[(i + 1) % count]]
            total += lengths[at, after]
            saving = lengths[before, at] + lengths[at, after] - lengths[before, after]
            if spare[kept[i]] > 0.0 and saving * spare[kept[i]] > most:
                most, skipped = saving * spare[kept[i]], i
        if not total > longest or count == 1:
            break
        count -= 1
        for i in range(skipped, count):
            kept[i] = kept[i + 1]
    passed, found = np.empty((2, count * len(lengths)), np.int64), 0
    for i in range(count):
        at, visit, goal = visits[kept[i]], kept[i], visits[kept[(i + 1) % count]]
        while visit >= 0 or (at >= 0 and at != goal):
            passed[0, found], passed[1, found] = at, visit
            at, visit, found = previous[at, goal], -1, found + 1
    return passed[0, :found], passed[1, :found]


def fly_round(corners: Matrix, shares: Vector, order: Indices, slots: int, step: float) -> Matrix:
    """Return `fly`'s lap of (2, W) corners in their `order`, with a slot on each sharp one."""
    path, count = fly(corners, shares, order, slots, step, TOO_FAST), len(order)
    legs, travel, total = np.empty((3, count)), 0.0, 0.0
    for i in range(count):
        for axis in range(2):
            legs[axis, i] = corners[axis, (i + 1) % count] - corners[axis, i]
        legs[2, i] = math.sqrt(legs[0, i] ** 2 + legs[1, i] ** 2)
        travel, total = travel + legs[2, i] / step, total + shares[i]
    spare, tick = max(slots - travel, 0.0) / total, max(travel / slots, 1.0)
    arrival, n, marks = 0.0, 0, np.zeros(count, np.int64)
    for i in range(1, count):
        arrival += spare * shares[i - 1] + legs[2, i - 1] / step
        straight = legs[0, i - 1] * legs[0, i] + legs[1, i - 1] * legs[1, i]
        if legs[2, i - 1] > 0.0 and straight <= _SHARP_COSINE * legs[2, i - 1] * legs[2, i]:
            marks[i] = n = max(int(arrival / tick + 0.5), n + 1)
    n = slots
    for i in range(count - 1, 0, -1):  # corners that were pushed past the end come earlier
        if marks[i] and n > 1:
            n = min(marks[i], n - 1)
            path[0, n], path[1, n] = corners[0, i], corners[1, i]
    return path
