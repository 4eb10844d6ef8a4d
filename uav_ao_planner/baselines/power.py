"""The rivals' water-filling. It shares no code with our solver, so each checks the other."""

from __future__ import annotations

import numpy as np

from uav_ao_planner.model.arrays import Array


def costs_along(path: Array, users: Array) -> Array:
    """Return the power that one unit of SNR costs, (N, K), from a (N, 2) path and (K, 2) users."""
    return 1.0 + (path[:, :1] - users[:, 0]) ** 2 + (path[:, 1:] - users[:, 1]) ** 2


def water_fill(costs: Array, weights: Array, budget: float) -> tuple[Array, float]:
    """Return the (N, K) powers that spend the budget on equal rate / weight, and that rate.

    A rate is ln(1 + power / cost), summed over the slots. The power that a common rate needs is
    convex in it, so Newton's method comes down to the answer from any rate that is too high.
    """
    cheapest = costs.min(axis=0)
    # Heights above each user's cheapest slot keep their digits when the signal is very weak.
    heights = np.log(costs / cheapest)
    sums = np.sort(heights, axis=0).cumsum(axis=0)
    wet_counts = np.arange(1.0, len(costs) + 1)[:, None]
    rate = float((len(costs) * np.log1p(budget / len(costs) / cheapest) / weights).min())
    for _ in range(200):
        depths = ((rate * weights + sums) / wet_counts).min(axis=0)
        power = costs * np.expm1(np.maximum(depths - heights, 0.0))
        excess = float(power.sum()) - budget
        if excess < 1e-10 * budget:
            break
        rate -= excess / float(weights @ (cheapest * np.exp(depths)))
    return power, rate
