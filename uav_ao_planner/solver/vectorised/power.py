"""The power step: water-filling to equal weighted rates.

Lengths are in altitudes, and power is scaled so that SNR = power / cost, where a user's cost in a
slot is 1 + distance^2. A rate is ln(1 + SNR) summed over the slots. `users` is (2, K), `path` is
(2, N), `levels` (the paper's lambda) is (K,). A slot is wet for a user who gets power in it.
"""

from __future__ import annotations

import math

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.solver.layout import MASS, MOMENT


def costs_along(users: Array, path: Array) -> Array:
    """Return the costs, (K, N)."""
    costs, north = path[0] - users[0, :, None], path[1] - users[1, :, None]
    costs *= costs
    north *= north
    costs += north
    costs += 1.0
    return np.asarray(costs)


def water_fill(
    users: Array, weights: Array, budget: float, path: Array, levels: Array, tolerance: float
) -> float:
    """Improve `levels` in place until they spend the budget on equal rates; return rate / weight.

    With the wet slots fixed, each level is closed-form in the common rate, which Newton's method
    finds. The wet slots are then found again, until they stand still or no user's rate was off by
    more than `tolerance`. The error left is of second order in that.
    """
    costs = costs_along(users, path)
    log_costs = np.log(costs)
    counts, rate = np.full_like(levels, -1.0), 0.0
    for _ in range(100):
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
        for _ in range(100):
            depths = growth * rate + base
            top = depths.max()
            shares = np.exp(depths - top)
            held = float(shares @ counts)
            step = (top + math.log(held / volume)) * held / float(shares @ weights)
            rate -= step
            if abs(step) < 1e-5 * abs(rate):
                break
        np.exp(growth * rate + base, out=levels)
        if np.abs(rates / weights - rate).max() < tolerance * rate:
            break
    return rate


def gather_pull(
    users: Array,
    weights: Array,
    path: Array,
    levels: Array,
    prices: Array,
    rate: float,
    pull: Array,
) -> None:
    """Write how the users pull on each slot into `pull`, (3, N).

    Each SNR (the paper's beta) is weighted by its slot's price, which is 1 without a peak cap, and
    scaled so that the trajectory step's objective is a share of the rate.
    """
    snr = costs_along(users, path)
    np.divide(levels[:, None], snr, out=snr)
    snr -= prices
    np.maximum(snr, 0.0, out=snr)
    snr.sum(axis=0, out=pull[MASS])
    np.matmul(users, snr, out=pull[MOMENT:])
    pull *= 1.0 / (rate * (weights @ levels))


def schedule(
    users: Array,
    weights: Array,
    path: Array,
    levels: Array,
    prices: Array,
    caps: tuple[float, float],
    units: tuple[float, float],
) -> tuple[Array, Array, float, float]:
    """Return watts (N, K), their rates in bit/s (K,), the least rate / weight, and the watts' sum.

    The power is scaled to keep `caps`, the budget and the peak. `units` are of power and of rate.
    """
    costs = costs_along(users, path)
    power = levels[:, None] / prices
    power -= costs
    np.maximum(power, 0.0, out=power)
    output = power.sum(axis=0)
    power *= min(caps[0] / output.sum(), caps[1] / output.max())
    np.divide(power, costs, out=costs)
    rates_bps = np.log1p(costs, out=costs).sum(axis=1) * units[1]
    power_w = np.multiply(power.T, units[0], order="C")
    return power_w, rates_bps, float((rates_bps / weights).min()), float(power_w.sum())
