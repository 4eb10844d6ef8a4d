"""What given water levels buy under a peak cap or in a shared band.

A slot's value to a user is level * rate - price * power, at the best power. An equal band gives
every user its value. A shared one goes to those with most: by a soft maximum, so that ties split.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg.lapack import dposv

from uav_ao_planner.model.curve import best_response
from uav_ao_planner.solver.kernels.tuning import CROWD, NEWTON
from uav_ao_planner.solver.kernels.types import Block, Matrix, Vector
from uav_ao_planner.solver.kernels.water import (
    CURVATURE,
    LEVEL,
    RATE,
    SHARE_CURVATURE,
    WET_LEVEL,
    Response,
    Totals,
    Water,
)


def tables_of(costs: Matrix, water: Water) -> Matrix:
    """Return what every response to these costs needs: here, their logarithms."""
    return np.log(costs)


def respond(
    costs: Matrix, logs: Matrix, water: Water, temperature: float, gap: float, found: Response
) -> Totals:
    """Set the prices and shares, and fill `found`. The temperature is 0 with an equal band.

    Each price is raised until its slot keeps the peak to within a share of `gap`.
    """
    levels, prices, capped = water.levels[:, None], water.prices, water.peak < water.budget
    log_levels, bracket = np.log(levels), np.zeros((2, 3, len(prices)))
    bracket[1, 0] = 1.0 + 1e-9
    if capped and found.users[LEVEL, 0]:
        _follow_levels(water, found)
    for _ in range(NEWTON.most_price_rounds):
        priced, priced_logs = (prices * costs, logs + np.log(prices)) if capped else (costs, logs)
        nats, outlays, values = best_response(levels, priced, log_levels - priced_logs)
        wet_levels = np.sign(nats) * levels
        if temperature:
            _share_out(values, temperature, water.shares, found.values)
            wet_levels *= water.shares
            bills = np.einsum("kn,kn->n", water.shares, outlays)
        else:
            found.values[:], bills = values.sum(axis=0), outlays.sum(axis=0)
        if not capped:
            _record(water, nats, wet_levels, temperature, found)
            return Totals(found.values.sum(), bills.sum(), 1.0, 1.0)
        slopes = wet_levels.sum(axis=0) + 1e-300
        if temperature:  # a slot's power also changes as it changes hands
            outlays -= bills
            swings = water.shares * outlays * (1.0 / temperature)
            slopes += np.einsum("kn,kn->n", swings, outlays)
        if not _reprice(water, gap, found.values, bills, slopes, bracket):
            break
    _record(water, nats, wet_levels, temperature, found)
    np.divide(prices > 1.0, np.sqrt(slopes), out=found.price_slopes)
    demands = wet_levels + swings * nats * levels if temperature else wet_levels
    np.multiply(demands, found.price_slopes, out=found.coupling[:, -len(prices) :])
    rent, paid = (prices - 1.0).sum() * water.peak, prices[bills > 0] if bills.any() else np.ones(1)
    return Totals(found.values.sum() + rent, bills.sum() - rent, paid.min(), paid.sum() / len(paid))


def _follow_levels(water: Water, found: Response) -> None:
    """Move the prices as the last response says that they follow the levels."""
    moves, prices = np.log(water.levels / found.users[LEVEL]), water.prices
    follow = moves @ found.coupling[:, -len(prices) :] * found.price_slopes
    np.maximum(prices * np.exp(follow.clip(moves.min(), moves.max())), 1.0, out=prices)


def _share_out(values: Matrix, temperature: float, shares: Matrix, best: Vector) -> None:
    """Write each slot's soft maximum of the users' values, and the shares that it gives."""
    top = values.max(axis=0)
    behind = np.maximum((values - top) * (1.0 / temperature), NEWTON.faintest_log_share)
    held = np.exp(behind) * (behind > NEWTON.faintest_log_share)
    np.add(top, temperature * np.log(total := held.sum(axis=0)), out=best)
    np.divide(held, total, out=shares)


def _record(
    water: Water, nats: Matrix, wet_levels: Matrix, temperature: float, found: Response
) -> None:
    """Write `found.users`, and a shared band's columns of the coupling."""
    users = found.users
    users[WET_LEVEL] = users[CURVATURE] = wet_levels.sum(axis=1)
    users[LEVEL] = water.levels
    if not temperature:
        users[RATE] = nats.sum(axis=1)
        return
    incomes = nats * (water.levels * temperature**-0.5)[:, None]
    won = np.multiply(water.shares, incomes, out=found.coupling[:, : nats.shape[1]])
    gross = np.einsum("kn,kn->k", won, incomes)
    users[RATE] = np.einsum("kn,kn->k", water.shares, nats)
    users[CURVATURE] += gross
    users[SHARE_CURVATURE] = gross - np.einsum("kn,kn->k", won, won)


def _reprice(
    water: Water, tolerance: float, value: Vector, bill: Vector, slope: Vector, bracket: Block
) -> bool:
    """Move each price that is off, and return whether any was.

    The unknown is 1 / price. The low and the high end of its `bracket` each hold that, the income
    and the power. Where a slot changes hands the power leaps, and the two tangents say where.
    """
    prices, peak = water.prices, water.peak
    heights = 1.0 / prices
    over = bill * heights - peak
    size = np.abs(over)
    off = (size > tolerance * peak) & ((prices > 1.0) | (over > 0.0))
    if not off.any():
        return False
    (low, _, _), (high, _, _) = below, above = bracket
    off &= (high - low > 1e-14 * heights) & (size > 1e-14 * heights * slope)
    here = np.array([heights, value + bill, bill * heights])
    np.copyto(below, here, where=over < 0.0)
    np.copyto(above, here, where=over > 0.0)
    better = np.minimum(heights - over / np.maximum(slope, size + 1e-300), 1.0)
    leaps = (
        (low > 0.0)
        & (high <= 1.0)
        & (np.abs(better - heights) > NEWTON.trusted_bracket * (high - low))
    )
    np.divide(above[2] - below[2], above[1] - below[1] + 1e-300, out=better, where=leaps)
    better = np.where((low < better) & (better < high), better, 0.5 * (low + high))
    np.divide(1.0, np.minimum(better, 1.0), out=prices, where=off)
    return bool(off.any())


def newton_step(diagonal: Vector, coupling: Matrix, tables: Matrix, gradient: Vector) -> Vector:
    """Solve with diagonal - coupling coupling^T, in whichever of its two sizes is smaller."""
    if len(coupling) >= CROWD.fewest_users:  # it pays to leave out slots that nobody competes for
        coupling = coupling[:, coupling.any(axis=0)]
    if not coupling.size:
        return gradient / diagonal
    if coupling.shape[0] <= coupling.shape[1]:
        return dposv(np.diag(diagonal) - coupling @ coupling.T, gradient)[1]
    scaled = coupling / diagonal[:, None]
    inner = dposv(np.eye(coupling.shape[1]) - coupling.T @ scaled, gradient @ scaled)[1]
    return gradient / diagonal + scaled @ inner


def entry_rise(costs: Matrix, water: Water, found: Response, k: int) -> float:
    """Return about the log of the factor on a user's level at which it first gets a slot."""
    priced = costs[k] * water.prices
    if water.shares.size:
        rival = np.maximum(found.values, 0.0) / priced
        priced = priced * (1.0 + np.sqrt(2.0 * rival) + rival / (3.0 + np.log1p(rival)))
    return float(np.log(priced.min() / water.levels[k]))


def typical_value(value: Vector) -> float:
    """Return the mean of the slots' values, each weighted by itself."""
    return float((value @ value + 1e-300) / (value.sum() + 1e-300))
