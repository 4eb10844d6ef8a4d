"""The power step as loops. `vectorised.power` documents each function."""

from __future__ import annotations

import math

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.solver.compiled.jit import kernel
from uav_ao_planner.solver.layout import MASS, MOMENT


@kernel
def _wet_slots(
    path: Array, first: int, end: int, x: float, y: float, level: float
) -> tuple[float, float, float]:
    """Return the count, sum and product of the costs below `level`."""
    count, total, product = 0.0, 0.0, 1.0
    for n in range(np.uint64(first), np.uint64(end)):  # unsigned, so no test for negative indices
        cost = 1.0 + (path[0, n] - x) ** 2 + (path[1, n] - y) ** 2
        wet = cost < level
        count += 1.0 if wet else 0.0
        total += cost if wet else 0.0
        product *= cost if wet else 1.0
    return count, total, product


@kernel
def _same_counts(users: Array, path: Array, levels: Array, counts: Array) -> bool:
    for k in range(levels.size):
        x, y, level, count = users[0, k], users[1, k], levels[k], 0
        for n in range(path.shape[1]):
            count += 1.0 + (path[0, n] - x) ** 2 + (path[1, n] - y) ** 2 < level
        if count != counts[k]:
            return False
    return True


@kernel
def water_fill(
    users: Array, weights: Array, budget: float, path: Array, levels: Array, tolerance: float
) -> float:
    user_count, slots = users.shape[1], path.shape[1]
    counts, logs, depths = np.zeros(user_count), np.empty(user_count), np.empty(user_count)
    rate = 0.0
    for _ in range(100):
        floor = rate = slope = 0.0
        for k in range(user_count):
            x, y, level = users[0, k], users[1, k], levels[k]
            log_level = math.log(level)
            # One logarithm serves as many costs as can be multiplied without overflow.
            block = int(700.0 / max(log_level, 1e-3))
            count, total, log_sum = 0.0, 0.0, 0.0
            for first in range(0, slots, block):
                found = _wet_slots(path, first, min(first + block, slots), x, y, level)
                count += found[0]
                total += found[1]
                if found[0] > 0.0:
                    log_sum += math.log(found[2])
            if count == 0.0:
                count, total = 1.0, math.inf
                for n in range(slots):
                    total = min(total, 1.0 + (path[0, n] - x) ** 2 + (path[1, n] - y) ** 2)
                log_sum = math.log(total)
            counts[k], logs[k], depths[k] = count, log_sum, log_level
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
        if shift < tolerance * rate or _same_counts(users, path, levels, counts):
            break
    return rate


@kernel
def gather_pull(
    users: Array,
    weights: Array,
    path: Array,
    levels: Array,
    prices: Array,
    rate: float,
    pull: Array,
) -> None:
    scale = 0.0
    for k in range(levels.size):
        scale += weights[k] * levels[k]
    scale = 1.0 / (scale * rate)
    pull[:] = 0.0
    for k in range(levels.size):
        x, y, level = users[0, k], users[1, k], levels[k]
        for n in range(path.shape[1]):
            snr = level / (1.0 + (path[0, n] - x) ** 2 + (path[1, n] - y) ** 2) - prices[n]
            snr = snr * scale if snr > 0.0 else 0.0
            pull[MASS, n] += snr
            pull[MOMENT, n] += snr * x
            pull[MOMENT + 1, n] += snr * y


@kernel
def _summed_log1p(snr: Array) -> float:
    """One logarithm of a product, unless 1 + SNR would lose the digits of weak signals."""
    product = 1.0
    for n in range(snr.size):
        product *= 1.0 + snr[n]
    if product > 1.01:
        return math.log(product)
    growth = 0.0
    for n in range(snr.size):
        growth += snr[n] + snr[n] * growth
    return math.log1p(growth)


@kernel
def schedule(
    users: Array,
    weights: Array,
    path: Array,
    levels: Array,
    prices: Array,
    caps: tuple[float, float],
    units: tuple[float, float],
) -> tuple[Array, Array, float, float]:
    slots = path.shape[1]
    heights, output = np.empty(slots), np.zeros(slots)
    for n in range(slots):
        heights[n] = 1.0 / prices[n]
    for k in range(levels.size):
        x, y, level = users[0, k], users[1, k], levels[k]
        for n in range(slots):
            depth = level * heights[n] - (1.0 + (path[0, n] - x) ** 2 + (path[1, n] - y) ** 2)
            output[n] += depth if depth > 0.0 else 0.0
    total = highest = 0.0
    for n in range(slots):
        total += output[n]
        highest = max(highest, output[n])
    scale = min(caps[0] / total, caps[1] / highest)
    block = max(int(700.0 / max(math.log1p(highest * scale), 1e-3)), 1)
    power_w, rates, snr = np.empty((slots, levels.size)), np.zeros(levels.size), np.empty(slots)
    least, total_w = math.inf, 0.0
    for k in range(levels.size):
        x, y, level = users[0, k], users[1, k], levels[k]
        for n in range(slots):
            cost = 1.0 + (path[0, n] - x) ** 2 + (path[1, n] - y) ** 2
            depth = (level * heights[n] - cost) * scale
            depth = depth if depth > 0.0 else 0.0
            snr[n], output[n] = depth / cost, depth * units[0]
            total_w += depth * units[0]
        for n in range(slots):
            power_w[n, k] = output[n]
        for first in range(0, slots, block):
            rates[k] += _summed_log1p(snr[first : first + block]) * units[1]
        least = min(least, rates[k] / weights[k])
    return power_w, rates, least, total_w
