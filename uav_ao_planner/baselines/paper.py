"""Algorithm 1 as published: a dense inverse, Table I's penalties, and duals that start at zero.

Two misprints are mended. The z update uses the new q, and the power step, whose printed loop never
changes the rate, is solved exactly.
"""

from __future__ import annotations

import numpy as np

from uav_ao_planner.baselines.run import Answer, Run
from uav_ao_planner.baselines.scaled import Scaled, steps_of
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.errors import InputError

_COPY_PENALTY, _STEP_PENALTY = 0.01, 1.25  # rho1 and rho2
# The paper gives no rule to end a trajectory step. Ours: residuals under this share of the longest
# allowed step, or this many sweeps.
_RESIDUAL, MAX_SWEEPS = 1e-4, 5000
_MAX_SLOTS = 5000


def solve_paper(problem: Scaled, path: Array, run: Run) -> Answer:
    """Alternate water-filling with ADMM on the path, from a path that keeps the speed limit."""
    if problem.slots > _MAX_SLOTS:
        raise InputError(
            f"method: paper inverts a dense matrix, so takes {_MAX_SLOTS:,} slots at most"
        )
    with run.building():
        difference = steps_of(np.eye(problem.slots))
        inverse = np.linalg.inv(
            _COPY_PENALTY * np.eye(problem.slots) + _STEP_PENALTY * difference.T @ difference
        )
    power, rate = problem.fill(path)[:2]
    while (status := run.record(rate * problem.unit_bps)) is None:
        snr = power / problem.costs(path)
        moved = problem.within_motion(_trajectory_step(problem, path, snr, inverse, run))
        moved_power, moved_rate = problem.fill(moved)[:2]
        if moved_rate > rate:
            path, power, rate = moved, moved_power, moved_rate
    return Answer(path, status, len(run.rates_bps) - 1, power)


def _trajectory_step(problem: Scaled, path: Array, snr: Array, inverse: Array, run: Run) -> Array:
    """Return the path that needs the least power for these SNRs (the paper's beta)."""
    max_step, before = problem.max_step, np.arange(problem.slots) - 1
    mass, moment = snr.sum(axis=1, keepdims=True), snr @ problem.users  # a and w hat
    copy, steps = path, steps_of(path)  # m and z
    copy_dual, step_dual = np.zeros((2, *path.shape))  # t and y
    for sweep in range(1, MAX_SWEEPS + 1):
        wanted, earlier = steps - step_dual, path
        path = inverse @ (
            _STEP_PENALTY * (wanted[before] - wanted) + _COPY_PENALTY * (copy - copy_dual)
        )
        taken = steps_of(path)
        steps = taken + step_dual
        steps *= max_step / np.maximum(np.hypot(steps[:, :1], steps[:, 1:]), max_step)
        copy = (_COPY_PENALTY * (path + copy_dual) + moment) / (_COPY_PENALTY + mass)
        copy_dual += path - copy
        step_dual += taken - steps
        if sweep % 20 == 0:
            residual = np.abs([path - copy, taken - steps, path - earlier]).max()
            if residual < _RESIDUAL * max_step or run.out_of_time:
                break
    return path
