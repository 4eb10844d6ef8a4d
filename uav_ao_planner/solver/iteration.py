"""The two loops of the method, written once. numba compiles this same code over its own kernels."""

from __future__ import annotations

import math

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.solver.layout import (
    CHANGE,
    FIRST_RATE,
    GAIN,
    ITERATIONS,
    MAX_BEND,
    MERIT,
    PENALTY,
    RATE,
    STEP,
    STREAK,
)
from uav_ao_planner.solver.vectorised.power import gather_pull, water_fill
from uav_ao_planner.solver.vectorised.retime import retime
from uav_ao_planner.solver.vectorised.splits import excess, start_splits, unearned_gain
from uav_ao_planner.solver.vectorised.trajectory import advance

# Sweeps for each power step, with a speed limit alone and with more limits.
_SWEEPS, _SWEEPS_LIMITED = 4, 6
# The least that a penalty is multiplied by from step to step: as the path moves, and to tighten it.
_SOFTENING, _STIFFENING = 0.6, 4.0
# Penalties that never stop changing can keep ADMM in a cycle.
_SOFTENING_STEPS, _STIFFENING_ROUNDS = 80, 6
_RETIMED_STEPS = 8
_ROUGH_FILL = 0.1


def alternate(
    users: Array,
    weights: Array,
    budget: float,
    bounds: Array,
    fence: Array,
    zones: Array,
    path: Array,
    probe: Array,
    levels: Array,
    prices: Array,
    pull: Array,
    splits: Array,
    progress: Array,
    cold: bool,
    tolerance: float,
    most: int,
) -> bool:
    """Take power and trajectory steps in turn, in place; return whether the path stands still.

    It stops when a step is worth less than `tolerance` of the rate, or at `most` steps in all. The
    power step is taken at `probe`, which momentum puts ahead of `path`. A `budget` of 0 means that
    the caller has taken it and filled `pull`. A `cold` path may be far from any optimum.
    """
    walled = fence.size + zones.size > 0
    sweeps = _SWEEPS_LIMITED if walled or bounds[MAX_BEND] > 0.0 else _SWEEPS
    while not (progress[GAIN] < tolerance and progress[CHANGE] < 4.0 * tolerance):
        done = progress[ITERATIONS]
        if done >= most:
            return False
        if budget > 0.0:
            early = cold and 0 < done <= _RETIMED_STEPS and (done < 4 or done % 2 == 0)
            if early and retime(users, weights, budget, bounds, path, probe, levels, splits):
                progress[MERIT] = -math.inf
            progress[RATE] = water_fill(users, weights, budget, probe, levels, _ROUGH_FILL)
            gather_pull(users, weights, probe, levels, prices, progress[RATE], pull)
        rate = progress[RATE]
        if done == 0:
            progress[FIRST_RATE] = rate
            if splits[STEP, PENALTY, 0] == 0.0:
                start_splits(users, pull, path, splits, bounds)

        unearned = unearned_gain(probe, splits, bounds, walled)
        if not abs(unearned) < 1e3:  # the forces grow without end when the limits cannot be met
            progress[MERIT], progress[ITERATIONS] = math.nan, done + 1
            return False
        # The estimate is of first order, so a large one of either sign only says "far off".
        merit = rate * (1.0 - unearned if unearned > -0.05 else 1.0 + unearned)
        streak = progress[STREAK] + 1.0 if merit >= progress[MERIT] else 1.0
        progress[CHANGE] = abs(merit - progress[MERIT]) / rate if done or cold else 0.0
        progress[MERIT], progress[STREAK], progress[ITERATIONS] = merit, streak, done + 1
        momentum = min(streak / (streak + 3.0), 0.97)
        keep = _SOFTENING if done < _SOFTENING_STEPS else 1.0
        progress[GAIN] = advance(
            pull, path, probe, splits, bounds, fence, zones, keep, sweeps, momentum
        )
    return True


def tighten(
    pull: Array,
    path: Array,
    splits: Array,
    bounds: Array,
    fence: Array,
    zones: Array,
    limits: tuple[float, float, float],
    allowed: float,
    rounds: int,
) -> tuple[Array, float]:
    """Return a path whose `excess` is within `allowed`, or the last of `rounds`, and that excess.

    More sweeps are run with rising penalties, on copies: the soft state is the better warm start.
    """
    over = excess(path, bounds, fence, zones, limits)
    if over > allowed:
        path, probe, splits = path.copy(), path.copy(), splits.copy()
        for done in range(rounds):
            keep = _STIFFENING if done < _STIFFENING_ROUNDS else 1.0
            sweeps = _SWEEPS if done < _STIFFENING_ROUNDS else 4 * _SWEEPS
            advance(pull, path, probe, splits, bounds, fence, zones, keep, sweeps, 0.0)
            over = excess(path, bounds, fence, zones, limits)
            if not over > allowed:
                break
    return path, over
