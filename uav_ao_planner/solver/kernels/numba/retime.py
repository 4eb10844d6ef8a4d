"""Retiming as loops. `numpy.retime` documents it."""

from __future__ import annotations

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.solver.kernels.numba.elementary import log_ratio
from uav_ao_planner.solver.kernels.numba.jit import kernel
from uav_ao_planner.solver.kernels.types import Indices, Matrix
from uav_ao_planner.solver.kernels.workspace import (
    LEAST_HOVER_SHARE,
    LEAST_SLOTS_MOVED,
    MAX_STEP,
    RETIME_OVERSHOOT,
    Water,
    Workspace,
)


@kernel
def _changes(costs: Array, water: Water, hovering: Array) -> Array:
    """Return the share by which each hovering slot should grow."""
    _, levels, prices, shares, budget, peak = water
    count, shared = len(hovering), shares.size > 0
    worths, falls = np.empty(prices.size), np.empty(prices.size)
    for n in range(prices.size):
        worths[n], falls[n] = (prices[n] - 1.0) * min(peak, budget), 0.0
    for k in range(levels.size):
        level = levels[k]
        for n in range(prices.size):
            cost, share = min(costs[k, n] * prices[n], level), shares[k, n] if shared else 1.0
            rate = log_ratio(level, cost)
            worths[n] += share * (level * (rate - 1.0) + cost)
            falls[n] += share * level * rate * rate
    worth, fall, softening = np.empty(count), np.empty(count), 1e-100
    for i in range(count):
        worth[i], fall[i] = worths[hovering[i]], falls[hovering[i]]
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
def hovering_slots(work: Workspace) -> Array:
    bounds, path, slots = work.bounds, work.path, work.path.shape[1]
    hovering, count = np.empty(slots, np.int64), 0
    for n in range(slots - 1):
        step = (path[0, n + 1] - path[0, n]) ** 2 + (path[1, n + 1] - path[1, n]) ** 2
        hovering[count] = n
        count += step < 0.25 * bounds[MAX_STEP] ** 2
    return hovering[: count * (count >= max(LEAST_HOVER_SHARE * slots, 10 * LEAST_SLOTS_MOVED))]


@kernel
def retime(work: Workspace, hovering: Indices, costs: Matrix, water: Water) -> bool:
    _, _, path, probe, _, splits, _ = work
    slots, count = path.shape[1], len(hovering)
    changes = _changes(costs, water, hovering)
    moved = net = 0.0
    for change in changes:
        moved += abs(change)
        net += change
    if moved < LEAST_SLOTS_MOVED:
        return False
    durations = np.empty(slots)
    for n in range(slots):
        durations[n] = 1.0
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
