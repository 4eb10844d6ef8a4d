"""What given water levels buy, as loops. `numpy.response` documents each function."""

from __future__ import annotations

import math

import numpy as np

from uav_ao_planner.solver.kernels.numba.bidding import record, slot_worth, soft_share
from uav_ao_planner.solver.kernels.numba.crowd import Bids, no_bids, respond_by_bids
from uav_ao_planner.solver.kernels.numba.elementary import bits, from_bits, log, log1p
from uav_ao_planner.solver.kernels.numba.jit import in_place, kernel
from uav_ao_planner.solver.kernels.numba.prices import respond_with_prices
from uav_ao_planner.solver.kernels.types import Matrix, Vector
from uav_ao_planner.solver.kernels.workspace import (
    LEVEL,
    Response,
    Water,
)

# The costs' logarithms, or else a list of bids; and whether there is a cap.
Tables = tuple[Matrix, Bids, bool]


@kernel
def tables_of(costs: Matrix, water: Water) -> Tables:
    bids = no_bids(water)
    logs = np.empty((0 if bids.firsts.size else len(costs), costs.shape[1]))
    for k in range(len(logs)):
        for n in range(costs.shape[1]):
            logs[k, n] = log(costs[k, n])
    return logs, bids, water.peak < water.budget


@kernel
def respond(
    costs: Matrix, tables: Tables, water: Water, heat: float, tolerance: float, found: Response
) -> tuple[float, float, float, float]:
    logs, bids, _ = tables
    if bids.firsts.size:
        worth, bill = respond_by_bids(costs, water, heat, bids, found)
        return worth, bill, 1.0, 1.0
    if water.peak < water.budget or not heat:
        return respond_with_prices(costs, logs, water, heat, tolerance, found)
    worth, bill = _respond_by_rows(costs, logs, water, heat, found)
    return worth, bill, 1.0, 1.0


@in_place
def _respond_by_rows(
    costs: Matrix, logs: Matrix, water: Water, heat: float, found: Response
) -> tuple[float, float]:
    """For a shared band with no cap; return the summed worth and the power spent."""
    levels, shares, (users, top, totals, rivalry) = water.levels, water.shares, found
    cold, root_cold, worth, bill = 1.0 / heat, 1.0 / math.sqrt(heat), 0.0, 0.0
    for n in range(top.size):
        top[n] = totals[n] = 0.0
    for k in range(levels.size):
        users[LEVEL, k] = log(levels[k])
    for k in range(levels.size):
        level, log_level = levels[k], users[LEVEL, k]
        for n in range(top.size):
            shares[k, n] = bid = slot_worth(level, max(log_level - logs[k, n], 0.0), costs[k, n])
            top[n] = max(bid, top[n])
    for k in range(levels.size):
        for n in range(top.size):
            shares[k, n] = held = soft_share((shares[k, n] - top[n]) * cold)
            totals[n] += held
    for n in range(top.size):
        top[n], totals[n] = top[n] + heat * log(totals[n]), 1.0 / totals[n]
        worth += top[n]
    for k in range(levels.size):
        level, log_level = levels[k], users[LEVEL, k]
        served = wetness = gross = own = 0.0
        for n in range(top.size):
            rate, share = max(log_level - logs[k, n], 0.0), shares[k, n] * totals[n]
            held, income = share if rate > 0.0 else 0.0, level * root_cold * rate
            served, wetness = served + held * rate, wetness + held
            bill += held * (level - costs[k, n])
            shares[k, n], rivalry[k, n] = share, held * income
            gross, own = gross + held * income * income, own + (held * income) ** 2
        record(users, k, level, served, wetness, gross, own)
    return worth, bill


@in_place
def entry_rise(costs: Matrix, water: Water, found: Response, k: int) -> float:
    """As integers, positive numbers keep their order, and the loop vectorises."""
    least, prices, worth, shared = bits(math.inf), water.prices, found.worth, water.shares.size > 0
    for n in range(prices.size):
        priced = costs[k, n] * prices[n]
        rival = max(worth[n], 0.0) / priced if shared else 0.0
        priced *= 1.0 + math.sqrt(2.0 * rival) + rival / (3.0 + log1p(rival))
        least = min(least, bits(priced))
    return math.log(from_bits(least) / water.levels[k])


@in_place
def typical_worth(worth: Vector) -> float:
    total = squares = 1e-300
    for n in range(worth.size):
        total, squares = total + worth[n], squares + worth[n] ** 2
    return squares / total
