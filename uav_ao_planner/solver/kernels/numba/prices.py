"""The response under a cap, where each slot has a price to be found; and in an equal band."""

from __future__ import annotations

import math

import numpy as np

from uav_ao_planner.solver.kernels.numba.bidding import record, slot_worth, soft_share
from uav_ao_planner.solver.kernels.numba.elementary import exp, log
from uav_ao_planner.solver.kernels.numba.jit import in_place, kernel
from uav_ao_planner.solver.kernels.types import Matrix, Vector
from uav_ao_planner.solver.kernels.workspace import (
    LEVEL,
    TRUSTED_BRACKET,
    Response,
    Water,
)

# The rows of the sums over the users of each slot, and of the bracket of its price.
_LOG_PRICE, _TOP, _TOTAL, _BILL, _SQUARES, _SLOPE, _LOW, _HIGH = range(8)
_LOW_INCOME, _LOW_POWER, _HIGH_INCOME, _HIGH_POWER = range(8, 12)


@in_place
def _bid(costs: Matrix, logs: Matrix, water: Water, heat: float, sums: Matrix) -> None:
    """Fill the sums for the present prices, and any shares, not yet divided by their total."""
    _, levels, prices, shares, budget, peak = water
    slots, cold = prices.size, 1.0 / heat
    for n in range(slots * (peak < budget)):
        sums[_LOG_PRICE, n] = log(prices[n])
    for row in range(_TOP, _LOW):
        for n in range(slots):
            sums[row, n] = 0.0
    for k in range(levels.size):
        level, log_level = levels[k], log(levels[k])
        if heat:
            for n in range(slots):
                rate = max(log_level - sums[_LOG_PRICE, n] - logs[k, n], 0.0)
                worth = slot_worth(level, rate, prices[n] * costs[k, n])
                shares[k, n], sums[_TOP, n] = worth, max(worth, sums[_TOP, n])
        else:
            for n in range(slots):
                rate = max(log_level - sums[_LOG_PRICE, n] - logs[k, n], 0.0)
                priced = prices[n] * costs[k, n]
                sums[_TOP, n] += slot_worth(level, rate, priced)
                sums[_BILL, n] += level - priced if rate > 0.0 else 0.0
                sums[_SLOPE, n] += level if rate > 0.0 else 0.0
    if not heat:
        return
    for k in range(levels.size):
        level = levels[k]
        for n in range(slots):
            held = shares[k, n] = soft_share((shares[k, n] - sums[_TOP, n]) * cold)
            outlay = max(level - prices[n] * costs[k, n], 0.0)
            sums[_TOTAL, n] += held
            sums[_BILL, n] += held * outlay
            sums[_SQUARES, n] += held * outlay * outlay
            sums[_SLOPE, n] += held * level if outlay > 0.0 else 0.0
    for n in range(slots):
        scale = 1.0 / sums[_TOTAL, n]
        bill = sums[_BILL, n] * scale
        variance = max(sums[_SQUARES, n] * scale - bill * bill, 0.0)
        sums[_TOP, n] += heat * log(sums[_TOTAL, n])
        sums[_TOTAL, n], sums[_BILL, n] = scale, bill
        sums[_SLOPE, n] = sums[_SLOPE, n] * scale + variance * cold


@in_place
def _reprice(prices: Vector, peak: float, tolerance: float, sums: Matrix) -> int:
    """Move each price that is off, and return how many were."""
    moved = 0
    for n in range(prices.size):
        height, income = 1.0 / prices[n], sums[_TOP, n] + sums[_BILL, n]
        power = sums[_BILL, n] * height
        below, above = power < peak, power > peak
        sums[_LOW_INCOME, n] = income if below else sums[_LOW_INCOME, n]
        sums[_LOW_POWER, n] = power if below else sums[_LOW_POWER, n]
        sums[_HIGH_INCOME, n] = income if above else sums[_HIGH_INCOME, n]
        sums[_HIGH_POWER, n] = power if above else sums[_HIGH_POWER, n]
        rise = sums[_HIGH_INCOME, n] - sums[_LOW_INCOME, n] + 1e-300
        sums[_SQUARES, n] = (sums[_HIGH_POWER, n] - sums[_LOW_POWER, n]) / rise
    for n in range(prices.size):
        height, low, high = 1.0 / prices[n], sums[_LOW, n], sums[_HIGH, n]
        over, kink = sums[_BILL, n] * height - peak, sums[_SQUARES, n]
        off = (abs(over) > tolerance * peak) & ((height < 1.0) | (over > 0.0))
        off &= (high - low > 1e-14 * height) & (abs(over) > 1e-14 * height * sums[_SLOPE, n])
        low, high = height if over < 0.0 else low, height if over > 0.0 else high
        better = min(height - over / max(sums[_SLOPE, n], abs(over)), 1.0)
        leaps = (
            (low > 0.0) & (high <= 1.0) & (abs(better - height) > TRUSTED_BRACKET * (high - low))
        )
        better = kink if leaps else better
        better = better if (low < better) & (better < high) else min(0.5 * (low + high), 1.0)
        sums[_LOW, n], sums[_HIGH, n], prices[n] = low, high, 1.0 / better if off else prices[n]
        moved += off
    return moved


@in_place
def _follow(water: Water, found: Response, spare: Vector) -> None:
    """Move the prices as the last response says that they follow the levels."""
    levels, prices, least, most = water.levels, water.prices, math.inf, -math.inf
    first = np.uint64(found.rivalry.shape[1] - prices.size)
    for n in range(prices.size):
        spare[n] = 0.0
    for k in range(levels.size):
        move = log(levels[k] / found.users[LEVEL, k])
        least, most = min(least, move), max(most, move)
        for n in range(np.uint64(prices.size)):
            spare[n] += move * found.rivalry[k, first + n]
    for n in range(prices.size):
        prices[n] = max(prices[n] * exp(min(max(spare[n] * found.give[n], least), most)), 1.0)


@kernel
def respond_with_prices(
    costs: Matrix, logs: Matrix, water: Water, heat: float, tolerance: float, found: Response
) -> tuple[float, float, float, float]:
    """As `respond`."""
    _, levels, prices, shares, budget, peak = water
    users, worth, give, rivalry = found
    slots, capped, cold = prices.size, peak < budget, 1.0 / heat if heat else 0.0
    sums, last = np.empty((12, slots)), np.uint64(rivalry.shape[1] - slots)
    for n in range(slots):
        sums[_LOG_PRICE, n], sums[_LOW, n], sums[_HIGH, n] = 0.0, 0.0, 1.0 + 1e-9
    if capped and users[LEVEL, 0]:
        _follow(water, found, sums[_TOP])
    for attempt in range(60):
        _bid(costs, logs, water, heat, sums)
        if not capped or attempt == 59 or not _reprice(prices, peak, tolerance, sums):
            break
    total = bill = rent = paid = used = 0.0
    least = math.inf
    for n in range(slots):
        worth[n] = sums[_TOP, n]
        total, bill = total + worth[n], bill + sums[_BILL, n]
    for n in range(slots * capped):
        rent += (prices[n] - 1.0) * peak
        if sums[_BILL, n] > 0.0:
            least, paid, used = min(least, prices[n]), paid + prices[n], used + 1.0
    for n in range(slots * capped):
        give[n] = 1.0 / math.sqrt(sums[_SLOPE, n] + 1e-300) if prices[n] > 1.0 else 0.0
    for k in range(levels.size):
        level, log_level, root_cold = levels[k], log(levels[k]), math.sqrt(cold)
        rates = wetness = squares = own = 0.0
        for n in range(slots * (heat > 0.0)):
            shares[k, n] *= sums[_TOTAL, n]
        for n in range(slots):
            rate = max(log_level - sums[_LOG_PRICE, n] - logs[k, n], 0.0)
            held = (shares[k, n] if heat else 1.0) * (rate > 0.0)
            rates, wetness, squares = rates + held * rate, wetness + held, squares + held * rate**2
            sums[_LOW, n], sums[_HIGH, n] = held * level, held * level * rate
        for n in range(slots * (heat > 0.0)):
            rivalry[k, n] = sums[_HIGH, n] * root_cold
            own += rivalry[k, n] ** 2
        for n in range(np.uint64(slots * capped)):
            spread = (level - prices[n] * costs[k, n] - sums[_BILL, n]) * cold
            rivalry[k, last + n] = (sums[_LOW, n] + spread * sums[_HIGH, n]) * give[n]
        record(users, k, level, rates, wetness, level * level * squares * cold, own)
    return total + rent, bill - rent, least if used else 1.0, paid / used if used else 1.0
