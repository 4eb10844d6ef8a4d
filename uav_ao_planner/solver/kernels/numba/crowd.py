"""A crowd's response in a shared band with no cap, where few users have a chance in any slot.

One pass over the costs lists the bids that are near their slot's best. All else works on the list.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.solver.kernels.numba.bidding import record, slot_worth, soft_share
from uav_ao_planner.solver.kernels.numba.elementary import log, log_from_below
from uav_ao_planner.solver.kernels.numba.jit import in_place, kernel
from uav_ao_planner.solver.kernels.types import Matrix, Vector
from uav_ao_planner.solver.kernels.workspace import (
    FAINTEST_LOG_SHARE,
    Response,
    Water,
)

# With fewer users, or more of them in each slot than this share, loops over whole rows are quicker.
CROWD, _SPARSE = 20, 0.13
_BIDS_PER_USER = 10  # what beginning each user's loops costs, in bids
_RUN = 8  # slots that are passed over together, as the bytes of one word


class Bids(NamedTuple):
    """User k's are entries firsts[k] to firsts[k + 1]. With no `firsts`, rows are used instead."""

    firsts: Array  # (K + 1,)
    levels: Vector  # (K,), at which the bids were made
    slots: Array
    rates: Vector
    outlays: Vector
    values: Vector  # a worth, then a share, and in the end an entry of `Response.rivalry`


@kernel
def no_bids(water: Water) -> Bids:
    """Return an empty list with room for every bid, if the last shares were sparse enough."""
    count, slots = water.shares.shape
    crowded, holders = count >= CROWD and water.peak >= water.budget, 0
    for k in range(count * crowded):
        for n in range(slots):
            holders += water.shares[k, n] > 0.0
    sparse = 0 < holders < count * (_SPARSE * slots - _BIDS_PER_USER)
    firsts = np.empty((count + 1) * sparse, np.uint64)
    for k in range(firsts.size):
        firsts[k] = 0
    # One block, mostly untouched. The C library keeps freed memory only up to twice its largest
    # block, and beyond that each fit would have to fault its pages in again.
    room = np.empty((4, count * slots * crowded + 1))
    return Bids(firsts, np.empty(count), room[0].view(np.uint32), room[1], room[2], room[3])


@in_place
def _floors(costs: Matrix, water: Water, bids: Bids, top: Vector, most: Vector) -> None:
    """Write a worth that each slot's best reaches: an earlier holder's. Clear the shares."""
    levels, shares, firsts = water.levels, water.shares, bids.firsts
    for n in range(top.size):
        top[n] = most[n] = 0.0
    if firsts[-1]:
        for k in range(levels.size):
            level, rise = levels[k], log(levels[k] / bids.levels[k])
            for i in range(firsts[k], firsts[k + 1]):
                n, rate = bids.slots[i], bids.rates[i]
                worth = slot_worth(level, max(rate + rise, 0.0), costs[k, n]) if rate else 0.0
                shares[k, n], top[n] = 0.0, max(top[n], worth)
        return
    for k in range(levels.size):  # `top` holds the greatest holder's number for now
        for m in range(top.size):
            top[m], most[m] = k if shares[k, m] > most[m] else top[m], max(most[m], shares[k, m])
            shares[k, m] = 0.0
    for m in range(top.size):
        level, cost = levels[int(top[m])], costs[int(top[m]), m]
        top[m] = slot_worth(level, max(log(level / cost), 0.0), cost)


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
            rate, cost = max(log_level - log(outlays[i]), 0.0), outlays[i]
            values[i] = slot_worth(level, rate, cost)
            rates[i], outlays[i] = rate, max(level - cost, 0.0)
        firsts[k + 1], listed_levels[k] = count, level


@kernel
def respond_by_bids(
    costs: Matrix, water: Water, heat: float, bids: Bids, found: Response
) -> tuple[float, float]:
    """As `respond`; return the summed worth and the power spent."""
    firsts, _, slots, rates, outlays, values = bids
    levels, shares, users, top = water.levels, water.shares, found.users, found.worth
    totals, cold, root_cold = np.empty(top.size), 1.0 / heat, 1.0 / math.sqrt(heat)
    _floors(costs, water, bids, top, totals)
    for n in range(top.size):
        totals[n] = top[n] * (1.0 - 1e-6) + FAINTEST_LOG_SHARE * heat
    _list(costs, levels, totals, bids)
    for n in range(top.size):
        top[n] = totals[n] = 0.0
    for i in range(firsts[-1]):
        top[slots[i]] = max(top[slots[i]], values[i])
    for i in range(firsts[-1]):
        values[i] -= top[slots[i]]
    for i in range(firsts[-1]):
        values[i] = soft_share(values[i] * cold)
    for i in range(firsts[-1]):
        totals[slots[i]] += values[i]
    worth = bill = 0.0
    for n in range(top.size):
        top[n], totals[n] = top[n] + heat * log(totals[n]), 1.0 / totals[n]
        worth += top[n]
    for k in range(levels.size):
        for i in range(firsts[k], firsts[k + 1]):
            values[i] = shares[k, slots[i]] = values[i] * totals[slots[i]]
        level, served, wetness, gross, own = levels[k], 0.0, 0.0, 0.0, 0.0
        for i in range(firsts[k], firsts[k + 1]):
            held, income = values[i] * (rates[i] > 0.0), level * rates[i] * root_cold
            served, wetness = served + held * rates[i], wetness + held
            bill += held * outlays[i]
            values[i] = won = held * income
            gross, own = gross + won * income, own + won * won
        record(users, k, level, served, wetness, gross, own)
    return worth, bill
