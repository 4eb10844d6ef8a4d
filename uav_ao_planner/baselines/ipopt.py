"""The whole joint problem, with every limit, as one nonlinear program for IPOPT.

The unknowns are the path, each user's ln(1 + SNR) in each slot, and the objective. That makes the
rate rows linear, and took fewer iterations than powers or SNRs as unknowns. Every row and
multiplier is scaled to about 1.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from uav_ao_planner.baselines.power import costs_along
from uav_ao_planner.baselines.run import Answer, Run
from uav_ao_planner.baselines.scaled import Scaled
from uav_ao_planner.model.airspace import fence_half_planes
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.errors import require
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
    # Only the path must be near its optimum: the powers are water-filled again at the end.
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
# Under a peak cap IPOPT's own powers are the answer, so it must go further.
_CAPPED_OPTIONS = {"compl_inf_tol": 1e-4, "constr_viol_tol": 1e-3}
# A path with a start or an airspace cannot be shrunk afterwards, so it aims this far inside.
_MARGIN = 5e-4
_STATUS: dict[str, Status] = {
    "Solve_Succeeded": "converged",
    "Solved_To_Acceptable_Level": "converged",
    "Maximum_WallTime_Exceeded": "time_limit",
}


def solve_ipopt(problem: Scaled, path: Array, run: Run) -> Answer:
    """Solve from the given path and the water-filled powers on it."""
    with run.building():
        program = _Program(problem, path, run.time_limit_s)
    found = program.solver(**program.arguments)["x"].full().ravel()
    with run.building():
        report = program.solver.stats()
    if np.isfinite(found).all():
        path = found[: path.size].reshape(2, -1).T
    else:
        found = program.arguments["x0"].full().ravel()
    if problem.free:
        path = problem.within_motion(path)
    if problem.capped:
        rates = found[path.size : -1].reshape(-1, problem.slots).T * program.unit_rate
        power = np.expm1(rates) * costs_along(path, problem.users)
    else:
        power = problem.fill(path)[0]
    status = _STATUS.get(report["return_status"], "iteration_limit")
    return Answer(path, power, status, report["iter_count"])


class _Program:
    """The model, and the arguments that start it."""

    def __init__(self, problem: Scaled, first_path: Array, time_limit_s: float) -> None:
        ca = require("casadi", "bench", "the method ipopt")
        slots, count, weights = problem.slots, len(problem.users), problem.weights
        first_costs = costs_along(first_path, problem.users)
        first_power, first_rate = problem.fill(first_path)
        self.unit_rate = first_rate * weights.sum() / slots

        path, rates = ca.MX.sym("path", slots, 2), ca.MX.sym("rates", slots, count)
        objective = ca.MX.sym("objective")
        costs = 1 + sum(
            (ca.repmat(path[:, axis], 1, count) - np.tile(problem.users[:, axis], (slots, 1))) ** 2
            for axis in range(2)
        )
        output = ca.sum2(ca.expm1(rates * self.unit_rate) * costs)
        received = ca.sum1(rates).T * self.unit_rate / (first_rate * weights)
        rows = [(objective - received) * (slots / count)]
        rows.append((ca.sum1(output) / problem.budget - 1) * slots)
        if problem.capped:
            rows.append(output / problem.peak - 1)
        rows += _path_rows(ca, problem, path)
        model = {
            "x": ca.vertcat(ca.vec(path), ca.vec(rates), objective),
            "f": -slots * objective,
            "g": ca.vertcat(*rows),
        }

        options = _OPTIONS | (_CAPPED_OPTIONS if problem.capped else {})
        for name in ("mu_init", "warm_start_bound_push", "tol"):
            # Each user adds to the barrier, which in a crowd would drown the start.
            options[name] *= min(12 / count, 1.0)
        if not problem.free:
            options["constr_viol_tol"] = _MARGIN
        if time_limit_s < math.inf:
            options["max_wall_time"] = max(time_limit_s, 1e-9)
        settings = {"expand": True, "print_time": False, "show_eval_warnings": False}
        settings |= {"calc_lam_p": False, "no_nlp_grad": True}
        self.solver = ca.nlpsol("joint", "ipopt", model, {**settings, "ipopt": options})

        levels = (first_power + first_costs).min(axis=0)
        price = problem.budget / (first_rate * (levels @ weights))
        row_prices = np.full(model["g"].shape[0], 0.1)
        row_prices[: count + 1] = [*(count * levels * weights / (levels @ weights)), price]
        dry_prices = np.maximum(first_costs - levels, 0.0) * (
            price * slots * self.unit_rate / problem.budget
        )
        first_rates = np.log1p(problem.within_budget(first_power) / first_costs) / self.unit_rate
        lowest, highest = np.full((2, slots, 2), [[[-np.inf]], [[np.inf]]])
        if problem.scenario.start is not None:
            lowest[0] = highest[0] = problem.from_metres(np.array(problem.scenario.start[:2]))

        def unknowns(path: Array, rates: Array | float, objective: float) -> Any:
            rates = np.broadcast_to(rates, (slots, count))
            return ca.DM(np.concatenate([path.ravel("F"), rates.ravel("F"), [objective]]))

        self.arguments = {
            "x0": unknowns(first_path, first_rates, 1.0),
            "lbx": unknowns(lowest, 0.0, -np.inf),
            "ubx": unknowns(highest, np.inf, np.inf),
            "ubg": 0.0,
            "lam_x0": unknowns(np.zeros((slots, 2)), -dry_prices, 0.0),
            "lam_g0": ca.DM(row_prices),
        }


def _path_rows(ca: Any, problem: Scaled, path: Any) -> list[Any]:
    """Return the limits on the path, as columns that must not be positive."""
    scenario, max_step, max_bend = problem.scenario, problem.max_step, problem.max_bend
    following = [*range(1, problem.slots), 0]
    steps = path[following, :] - path
    rows = [ca.sum2(steps**2) / max_step**2 - 1]
    if max_bend < math.inf:
        bends = steps[following, :] - steps
        if scenario.start is not None:
            entry = np.array([scenario.start[2:]]) * (scenario.slot_s / problem.unit_m)
            bends = ca.vertcat(bends, steps[0, :] - entry)
        # Scaled by the step, because the start's corners are far over this limit.
        rows.append((ca.sum2(bends**2) - max_bend**2) / min(max_step, 8 * max_bend) ** 2)
    rows += _airspace_rows(ca, problem, path, ca.sum2(steps**2))
    return [row if problem.free else row + _MARGIN for row in rows if row.numel()]


def _airspace_rows(ca: Any, problem: Scaled, path: Any, steps_sq: Any) -> list[Any]:
    """Return the fence's and the zones' rows. A start gets none: it may lie within the margin."""
    scenario, rows = problem.scenario, []
    moving = list(range(scenario.start is not None, problem.slots))
    if not moving:
        return []
    if scenario.fence is not None:
        normals, offsets = fence_half_planes(problem.from_metres(scenario.fence))
        rows += [path[moving, :] @ n - offset for n, offset in zip(normals, offsets, strict=True)]
    for *centre_m, radius_m in () if scenario.keep_out is None else scenario.keep_out:
        centre, radius = problem.from_metres(np.array(centre_m)), radius_m / problem.unit_m
        distances_sq = (path[:, 0] - centre[0]) ** 2 + (path[:, 1] - centre[1]) ** 2
        legs = list(range(problem.slots))
        if scenario.start is not None:
            # The two legs at the start stay behind the zone's tangent that faces it.
            outward = problem.from_metres(np.array(scenario.start[:2])) - centre
            outward /= np.hypot(*outward)
            rows.append(radius + centre @ outward - path[[1, -1], :] @ outward)
            legs = legs[1:-1]
        # A leg is clear when both its ends are this far out, which is a smooth condition.
        for ends in (legs, [(leg + 1) % problem.slots for leg in legs]):
            rows.append((radius**2 + steps_sq[legs] / 4 - distances_sq[ends]) / (2 * radius))
    return rows
