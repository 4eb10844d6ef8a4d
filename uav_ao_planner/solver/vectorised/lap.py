"""From waypoints to a first path."""

from __future__ import annotations

import numpy as np

from uav_ao_planner.model.arrays import Array


def distances_between(stops: Array) -> Array:
    """Return the (W, W) distances between (2, W) stops."""
    apart = stops[:, :, None] - stops[:, None]
    return np.asarray(np.sqrt(apart[0] ** 2 + apart[1] ** 2))


def fly(
    stops: Array,
    shares: Array,
    order: Array,
    slots: int,
    max_step: float,
    shrink: bool,
    pinned: bool,
) -> Array:
    """Return the (2, N) path of one lap through (2, W) stops, visited in `order`.

    Spare time is spent hovering, by `shares`, (W,). A loop too long for the lap is flown too fast
    or, with `shrink`, made smaller about its pinned first stop or else its weighted centre.
    """
    shares = shares[order] / np.bincount(order)[order]
    knots = stops[:, np.append(order, order[0]).repeat(2)[:-1]]
    spans = np.zeros(knots.shape[1])
    spans[1:] = np.hypot(*(knots[:, 1:] - knots[:, :-1])) / max_step
    travel, total = spans.sum(), shares.sum()
    spans[1::2] = shares * (max(slots - travel, 0.0) / total)
    if shrink and travel > slots:
        middle = knots[:, :1] if pinned else knots[:, 1::2] @ shares[:, None] / total
        knots = middle + (knots - middle) * (slots / travel)
    times = spans.cumsum()
    wanted = np.arange(slots) * (times[-1] / slots)
    return np.array([np.interp(wanted, times, axis) for axis in knots])
