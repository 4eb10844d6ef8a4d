"""The radio's rows: each user's rate, the power budget, the peak cap and the band.

A link is one user in one slot. Its unknowns are its ln(1 + SNR), which took fewer iterations than
its power or its rate, and with a shared band its share. Links that are far from being served at
the start are left out. Every row and price is scaled to about 1.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from uav_ao_planner.baselines.ipopt.program import Program
from uav_ao_planner.baselines.scaled import Scaled
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.channel.elevation import ENVIRONMENTS

# A link is kept if it costs under so many water levels or, with a shared band, is worth this much
# of the best in its slot; and so are that user's links within this share of the lap from it.
_MOST_LEVELS, _LEAST_WORTH, _WINDOW = 4.0, 0.9, 0.03
_MOST_KEPT = 0.7  # if a greater share of the links is kept, all are
# Rounds the point that the elevation has straight overhead, in altitudes.
_OVERHEAD = 0.03


def add_radio(program: Program, problem: Scaled, path: Any, first_path: Array) -> tuple[Any, int]:
    """Add the rows. Return the objective over that of the start, and the number of links."""
    ca, weights, costs = program.ca, problem.weights, problem.costs(first_path)
    slots, count = costs.shape
    _, first_rate, first_bands, levels, prices = problem.fill(first_path)
    costs = costs * prices
    depths = np.log(np.maximum(levels / costs, 1.0))
    worth = levels * depths - np.maximum(levels - costs, 0.0)
    best = worth.max(axis=1, keepdims=True)
    if problem.shared:
        near = (worth > _LEAST_WORTH * best) | (first_bands * depths > 0.01 * first_rate / slots)
    else:
        near = costs < _MOST_LEVELS * levels
    window = math.ceil(_WINDOW * slots)
    near = np.any([np.roll(near, shift, axis=0) for shift in range(-window, window + 1)], axis=0)
    user, slot = np.nonzero(near.T | (near.mean() > _MOST_KEPT))
    by_user, by_slot = _sums(ca, user, count), _sums(ca, slot, slots)

    unit_depth = first_rate * weights.sum() / slots / (count if problem.shared else 1)
    power_price = slots / (first_rate * (levels @ weights))
    dry_prices = np.maximum(costs - levels, 0.0) * first_bands * (power_price * unit_depth)
    depth = unit_depth * program.unknowns(
        depths[slot, user] / unit_depth, 0.0, floor_price=dry_prices[slot, user]
    )
    band: Any = 1.0  # in equal parts
    if problem.shared:
        idle_prices = (best - worth)[slot, user] * (count * power_price)
        share = program.unknowns(first_bands[slot, user] / count, 0.0, floor_price=idle_prices)
        program.keep(by_slot @ share - 1, best[:, 0] * (count * power_price))
        band = count * share

    objective = program.unknowns(np.ones(1))
    received = by_user @ (band * depth) / (first_rate * weights)
    user_prices = count * levels * weights / (levels @ weights)
    program.keep((objective - received) * (slots / count), user_prices)
    output = by_slot @ (
        band * ca.expm1(depth) * link_costs(ca, problem, path[slot.tolist(), :], user)
    )
    program.keep(
        (ca.sum1(output) / problem.budget - 1) * slots, power_price * problem.budget / slots
    )
    if problem.capped:
        cap_prices = (prices[:, 0] - 1) * (power_price * problem.peak)
        program.keep(output / problem.peak - 1, np.maximum(cap_prices, 0.1))
    return objective, len(user)


def link_costs(ca: Any, problem: Scaled, places: Any, user: Array) -> Any:
    """Return `Scaled.costs` from each place to its user, in algebra that CasADi differentiates."""
    scenario = problem.scenario
    along_sq = ca.sum2((places - problem.users[user]) ** 2)
    drop = scenario.receivers().drops_m[user] / problem.unit_m
    costs = along_sq + drop**2
    if (exponent := scenario.path_loss_exponent) not in (None, 2):
        costs = (costs * problem.unit_m**2) ** (exponent / 2) / problem.unit_m**2
    if scenario.environment is not None:
        a, b, seen_db, hidden_db = ENVIRONMENTS[scenario.environment]
        elevation = 90 - math.degrees(1) * ca.atan(ca.sqrt(along_sq + _OVERHEAD**2) / drop)
        seen = 1 / (1 + a * ca.exp(b * (a - elevation)))
        costs *= ca.exp(math.log(10) / 10 * (hidden_db + seen * (seen_db - hidden_db)))
    return costs / scenario.own_gains[user]


def _sums(ca: Any, groups: Array, count: int) -> Any:
    """Return the matrix that adds up the links of each group."""
    return ca.DM(ca.Sparsity.triplet(count, len(groups), groups.tolist(), range(len(groups))), 1)
