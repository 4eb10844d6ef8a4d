"""Power under a peak cap as loops. `vectorised.capped` documents it."""

from __future__ import annotations

import math

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.solver.compiled.jit import kernel


@kernel
def _wet_sums(costs: Array, levels: Array, heights: Array, sums: Array) -> None:
    """For each slot, add up the levels and the costs of its wet users."""
    sums[:] = 0.0
    for k in range(levels.size):
        level = levels[k]
        for n in range(heights.size):
            cost = costs[k, n]
            wet = cost <= level * heights[n]
            sums[0, n] += level if wet else 0.0
            sums[1, n] += cost if wet else 0.0


@kernel
def _common_height(costs: Array, levels: Array, brims: Array, budget: float, peak: float) -> float:
    low, high = 0.0, brims.max()
    if budget >= peak * brims.size * (1 - 1e-9):
        return float(high)
    height = min(1.0, high)
    for _ in range(200):
        slope = spent = 0.0
        for k in range(levels.size):
            level, count = levels[k] * height, 0.0
            for n in range(brims.size):
                wet = (costs[k, n] < level) & (brims[n] >= height)
                count += 1.0 if wet else 0.0
                spent += level - costs[k, n] if wet else 0.0
            slope += count * levels[k]
        for n in range(brims.size):
            spent += peak if brims[n] < height else 0.0
        low, high = (height, high) if spent < budget else (low, height)
        better = height + (budget - spent) / slope if slope else math.inf
        if abs(better - height) <= 1e-13 * height or high - low <= 1e-13 * height:
            break
        height = better if low < better < high else 0.5 * (low + high)
    return float(height)


@kernel
def fill_capped(
    users: Array, path: Array, levels: Array, prices: Array, budget: float, peak: float
) -> tuple[Array, Array]:
    user_count, slots = users.shape[1], path.shape[1]
    costs, sums = np.empty((user_count, slots)), np.empty((2, slots))
    brims = np.full(slots, math.inf)
    for k in range(user_count):
        x, y, inverse = users[0, k], users[1, k], (1 + 1e-12) / levels[k]
        for n in range(slots):
            cost = costs[k, n] = 1.0 + (path[0, n] - x) ** 2 + (path[1, n] - y) ** 2
            brims[n] = cost * inverse if cost * inverse < brims[n] else brims[n]
    for n in range(slots):
        brims[n] = max(brims[n], 1.0 / prices[n])
    for _ in range(200):
        _wet_sums(costs, levels, brims, sums)
        moved = 0
        for n in range(slots):
            brim = (peak + sums[1, n]) / sums[0, n]
            moved += abs(brim - brims[n]) > 1e-14 * brim
            brims[n] = brim
        if moved == 0:
            break
    height = _common_height(costs, levels, brims, budget, peak)
    pool_of, pool_count = np.empty(slots, np.int64), 0
    for n in range(slots):
        prices[n] = max(height / brims[n], 1.0)
        pool_of[n] = pool_count if prices[n] > 1.0 else -1
        pool_count += prices[n] > 1.0
    rates, pools = np.zeros(user_count), np.zeros((user_count, pool_count + 1))
    for k in range(user_count):
        levels[k] *= height
        product = 1.0
        for n in range(slots):
            if levels[k] > prices[n] * costs[k, n]:
                pools[k, pool_of[n]] += 1.0
                product *= levels[k] / (prices[n] * costs[k, n])
                if product > 1e150:
                    rates[k] += math.log(product)
                    product = 1.0
        rates[k] += math.log(product)
    return rates, pools
