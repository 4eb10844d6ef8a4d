"""Choosing among local optima: race a few starts, and finish the best that keeps the limits."""

from __future__ import annotations

import math
from itertools import chain, repeat
from time import perf_counter

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.errors import InfeasibleError
from uav_ao_planner.model.limits import path_violations
from uav_ao_planner.solver.kernels.workspace import COPY, FORCE, PENALTY, PLACE
from uav_ao_planner.solver.problem import Problem
from uav_ao_planner.solver.repair import SafePath, checked, repair
from uav_ao_planner.solver.starts.coarse import coarsened, refined, subdivided
from uav_ao_planner.solver.starts.detours import detours
from uav_ao_planner.solver.starts.fallback import plain_loops, turning_loops
from uav_ao_planner.solver.starts.routing import passable
from uav_ao_planner.solver.starts.survey import surveyed_starts
from uav_ao_planner.solver.starts.tours import cold_starts
from uav_ao_planner.solver.trajectory.alternation import Alternation, Ending

Outcome = tuple[Alternation, Ending, SafePath]

# Each heat's steps, and how far behind the leader a run may be after it. With no start and no
# airspace, the order of the runs shows sooner.
_FREE_HEATS = ((3, 0.01), (7, 0.004), (30, 0.0))
_HEATS = ((6, 0.08), (14, 0.015), (40, 0.0))
_FREE_HEAT_TOLERANCE, _HEAT_TOLERANCE = 5e-5, 1e-4
# Detours are tried from each new leader and, among many zones, from the runs close behind it.
# Merits that differ by less than a share of _SAME are taken for one optimum.
_DETOUR_ROUNDS, _MANY_ZONES, _WORTH_DETOURS, _SAME = 3, 5, 0.02, 0.003
_MOST_FINALISTS = 3
# Before a moving start is refused, many ways to turn are tried, if there is no time limit.
_TURNING_STEPS = 60


def search(problem: Problem, runs: list[Alternation], deadline: float) -> None:
    """Add cold starts to any `runs`, and sort them all in place, the most promising first."""
    if surveyed := surveyed_starts(problem, deadline):
        _enter(problem, runs, [passable(problem, path) for path in surveyed], deadline)
    if (coarse := coarsened(problem)) is None:
        return _explore(problem, runs, deadline)
    rough: list[Alternation] = []
    _explore(coarse, rough, deadline)
    rough[0].run(coarse.tolerance, deadline)
    if not (rough := [run for run in rough[:_MOST_FINALISTS] if not run.hopeless]):
        return _explore(problem, runs, deadline)
    if not runs or perf_counter() < deadline:
        runs.append(_refined(rough[0], problem))
    _race(runs, deadline)
    if problem.shapes.edges.size:  # in reserve, should the winner not fit the real slots
        runs += [_refined(run, problem) for run in rough[1:]]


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
        for path in turning_loops(problem) if deadline == math.inf else ():
            runs.append(run := Alternation(problem, path))
            ending = run.run(problem.tolerance, deadline, _TURNING_STEPS)
            if not run.hopeless and (safe := repair(run, deadline)):
                return run, ending, safe
        broken = path_violations(problem.scenario, problem.metres(plain[0]))[-1]
        raise InfeasibleError(
            broken.limit, f"no loop was found; braking at once and turning back, {broken.detail}"
        )
    return _as_it_is(problem, known, deadline)


def _as_it_is(problem: Problem, safe: SafePath, deadline: float) -> Outcome:
    ending: Ending = "time_limit" if perf_counter() >= deadline else "stalled"
    return Alternation(problem, safe.path.copy()), ending, safe


def _explore(problem: Problem, runs: list[Alternation], deadline: float) -> None:
    """Race the tours of the users and, among zones, other ways around those."""
    _enter(problem, runs, cold_starts(problem), deadline)
    _race(runs, deadline)
    if not (zones := problem.scenario.airspace.zone_count):
        return
    if len(runs) == 1:
        runs[0].run(_HEAT_TOLERANCE, deadline, _HEATS[1][0])
    tried: list[float] = []
    while len(tried) < _DETOUR_ROUNDS and perf_counter() < deadline and not runs[0].hopeless:
        least = runs[0].merit * (1.0 - _WORTH_DETOURS * (zones >= _MANY_ZONES))
        close = (run for run in runs if run.merit >= least > 0)
        fresh = (run for run in close if all(abs(run.merit / old - 1) > _SAME for old in tried))
        if (run := next(fresh, None)) is None:
            break
        tried.append(run.merit)
        forces = run.work.splits[PLACE, FORCE:PENALTY]
        _enter(problem, runs, detours(problem, run.path, forces), deadline)
        _race(runs, deadline)


def _refined(run: Alternation, problem: Problem) -> Alternation:
    """Return a run that goes on from a coarse one, in the problem's slots."""
    if problem.shapes.edges.size:
        path = subdivided(run.work.splits[PLACE, COPY:FORCE], problem.slots)
    else:
        path = refined(run.path, problem.slots)
    fine = Alternation(problem, path)
    if run.allocator.pricing.boost == 1.0:
        fine.allocator.begin_at(run.allocator)
    return fine


def _enter(problem: Problem, runs: list[Alternation], paths: list[Array], deadline: float) -> None:
    for path in paths:
        if not runs or perf_counter() < deadline:
            runs.append(Alternation(problem, path))


def _race(runs: list[Alternation], deadline: float) -> None:
    """Run in heats of rising length, each only for those that are close behind the leader.

    A path that still breaks the limits can seem better than it is. So a run that has been left out
    comes back if the leader falls, and the winner has always run to the end.
    """
    if len(runs) == 1:
        return
    problem, merits = runs[0].problem, dict.fromkeys(runs, 0.0)
    heats, tolerance = _HEATS, _HEAT_TOLERANCE
    if problem.free:
        heats, tolerance = _FREE_HEATS, max(problem.tolerance, _FREE_HEAT_TOLERANCE)
    field, going = runs, runs.copy()
    for steps, behind in chain(heats, repeat(heats[-1])):
        for run in field:
            ending = run.run(tolerance, deadline, steps) if perf_counter() < deadline else None
            if ending != "iteration_limit" or steps == heats[-1][0]:
                going.remove(run)
            merits[run] = run.merit
        lead = max(merits.values())
        if not (field := [run for run in going if merits[run] >= lead - behind * abs(lead)]):
            break
    runs.sort(key=merits.__getitem__, reverse=True)
