"""From ADMM's last iterate, which breaks the limits slightly, to a path that keeps them."""

from __future__ import annotations

from time import perf_counter
from typing import NamedTuple

from uav_ao_planner.model.airspace.space import NO_TWINS
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.limits import path_violations
from uav_ao_planner.solver.airspace import twins_of
from uav_ao_planner.solver.kernels.iteration import SWEEPS
from uav_ao_planner.solver.kernels.workspace import Workspace
from uav_ao_planner.solver.problem import Problem
from uav_ao_planner.solver.trajectory.alternation import Alternation

# Shrinking a path by this share costs less of the rate than that.
_HARMLESS_SHRINK = 3e-4
_ROUNDS, _ROUNDS_WHEN_LATE = 50, 8
# What the penalties are multiplied by in each of the first rounds.
_STIFFENING, _STIFFENING_ROUNDS = 4.0, 6


class SafePath(NamedTuple):
    """Positions, (N, 2), that have been checked against every limit; and as a solver's path."""

    positions_m: Array
    path: Array


def checked(problem: Problem, positions_m: Array) -> SafePath | None:
    """Return the positions as a `SafePath` if, rounded as they are, they keep every limit."""
    twins = twins_of(problem.kernels) if problem.walled else NO_TWINS
    if path_violations(problem.scenario, positions_m, problem.kernels.path_extremes, twins):
        return None
    return SafePath(
        positions_m, problem.kernels.to_units(positions_m[: problem.slots], problem.frame)
    )


def repair(run: Alternation, deadline: float) -> SafePath | None:
    """Return a path near the run's that keeps every limit, if one is found.

    More sweeps with rising penalties remove most of the excess. With no start and no airspace, the
    rest goes by shrinking the path. Otherwise the margins of `Problem` take it.
    """
    problem, work = run.problem, run.work
    allowed, kernels = 1.0 + _HARMLESS_SHRINK * problem.free, problem.kernels
    if (excess := kernels.excess(work)) > allowed:
        # On copies, since the soft state is the better warm start.
        bounds, shapes, path, _, pull, splits, progress = work
        path, splits, progress = path.copy(), splits.copy(), progress.copy()
        work = Workspace(bounds, shapes, path, path.copy(), pull, splits, progress)
        for done in range(_ROUNDS if perf_counter() < deadline else _ROUNDS_WHEN_LATE):
            pace = (_STIFFENING, SWEEPS) if done < _STIFFENING_ROUNDS else (1.0, 4 * SWEEPS)
            kernels.trajectory_step(work, 1.0, *pace)
            if not (excess := kernels.excess(work)) > allowed:
                break
    shrink = 1.0
    if problem.free and excess > 0.999:
        shrink = (1.0 - problem.rounding / min(problem.max_step, problem.max_bend)) / max(
            excess, 1.0
        )
    return checked(problem, problem.metres(work.path, shrink))
