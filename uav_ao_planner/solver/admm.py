"""The driver: starts, the alternation, and a plan that keeps every limit."""

from __future__ import annotations

import math
from time import perf_counter

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.channel import bps_per_nat
from uav_ao_planner.model.check import SLACK, path_violations, power_violations
from uav_ao_planner.model.errors import InfeasibleError
from uav_ao_planner.model.plan import Plan, Status
from uav_ao_planner.model.scenario import Scenario
from uav_ao_planner.solver import backend
from uav_ao_planner.solver.alternation import Alternation
from uav_ao_planner.solver.kernels import Kernels
from uav_ao_planner.solver.problem import Problem
from uav_ao_planner.solver.refuge import check_start, refuges
from uav_ao_planner.solver.search import search
from uav_ao_planner.solver.settle import SafePath, checked, settle
from uav_ao_planner.solver.warm import Memory, is_stale, resume, warm_positions_m

_MOST_FINALISTS = 3
# A step worth less than this share of the rate is the last: with a speed limit alone, and else.
_TOLERANCE, _TOLERANCE_LIMITED = 1.2e-5, 2e-5


def solve_admm(
    scenario: Scenario,
    warm_start: Plan | None = None,
    time_limit_s: float | None = None,
    kernels: Kernels | None = None,
) -> Plan:
    """Solve with the given kernels, or with the fastest at hand."""
    kernels = kernels or backend.choose(can_wait=time_limit_s is None)
    began = perf_counter()
    deadline = math.inf if time_limit_s is None else began + time_limit_s
    check_start(scenario)
    problem = Problem(scenario, kernels)

    warm_m = resumed = None
    if warm_start is None or problem.slots == 1:
        runs = search(problem, [], deadline)
    else:
        warm_m, first_slot = warm_positions_m(scenario, warm_start)
        runs = [resumed := resume(problem, warm_start, warm_m, first_slot)]
        if is_stale(scenario, warm_start.scenario):
            runs = search(problem, runs, deadline)

    run, status, safe = _finish(problem, runs, deadline, warm_m)
    rate = run.level(safe.path)
    # Never give back less than the warm start has, if it still keeps the limits.
    worse = resumed is not None and rate < resumed.first_rate
    if worse and warm_m is not None and (warm := checked(problem, np.array(warm_m, order="C"))):
        if run.level(warm.path) > rate:
            safe = warm
        else:
            run.level(safe.path)

    power_w, rates_bps, objective_bps = _schedule(run, safe.path)
    return Plan(
        scenario,
        status,
        safe.positions_m,
        power_w,
        rates_bps,
        objective_bps,
        sum([each.iterations for each in runs]),
        perf_counter() - began,
        Memory(safe.positions_m, problem.likeness(), run.levels, run.splits),
    )


def _finish(
    problem: Problem, runs: list[Alternation], deadline: float, warm_m: Array | None
) -> tuple[Alternation, Status, SafePath]:
    """Return the best run that ends in a safe path, or else the best safe path known."""
    tolerance = _TOLERANCE if problem.split_count == 1 else _TOLERANCE_LIMITED
    for run in runs[:_MOST_FINALISTS]:
        status = run.run(tolerance, deadline)
        if not run.hopeless and (safe := settle(run, deadline)):
            return run, status, safe
        if perf_counter() >= deadline:
            break
    late = perf_counter() >= deadline
    status = "time_limit" if late else "iteration_limit"
    if warm_m is not None and (safe := checked(problem, np.array(warm_m, order="C"))):
        return Alternation(problem, safe.path.copy()), status, safe

    # Grow a path from a plain loop. With no safe one to fall back on, time does not count.
    plain = refuges(problem)
    known = next(filter(None, (checked(problem, problem.metres(path)) for path in plain)), None)
    if not (known and late):
        rescue = [Alternation(problem, path.copy()) for path in plain]
        for run in rescue + (search(problem, [], math.inf) if late else []):
            runs.append(run)
            status = run.run(tolerance, deadline if known else math.inf)
            if not run.hopeless and (safe := settle(run, deadline if known else math.inf)):
                return run, "time_limit" if late else status, safe
    if known is None:
        broken = path_violations(problem.scenario, problem.metres(plain[0]))[-1]
        raise InfeasibleError(broken.limit, f"no loop from the start was found; {broken.detail}")
    status = "time_limit" if perf_counter() >= deadline else "iteration_limit"
    return Alternation(problem, known.path.copy()), status, known


def _schedule(run: Alternation, path: Array) -> tuple[Array, Array, float]:
    """Return the checked watts for the run's water levels, their rates, and the objective."""
    problem, scenario = run.problem, run.problem.scenario
    power_w, rates_bps, objective_bps, total_w = problem.kernels.schedule(
        problem.users,
        problem.weights,
        path,
        run.levels,
        run.prices,
        (problem.budget, problem.peak),
        (problem.unit_w, bps_per_nat(scenario, len(run.levels)) / problem.slots),
    )
    if problem.repeats > 1:
        power_w = power_w.repeat(problem.repeats, axis=0)
    quick = not problem.capped and total_w <= problem.budget * problem.unit_w * (1 + SLACK)
    if not quick and (broken := power_violations(scenario, power_w)):
        raise InfeasibleError(*broken[0])
    return power_w, rates_bps, objective_bps
