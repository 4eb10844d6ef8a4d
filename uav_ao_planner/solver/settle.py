"""From ADMM's last iterate, which breaks the limits slightly, to a path that keeps them."""

from __future__ import annotations

import math
from time import perf_counter

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.check import path_violations
from uav_ao_planner.solver.alternation import Alternation

# Shrinking a path by this share costs less of the rate than that.
_HARMLESS_SHRINK = 3e-4
_ROUNDS, _ROUNDS_WHEN_LATE = 40, 6


def settle(run: Alternation, deadline: float) -> Array | None:
    """Return (N, 2) metres near the run's path that keep every limit, or None.

    More sweeps with rising penalties remove most of the excess. With no start and no airspace, the
    rest goes by shrinking the path. Otherwise the margins of `Problem` take it.
    """
    kernels, problem = run.kernels, run.problem
    path, splits, gains = run.path, run.splits, run.gains
    max_step, max_bend = problem.max_step - problem.rounding, problem.max_bend - problem.rounding
    for attempt in range(_ROUNDS + 1):
        step, bend = kernels.extremes(path)
        if math.isnan(step):
            break
        excess = max(step / max_step, bend / max_bend)
        last = attempt == _ROUNDS or (attempt >= _ROUNDS_WHEN_LATE and perf_counter() >= deadline)
        if problem.free:
            if excess < 1 + _HARMLESS_SHRINK or last:
                if excess > 1:
                    middle = np.add.reduce(path, axis=1, keepdims=True) / problem.slots
                    path = (path - middle) / excess + middle
                return problem.metres(path)
        elif excess <= 1 and not path_violations(problem.scenario, found_m := problem.metres(path)):
            return found_m
        if last:
            break
        if attempt == 0:
            path, splits, gains = path.copy(), splits.copy(), gains.copy()
        gains[:, 3] = 2.0 if attempt < 12 else 1.0
        run.settles = attempt + 1
        kernels.advance(
            run.pull,
            path,
            path.copy(),
            splits,
            problem.bounds,
            problem.fence,
            problem.zones,
            gains,
            run.sweeps,
            0.0,
        )
    return None
