"""Moving spare slots between the places where the path hovers.

The alternation does this too, but only by sliding the whole flight between two places a little in
each step. On a long lap that takes dozens of steps.
"""

from __future__ import annotations

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.solver.layout import (
    LEAST_HOVER_SHARE,
    LEAST_SLOTS_MOVED,
    MAX_STEP,
    RETIME_OVERSHOOT,
)
from uav_ao_planner.solver.vectorised.power import costs_along, water_fill


def retime(
    users: Array,
    weights: Array,
    budget: float,
    bounds: Array,
    path: Array,
    probe: Array,
    levels: Array,
    splits: Array,
) -> bool:
    """Take a Newton step towards slots of equal worth, resampling in place; False if not needed."""
    slots, steps = path.shape[1], path[:, 1:] - path[:, :-1]
    hovering = np.flatnonzero(np.einsum("an,an->n", steps, steps) < 0.25 * bounds[MAX_STEP] ** 2)
    if len(hovering) < max(LEAST_HOVER_SHARE * slots, 10 * LEAST_SLOTS_MOVED):
        return False
    water_fill(users, weights, budget, path, levels, 0.1)
    gains = np.maximum(levels[:, None] / costs_along(users, path.take(hovering, axis=1)), 1.0)
    rates = np.log(gains)
    # The power that one more slot here would save, and how fast that falls with the time spent.
    worth, fall = levels @ (rates + 1.0 / gains - 1.0), levels @ (rates * rates)
    response = 1.0 / (fall + 0.1 * fall.mean() + 1e-100)
    change = RETIME_OVERSHOOT * response * (worth - worth @ response / response.sum())
    change = change.clip(-0.6, 0.6)
    if np.abs(change).sum() < LEAST_SLOTS_MOVED:
        return False
    durations = np.ones(slots + 1)
    durations[0], durations[hovering + 1] = 0.0, (1.0 + change) / (1.0 + change.mean())
    times = np.interp(np.arange(slots), durations.cumsum(), np.arange(slots + 1))
    before = times.astype(int)
    for values in (path, probe, *splits.reshape(-1, slots)):
        earlier, later = values.take(before, -1), values.take(before + 1, -1, mode="wrap")
        np.add(earlier, (later - earlier) * (times - before), out=values)
    return True
