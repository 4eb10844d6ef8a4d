"""The power step under a peak cap: Newton's method on the users' water levels."""

from __future__ import annotations

import numpy as np
from scipy.linalg.lapack import dposv

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.solver.problem import Problem


def level_under_cap(
    problem: Problem, path: Array, levels: Array, prices: Array, tolerance: float
) -> float:
    """Improve `levels` (K,) and `prices` (N,) in place; return a bound on rate / weight.

    For any levels, the best levels . rates / levels . weights bounds the objective from above, and
    the bound is tight where the weighted rates are equal. It is minimised with damped steps until
    the rates are within `tolerance` of it.
    """
    weights = problem.weights

    def fill(levels: Array, prices: Array) -> tuple[float, Array, Array]:
        rates, pools = problem.kernels.fill_capped(
            problem.users, path, levels, prices, problem.fill_budget, problem.fill_peak
        )
        return float(levels @ rates / (levels @ weights)), rates, pools

    bound, rates, pools = fill(levels, prices)
    damping = 1e-3
    for _ in range(30 if tolerance > 1e-4 else 400):
        shortfall = bound * weights - rates
        if np.abs(shortfall / weights).max() < tolerance * bound or damping > 1e8:
            break
        step = _newton_step(levels, pools, levels * shortfall, damping)
        trial_levels, trial_prices = levels * np.exp(step.clip(-1.0, 1.0)), prices.copy()
        trial = fill(trial_levels, trial_prices)
        if trial[0] <= bound * (1 + 1e-13):
            bound, rates, pools = trial
            levels[:], prices[:] = trial_levels, trial_prices
            damping = max(damping * 0.25, 1e-10)
        else:
            damping *= 8.0
    return bound


def _newton_step(levels: Array, pools: Array, gradient: Array, damping: float) -> Array:
    """Solve with diagonal - shares shares^T, in whichever of its two sizes is smaller."""
    shares = pools * levels[:, None]
    diagonal = shares.sum(axis=1) * (1 + damping) + damping * levels
    shares /= np.sqrt(levels @ pools + 1e-300)
    if shares.shape[0] <= shares.shape[1]:
        return np.asarray(dposv(np.diag(diagonal) - shares @ shares.T, gradient)[1])
    scaled = shares / diagonal[:, None]
    inner = dposv(np.eye(shares.shape[1]) - shares.T @ scaled, gradient @ scaled)[1]
    return np.asarray(gradient / diagonal + scaled @ inner)
