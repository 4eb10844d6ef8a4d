"""From ADMM's last iterate, which breaks the limits slightly, to a path that keeps them."""

from __future__ import annotations

from time import perf_counter
from typing import NamedTuple

from uav_ao_planner.model.airspace.space import NO_TWINS
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.limits import path_violations
from uav_ao_planner.solver.airspace import twins_of
from uav_ao_planner.solver.alternation import Alternation
from uav_ao_planner.solver.kernels.tuning import REPAIR
from uav_ao_planner.solver.problem import Problem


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
    problem, rounds = (
        run.problem,
        REPAIR.rounds if perf_counter() < deadline else REPAIR.late_rounds,
    )
    allowed = 1.0 + REPAIR.harmless_shrink * problem.free
    path, excess = problem.kernels.tightened(run.work, allowed, rounds)
    shrink = 1.0
    if problem.free and excess > 1.0 - REPAIR.harmless_shrink:
        shrink = (1.0 - problem.rounding / min(problem.max_step, problem.max_bend)) / max(
            excess, 1.0
        )
    return checked(problem, problem.metres(path, shrink))
