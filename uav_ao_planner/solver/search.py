"""Choosing among local optima: race a few starts, and finish the best that keeps the limits."""

from __future__ import annotations

import math
from itertools import chain, repeat
from time import perf_counter
from typing import NamedTuple

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.errors import InfeasibleError
from uav_ao_planner.model.limits import path_violations
from uav_ao_planner.solver.alternation import Alternation, Ending
from uav_ao_planner.solver.kernels.workspace import COPY, DUAL, PENALTY, PLACE
from uav_ao_planner.solver.problem import Problem
from uav_ao_planner.solver.repair import SafePath, checked, repair
from uav_ao_planner.solver.starts.coarse import coarsened, refined
from uav_ao_planner.solver.starts.detours import detours
from uav_ao_planner.solver.starts.fallback import plain_loops, turning_loops
from uav_ao_planner.solver.starts.survey import surveyed_starts
from uav_ao_planner.solver.starts.tours import cold_starts

Outcome = tuple[Alternation, Ending, SafePath]


class _SearchTuning(NamedTuple):
    # The race's rounds: the steps that a run has had by the end of each, and how far behind the
    # leader it may then be. The order of the runs shows early, but not the last percent.
    rounds: tuple[tuple[int, float], ...] = ((6, 0.02), (14, 0.005), (40, 0.0))
    # A run that still moves fast may end far better: by up to this many times its last step's gain.
    gains_to_come: float = 3.0
    # While a path is drawn inside the limits its merit swings, even below 0. It says nothing until
    # it moves by less than this share in a step.
    settled_change: float = 0.1
    # Of the runs in fewer slots, those within this share of the best go on, since fewer slots blur
    # the ranking by about that much.
    coarse_blur: float = 0.02
    # Runs are ranked at this tolerance, and only the winner goes on to the problem's own.
    race_tolerance: float = 1e-4
    # The runs that go on from fewer slots, and those that are repaired in turn. If that many cannot
    # be made to keep the limits, the rest seldom can.
    most_finalists: int = 3
    most_repairs: int = 6
    # Detours are tried from each new leader, this often. Among this many zones, they are also tried
    # from runs within this share of it. Merits closer than `same_optimum` are taken for one.
    detour_rounds: int = 3
    many_zones: int = 5
    worth_detours: float = 0.02
    same_optimum: float = 0.003
    # The steps for each way to turn that is tried before a moving start is refused.
    turning_steps: int = 60


_TUNING = _SearchTuning()


def search(problem: Problem, runs: list[Alternation], deadline: float) -> None:
    """Add cold starts to any `runs`, and sort them all in place, the most promising first."""
    _enter(problem, runs, surveyed_starts(problem, deadline), deadline)
    if (coarse := coarsened(problem)) is None:
        return _explore(problem, runs, deadline)
    rough: list[Alternation] = []
    _explore(coarse, rough, deadline)
    rough[0].run(coarse.tolerance, deadline)
    if rough[0].hopeless:
        return _explore(problem, runs, deadline)
    for run in _distinct(rough, _TUNING.coarse_blur * problem.scenario.channel.steep):
        if not runs or perf_counter() < deadline:
            runs.append(_refined(run, problem))
    _race(runs, deadline)
    if problem.shapes.edges.size:  # in reserve, since long slots may have jumped a thin wall
        runs += [_refined(run, problem) for run in rough[1 : _TUNING.most_finalists]]


def finish(
    problem: Problem, runs: list[Alternation], deadline: float, warm_m: Array | None
) -> Outcome:
    """Return the best run that ends in a safe path, or else the best safe path known."""
    best: Outcome | None = None
    best_rate = -math.inf
    for run in runs[: _TUNING.most_repairs]:
        if best and run.merit <= best_rate * (1.0 + _TUNING.same_optimum):
            break
        ending = run.run(problem.tolerance, deadline)
        if not run.hopeless and (safe := repair(run, deadline)):
            # A merit is an estimate, and a path may lose more than that as it is repaired.
            rate = run.allocator.fit(run.links.survey(safe.path)) if len(runs) > 1 else 0.0
            if best is None or rate > best_rate:
                best, best_rate = (run, ending, safe), rate
        if perf_counter() >= deadline:
            break
    if best:
        return best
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
        for run in fresh[: _TUNING.most_finalists] + [
            Alternation(problem, path.copy()) for path in plain
        ]:
            runs.append(run)
            ending = run.run(problem.tolerance, patience)
            if not run.hopeless and (safe := repair(run, patience)):
                return run, ending, safe
    if known is None:
        for path in turning_loops(problem) if deadline == math.inf else ():
            runs.append(run := Alternation(problem, path))
            ending = run.run(problem.tolerance, deadline, _TUNING.turning_steps)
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
        runs[0].run(_TUNING.race_tolerance, deadline, _TUNING.rounds[-2][0])
    tried: list[float] = []
    while len(tried) < _TUNING.detour_rounds and perf_counter() < deadline and not runs[0].hopeless:
        least = runs[0].merit * (1.0 - _TUNING.worth_detours * (zones >= _TUNING.many_zones))
        close = (run for run in runs if run.merit >= least > 0)
        fresh = (run for run in close if all(_differ(run.merit, old) for old in tried))
        if (run := next(fresh, None)) is None:
            break
        tried.append(run.merit)
        duals = run.work.splits[PLACE, DUAL:PENALTY]
        _enter(problem, runs, detours(problem, run.path, duals), deadline)
        _race(runs, deadline)


def _distinct(runs: list[Alternation], behind: float) -> list[Alternation]:
    """Return the first of some sorted runs, and the next few other optima that are close behind."""
    found = runs[:1]
    for run in runs[1:]:
        close = run.merit > runs[0].merit * (1.0 - behind) > 0
        if close and all(_differ(run.merit, other.merit) for other in found):
            found.append(run)
    return found[: _TUNING.most_finalists]


def _refined(run: Alternation, problem: Problem) -> Alternation:
    """Return a run that goes on from a coarse one, in the problem's slots."""
    # Among zones, ADMM's copy is the path that is sure to be on the right side of each.
    path = run.work.splits[PLACE, COPY:DUAL] if problem.shapes.edges.size else run.path
    fine = Alternation(problem, refined(path, problem.slots))
    fine.allocator.begin_at(run.allocator)
    return fine


def _differ(merit: float, other: float) -> bool:
    return abs(merit / other - 1) > _TUNING.same_optimum


def _enter(problem: Problem, runs: list[Alternation], paths: list[Array], deadline: float) -> None:
    for path in paths:
        if not runs or perf_counter() < deadline:
            runs.append(Alternation(problem, path))


def _may_reach(run: Alternation, merit: float) -> bool:
    if run.merit <= 0 or run.change > _TUNING.settled_change:
        return True
    return run.merit * (1.0 + _TUNING.gains_to_come * run.gain) >= merit


def _race(runs: list[Alternation], deadline: float) -> None:
    """Run in rounds of rising length, each only for those that are close behind the leader.

    A path that still breaks the limits can seem better than it is. So a run that has been left out
    comes back if the leader falls, and the winner has always run to the end.
    """
    if len(runs) == 1:
        return
    merits, rounds, field, going = dict.fromkeys(runs, 0.0), _TUNING.rounds, runs, runs.copy()
    tolerance = _TUNING.race_tolerance
    for steps, behind in chain(rounds, repeat(rounds[-1])):
        for run in field:
            ending = run.run(tolerance, deadline, steps) if perf_counter() < deadline else None
            if ending != "iteration_limit" or steps == rounds[-1][0]:
                going.remove(run)
            merits[run] = run.merit
        lead = max(merits.values())
        if not (field := [run for run in going if _may_reach(run, lead - behind * abs(lead))]):
            break
    runs.sort(key=merits.__getitem__, reverse=True)
