"""The power step as loops. `numpy.power` documents each function."""

from __future__ import annotations

import math

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.solver.kernels.numba.curve import best_outlay, nats_at
from uav_ao_planner.solver.kernels.numba.elementary import bits, from_bits, log
from uav_ao_planner.solver.kernels.numba.jit import kernel, twin_of
from uav_ao_planner.solver.kernels.numpy import power
from uav_ao_planner.solver.kernels.tuning import FIT
from uav_ao_planner.solver.kernels.types import Matrix, Vector
from uav_ao_planner.solver.kernels.water import POWER_SCALE, Water

# For each user: its wet slots, the sum of their costs' logarithms, and its level's logarithm.
_COUNT, _LOG_SUM, _LOG_LEVEL = range(3)


@twin_of(power.least_costs)
def least_costs(costs: Matrix) -> Array:
    found = np.empty(len(costs))
    for k in range(len(costs)):
        least = bits(math.inf)  # as integers, the loop vectorises
        for n in range(costs.shape[1]):
            least = min(least, bits(costs[k, n]))
        found[k] = from_bits(least)
    return found


@twin_of(power.water_fill)
def water_fill(
    costs: Matrix, weights: Vector, levels: Vector, budget: float, tolerance: float
) -> float:
    wet, rate = np.zeros((3, len(costs))), 0.0
    for _ in range(FIT.most_closed_form_steps):
        volume = budget + _find_wet_slots(costs, levels, wet)
        rate, gap = _equal_rate(weights, levels, wet, volume), 0.0
        for k in range(levels.size):
            earlier = wet[_COUNT, k] * wet[_LOG_LEVEL, k] - wet[_LOG_SUM, k]
            gap = max(gap, abs(rate - earlier / weights[k]))
        if gap < tolerance * rate or _same_counts(costs, levels, wet):
            break
    return rate


@kernel
def _find_wet_slots(costs: Matrix, levels: Vector, wet: Matrix) -> float:
    """Fill the rows of `wet`, and return the sum of all wet costs."""
    slots, floor = costs.shape[1], 0.0
    for k in range(levels.size):
        wet[_LOG_LEVEL, k] = log(levels[k])
    for k in range(levels.size):
        # One logarithm serves as many costs as can be multiplied within a float's range.
        block = int(700.0 / max(wet[_LOG_LEVEL, k], 1e-3))
        level, count, total, log_sum, first = levels[k], 0.0, 0.0, 0.0, 0
        while first < slots:
            some, part, product = 0.0, 0.0, 1.0
            # Unsigned, so that numba adds no test for negative indices.
            for n in range(np.uint64(first), np.uint64(min(first + block, slots))):
                cost = costs[k, n]
                some += 1.0 if cost < level else 0.0
                part += cost if cost < level else 0.0
                product *= cost if cost < level else 1.0
            if product < 1e-300 and block > 1:
                block //= 2
            else:
                first, count, total = first + block, count + some, total + part
                log_sum += math.log(product) if some else 0.0
        if count == 0.0:  # a dry user is given its best slot
            count, total = 1.0, math.inf
            for m in range(slots):
                total = min(total, costs[k, m])
            log_sum = math.log(total)
        wet[_COUNT, k], wet[_LOG_SUM, k], floor = count, log_sum, floor + total
    return floor


@kernel
def _equal_rate(weights: Vector, levels: Vector, wet: Matrix, volume: float) -> float:
    """Set the levels that hold this volume over the wet slots at equal rates; return that rate."""
    rate, slope, step, top = volume, 0.0, 0.0, 0.0
    for k in range(levels.size):  # the dual bound is the first guess
        rate += levels[k] * (wet[_COUNT, k] * (wet[_LOG_LEVEL, k] - 1.0) - wet[_LOG_SUM, k])
        slope += levels[k] * weights[k]
    rate /= slope
    for _ in range(FIT.most_closed_form_steps):
        top, held, slope = -math.inf, 0.0, 0.0
        for k in range(levels.size):
            levels[k] = (weights[k] * rate + wet[_LOG_SUM, k]) / wet[_COUNT, k]
            top = max(top, levels[k])
        for k in range(levels.size):
            levels[k] = math.exp(levels[k] - top)
            held, slope = held + wet[_COUNT, k] * levels[k], slope + weights[k] * levels[k]
        step = (top + math.log(held / volume)) * held / slope
        rate -= step
        if abs(step) < FIT.closed_form_precision * abs(rate):
            break
    highest = math.exp(top)
    for k in range(levels.size):  # the last step is so small that a series takes it
        change = step * weights[k] / wet[_COUNT, k]
        levels[k] *= highest * (1.0 - change * (1.0 - 0.5 * change))
    return rate


@kernel
def _same_counts(costs: Matrix, levels: Vector, wet: Matrix) -> bool:
    for k in range(levels.size):
        level, count = levels[k], 0
        for n in range(costs.shape[1]):
            count += costs[k, n] < level
        if count != wet[_COUNT, k]:
            return False
    return True


@twin_of(power.to_marginals)
def to_marginals(costs: Matrix, water: Water, rate: float) -> None:
    levels, prices, shares, scale = water.levels, water.prices, water.shares, 0.0
    for k in range(levels.size):
        scale += water.weights[k] * levels[k]
    scale = 1.0 / (scale * rate * water.memory[POWER_SCALE])
    for k in range(levels.size):
        level = levels[k]
        for n in range(prices.size):
            costs[k, n] = best_outlay(level, prices[n] * costs[k, n]) * scale / costs[k, n]
        for n in range(shares.shape[1]):
            costs[k, n] *= shares[k, n]


@kernel
def _slot_scales(costs: Matrix, water: Water, heights: Vector) -> Vector:
    """Return the factor on each slot's powers that keeps the budget and the peak exactly."""
    levels, shares, shared = water.levels, water.shares, water.shares.size > 0
    outputs, total = np.full(heights.size, 1e-300), 0.0
    for k in range(levels.size):
        level = levels[k]
        for n in range(heights.size):
            depth = best_outlay(level * heights[n], costs[k, n])
            outputs[n] += depth * (shares[k, n] if shared else 1.0)
    for n in range(heights.size):
        total += outputs[n]
    for n in range(heights.size):
        outputs[n] = min(water.budget / total, water.peak / outputs[n])
    return outputs


@twin_of(power.schedule)
def schedule(
    costs: Matrix, water: Water, unit_w: float, unit_bps: float
) -> tuple[Array, Array, float]:
    levels, shares, shared, (count, slots) = (
        water.levels,
        water.shares,
        water.shares.size > 0,
        costs.shape,
    )
    heights, row = np.empty(slots), np.empty(slots)
    for n in range(slots):
        heights[n] = 1.0 / water.prices[n]
    scales, least = _slot_scales(costs, water, heights), math.inf
    power_w, rates_bps = np.empty((slots, count)), np.empty(count)
    for k in range(count):
        level, rate = levels[k], 0.0
        for n in range(slots):
            depth = best_outlay(level * heights[n], costs[k, n]) * scales[n]
            share = shares[k, n] if shared else 1.0
            rate += share * nats_at(depth / costs[k, n])
            row[n] = share * depth * unit_w
        for n in range(slots):
            power_w[n, k] = row[n]
        rates_bps[k] = rate * unit_bps
        least = min(least, rates_bps[k] / water.weights[k])
    return power_w, rates_bps, least
