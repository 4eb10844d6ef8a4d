"""The measurements themselves. Each is meant for a process of its own; see `worker`."""

from __future__ import annotations

import math
import re
import resource
import sys
import tracemalloc
from dataclasses import replace
from pathlib import Path
from statistics import median
from time import process_time
from typing import NamedTuple

import numpy as np

from uav_ao_planner.baselines.rivals import RIVALS, run_rival
from uav_ao_planner.baselines.run import Run
from uav_ao_planner.bench.cases import paper_case
from uav_ao_planner.model.plan import Plan
from uav_ao_planner.model.scenario import Scenario
from uav_ao_planner.solver import backend
from uav_ao_planner.solver.solve import solve_admm

# A solve is repeated until it has had this much time, building included, or this many runs.
_ENOUGH_S, _ENOUGH_RUNS = 0.5, 200
MOVE_M, MOVES = 2.0, 15


class Measurement(NamedTuple):
    """One method on one scenario. Times are medians of CPU time."""

    rate_bps: float
    status: str
    iterations: int
    solve_s: float
    build_s: float
    process_mb: float  # the peak resident size of the whole process
    allocated_mb: float  # the peak that one solve allocates; known only for our solver
    progress_bps: list[float]  # the objective at each iteration; only for the paper's methods


class Replanning(NamedTuple):
    """Warm against cold solves, as users move."""

    cold_s: float
    warm_s: float
    least_share: float  # the warm plan's objective over the cold plan's, at worst


def load_numba() -> bool:
    """Compile our kernels if they are not on disk yet, and return whether they work."""
    solve_admm(paper_case(20))
    return backend.active_name() == "numba"


def measure(method: str, scenario: Scenario) -> Measurement:
    """Time the method, after an untimed solve has loaded its libraries."""
    # Ours rehearses on the scenario itself, since zones import parts of scipy on first use.
    _timed(method, replace(paper_case(20), max_speed_mps=1) if method in RIVALS else scenario)
    runs: list[tuple[float, float]] = []
    began = process_time()
    while not runs or (process_time() - began < _ENOUGH_S and len(runs) < _ENOUGH_RUNS):
        plan = None  # or two plans would count towards the peak
        plan, solve_s, run = _timed(method, scenario)
        runs.append((solve_s, run.build_s))
    assert plan is not None
    process_mb, allocated_mb = _peak_resident_mb(), math.nan
    if method not in RIVALS:
        tracemalloc.start()
        solve_admm(scenario)
        allocated_mb = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
    solve_s, build_s = map(median, zip(*runs, strict=True))
    return Measurement(
        plan.min_rate_bps,
        plan.status,
        plan.iterations,
        solve_s,
        build_s,
        process_mb,
        allocated_mb,
        run.rates_bps,
    )


def measure_replanning(scenario: Scenario) -> Replanning:
    """Move each user its own random way, time and again, and solve both from cold and warm."""
    random, plan = np.random.default_rng(0), solve_admm(scenario)
    cold_s, warm_s, shares = [], [], []
    for _ in range(MOVES):
        headings = random.uniform(0, 2 * math.pi, len(scenario.user_ids))
        moves_m = MOVE_M * np.column_stack([np.cos(headings), np.sin(headings)])
        scenario = replace(scenario, users_m=scenario.users_m + moves_m)
        began = process_time()
        cold = solve_admm(scenario)
        between = process_time()
        plan = solve_admm(scenario, plan)
        warm_s.append(process_time() - between)
        cold_s.append(between - began)
        shares.append(plan.min_rate_bps / cold.min_rate_bps)
    return Replanning(median(cold_s), median(warm_s), min(shares))


def _timed(method: str, scenario: Scenario) -> tuple[Plan, float, Run]:
    run = Run(clock=process_time)
    plan = run_rival(method, scenario, None, run) if method in RIVALS else solve_admm(scenario)
    return plan, run.solve_s, run


def _peak_resident_mb() -> float:
    if sys.platform == "linux":  # where getrusage would include the parent's peak
        status = Path("/proc/self/status").read_text()
        return int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
