"""A crowd's response in a shared band with no cap, where few users have a chance in any slot.

One pass over the costs lists the bids that are near their slot's best. All else works on the list.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.solver.kernels.numba.bidding import record, soft_share
from uav_ao_planner.solver.kernels.numba.curve import best_response
from uav_ao_planner.solver.kernels.numba.elementary import log, log_from_below
from uav_ao_planner.solver.kernels.numba.jit import kernel
from uav_ao_planner.solver.kernels.tuning import CROWD, NEWTON
from uav_ao_planner.solver.kernels.types import Matrix, Vector
from uav_ao_planner.solver.kernels.water import Response, Totals, Water

_RUN = 8  # slots that are passed over together, as the bytes of one word


class Bids(NamedTuple):
    """User k's are entries firsts[k] to firsts[k + 1]. With no `firsts`, rows are used instead."""

    firsts: Array  # (K + 1,)
    levels: Vector  # (K,), at which the bids were made
    slots: Array
    rates: Vector
    outlays: Vector
    values: Vector  # a value, then a share, and in the end an entry of `Response.coupling`


@kernel
def no_bids(water: Water) -> Bids:
    """Return an empty list with room for every bid, if the last shares were sparse enough."""
    count, slots = water.shares.shape
    crowded, holders = count >= CROWD.fewest_users and water.peak >= water.budget, 0
    for k in range(count * crowded):
        for n in range(slots):
            holders += water.shares[k, n] > 0.0
    sparse = 0 < holders < count * (CROWD.most_density * slots - CROWD.bids_per_user)
    firsts = np.zeros((count + 1) * sparse, np.uint64)
    # One block, mostly untouched. The C library keeps freed memory only up to twice its largest
    # block, and beyond that each fit would have to fault its pages in again.
    room = np.empty((4, count * slots * crowded + 1))
    return Bids(firsts, np.empty(count), room[0].view(np.uint32), room[1], room[2], room[3])


@kernel
def _floors(costs: Matrix, water: Water, bids: Bids, top: Vector, most: Vector) -> None:
    """Write a value that each slot's best reaches: an earlier holder's. Clear the shares."""
    levels, shares, firsts = water.levels, water.shares, bids.firsts
    for n in range(top.size):
        top[n] = most[n] = 0.0
    if firsts[-1]:
        for k in range(levels.size):
            level, rise = levels[k], log(levels[k] / bids.levels[k])
            for i in range(firsts[k], firsts[k + 1]):
                n, rate = bids.slots[i], bids.rates[i]
                value = best_response(level, costs[k, n], rate + rise)[2] if rate else 0.0
                shares[k, n], top[n] = 0.0, max(top[n], value)
        return
    for k in range(levels.size):  # `top` holds the greatest holder's number for now
        for m in range(top.size):
            top[m], most[m] = k if shares[k, m] > most[m] else top[m], max(most[m], shares[k, m])
            shares[k, m] = 0.0
    for m in range(top.size):
        level, cost = levels[int(top[m])], costs[int(top[m]), m]
        top[m] = best_response(level, cost, log(level / cost))[2]


@kernel
def _list(costs: Matrix, levels: Vector, floors: Vector, bids: Bids) -> None:
    """List the bids that may reach their slot's floor, by a bound that needs no logarithm."""
    firsts, listed_levels, slots, rates, outlays, values = bids
    words, size = np.empty(floors.size // _RUN + 1, np.uint64), floors.size
    words[-1], count = 0, np.uint64(0)
    near = words.view(np.bool_)
    for k in range(levels.size):
        level, log_level = levels[k], log(levels[k])
        for n in range(size):  # since e^rate is at least 1 + rate + rate^2 / 2
            rate = max(log_level - log_from_below(costs[k, n]), 0.0)
            square = rate * rate
            near[n] = level * square * (1.0 + rate) >= floors[n] * (2.0 + 2.0 * rate + square)
        for word in range(words.size):
            if words[word]:
                for m in range(np.uint64(word * _RUN), np.uint64(min(word * _RUN + _RUN, size))):
                    slots[count] = m
                    count += np.uint64(near[m])
        for i in range(firsts[k], count):
            outlays[i] = costs[k, slots[i]]
        for i in range(firsts[k], count):
            cost = outlays[i]
            rates[i], outlays[i], values[i] = best_response(level, cost, log_level - log(cost))
        firsts[k + 1], listed_levels[k] = count, level


@kernel
def _share_out(bids: Bids, temperature: float, top: Vector, totals: Vector) -> float:
    """Turn the values into shares, yet to be multiplied by `totals`; return the slots' sum."""
    slots, values, count, cold, value = (
        bids.slots,
        bids.values,
        bids.firsts[-1],
        1 / temperature,
        0.0,
    )
    for n in range(top.size):
        top[n] = totals[n] = 0.0
    for i in range(count):
        top[slots[i]] = max(top[slots[i]], values[i])
    for i in range(count):
        values[i] -= top[slots[i]]
    for i in range(count):  # apart from the lookups, so that it vectorises
        values[i] = soft_share(values[i] * cold)
    for i in range(count):
        totals[slots[i]] += values[i]
    for n in range(top.size):
        top[n], totals[n] = top[n] + temperature * log(totals[n]), 1.0 / totals[n]
        value += top[n]
    return value


@kernel
def respond_by_bids(
    costs: Matrix, water: Water, temperature: float, bids: Bids, found: Response
) -> Totals:
    """As `respond`."""
    firsts, _, slots, rates, outlays, values = bids
    levels, shares, users, top = water.levels, water.shares, found.users, found.values
    totals, root_cold, bill = np.empty(top.size), 1.0 / math.sqrt(temperature), 0.0
    _floors(costs, water, bids, top, totals)
    for n in range(top.size):
        totals[n] = top[n] * (1.0 - 1e-6) + NEWTON.faintest_log_share * temperature
    _list(costs, levels, totals, bids)
    value = _share_out(bids, temperature, top, totals)
    for k in range(levels.size):
        for i in range(firsts[k], firsts[k + 1]):
            values[i] = shares[k, slots[i]] = values[i] * totals[slots[i]]
        level, served, band, gross, own = levels[k], 0.0, 0.0, 0.0, 0.0
        for i in range(firsts[k], firsts[k + 1]):
            held, income = values[i] * (rates[i] > 0.0), level * rates[i] * root_cold
            served, band = served + held * rates[i], band + held
            bill += held * outlays[i]
            values[i] = won = held * income
            gross, own = gross + won * income, own + won * won
        record(users, k, level, served, band, gross, own)
    return Totals(value, bill, 1.0, 1.0)
