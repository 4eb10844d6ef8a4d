"""The driver: starts, the alternation, and a plan that keeps every limit."""

from __future__ import annotations

import math
from dataclasses import replace
from time import perf_counter

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.channel import bps_per_nat
from uav_ao_planner.model.check import SLACK, path_violations, power_violations
from uav_ao_planner.model.errors import InfeasibleError
from uav_ao_planner.model.plan import Plan, Status
from uav_ao_planner.model.scenario import Scenario
from uav_ao_planner.solver import backend
from uav_ao_planner.solver.alternation import Alternation, T
from uav_ao_planner.solver.kernels import Kernels, vectorised_kernels
from uav_ao_planner.solver.layout import FEWEST_COMPILED_SLOTS
from uav_ao_planner.solver.problem import Problem
from uav_ao_planner.solver.refuge import check_start, refuge
from uav_ao_planner.solver.settle import settle
from uav_ao_planner.solver.search import search
from uav_ao_planner.solver.warm import Memory, is_stale, resume, warm_positions_m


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
    problem = Problem(scenario)
    runs = []
    if problem.slots < FEWEST_COMPILED_SLOTS:
        kernels = vectorised_kernels()
    if problem.slots == 1:
        warm_start = None
    if warm_start is not None:
        runs.append(resume(kernels, problem, warm_start))
    if warm_start is None or is_stale(problem, warm_start):
        runs = search(kernels, problem, runs, deadline)
    for run in runs:
        status = run.run(T["tol"], deadline)
        if not run.hopeless and (positions_m := settle(run, deadline)) is not None:
            break
    else:
        options = [warm_positions_m(scenario, warm_start)[0]] if warm_start else []
        for positions_m in [*options, problem.metres(refuge(problem))]:
            if not (broken := path_violations(scenario, positions_m)):
                break
        else:
            raise InfeasibleError(*broken[0])
        status = "iteration_limit"
    path = problem.scaled(positions_m[: problem.slots])
    run.level(path, exact=True)
    power_w, rates = kernels.schedule(
        problem.users, path, run.levels, run.prices, problem.budget, problem.peak, problem.unit_w
    )
    if problem.repeats > 1:
        power_w = power_w.repeat(problem.repeats, axis=0)
    rates *= bps_per_nat(scenario, len(rates)) / problem.slots
    T["settles"] = getattr(run, "settles", 0)
    memory = Memory(positions_m, problem, run.levels, run.splits)
    objective = float((rates / scenario.weights).min())
    iterations = sum(run.iterations for run in runs)
    return Plan(
        scenario,
        status,
        positions_m,
        power_w,
        rates,
        objective,
        iterations,
        perf_counter() - began,
        memory,
    )
