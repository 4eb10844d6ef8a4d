"""From waypoints to a first path. Written once."""

from __future__ import annotations

import math

import numpy as np

from uav_ao_planner.solver.kernels.numpy.frame import sampled_path
from uav_ao_planner.solver.kernels.types import Indices, Matrix, Vector

# A loop too long for the lap is flown too fast, or shrunk about its centre or its first stop.
TOO_FAST, ABOUT_CENTRE, ABOUT_START = range(3)


def fly(
    stops: Matrix, shares: Vector, order: Indices, slots: int, max_step: float, anchor: int
) -> Matrix:
    """Return the (2, N) path of one lap through (2, W) stops, visited in `order`.

    Spare time is spent hovering, by `shares`, (W,). `anchor` says what becomes of a loop that is
    too long for the lap.
    """
    shrink, pinned = anchor != TOO_FAST, anchor == ABOUT_START
    count = len(order)
    visits, legs = np.zeros(stops.shape[1]), np.empty(count)
    for stop in order:
        visits[stop] += 1.0
    travel = total = middle_x = middle_y = 0.0
    for i in range(count):
        at, to = order[i], order[(i + 1) % count]
        legs[i] = math.hypot(stops[0, to] - stops[0, at], stops[1, to] - stops[1, at]) / max_step
        share = shares[at] / visits[at]
        travel, total = travel + legs[i], total + share
        middle_x, middle_y = middle_x + share * stops[0, at], middle_y + share * stops[1, at]
    middle_x = stops[0, order[0]] if pinned else middle_x / total
    middle_y = stops[1, order[0]] if pinned else middle_y / total
    scale = slots / travel if shrink and travel > slots else 1.0
    spare, tick = max(slots - travel, 0.0) / total, max(travel / slots, 1.0)
    # The loop reaches each stop, and leaves it; it ends at the first.
    marks, arrival = np.empty((3, 2 * count + 1)), 0.0
    for i in range(2 * count + 1):
        at = order[i // 2 % count]
        marks[0, i] = middle_x + (stops[0, at] - middle_x) * scale
        marks[1, i] = middle_y + (stops[1, at] - middle_y) * scale
        marks[2, i] = arrival / tick
        arrival += legs[i // 2] if i % 2 else spare * shares[at] / visits[at]
    return sampled_path(marks, slots)
