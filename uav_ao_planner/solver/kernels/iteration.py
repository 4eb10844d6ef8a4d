"""The outer loop's trajectory step, with its momentum and step control. Written once."""

from __future__ import annotations

import math

from uav_ao_planner.solver.kernels.numpy.splits import excess, start_splits, unearned_gain
from uav_ao_planner.solver.kernels.numpy.trajectory import add_proximal_term, advance
from uav_ao_planner.solver.kernels.tuning import ADMM, OUTER, REPAIR
from uav_ao_planner.solver.kernels.types import Matrix, Vector
from uav_ao_planner.solver.kernels.workspace import (
    CHANGE,
    COLD,
    GAIN,
    ITERATIONS,
    MERIT,
    PENALTY,
    PROXIMAL_WEIGHT,
    STEP,
    STREAK,
    Workspace,
)

GOING, CONVERGED, STALLED, OUT_OF_STEPS = range(4)


def standing(progress: Vector, tolerance: float, most: int) -> int:
    """Return CONVERGED if the last step was worth less than `tolerance` of the rate, and so on."""
    if progress[GAIN] < tolerance and progress[CHANGE] < OUTER.change_tolerances * tolerance:
        return CONVERGED
    if math.isnan(progress[MERIT]) or progress[PROXIMAL_WEIGHT] > OUTER.most_proximal_weight:
        return STALLED
    return GOING if progress[ITERATIONS] < most else OUT_OF_STEPS


def accuracy_due(progress: Vector) -> float:
    """Return the accuracy that the next fit needs: less while the steps gain much."""
    gap = min(max(OUTER.gap_per_root_gain * math.sqrt(progress[GAIN]), 1.0), OUTER.most_gap)
    return 1.0 / gap if progress[COLD] else 1.0


def trajectory_step(work: Workspace, rate: float) -> None:
    """Move the path by the pull that the power step left, given the rate that it found."""
    progress, weight = work.progress, work.progress[PROXIMAL_WEIGHT]
    if weight:
        lost = progress[STREAK] == 1.0 and progress[ITERATIONS] > OUTER.settling_steps
        weight = weight * OUTER.proximal_growth if lost else max(weight * OUTER.proximal_decay, 1.0)
        progress[PROXIMAL_WEIGHT] = weight
        if weight > 1.0:
            add_proximal_term(work, weight)
    _move(work, rate, ADMM.penalty_kept, ADMM.sweeps[len(work.splits) - 1])


def _move(work: Workspace, rate: float, penalty_kept: float, sweeps: int) -> None:
    progress, done = work.progress, work.progress[ITERATIONS]
    progress[ITERATIONS] = done + 1
    if done == 0 and work.splits[STEP, PENALTY, 0] == 0.0:
        start_splits(work)
    unearned = unearned_gain(work)
    if not abs(unearned) < OUTER.hopeless_excess:
        progress[MERIT] = progress[GAIN] = math.nan
        return
    merit = rate * (1.0 - unearned)
    streak = progress[STREAK] + 1.0 if merit >= progress[MERIT] else 1.0
    progress[CHANGE] = abs(merit - progress[MERIT]) / rate if done or progress[COLD] else 0.0
    momentum = min(streak / (streak + OUTER.momentum_delay), OUTER.most_momentum)
    progress[STREAK], progress[GAIN] = streak, advance(work, penalty_kept, sweeps, momentum)
    progress[MERIT] = math.nan if math.isnan(progress[GAIN]) else merit


def tightened(work: Workspace, allowed: float, rounds: int) -> tuple[Matrix, float]:
    """Return a copy of the path, swept with rising penalties until its `excess` is `allowed`."""
    limits, shapes, path, _, pull, splits, progress = work
    path, found = path.copy(), excess(work)
    if found > allowed:  # on copies, since the soft state is the better warm start
        stiff = Workspace(limits, shapes, path, path.copy(), pull, splits.copy(), progress.copy())
        for done in range(rounds):
            early = done < REPAIR.stiffening_rounds
            sweeps = REPAIR.early_sweeps if early else REPAIR.late_sweeps
            _move(stiff, 1.0, REPAIR.stiffening if early else 1.0, sweeps)
            found = excess(stiff)
            if not found > allowed:
                break
    return path, found
