"""What given water levels buy under a peak cap or in a shared band. Units as in `power`.

A slot's worth to a user is level * rate - price * power, at the best power. An equal band gives
every user its worth. A shared one goes to those with most: by a soft maximum, so that ties split.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg.lapack import dposv

from uav_ao_planner.solver.kernels.types import Block, Matrix, Vector
from uav_ao_planner.solver.kernels.workspace import (
    CONTEST,
    CURVATURE,
    FAINT_RATE,
    FAINTEST_LOG_SHARE,
    LEVEL,
    RATES,
    TRUSTED_BRACKET,
    WETNESS,
    Response,
    Water,
)

# With more, it pays to leave out the slots that nobody competes for.
_FEW_USERS = 30


def tables_of(costs: Matrix, water: Water) -> Matrix:
    """Return what every response to these costs needs: here, their logarithms."""
    return np.log(costs)


def respond(
    costs: Matrix, logs: Matrix, water: Water, heat: float, tolerance: float, found: Response
) -> tuple[float, float, float, float]:
    """Set the prices and shares, and fill `found`.

    `heat` is the soft maximum's temperature, and 0 with an equal band. Each price is raised
    until its slot keeps the peak within `tolerance`, from where the last response says that it
    should now be. Returns the summed worth, the power spent, and the least and the mean price of
    the slots in use.
    """
    _, levels, prices, shares, budget, peak = water
    capped, column = peak < budget, levels[:, None]
    slots, log_levels = len(prices), np.log(column)
    if capped and found.users[LEVEL, 0]:
        moves = np.log(levels / found.users[LEVEL])
        follow = (moves @ found.rivalry[:, -slots:] * found.give).clip(moves.min(), moves.max())
        np.maximum(prices * np.exp(follow), 1.0, out=prices)
    bracket = np.zeros((2, 3, slots))
    bracket[1, 0] = 1.0 + 1e-9
    for _ in range(60):
        rates = np.maximum(log_levels - (logs + np.log(prices) if capped else logs), 0.0)
        income = rates * column
        outlay = np.maximum(column - (prices * costs if capped else costs), 0.0)
        worth, wet = np.maximum(income - outlay, 0.0), np.sign(rates) * column
        if (faint := (rates < FAINT_RATE) & (rates > 0.0)).any():
            np.copyto(worth, income * rates * (0.5 - rates * (1 / 6 - rates / 24)), where=faint)
        if heat:
            top = worth.max(axis=0)
            behind = np.maximum((worth - top) * (1.0 / heat), FAINTEST_LOG_SHARE)
            held = np.exp(behind) * (behind > FAINTEST_LOG_SHARE)
            np.add(top, heat * np.log(total := held.sum(axis=0)), out=found.worth)
            held = np.divide(held, total, out=shares)
            wet *= held
            bill = np.einsum("kn,kn->n", held, outlay)
        else:
            found.worth[:], bill = worth.sum(axis=0), outlay.sum(axis=0)
        if not capped:
            break
        slope = wet.sum(axis=0) + 1e-300
        if heat:
            outlay -= bill
            spread = held * outlay * (1.0 / heat)
            slope += np.einsum("kn,kn->n", spread, outlay)
        if not _reprice(water, tolerance, found.worth, bill, slope, bracket):
            break
    found.users[WETNESS] = found.users[CURVATURE] = wet.sum(axis=1)
    found.users[LEVEL] = levels
    if heat:
        won = np.multiply(held, income * heat**-0.5, out=found.rivalry[:, :slots])
        gross = np.einsum("kn,kn->k", won, income) * heat**-0.5
        found.users[RATES] = np.einsum("kn,kn->k", held, rates)
        found.users[CURVATURE] += gross
        found.users[CONTEST] = gross - np.einsum("kn,kn->k", won, won)
    else:
        found.users[RATES], found.users[CONTEST] = rates.sum(axis=1), 0.0
    if not capped:
        return found.worth.sum(), bill.sum(), 1.0, 1.0
    np.divide(prices > 1.0, np.sqrt(slope), out=found.give)
    np.multiply(wet + spread * income if heat else wet, found.give, out=found.rivalry[:, -slots:])
    rent, paid = (prices - 1.0).sum() * peak, prices[bill > 0.0] if bill.any() else np.ones(1)
    return found.worth.sum() + rent, bill.sum() - rent, paid.min(), paid.sum() / len(paid)


def _reprice(
    water: Water, tolerance: float, worth: Vector, bill: Vector, slope: Vector, bracket: Block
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
    here = np.array([heights, worth + bill, bill * heights])
    np.copyto(below, here, where=over < 0.0)
    np.copyto(above, here, where=over > 0.0)
    better = np.minimum(heights - over / np.maximum(slope, size + 1e-300), 1.0)
    leaps = (
        (low > 0.0) & (high <= 1.0) & (np.abs(better - heights) > TRUSTED_BRACKET * (high - low))
    )
    np.divide(above[2] - below[2], above[1] - below[1] + 1e-300, out=better, where=leaps)
    better = np.where((low < better) & (better < high), better, 0.5 * (low + high))
    np.divide(1.0, np.minimum(better, 1.0), out=prices, where=off)
    return bool(off.any())


def newton_step(diagonal: Vector, rivalry: Matrix, tables: Matrix, gradient: Vector) -> Vector:
    """Solve with diagonal - rivalry rivalry^T, in whichever of its two sizes is smaller."""
    if len(rivalry) > _FEW_USERS:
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


def typical_worth(worth: Vector) -> float:
    """Return the mean of the slots' worths, each weighted by itself."""
    return float((worth @ worth + 1e-300) / (worth.sum() + 1e-300))
