"""`solve`: one entry to our solver and to its rivals."""

from __future__ import annotations

from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.plan import Plan
from uav_ao_planner.model.scenario import Scenario
from uav_ao_planner.model.settings import to_number
from uav_ao_planner.solver.solve import solve_admm

METHODS = ("admm", "paper", "sca-ao", "sca-joint", "ipopt")


def solve(
    scenario: Scenario,
    *,
    warm_start: Plan | None = None,
    time_limit_s: float | None = None,
    method: str = "admm",
) -> Plan:
    """Plan a closed path and a power schedule that maximise the least rate / weight.

    `warm_start` is an earlier plan; its users, slots and limits may differ. With `time_limit_s`
    the best plan so far is returned when time runs out. Raises `InfeasibleError` when no plan
    keeps the limits, and `InputError` for a wrong argument.
    """
    if not isinstance(scenario, Scenario):
        raise InputError("scenario: expected a Scenario; see load_scenario and Scenario.from_dict")
    if warm_start is not None and not isinstance(warm_start, Plan):
        raise InputError("warm_start: expected a Plan; Plan.from_dict reads a saved one")
    if time_limit_s is not None and (time_limit_s := to_number(time_limit_s, "time_limit_s")) < 0:
        raise InputError(f"time_limit_s: {time_limit_s:g} is negative")
    if method == "admm":
        return solve_admm(scenario, warm_start, time_limit_s)
    if method not in METHODS:
        raise InputError(f"method: {method!r} is not one of {', '.join(METHODS)}")
    from uav_ao_planner.baselines.rivals import solve_rival

    return solve_rival(method, scenario, warm_start, time_limit_s)
