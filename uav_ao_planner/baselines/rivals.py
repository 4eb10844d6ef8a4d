"""One entry to the methods that we compare with."""

from __future__ import annotations

from uav_ao_planner.baselines.ipopt.solve import solve_ipopt
from uav_ao_planner.baselines.paper import solve_paper
from uav_ao_planner.baselines.run import Run
from uav_ao_planner.baselines.sca import solve_sca_ao, solve_sca_joint
from uav_ao_planner.baselines.scaled import Scaled
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.errors import InfeasibleError, InputError
from uav_ao_planner.model.limits import path_violations
from uav_ao_planner.model.plan import Plan, checked_plan
from uav_ao_planner.model.scenario import Scenario
from uav_ao_planner.solver.solve import best_schedule
from uav_ao_planner.solver.starts.fallback import check_start, plain_loop_m
from uav_ao_planner.solver.starts.tours import initial_path_m
from uav_ao_planner.solver.warm_start import warm_positions_m

RIVALS = {
    "paper": solve_paper,
    "sca-ao": solve_sca_ao,
    "sca-joint": solve_sca_joint,
    "ipopt": solve_ipopt,
}
_WITHOUT_A_FORMULA = ("buildings", "gain_map", "custom_channel", "custom_allocator")


def solve_rival(
    method: str,
    scenario: Scenario,
    warm_start: Plan | None = None,
    time_limit_s: float | None = None,
) -> Plan:
    """Return the rival's plan. Its solve time and the time limit leave out building the model."""
    return run_rival(method, scenario, warm_start, Run(time_limit_s))


def refused_keys(method: str, scenario: Scenario) -> list[str]:
    """Return the scenario's keys that the method cannot handle."""
    if method not in RIVALS:
        return []
    added = keys_beyond_the_paper(scenario)
    return [key for key in added if method != "ipopt" or key in _WITHOUT_A_FORMULA]


def keys_beyond_the_paper(scenario: Scenario) -> list[str]:
    """Return the keys by which the scenario differs from the paper's problem."""
    plain = ("max_accel_mps2", "start", "peak_power_w", "fence", "environment", *_WITHOUT_A_FORMULA)
    used = {key: getattr(scenario, key) is not None for key in plain} | {
        "keep_out": scenario.keep_out is not None or scenario.keep_out_polygons is not None,
        "margin_m": bool(scenario.margin_m) and not scenario.airspace.is_open,
        "band": scenario.band != "equal",
        "z": scenario.user_z_m is not None,
        "gain_db": scenario.user_gain_db is not None,
        "path_loss_exponent": scenario.path_loss_exponent not in (None, 2),
    }
    return [key for key in used if used[key]]


def run_rival(method: str, scenario: Scenario, warm_start: Plan | None, run: Run) -> Plan:
    """Return the rival's plan, and leave its times and progress in `run`."""
    if refused := refused_keys(method, scenario):
        able = "admm" if refused_keys("ipopt", scenario) else "admm and ipopt"
        raise InputError(f"method: {method} cannot handle {', '.join(refused)}; {able} can")
    with run.building():
        check_start(scenario)
        problem = Scaled(scenario)
        path = _first_path(method, problem, warm_start)
    path, status, iterations, power = RIVALS[method](problem, path, run)
    with run.building():
        positions_m = problem.positions_m(path)
        if broken := path_violations(scenario, positions_m):
            positions_m, power = _safe_positions_m(scenario, warm_start), None
            if path_violations(scenario, positions_m):
                ending = "ran out of time" if status == "time_limit" else "gave up"
                raise InfeasibleError(broken[0].limit, f"{method} {ending}, and {broken[0].detail}")
            status = "iteration_limit" if status == "converged" else status
        if power is None:
            power_w, band_share = best_schedule(scenario, positions_m)[:2]
        else:
            power_w, band_share = problem.power_w(power), None
        return checked_plan(
            scenario, positions_m, power_w, status, iterations, run.solve_s, band_share
        )


def _first_path(method: str, problem: Scaled, warm_start: Plan | None) -> Array:
    if warm_start is not None:
        positions_m = warm_positions_m(problem.scenario, warm_start)[0]
    elif method == "ipopt":
        positions_m = initial_path_m(problem.scenario)
    else:
        return problem.circle()
    path = problem.from_metres(positions_m[: problem.slots])
    return path if method == "ipopt" else problem.within_motion(path)


def _safe_positions_m(scenario: Scenario, warm_start: Plan | None) -> Array:
    """Return the warm start if it keeps the limits, or else a hover or a shuttle."""
    if warm_start is not None:
        positions_m = warm_positions_m(scenario, warm_start)[0]
        if not path_violations(scenario, positions_m):
            return positions_m
    return plain_loop_m(scenario)
