"""Running IPOPT, with the options that made it quickest at our quality."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from uav_ao_planner.baselines.ipopt.path import INSIDE, Care, add_path
from uav_ao_planner.baselines.ipopt.program import Program
from uav_ao_planner.baselines.ipopt.radio import add_radio
from uav_ao_planner.baselines.run import Answer, Run
from uav_ao_planner.baselines.scaled import Scaled
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.limits import path_violations
from uav_ao_planner.model.plan import Status

_OPTIONS: dict[str, Any] = {
    "print_level": 0,
    "sb": "yes",
    "max_iter": 1000,
    # The start is good, and water-filling gives its multipliers.
    "warm_start_init_point": "yes",
    "mu_init": 1e-2,
    "warm_start_bound_push": 1e-2,
    "warm_start_slack_bound_push": 0.5,
    "warm_start_mult_bound_push": 1e-3,
    # Only the path must be near its optimum: the powers are allocated again at the end.
    "tol": 1e-1,
    "compl_inf_tol": 1e-3,
    "constr_viol_tol": 1e-2,
    # The model is scaled already, and QAMD orders its few dense rows well.
    "nlp_scaling_method": "none",
    "mumps_scaling": 0,
    "mumps_permuting_scaling": 0,
    "mumps_pivot_order": 6,
    "mumps_mem_percent": 100,
    "min_refinement_steps": 0,
}
# An answer that breaks a limit is sought again with more care.
_TRIES = (Care(1, False), Care(2, True), Care(8, True))
_QUICK_ITERATIONS = 100
_STATUS: dict[str, Status] = {
    "Solve_Succeeded": "converged",
    "Solved_To_Acceptable_Level": "converged",
    "Maximum_WallTime_Exceeded": "time_limit",
}


def solve_ipopt(problem: Scaled, first_path: Array, run: Run) -> Answer:
    """Solve from the given path and the best powers on it."""
    iterations = 0
    for care in _TRIES:
        with run.building():
            solver, arguments = _build(problem, first_path, care, run)
        found = solver(**arguments)["x"]
        with run.building():
            report = solver.stats()
            iterations += report["iter_count"]
            status = _STATUS.get(report["return_status"], "iteration_limit")
            path = found.full()[: first_path.size].reshape(2, -1).T
            path = path if np.isfinite(path).all() else first_path
            if problem.free:
                return Answer(problem.within_motion(path), status, iterations)
            broken = path_violations(problem.scenario, problem.positions_m(path))
            if status == "time_limit" or not broken or problem.scenario.airspace.is_open:
                break
    return Answer(path, status, iterations)


def _build(problem: Scaled, first_path: Array, care: Care, run: Run) -> tuple[Any, dict[str, Any]]:
    program = Program()
    path = add_path(program, problem, first_path, care)
    objective, links = add_radio(program, problem, path, first_path)
    options = dict(_OPTIONS)
    for name in ("mu_init", "warm_start_bound_push", "tol"):
        # Each link adds to the barrier, which in a crowd would drown the start.
        options[name] *= min(12 * problem.slots / links, 1.0)
    if not problem.free:
        options["constr_viol_tol"] = INSIDE
    airspace = problem.scenario.airspace
    concave = airspace.fence_m is not None and airspace.half_planes is None
    if (concave or airspace.polygons_m) and not care.exact:
        options["max_iter"] = _QUICK_ITERATIONS
    if run.time_limit_s < math.inf:
        options["max_wall_time"] = max(run.time_limit_s - run.solve_s, 1e-9)
    return program.build(-problem.slots * objective, options)
