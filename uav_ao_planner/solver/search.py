"""Choosing among local optima: race a few starts, and finish the best that keeps the limits."""

from __future__ import annotations

import copy
import math
from time import perf_counter

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.errors import InfeasibleError
from uav_ao_planner.model.limits import path_violations
from uav_ao_planner.solver.kernels.shapes import OPEN_SKY
from uav_ao_planner.solver.problem import Problem
from uav_ao_planner.solver.repair import SafePath, checked, repair
from uav_ao_planner.solver.starts.coarse import coarsened, refined
from uav_ao_planner.solver.starts.detours import detours
from uav_ao_planner.solver.starts.fallback import plain_loops
from uav_ao_planner.solver.starts.routing import passable, rerouted
from uav_ao_planner.solver.starts.survey import surveyed_starts
from uav_ao_planner.solver.starts.tours import cold_starts
from uav_ao_planner.solver.trajectory.alternation import Alternation, Ending

Outcome = tuple[Alternation, Ending, SafePath]

# Each heat's steps, and how far behind the leader a run may be after it. With no start and no
# airspace, the order of the runs shows sooner.
_FREE_HEATS = ((3, 0.01), (7, 0.004), (30, 0.0))
_HEATS = ((6, 0.08), (14, 0.015), (40, 0.0))
_HEAT_TOLERANCE = 1e-4
_DETOUR_ROUNDS, _WORTH_ANOTHER_ROUND = 3, 1.003
_MOST_FINALISTS = 3


def search(problem: Problem, runs: list[Alternation], deadline: float) -> None:
    """Add cold starts to any `runs`, and sort them all in place, the most promising first."""
    surveyed = [passable(problem, path) for path in surveyed_starts(problem, deadline)]
    _enter(problem, runs, surveyed, deadline)
    _enter(problem, runs, _first_paths(problem, deadline), deadline)
    if problem.shapes.edges.size and perf_counter() < deadline:
        paths = [rerouted(problem, path) for path in _without_zones(problem, deadline)]
        _enter(problem, runs, paths, deadline)
    _race(runs, deadline)
    for _ in range(_DETOUR_ROUNDS if problem.shapes.edges.size else 0):
        if perf_counter() >= deadline or (leader := runs[0]).hopeless:
            break
        _enter(problem, runs, detours(problem, leader.path), deadline)
        _race(runs, deadline)
        if runs[0].merit < leader.merit * _WORTH_ANOTHER_ROUND:
            break


def finish(
    problem: Problem, runs: list[Alternation], deadline: float, warm_m: Array | None
) -> Outcome:
    """Return the best run that ends in a safe path, or else the best safe path known."""
    for run in runs[:_MOST_FINALISTS]:
        ending = run.run(problem.tolerance, deadline)
        if not run.hopeless and (safe := repair(run, deadline)):
            return run, ending, safe
        if perf_counter() >= deadline:
            break
    if warm_m is not None and (safe := checked(problem, warm_m)):
        return _as_it_is(problem, safe, deadline)
    return _rescue(problem, runs, deadline)


def _rescue(problem: Problem, runs: list[Alternation], deadline: float) -> Outcome:
    """Grow a path from a plain loop. With no safe one to fall back on, time does not count."""
    plain, late = plain_loops(problem), perf_counter() >= deadline
    known = next(filter(None, (checked(problem, problem.metres(path)) for path in plain)), None)
    if not (known and late):
        fresh: list[Alternation] = []
        patience = deadline if known else math.inf
        if late:
            search(problem, fresh, patience)
        for run in fresh[:_MOST_FINALISTS] + [Alternation(problem, path.copy()) for path in plain]:
            runs.append(run)
            ending = run.run(problem.tolerance, patience)
            if not run.hopeless and (safe := repair(run, patience)):
                return run, ending, safe
    if known is None:
        broken = path_violations(problem.scenario, problem.metres(plain[0]))[-1]
        raise InfeasibleError(
            broken.limit, f"no loop was found; braking at once and turning back, {broken.detail}"
        )
    return _as_it_is(problem, known, deadline)


def _as_it_is(problem: Problem, safe: SafePath, deadline: float) -> Outcome:
    ending: Ending = "time_limit" if perf_counter() >= deadline else "stalled"
    return Alternation(problem, safe.path.copy()), ending, safe


def _first_paths(problem: Problem, deadline: float) -> list[Array]:
    """Return the cold starts or, for a long lap, the best of them solved in fewer slots."""
    if (coarse := coarsened(problem)) is not None:
        runs = [Alternation(coarse, path) for path in cold_starts(coarse)]
        _race(runs, deadline)
        runs[0].run(coarse.tolerance, deadline)
        if not runs[0].hopeless:
            return [refined(runs[0].path, problem.slots)]
    return cold_starts(problem)


def _enter(problem: Problem, runs: list[Alternation], paths: list[Array], deadline: float) -> None:
    for path in paths:
        if not runs or perf_counter() < deadline:
            runs.append(Alternation(problem, path))


def _without_zones(problem: Problem, deadline: float) -> list[Array]:
    """Return rough solutions with the zones taken away."""
    open_sky = copy.copy(problem)
    open_sky.shapes = problem.shapes._replace(edges=OPEN_SKY.edges, reach=OPEN_SKY.reach)
    open_sky.split_count = 3 if problem.shapes.fence.size else 2
    runs = [Alternation(open_sky, path) for path in cold_starts(open_sky)]
    for run in runs:
        run.run(10 * _HEAT_TOLERANCE, deadline, _HEATS[0][0])
    return [run.path for run in runs]


def _race(runs: list[Alternation], deadline: float) -> None:
    """Run in heats of rising length, each only for those that were close behind the leader."""
    if len(runs) == 1:
        return
    field, problem = runs, runs[0].problem
    tolerance = problem.tolerance if problem.free else _HEAT_TOLERANCE
    for steps, behind in _FREE_HEATS if problem.free else _HEATS:
        for run in field:
            if perf_counter() < deadline:
                run.run(tolerance, deadline, steps)
        lead = max(run.merit for run in runs)
        field = [run for run in field if run.merit >= lead - behind * abs(lead)]
    runs.sort(key=lambda run: -run.merit)
