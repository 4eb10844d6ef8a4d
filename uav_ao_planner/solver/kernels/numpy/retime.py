"""Moving spare slots between the places where the path hovers.

The alternation does this too, but only by sliding the whole flight between two places a little in
each step. On a long lap that takes dozens of steps.
"""

from __future__ import annotations

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.solver.kernels.types import Indices, Matrix
from uav_ao_planner.solver.kernels.workspace import (
    LEAST_HOVER_SHARE,
    LEAST_SLOTS_MOVED,
    MAX_STEP,
    RETIME_OVERSHOOT,
    Water,
    Workspace,
)


def hovering_slots(work: Workspace) -> Array:
    """Return the slots in which the path hovers; none if they are too few for retiming to pay."""
    squares = np.square(work.path[:, 1:] - work.path[:, :-1])
    slow = (squares[0] + squares[1] < 0.25 * work.bounds.item(MAX_STEP) ** 2).nonzero()[0]
    least = max(LEAST_HOVER_SHARE * work.path.shape[1], 10 * LEAST_SLOTS_MOVED)
    return slow if len(slow) >= least else slow[:0]


def retime(work: Workspace, hovering: Indices, costs: Matrix, water: Water) -> bool:
    """Take a Newton step towards slots of equal worth, resampling in place; False if not needed.

    `costs` are those of the path, and `water` is fitted to them.
    """
    _, _, path, probe, _, splits, _ = work
    slots, levels, prices = path.shape[1], water.levels, water.prices[hovering]
    gains = np.maximum(levels[:, None] / (costs.take(hovering, axis=1) * prices), 1.0)
    rates, shares = np.log(gains), water.shares[:, hovering] if water.shares.size else 1.0
    # The power that one more slot here would save, and how fast that falls with the time spent.
    worth, fall = levels @ (shares * (rates + 1.0 / gains - 1.0)), levels @ (shares * rates * rates)
    worth += (prices - 1.0) * min(water.peak, water.budget)
    response = 1.0 / (fall + 0.1 * fall.mean() + 1e-100)
    change = RETIME_OVERSHOOT * response * (worth - worth @ response / response.sum())
    change = change.clip(-0.6, 0.6)
    if np.abs(change).sum() < LEAST_SLOTS_MOVED:
        return False
    durations = np.ones(slots + 1)
    durations[0], durations[hovering + 1] = 0.0, (1.0 + change) / (1.0 + change.mean())
    times = np.interp(np.arange(slots), durations.cumsum(), np.arange(slots + 1))
    before = times.astype(int)
    along, after = times - before, before + 1
    for values in (path, probe, splits):
        earlier, later = values.take(before, -1), values.take(after, -1, mode="wrap")
        np.add(earlier, (later - earlier) * along, out=values)
    return True
