"""The power step as loops. `numpy.power` documents each function."""

from __future__ import annotations

import math

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.solver.kernels.numba.elementary import bits, from_bits, log, log1p
from uav_ao_planner.solver.kernels.numba.jit import in_place, kernel
from uav_ao_planner.solver.kernels.types import Matrix
from uav_ao_planner.solver.kernels.workspace import (
    Water,
)


@kernel
def least_costs(costs: Matrix) -> Array:
    """As integers, positive numbers keep their order, and the loop vectorises."""
    found = np.empty(len(costs))
    for k in range(len(costs)):
        least = bits(math.inf)
        for n in range(costs.shape[1]):
            least = min(least, bits(costs[k, n]))
        found[k] = from_bits(least)
    return found


@in_place
def _wet_slots(
    costs: Array, k: int, first: int, end: int, level: float
) -> tuple[float, float, float]:
    """Return the count, sum and product of a user's costs below `level`."""
    count, total, product = 0.0, 0.0, 1.0
    for n in range(np.uint64(first), np.uint64(end)):  # unsigned, so no test for negative indices
        cost = costs[k, n]
        wet = cost < level
        count += 1.0 if wet else 0.0
        total += cost if wet else 0.0
        product *= cost if wet else 1.0
    return count, total, product


@in_place
def _same_counts(costs: Array, levels: Array, counts: Array) -> bool:
    for k in range(levels.size):
        level, count = levels[k], 0
        for n in range(costs.shape[1]):
            count += costs[k, n] < level
        if count != counts[k]:
            return False
    return True


@kernel
def water_fill(costs: Matrix, water: Water, tolerance: float) -> float:
    return _fill(costs, water, tolerance, np.empty((3, len(costs))))


@in_place
def _fill(costs: Matrix, water: Water, tolerance: float, rows: Matrix) -> float:
    weights, levels, budget = water.weights, water.levels, water.budget
    (user_count, slots), counts, logs, depths = costs.shape, rows[0], rows[1], rows[2]
    rate = 0.0
    for _ in range(100):
        floor = rate = slope = 0.0
        for k in range(user_count):
            depths[k] = log(levels[k])
        for k in range(user_count):
            level, log_level = levels[k], depths[k]
            # One logarithm serves as many costs as can be multiplied within a float's range.
            block = int(700.0 / max(log_level, 1e-3))
            count, total, log_sum, first = 0.0, 0.0, 0.0, 0
            while first < slots:
                found = _wet_slots(costs, k, first, min(first + block, slots), level)
                if found[2] < 1e-300 and block > 1:
                    block //= 2
                    continue
                first += block
                count += found[0]
                total += found[1]
                if found[0] > 0.0:
                    log_sum += math.log(found[2])
            if count == 0.0:
                count, total = 1.0, math.inf
                for n in range(slots):
                    total = min(total, costs[k, n])
                log_sum = math.log(total)
            counts[k], logs[k] = count, log_sum
            floor += total
            rate += level * (count * (log_level - 1.0) - log_sum)
            slope += level * weights[k]
        rate = (rate + budget + floor) / slope
        for _ in range(100):
            top = -math.inf
            for k in range(user_count):
                top = max(top, (weights[k] * rate + logs[k]) / counts[k])
            volume, slope = 0.0, 0.0
            for k in range(user_count):
                levels[k] = math.exp((weights[k] * rate + logs[k]) / counts[k] - top)
                volume += counts[k] * levels[k]
                slope += weights[k] * levels[k]
            step = (top + math.log(volume / (budget + floor))) * volume / slope
            rate -= step
            if abs(step) < 1e-5 * abs(rate):
                break
        shift, top = 0.0, math.exp(top)
        for k in range(user_count):
            change = step * weights[k] / counts[k]
            levels[k] *= top * (1.0 - change * (1.0 - 0.5 * change))
            shift = max(shift, abs(rate + (logs[k] - counts[k] * depths[k]) / weights[k]))
        if shift < tolerance * rate or _same_counts(costs, levels, counts):
            break
    return rate


@in_place
def to_marginals(costs: Matrix, water: Water, rate: float) -> None:
    weights, levels, prices, shares, _, _ = water
    scale = 0.0
    for k in range(levels.size):
        scale += weights[k] * levels[k]
    scale = 1.0 / (scale * rate)
    for k in range(levels.size):
        level = levels[k]
        for n in range(prices.size):
            snr = level / costs[k, n] - prices[n]
            costs[k, n] = snr * scale if snr > 0.0 else 0.0
        for n in range(shares.shape[1]):
            costs[k, n] *= shares[k, n]


@kernel
def schedule(
    costs: Matrix, water: Water, budget: float, peak: float, unit_w: float, unit_bps: float
) -> tuple[Array, Array, float]:
    weights, levels, prices, shares, _, _ = water
    slots, shared = prices.size, shares.size > 0
    heights, scales, row = np.empty(slots), np.empty(slots), np.empty(slots)
    for n in range(slots):
        heights[n], scales[n] = 1.0 / prices[n], 1e-300
    for k in range(levels.size):
        level = levels[k]
        for n in range(slots):
            depth = (level * heights[n] - costs[k, n]) * (shares[k, n] if shared else 1.0)
            scales[n] += depth if depth > 0.0 else 0.0
    total, least = 0.0, math.inf
    for n in range(slots):
        total += scales[n]
    for n in range(slots):
        scales[n] = min(budget / total, peak / scales[n])
    power_w, rates = np.empty((slots, levels.size)), np.empty(levels.size)
    for k in range(levels.size):
        level, rate = levels[k], 0.0
        for n in range(slots):
            depth = (level * heights[n] - costs[k, n]) * scales[n]
            depth, share = depth if depth > 0.0 else 0.0, shares[k, n] if shared else 1.0
            rate += share * log1p(depth / costs[k, n])
            row[n] = share * depth * unit_w
        for n in range(slots):
            power_w[n, k] = row[n]
        rates[k] = rate * unit_bps
        least = min(least, rates[k] / weights[k])
    return power_w, rates, least
