"""Where there are several local optima: race a few starts, and rank them."""

from __future__ import annotations

import copy
from time import perf_counter

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.solver.alternation import Alternation
from uav_ao_planner.solver.detours import detours, rerouted
from uav_ao_planner.solver.problem import Problem
from uav_ao_planner.solver.starts import cold_starts

# Each heat's steps, and how far behind the leader a run may be after it.
_HEATS = ((6, 0.08), (14, 0.015), (40, 0.0))
_HEAT_TOLERANCE = 1e-4
_DETOUR_ROUNDS = 3


def search(problem: Problem, runs: list[Alternation], deadline: float) -> list[Alternation]:
    """Add cold starts to any given runs, and return all of them, the most promising first."""

    def enter(paths: list[Array]) -> None:
        for path in paths:
            if not runs or perf_counter() < deadline:
                runs.append(Alternation(problem, path))

    enter(cold_starts(problem))
    if not problem.zones.size:
        return _race(runs, deadline)
    if perf_counter() < deadline:
        enter([rerouted(problem, path) for path in _without_zones(problem, deadline)])
    runs = _race(runs, deadline)
    for _ in range(_DETOUR_ROUNDS):
        if perf_counter() >= deadline:
            break
        leader = runs[0]
        enter(detours(problem, leader.path))
        runs = _race(runs, deadline)
        if runs[0].merit < leader.merit * 1.003:
            break
    return runs


def _without_zones(problem: Problem, deadline: float) -> list[Array]:
    """Return rough solutions with the zones taken away."""
    open_sky = copy.copy(problem)
    open_sky.zones = problem.zones[:, :0].copy()
    if not problem.fence.size:
        open_sky.walled, open_sky.split_count = False, 2
    runs = [Alternation(open_sky, path) for path in cold_starts(open_sky)]
    for run in runs:
        run.run(1e-3, deadline, _HEATS[0][0])
    return [run.path for run in runs]


def _race(runs: list[Alternation], deadline: float) -> list[Alternation]:
    """Run in heats of rising length, each only for those that were close behind the leader."""
    if len(runs) == 1:
        return runs
    field = runs
    for iterations, behind in _HEATS:
        for run in field:
            if perf_counter() < deadline:
                run.run(_HEAT_TOLERANCE, deadline, iterations)
        lead = max(run.merit for run in runs)
        field = [run for run in field if run.merit >= lead * (1 - behind)]
    return sorted(runs, key=lambda run: -run.merit)
