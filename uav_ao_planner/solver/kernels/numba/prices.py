"""The response under a cap, where each slot has a price to be found; and in an equal band."""

from __future__ import annotations

import math

import numpy as np

from uav_ao_planner.solver.kernels.numba.bidding import record, soft_share
from uav_ao_planner.solver.kernels.numba.curve import best_outlay, best_response
from uav_ao_planner.solver.kernels.numba.elementary import exp, log
from uav_ao_planner.solver.kernels.numba.jit import kernel
from uav_ao_planner.solver.kernels.tuning import NEWTON
from uav_ao_planner.solver.kernels.types import Matrix, Vector
from uav_ao_planner.solver.kernels.water import LEVEL, Response, Totals, Water

# The rows of the sums over the users of each slot, and of the bracket of its price.
_LOG_PRICE, _TOP, _TOTAL, _BILL, _SQUARES, _SLOPE, _LOW, _HIGH = range(8)
_LOW_INCOME, _LOW_POWER, _HIGH_INCOME, _HIGH_POWER = range(8, 12)


@kernel
def _bid_equal(costs: Matrix, logs: Matrix, water: Water, sums: Matrix) -> None:
    """Add up each slot's value, bill and slope at the present prices, in an equal band."""
    levels, prices = water.levels, water.prices
    for k in range(levels.size):
        level, log_level = levels[k], log(levels[k])
        for n in range(prices.size):
            log_ratio = log_level - sums[_LOG_PRICE, n] - logs[k, n]
            rate, outlay, value = best_response(level, prices[n] * costs[k, n], log_ratio)
            sums[_TOP, n] += value
            sums[_BILL, n] += outlay
            sums[_SLOPE, n] += level if rate > 0.0 else 0.0


@kernel
def _bid_shared(
    costs: Matrix, logs: Matrix, water: Water, temperature: float, sums: Matrix
) -> None:
    """The same in a shared band. The shares are yet to be multiplied by the `_TOTAL` row."""
    levels, prices, shares, cold = water.levels, water.prices, water.shares, 1.0 / temperature
    for k in range(levels.size):
        level, log_level = levels[k], log(levels[k])
        for n in range(prices.size):
            log_ratio = log_level - sums[_LOG_PRICE, n] - logs[k, n]
            value = best_response(level, prices[n] * costs[k, n], log_ratio)[2]
            shares[k, n], sums[_TOP, n] = value, max(value, sums[_TOP, n])
    for k in range(levels.size):
        level = levels[k]
        for n in range(prices.size):
            held = shares[k, n] = soft_share((shares[k, n] - sums[_TOP, n]) * cold)
            outlay = best_outlay(level, prices[n] * costs[k, n])
            sums[_TOTAL, n] += held
            sums[_BILL, n] += held * outlay
            sums[_SQUARES, n] += held * outlay * outlay
            sums[_SLOPE, n] += held * level if outlay > 0.0 else 0.0
    for n in range(prices.size):
        scale = 1.0 / sums[_TOTAL, n]
        bill = sums[_BILL, n] * scale
        variance = max(sums[_SQUARES, n] * scale - bill * bill, 0.0)
        sums[_TOP, n] += temperature * log(sums[_TOTAL, n])
        sums[_TOTAL, n], sums[_BILL, n] = scale, bill
        sums[_SLOPE, n] = sums[_SLOPE, n] * scale + variance * cold


@kernel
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
            (low > 0.0)
            & (high <= 1.0)
            & (abs(better - height) > NEWTON.trusted_bracket * (high - low))
        )
        better = kink if leaps else better
        better = better if (low < better) & (better < high) else min(0.5 * (low + high), 1.0)
        sums[_LOW, n], sums[_HIGH, n], prices[n] = low, high, 1.0 / better if off else prices[n]
        moved += off
    return moved


@kernel
def _follow_levels(water: Water, found: Response, spare: Vector) -> None:
    """Move the prices as the last response says that they follow the levels."""
    levels, prices, least, most = water.levels, water.prices, math.inf, -math.inf
    first = np.uint64(found.coupling.shape[1] - prices.size)
    for n in range(prices.size):
        spare[n] = 0.0
    for k in range(levels.size):
        move = log(levels[k] / found.users[LEVEL, k])
        least, most = min(least, move), max(most, move)
        for n in range(np.uint64(prices.size)):
            spare[n] += move * found.coupling[k, first + n]
    for n in range(prices.size):
        prices[n] = max(
            prices[n] * exp(min(max(spare[n] * found.price_slopes[n], least), most)), 1.0
        )


@kernel
def _totals(water: Water, sums: Matrix, found: Response) -> Totals:
    """Write each slot's value and price slope, and add the slots up."""
    prices, value, bill, rent, paid, used, least = water.prices, 0.0, 0.0, 0.0, 0.0, 0.0, math.inf
    for n in range(prices.size):
        found.values[n] = sums[_TOP, n]
        value, bill = value + sums[_TOP, n], bill + sums[_BILL, n]
    if water.peak >= water.budget:
        return Totals(value, bill, 1.0, 1.0)
    for n in range(prices.size):
        rent += (prices[n] - 1.0) * water.peak
        if sums[_BILL, n] > 0.0:
            least, paid, used = min(least, prices[n]), paid + prices[n], used + 1.0
    for n in range(prices.size):
        slope = sums[_SLOPE, n] + 1e-300
        found.price_slopes[n] = 1.0 / math.sqrt(slope) if prices[n] > 1.0 else 0.0
    return Totals(value + rent, bill - rent, least if used else 1.0, paid / used if used else 1.0)


@kernel
def _record(
    costs: Matrix, logs: Matrix, water: Water, temperature: float, sums: Matrix, found: Response
) -> None:
    """Finish the shares, and write `found.users` and the coupling."""
    levels, prices, shares, (users, _, slopes, coupling) = (
        water.levels,
        water.prices,
        water.shares,
        found,
    )
    slots, shared, cold = prices.size, temperature > 0.0, 1.0 / temperature if temperature else 0.0
    last, root_cold = np.uint64(coupling.shape[1] - slots), math.sqrt(cold)
    for k in range(levels.size):
        level, log_level = levels[k], log(levels[k])
        served = band = squares = own = 0.0
        for n in range(slots * shared):
            shares[k, n] *= sums[_TOTAL, n]
        for n in range(slots):
            log_ratio = log_level - sums[_LOG_PRICE, n] - logs[k, n]
            rate = best_response(level, prices[n] * costs[k, n], log_ratio)[0]
            held = (shares[k, n] if shared else 1.0) * (rate > 0.0)
            served, band, squares = served + held * rate, band + held, squares + held * rate * rate
            sums[_LOW, n], sums[_HIGH, n] = held * level, held * level * rate
        for n in range(slots * shared):
            coupling[k, n] = sums[_HIGH, n] * root_cold
            own += coupling[k, n] ** 2
        for m in range(np.uint64(slots * (water.peak < water.budget))):
            swing = (best_outlay(level, prices[m] * costs[k, m]) - sums[_BILL, m]) * cold
            coupling[k, last + m] = (sums[_LOW, m] + swing * sums[_HIGH, m]) * slopes[m]
        record(users, k, level, served, band, level * level * squares * cold, own)


@kernel
def respond_with_prices(
    costs: Matrix, logs: Matrix, water: Water, temperature: float, gap: float, found: Response
) -> Totals:
    """As `respond`."""
    prices, capped = water.prices, water.peak < water.budget
    sums = np.empty((12, prices.size))
    for n in range(prices.size):
        sums[_LOG_PRICE, n], sums[_LOW, n], sums[_HIGH, n] = 0.0, 0.0, 1.0 + 1e-9
    if capped and found.users[LEVEL, 0]:
        _follow_levels(water, found, sums[_TOP])
    for left in range(NEWTON.most_price_rounds, 0, -1):
        for n in range(prices.size * capped):
            sums[_LOG_PRICE, n] = log(prices[n])
        for row in range(_TOP, _LOW):
            for n in range(prices.size):
                sums[row, n] = 0.0
        if temperature:
            _bid_shared(costs, logs, water, temperature, sums)
        else:
            _bid_equal(costs, logs, water, sums)
        if not capped or left == 1 or not _reprice(prices, water.peak, gap, sums):
            break
    totals = _totals(water, sums, found)
    _record(costs, logs, water, temperature, sums, found)
    return totals
