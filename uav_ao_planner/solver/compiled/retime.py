"""Retiming as loops. `vectorised.retime` documents it."""

from __future__ import annotations

import math

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.solver.compiled.jit import kernel
from uav_ao_planner.solver.compiled.power import water_fill
from uav_ao_planner.solver.layout import (
    LEAST_HOVER_SHARE,
    LEAST_SLOTS_MOVED,
    MAX_STEP,
    RETIME_OVERSHOOT,
)


@kernel
def _changes(users: Array, path: Array, levels: Array, hovering: Array) -> Array:
    """Return the share by which each hovering slot should grow."""
    count = len(hovering)
    worth, fall = np.zeros(count), np.zeros(count)
    softening = 1e-100
    for i in range(count):
        x, y = path[0, hovering[i]], path[1, hovering[i]]
        for k in range(levels.size):
            cost = 1.0 + (x - users[0, k]) ** 2 + (y - users[1, k]) ** 2
            if cost < levels[k]:
                rate = math.log(levels[k] / cost)
                worth[i] += levels[k] * (rate - 1.0) + cost
                fall[i] += levels[k] * rate * rate
        softening += 0.1 * fall[i] / count
    mean = response = 0.0
    for i in range(count):
        mean += worth[i] / (fall[i] + softening)
        response += 1.0 / (fall[i] + softening)
    for i in range(count):
        change = RETIME_OVERSHOOT * (worth[i] - mean / response) / (fall[i] + softening)
        worth[i] = min(max(change, -0.6), 0.6)
    return worth


@kernel
def _resample(values: Array, before: Array, shares: Array) -> None:
    slots = values.shape[1]
    old = np.empty(slots + 1)
    for row in range(len(values)):
        for n in range(slots):
            old[n] = values[row, n]
        old[slots] = old[0]
        for n in range(slots):
            earlier = old[before[n]]
            values[row, n] = earlier + shares[n] * (old[before[n] + np.uint32(1)] - earlier)


@kernel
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
    slots = path.shape[1]
    hovering, count = np.empty(slots, np.int64), 0
    for n in range(slots - 1):
        step = (path[0, n + 1] - path[0, n]) ** 2 + (path[1, n + 1] - path[1, n]) ** 2
        hovering[count] = n
        count += step < 0.25 * bounds[MAX_STEP] ** 2
    if count < max(LEAST_HOVER_SHARE * slots, 10 * LEAST_SLOTS_MOVED):
        return False
    water_fill(users, weights, budget, path, levels, 0.1)
    changes = _changes(users, path, levels, hovering[:count])
    moved = net = 0.0
    for change in changes:
        moved += abs(change)
        net += change
    if moved < LEAST_SLOTS_MOVED:
        return False
    durations = np.ones(slots)
    for i in range(count):
        durations[hovering[i]] = (1.0 + changes[i]) / (1.0 + net / count)
    before, shares, leg, began = np.empty(slots, np.uint32), np.empty(slots), 0, 0.0
    for n in range(slots):
        while began + durations[leg] <= n and leg < slots - 1:
            leg, began = leg + 1, began + durations[leg]
        before[n], shares[n] = leg, (n - began) / durations[leg]
    _resample(path, before, shares)
    _resample(probe, before, shares)
    for limit in range(len(splits)):
        _resample(splits[limit], before, shares)
    return True
