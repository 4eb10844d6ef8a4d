"""Water-filling to equal weighted rates, and the schedule that any water levels stand for.

`costs` is (K, N). `water.py` gives the units.
"""

from __future__ import annotations

import math

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.curve import best_outlay, nats_at
from uav_ao_planner.solver.kernels.tuning import FIT
from uav_ao_planner.solver.kernels.types import Matrix, Vector
from uav_ao_planner.solver.kernels.water import POWER_SCALE, Water


def least_costs(costs: Matrix) -> Array:
    """Return each user's least cost, (K,)."""
    return costs.min(axis=1)


def water_fill(
    costs: Matrix, weights: Vector, levels: Vector, budget: float, tolerance: float
) -> float:
    """Improve the levels until they spend the budget on equal rates; return rate / weight.

    With the wet slots fixed, each level is closed-form in the common rate, which Newton's method
    finds. The wet slots are then found again, until they stand still or no user's rate was off by
    more than `tolerance`. The error left is of second order in that. This is the paper's power
    step: it needs Shannon's curve, an equal band and no cap.
    """
    log_costs = np.log(costs)
    counts, rate = np.full_like(levels, -1.0), 0.0
    for _ in range(FIT.most_closed_form_steps):
        wet = (costs < levels[:, None]).astype(float)
        found = wet.sum(axis=1)
        if (found == counts).all():
            break
        counts = found
        if not counts.all():
            dry = np.flatnonzero(counts == 0)
            wet[dry, costs[dry].argmin(axis=1)] = counts[dry] = 1.0
        logs, volume = np.einsum("kn,kn->k", wet, log_costs), budget + np.vdot(wet, costs)
        rates = counts * np.log(levels) - logs
        rate = float((levels @ (rates - counts) + volume) / (levels @ weights))
        growth, base = weights / counts, logs / counts
        for _ in range(FIT.most_closed_form_steps):
            depths = growth * rate + base
            top = depths.max()
            shares = np.exp(depths - top)
            held = float(shares @ counts)
            step = (top + math.log(held / volume)) * held / float(shares @ weights)
            rate -= step
            if abs(step) < FIT.closed_form_precision * abs(rate):
                break
        np.exp(growth * rate + base, out=levels)
        if np.abs(rates / weights - rate).max() < tolerance * rate:
            break
    return rate


def to_marginals(costs: Matrix, water: Water, rate: float) -> None:
    """Replace each cost by the share of the rate that it takes at the margin.

    It is the SNR (the paper's beta) times the slot's price and the user's share of the band.
    """
    np.divide(best_outlay(water.levels[:, None], costs * water.prices), costs, out=costs)
    costs *= 1.0 / (rate * water.memory[POWER_SCALE] * (water.weights @ water.levels))
    if water.shares.size:
        costs *= water.shares


def schedule(
    costs: Matrix, water: Water, unit_w: float, unit_bps: float
) -> tuple[Array, Array, float]:
    """Return watts (N, K) within the budget and the peak, their rates (K,), and the objective."""
    depth = best_outlay(water.levels[:, None] / water.prices, costs)
    shares = water.shares if water.shares.size else 1.0
    output = (depth * shares).sum(axis=0) + 1e-300
    depth *= np.minimum(output * (water.budget / output.sum()), water.peak) / output
    rates_bps = (nats_at(depth / costs) * shares).sum(axis=1) * unit_bps
    power_w = np.multiply((depth * shares).T, unit_w, order="C")
    return power_w, rates_bps, float((rates_bps / water.weights).min())
