"""The driver: starts, the alternation, and a plan that keeps every limit."""

from __future__ import annotations

import math
from time import perf_counter

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.errors import InfeasibleError
from uav_ao_planner.model.limits import SLACK, power_violations
from uav_ao_planner.model.plan import Plan, Status
from uav_ao_planner.model.rates import bps_per_nat
from uav_ao_planner.model.scenario import Scenario
from uav_ao_planner.solver import backend
from uav_ao_planner.solver.alternation import Alternation
from uav_ao_planner.solver.kernels import Kernels
from uav_ao_planner.solver.problem import Problem
from uav_ao_planner.solver.repair import checked
from uav_ao_planner.solver.search import Outcome, finish, search
from uav_ao_planner.solver.starts.fallback import check_start
from uav_ao_planner.solver.warm_start import Memory, is_stale, resume, warm_positions_m

# A converged path is kept, with new powers, while a step would gain less than this share. That is
# less than the repair of a moved path can cost.
_NO_NEWS = 4e-5


def solve_admm(
    scenario: Scenario,
    warm_start: Plan | None = None,
    time_limit_s: float | None = None,
    kernels: Kernels | None = None,
) -> Plan:
    """Solve with the given kernels, or with the fastest at hand."""
    kernels = kernels or backend.choose(time_limit_s is None)
    began = perf_counter()
    deadline = math.inf if time_limit_s is None else began + time_limit_s
    check_start(scenario)
    problem = Problem(scenario, kernels)
    runs: list[Alternation] = []
    if warm_start is None or problem.slots == 1:
        search(problem, runs, deadline)
        run, status, safe = finish(problem, runs, deadline, None)
        run.level(safe.path)
    else:
        run, status, safe = _solve_warm(problem, warm_start, runs, deadline)
    iterations = runs[0].iterations if len(runs) == 1 else sum(each.iterations for each in runs)
    return _plan(run, status, safe.positions_m, safe.path, iterations, began)


def _solve_warm(problem: Problem, plan: Plan, runs: list[Alternation], deadline: float) -> Outcome:
    """Go on from a plan, and never give back less than its path has, if that keeps the limits."""
    warm_m, first_slot = warm_positions_m(problem.scenario, plan)
    runs.append(resumed := resume(problem, plan, warm_m, first_slot))
    if is_stale(problem.scenario, plan.scenario):
        search(problem, runs, deadline)
    elif (
        plan.status == "converged"
        and resumed.run(_NO_NEWS, deadline, 1) == "converged"
        and (warm := checked(problem, warm_m))
    ):
        resumed.level(warm.path)
        return resumed, "converged", warm
    run, status, safe = finish(problem, runs, deadline, warm_m)
    rate = run.level(safe.path)
    if rate < resumed.first_rate and (warm := checked(problem, warm_m)):
        if run.level(warm.path) > rate:
            return run, status, warm
        run.level(safe.path)
    return run, status, safe


def _plan(
    run: Alternation, status: Status, positions_m: Array, path: Array, iterations: int, began: float
) -> Plan:
    """Add the checked power schedule for the run's water levels to a checked path."""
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
    memory = Memory(positions_m, problem.likeness, run.levels, run.splits)
    took_s = perf_counter() - began
    return Plan(
        scenario, status, positions_m, power_w, rates_bps, objective_bps, iterations, took_s, memory
    )
