"""The driver: starts, the alternation, and a plan that has passed the checker."""

from __future__ import annotations

import math
from time import perf_counter

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.errors import InfeasibleError
from uav_ao_planner.model.limits import band_violations, power_violations
from uav_ao_planner.model.plan import Plan
from uav_ao_planner.model.scenario import Scenario
from uav_ao_planner.solver import backend
from uav_ao_planner.solver.allocation.base import EXACT, Schedule
from uav_ao_planner.solver.alternation import Alternation
from uav_ao_planner.solver.kernels.table import NUMPY_KERNELS, Kernels
from uav_ao_planner.solver.problem import Problem
from uav_ao_planner.solver.repair import SafePath, checked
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
        run, ending, safe = finish(problem, runs, deadline, None)
        schedule = _schedule(run, safe)
    else:
        (run, ending, safe), schedule = _solve_warm(problem, warm_start, runs, deadline)
    power_w, band_share, rates_bps, objective_bps = schedule
    if problem.repeats > 1:
        power_w = power_w.repeat(problem.repeats, axis=0)
        band_share = None if band_share is None else band_share.repeat(problem.repeats, axis=0)
    broken = power_violations(scenario, power_w, problem.kernels.power_extremes)
    if broken := broken + band_violations(scenario, band_share, problem.kernels.power_extremes):
        raise InfeasibleError(*broken[0])
    return Plan(
        scenario,
        "iteration_limit" if ending == "stalled" else ending,
        safe.positions_m,
        power_w,
        rates_bps,
        objective_bps,
        runs[0].iterations if len(runs) == 1 else sum([each.iterations for each in runs]),
        perf_counter() - began,
        Memory(safe.positions_m, problem.likeness, run.allocator, run.work.splits),
        band_share,
    )


def best_schedule(
    scenario: Scenario, positions_m: Array, kernels: Kernels | None = None
) -> Schedule:
    """Return the best powers and band shares for a given path, (N, 2)."""
    problem = Problem(scenario, kernels or NUMPY_KERNELS, may_stand=False)
    allocator, costs = problem.allocator(), problem.links.costs(problem.scaled(positions_m))
    allocator.fit(costs, EXACT)
    return allocator.schedule(costs)


def _schedule(run: Alternation, safe: SafePath) -> Schedule:
    run.allocator.fit(costs := run.links.costs(safe.path), EXACT)
    return run.allocator.schedule(costs)


def _solve_warm(
    problem: Problem, plan: Plan, runs: list[Alternation], deadline: float
) -> tuple[Outcome, Schedule]:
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
        return (resumed, "converged", warm), _schedule(resumed, warm)
    run, ending, safe = finish(problem, runs, deadline, warm_m)
    schedule = _schedule(run, safe)
    if warm := checked(problem, warm_m):
        earlier = _schedule(resumed, warm)
        if earlier.min_rate_bps > schedule.min_rate_bps:
            return (run, ending, warm), earlier
    return (run, ending, safe), schedule
