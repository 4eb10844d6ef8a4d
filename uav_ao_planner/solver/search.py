"""Where there are several local optima: race a few starts, and rank them."""

from __future__ import annotations

import copy
from time import perf_counter

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.solver.alternation import Alternation, T
from uav_ao_planner.solver.detours import detours, rerouted
from uav_ao_planner.solver.kernels import Kernels
from uav_ao_planner.solver.problem import Problem
from uav_ao_planner.solver.starts import cold_starts

T.update(h1=5, g1=.08, h2=12, g2=.015, h3=40, rounds=3, rel=5)


def search(
    kernels: Kernels, problem: Problem, runs: list[Alternation], deadline: float
) -> list[Alternation]:
    """Add cold starts to any given runs, and return all of them, the most promising first."""

    def enter(paths: list[Array]) -> None:
        for path in paths:
            if not runs or perf_counter() < deadline:
                runs.append(Alternation(kernels, problem, path))

    enter(cold_starts(kernels, problem))
    if not problem.zones.size:
        return _race(runs, deadline)
    if perf_counter() < deadline:
        enter([rerouted(problem, path) for path in _without_zones(kernels, problem, deadline)])
    runs = _race(runs, deadline)
    for _ in range(T["rounds"]):
        if perf_counter() >= deadline:
            break
        leader = runs[0]
        enter(detours(problem, leader.path))
        runs = _race(runs, deadline)
        if runs[0].merit < leader.merit * 1.003:
            break
    return runs


def _without_zones(kernels: Kernels, problem: Problem, deadline: float) -> list[Array]:
    """Return rough solutions with the zones taken away."""
    open_sky = copy.copy(problem)
    open_sky.zones = problem.zones[:, :0].copy()
    open_sky.walled = bool(problem.fence.size)
    runs = [Alternation(kernels, open_sky, path) for path in cold_starts(kernels, open_sky)]
    for run in runs:
        run.run(1e-3, deadline, T["rel"])
    return [run.path for run in runs]


def _race(runs: list[Alternation], deadline: float) -> list[Alternation]:
    """Run in heats of rising length, each only for those that were close behind the leader."""
    if len(runs) == 1:
        return runs
    field = runs
    for iterations, behind in ((T["h1"], T["g1"]), (T["h2"], T["g2"]), (T["h3"], 0.0)):
        for run in field:
            if run.iterations < iterations and not run.steady(1e-4) and perf_counter() < deadline:
                run.run(1e-4, deadline, iterations)
        lead = max(run.merit for run in runs)
        field = [run for run in field if max(run.merit, run.rate if T.get('opt') else 0) >= lead * (1 - behind)]
    return sorted(runs, key=lambda run: -run.merit)
