"""What given water levels buy under a peak cap or in a shared band. Units as in `power`.

A slot's worth to a user is level * rate - price * power, at the best power. An equal band gives
every user its worth. A shared one goes to those with most: by a soft maximum, so that ties split.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg.lapack import dposv

from uav_ao_planner.solver.kernels.types import Matrix, Vector
from uav_ao_planner.solver.kernels.workspace import (
    CURVATURE,
    FAINT_RATE,
    FAINTEST_LOG_SHARE,
    RATES,
    WETNESS,
    Response,
    Water,
)


def logarithms(costs: Matrix) -> Matrix:
    """Return the logarithm of each cost."""
    return np.log(costs)


def respond(
    costs: Matrix, logs: Matrix, water: Water, heat: float, tolerance: float, found: Response
) -> tuple[float, float, float, float]:
    """Set the prices and shares, and fill `found`.

    `heat` is the soft maximum's temperature, and 0 with an equal band. Each price is raised
    until its slot keeps the peak within `tolerance`, by Newton's method in a bracket. Returns the
    summed worth, the power spent, and the least and the mean price of the slots in use.
    """
    _, levels, prices, shares, budget, peak = water
    capped, column = peak < budget, levels[:, None]
    low, high = np.zeros_like(prices), np.full_like(prices, 1.0 + 1e-9)
    for _ in range(60):
        rates = np.maximum(np.log(column) - np.log(prices) - logs, 0.0)
        income, outlay = rates * column, np.maximum(column - prices * costs, 0.0)
        series = income * rates * (0.5 - rates * (1 / 6 - rates / 24))
        worth, wet = np.where(rates < FAINT_RATE, series, income - outlay), (rates > 0.0) * column
        if heat:
            top = worth.max(axis=0)
            behind = (worth - top) / heat
            held = np.exp(behind, where=behind > FAINTEST_LOG_SHARE, out=np.zeros_like(behind))
            found.worth[:] = top + heat * np.log(total := held.sum(axis=0))
            held = np.divide(held, total, out=shares)
        else:
            held, found.worth[:] = np.ones((1, 1)), worth.sum(axis=0)
        wet *= held
        bill = (held * outlay).sum(axis=0)
        if not capped:
            break
        spread = held * (outlay - bill) / heat if heat else np.zeros((1, 1))
        slope = (wet + spread * (outlay - bill)).sum(axis=0) + 1e-300
        heights, over = 1.0 / prices, bill / prices - peak
        off = (np.abs(over) > tolerance * peak) & ((prices > 1.0) | (over > 0.0))
        off &= (high - low > 1e-14 * heights) & (np.abs(over) > 1e-14 * heights * slope)
        if not off.any():
            break
        low, high = np.where(over < 0.0, heights, low), np.where(over > 0.0, heights, high)
        better = np.minimum(heights - over / np.maximum(slope, np.abs(over)), 1.0)
        better = np.where((low < better) & (better < high), better, 0.5 * (low + high))
        np.divide(1.0, np.minimum(better, 1.0), out=prices, where=off)
    found.users[RATES], found.users[WETNESS] = (held * rates).sum(axis=1), wet.sum(axis=1)
    found.users[CURVATURE] = found.users[WETNESS]
    if heat:
        found.users[CURVATURE] += (held * income**2).sum(axis=1) / heat
        found.rivalry[:, : len(prices)] = held * income / np.sqrt(heat)
    if capped:
        coupling = (wet + spread * income) * ((prices > 1.0) / np.sqrt(slope))
        found.rivalry[:, -len(prices) :] = coupling
    rent = float((prices - 1.0).sum() * peak) if capped else 0.0
    paid = prices[bill > 0.0] if capped and bill.any() else np.ones(1)
    return found.worth.sum() + rent, bill.sum() - rent, paid.min(), paid.mean()


def newton_step(diagonal: Vector, rivalry: Matrix, gradient: Vector) -> Vector:
    """Solve with diagonal - rivalry rivalry^T, in whichever of its two sizes is smaller."""
    rivalry = rivalry[:, rivalry.any(axis=0)]
    if not rivalry.size:
        return gradient / diagonal
    if rivalry.shape[0] <= rivalry.shape[1]:
        return dposv(np.diag(diagonal) - rivalry @ rivalry.T, gradient)[1]
    scaled = rivalry / diagonal[:, None]
    inner = dposv(np.eye(rivalry.shape[1]) - rivalry.T @ scaled, gradient @ scaled)[1]
    return gradient / diagonal + scaled @ inner


def entry_rise(costs: Matrix, water: Water, found: Response, k: int) -> float:
    """Return about the log of the factor on a user's level at which it first gets a slot."""
    priced = costs[k] * water.prices
    if water.shares.size:
        rival = np.maximum(found.worth, 0.0) / priced
        priced = priced * (1.0 + np.sqrt(2.0 * rival) + rival / (3.0 + np.log1p(rival)))
    return float(np.log(priced.min() / water.levels[k]))
