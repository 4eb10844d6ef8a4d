import itertools
from dataclasses import replace

import numpy as np
import pytest

from uav_ao_planner.baselines.power import water_fill
from uav_ao_planner.baselines.rivals import RIVALS, run_rival
from uav_ao_planner.baselines.run import Run
from uav_ao_planner.bench.cases import paper_case, scattered_case
from uav_ao_planner.methods import METHODS, solve
from uav_ao_planner.model.errors import InfeasibleError, InputError
from uav_ao_planner.model.limits import violations

LIBRARIES = {"ipopt": "casadi", "sca-ao": "cvxpy", "sca-joint": "cvxpy"}
LIMITS = {
    "max_accel_mps2": 3,
    "start": {"x": 150, "y": -100, "vx": 1, "vy": 4},
    "peak_power_w": 0.0055,
    "fence": [[-200, -150], [150, -150], [150, 200], [-200, 120]],  # the start is on an edge
    "keep_out": [{"x": -40, "y": 30, "radius_m": 50}],
}
SMALL = paper_case(8)


@pytest.fixture(params=RIVALS)
def method(request):
    if request.param in LIBRARIES:
        pytest.importorskip(LIBRARIES[request.param])
    return request.param


def limited(*keys):
    return scattered_case(4, 50, side_m=500, **{key: LIMITS[key] for key in keys})


def safe_plan(scenario, **options):
    plan = solve(scenario, **options)
    assert violations(scenario, plan.positions_m, plan.power_w) == []
    return plan


def test_every_rival_is_a_method():
    assert ("admm", *RIVALS) == METHODS


@pytest.mark.parametrize("budget", [1e-4, 1.0, 1e9])
def test_water_filling_spends_the_budget_on_equal_weighted_rates(budget):
    costs, weights = np.random.default_rng(1).uniform(1, 50, (30, 4)), np.array([1, 2, 0.5, 1])
    power, rate = water_fill(costs, weights, budget)
    assert power.sum() == pytest.approx(budget)
    assert np.log1p(power / costs).sum(axis=0) == pytest.approx(rate * weights)
    levels = (power + costs).min(axis=0)
    assert power == pytest.approx(np.maximum(levels - costs, 0), abs=1e-9 * budget)


def test_a_rival_improves_on_its_start_towards_our_plan(method):
    scenario = replace(SMALL, weights=np.array([1, 1, 2, 1, 1, 0.5]))
    plan = safe_plan(scenario, method=method)
    assert plan.status == "converged"
    share = plan.min_rate_bps / solve(scenario).min_rate_bps
    assert solve(scenario, method=method, time_limit_s=0).min_rate_bps < plan.min_rate_bps
    # SCA-AO stalls: at fixed powers, a move that helps one user harms another.
    assert share < 1.001 if method == "sca-ao" else 0.998 < share < 1.001


def test_no_time_gives_a_safe_plan_and_a_warm_start_is_used(method):
    cold = safe_plan(SMALL, method=method, time_limit_s=0)
    best = solve(SMALL)
    warm = safe_plan(SMALL, method=method, time_limit_s=0, warm_start=best)
    assert cold.status == warm.status == "time_limit"
    assert warm.positions_m == pytest.approx(best.positions_m, abs=0.01)


@pytest.mark.parametrize(
    "change",
    [
        {"slots": 1},
        {"slots": 2},
        {"max_speed_mps": 0},
        {"users_m": SMALL.users_m + np.array([5e5, 6e6]), "slots": 3},
        {"users_m": SMALL.users_m[:1], "user_ids": ("only",), "weights": [1]},
    ],
    ids=["one slot", "two slots", "no speed", "UTM", "one user"],
)
def test_odd_scenarios(method, change):
    scenario = replace(SMALL, **change)
    plan = safe_plan(scenario, method=method)
    assert plan.min_rate_bps == pytest.approx(solve(scenario).min_rate_bps, rel=0.02)


def test_building_the_model_is_not_solve_time(method):
    run = Run(clock=itertools.count().__next__)
    plan = run_rival(method, replace(SMALL, slots=1), None, run)
    assert run.build_s > 0
    assert plan.solve_time_s == run.solve_s - 1


@pytest.mark.parametrize("name", ["paper", "sca-ao", "sca-joint"])
@pytest.mark.parametrize("limit", LIMITS)
def test_the_papers_methods_refuse_added_limits(name, limit):
    with pytest.raises(InputError, match=f"{name} cannot handle {limit}"):
        solve(limited(limit), method=name)


@pytest.mark.parametrize("keys", [*([key] for key in LIMITS), list(LIMITS)], ids="+".join)
def test_ipopt_optimises_within_the_limits(keys):
    pytest.importorskip("casadi")
    scenario = limited(*keys)
    plan = safe_plan(scenario, method="ipopt")
    assert plan.status == "converged"
    assert plan.min_rate_bps == pytest.approx(solve(scenario).min_rate_bps, rel=0.02)
    stopped = safe_plan(scenario, method="ipopt", time_limit_s=0, warm_start=plan)
    assert stopped.status == "time_limit"


def test_ipopt_stopped_inside_a_zone_falls_back_on_a_hover():
    pytest.importorskip("casadi")
    scenario = limited("max_accel_mps2", "keep_out")
    plan = safe_plan(scenario, method="ipopt", time_limit_s=0)
    assert np.ptp(plan.positions_m, axis=0).max() == 0


@pytest.mark.parametrize("slots", [1, 2, 3])
def test_ipopt_takes_an_airspace_with_few_slots(slots):
    pytest.importorskip("casadi")
    scenario = replace(limited("start", "fence", "keep_out"), slots=slots)
    assert safe_plan(scenario, method="ipopt").status == "converged"


def test_ipopt_names_the_limit_that_no_plan_can_keep():
    scenario = replace(limited("start", "keep_out"), start=(-40, 30, 0, 0))
    with pytest.raises(InfeasibleError, match="keep_out"):
        solve(scenario, method="ipopt")
