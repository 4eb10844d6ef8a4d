"""What given water levels buy, as loops. `numpy.response` documents each function."""

from __future__ import annotations

import math

import numpy as np

from uav_ao_planner.solver.kernels.numba.bidding import record, soft_share
from uav_ao_planner.solver.kernels.numba.crowd import Bids, no_bids, respond_by_bids
from uav_ao_planner.solver.kernels.numba.curve import best_response
from uav_ao_planner.solver.kernels.numba.elementary import bits, from_bits, log, log1p
from uav_ao_planner.solver.kernels.numba.jit import kernel, twin_of
from uav_ao_planner.solver.kernels.numba.prices import respond_with_prices
from uav_ao_planner.solver.kernels.numpy import response
from uav_ao_planner.solver.kernels.types import Matrix, Vector
from uav_ao_planner.solver.kernels.water import LEVEL, Response, Totals, Water

# The costs' logarithms, or else a list of bids; and whether there is a cap.
Tables = tuple[Matrix, Bids, bool]


@twin_of(response.tables_of)
def tables_of(costs: Matrix, water: Water) -> Tables:
    bids = no_bids(water)
    logs = np.empty((0 if bids.firsts.size else len(costs), costs.shape[1]))
    for k in range(len(logs)):
        for n in range(costs.shape[1]):
            logs[k, n] = log(costs[k, n])
    return logs, bids, water.peak < water.budget


@twin_of(response.respond)
def respond(
    costs: Matrix, tables: Tables, water: Water, temperature: float, gap: float, found: Response
) -> Totals:
    logs, bids, capped = tables
    if bids.firsts.size:
        return respond_by_bids(costs, water, temperature, bids, found)
    if capped or not temperature:
        return respond_with_prices(costs, logs, water, temperature, gap, found)
    value = _share_out(costs, logs, water, temperature, found)
    return Totals(value, _record(costs, logs, water, temperature, found), 1.0, 1.0)


@kernel
def _share_out(
    costs: Matrix, logs: Matrix, water: Water, temperature: float, found: Response
) -> float:
    """Share a band with no cap, and return the slots' summed value.

    The shares are yet to be multiplied by what is left in `price_slopes`, which is free here.
    """
    levels, shares, (users, top, totals, _) = water.levels, water.shares, found
    cold, value = 1.0 / temperature, 0.0
    for n in range(top.size):
        top[n] = totals[n] = 0.0
    for k in range(levels.size):
        users[LEVEL, k] = log(levels[k])
    for k in range(levels.size):
        level, log_level = levels[k], users[LEVEL, k]
        for n in range(top.size):
            shares[k, n] = bid = best_response(level, costs[k, n], log_level - logs[k, n])[2]
            top[n] = max(bid, top[n])
    for k in range(levels.size):
        for n in range(top.size):
            shares[k, n] = held = soft_share((shares[k, n] - top[n]) * cold)
            totals[n] += held
    for n in range(top.size):
        top[n], totals[n] = top[n] + temperature * log(totals[n]), 1.0 / totals[n]
        value += top[n]
    return value


@kernel
def _record(
    costs: Matrix, logs: Matrix, water: Water, temperature: float, found: Response
) -> float:
    """Finish the shares, write `found.users` and the coupling, and return the power spent."""
    levels, shares, (users, _, totals, coupling) = water.levels, water.shares, found
    root_cold, bill = 1.0 / math.sqrt(temperature), 0.0
    for k in range(levels.size):
        level, log_level = levels[k], users[LEVEL, k]
        served = band = gross = own = 0.0
        for n in range(totals.size):
            rate, outlay, _value = best_response(level, costs[k, n], log_level - logs[k, n])
            share = shares[k, n] * totals[n]
            held, income = share if rate > 0.0 else 0.0, level * root_cold * rate
            served, band, bill = served + held * rate, band + held, bill + held * outlay
            shares[k, n], coupling[k, n] = share, held * income
            gross, own = gross + held * income * income, own + (held * income) ** 2
        record(users, k, level, served, band, gross, own)
    return bill


@twin_of(response.entry_rise)
def entry_rise(costs: Matrix, water: Water, found: Response, k: int) -> float:
    least, prices, value, shared = bits(math.inf), water.prices, found.values, water.shares.size > 0
    for n in range(prices.size):
        priced = costs[k, n] * prices[n]
        rival = max(value[n], 0.0) / priced if shared else 0.0
        priced *= 1.0 + math.sqrt(2.0 * rival) + rival / (3.0 + log1p(rival))
        least = min(least, bits(priced))  # as integers, the loop vectorises
    return math.log(from_bits(least) / water.levels[k])


@twin_of(response.typical_value)
def typical_value(value: Vector) -> float:
    total = squares = 1e-300
    for n in range(value.size):
        total, squares = total + value[n], squares + value[n] ** 2
    return squares / total
