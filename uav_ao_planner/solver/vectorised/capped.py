"""The best use of power under a peak cap, for given water levels. Units as in `power`."""

from __future__ import annotations

import math

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.solver.vectorised.power import costs_along


def fill_capped(
    users: Array, path: Array, levels: Array, prices: Array, budget: float, peak: float
) -> tuple[Array, Array]:
    """Maximise levels . rates; return the rates, (K,), and the pools, (K, P).

    The power is level / price - cost. `prices` and the common scale of `levels` are set in place,
    so that the price is 1 where the cap is slack. A pool is a fixed amount of power that users
    share: one capped slot or, last, all the others. Its column counts each user's wet slots.
    """
    costs = costs_along(users, path)
    wet_above = costs / levels[:, None]
    brims = np.maximum(1.0 / prices, wet_above.min(axis=0) * (1 + 1e-12))
    for _ in range(200):
        wet = (wet_above <= brims).astype(float)
        before, brims = brims, (peak + np.einsum("kn,kn->n", wet, costs)) / (levels @ wet)
        if (np.abs(brims - before) <= 1e-14 * brims).all():
            break
    low, high = 0.0, float(brims.max())
    budget_binds = budget < peak * len(prices) * (1 - 1e-9)
    height = min(1.0, high) if budget_binds else high
    for _ in range(200 if budget_binds else 0):
        slack = brims >= height
        wet = ((wet_above < height) & slack).astype(float)
        slope = float(levels @ wet.sum(axis=1))
        spent = slope * height - float(np.vdot(wet, costs))
        spent += peak * (len(prices) - np.count_nonzero(slack))
        low, high = (height, high) if spent < budget else (low, height)
        better = height + (budget - spent) / slope if slope else math.inf
        if abs(better - height) <= 1e-13 * height or high - low <= 1e-13 * height:
            break
        height = better if low < better < high else 0.5 * (low + high)
    np.maximum(height / brims, 1.0, out=prices)
    levels *= height
    gains = np.maximum(height / prices / wet_above, 1.0)
    wet, capped = gains > 1.0, prices > 1.0
    pools = np.column_stack([wet[:, capped], wet[:, ~capped].sum(axis=1)]).astype(float)
    return np.log(gains).sum(axis=1), pools
