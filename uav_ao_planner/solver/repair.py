"""From ADMM's last iterate, which breaks the limits slightly, to a path that keeps them."""

from __future__ import annotations

from time import perf_counter
from typing import NamedTuple

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.limits import path_violations
from uav_ao_planner.solver.alternation import Alternation
from uav_ao_planner.solver.problem import Problem

# Shrinking a path by this share costs less of the rate than that.
_HARMLESS_SHRINK = 3e-4
_ROUNDS, _ROUNDS_WHEN_LATE = 50, 8


class SafePath(NamedTuple):
    """Positions, (N, 2), that have been checked against every limit; and as a solver's path."""

    positions_m: Array
    path: Array


def checked(problem: Problem, positions_m: Array) -> SafePath | None:
    """Return the positions as a `SafePath` if, rounded as they are, they keep every limit."""
    if problem.repeats > 1:
        path, quick = problem.scaled(positions_m[:1]), False
    else:
        path = problem.kernels.to_units(positions_m, problem.frame)
        # A shortcut for most paths. Those exactly on a limit take the full check.
        quick = problem.excess(path) <= 1.0 and problem.begins_right(positions_m)
    if quick or not path_violations(problem.scenario, positions_m):
        return SafePath(positions_m, path)
    return None


def settle(run: Alternation, deadline: float) -> SafePath | None:
    """Return a path near the run's that keeps every limit, if one is found.

    Tightening removes most of the excess. With no start and no airspace, the rest goes by
    shrinking the path. Otherwise the margins of `Problem` take it.
    """
    problem = run.problem
    path, excess = problem.kernels.tighten(
        run.pull,
        run.path,
        run.splits,
        problem.bounds,
        problem.fence,
        problem.zones,
        problem.limits,
        1.0 + _HARMLESS_SHRINK if problem.free else 1.0,
        _ROUNDS if perf_counter() < deadline else _ROUNDS_WHEN_LATE,
    )
    shrink = 1.0
    if problem.free and excess > 0.999:
        shrink = (1.0 - problem.rounding / min(problem.max_step, problem.max_bend)) / max(
            excess, 1.0
        )
    return checked(problem, problem.metres(path, shrink))
