import itertools
from dataclasses import replace

import numpy as np
import pytest

from uav_ao_planner.baselines.ipopt.radio import link_costs
from uav_ao_planner.baselines.rivals import RIVALS, run_rival
from uav_ao_planner.baselines.run import Run
from uav_ao_planner.baselines.scaled import Scaled
from uav_ao_planner.bench.cases import paper_case, scattered_case
from uav_ao_planner.methods import METHODS, solve
from uav_ao_planner.model.channel.elevation import ENVIRONMENTS
from uav_ao_planner.model.channel.power_law import PowerLaw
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
USERS = [{"x": -150, "y": 120}, {"x": 200, "y": 90}, {"x": -60, "y": -190}]
RADIOS = {
    "band": {"band": "shared"},
    "z": {"users": [USERS[0] | {"z": 60}, *USERS[1:]]},
    "gain_db": {"users": [USERS[0] | {"gain_db": -9}, *USERS[1:]]},
    "path_loss_exponent": {"path_loss_exponent": 2.7},
    "environment": {"environment": "urban"},
}
WITHOUT_A_FORMULA = {
    "buildings": [{"height_m": 30, "rings_m": [[[0, 0], [50, 0], [0, 50]]]}],
    "gain_map": {
        "x_m": [-300, 300],
        "y_m": [-300, 300],
        "gain_db": np.full((4, 2, 2), -90.0),
        "user_ids": ["u0", "u1", "u2", "u3"],
    },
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
    assert violations(scenario, plan.positions_m, plan.power_w, plan.band_share) == []
    return plan


def test_every_rival_is_a_method():
    assert ("admm", *RIVALS) == METHODS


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
    assert 0 < plan.solve_time_s == run.solve_s - 1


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


@pytest.mark.parametrize("name", ["paper", "sca-ao", "sca-joint"])
@pytest.mark.parametrize("key", RADIOS)
def test_the_papers_methods_refuse_other_radios(name, key):
    with pytest.raises(InputError, match=f"{name} cannot handle {key}; admm and ipopt can"):
        solve(scattered_case(4, 50, **RADIOS[key]), method=name)


@pytest.mark.parametrize("name", RIVALS)
def test_a_channel_without_a_formula_is_refused(name):
    scenarios = {key: scattered_case(4, 50, **{key: v}) for key, v in WITHOUT_A_FORMULA.items()}
    scenarios["custom_channel"] = replace(SMALL, custom_channel=PowerLaw(-40))
    for key, scenario in scenarios.items():
        with pytest.raises(InputError, match=f"{name} cannot handle {key}; admm can"):
            solve(scenario, method=name)


@pytest.mark.parametrize("environment", [None, *ENVIRONMENTS])
def test_the_formulas_of_ipopt_give_the_channels_costs(environment):
    ca = pytest.importorskip("casadi")
    users = [USERS[0] | {"z": 60, "gain_db": 4}, *USERS[1:]]
    problem = Scaled(
        scattered_case(3, 20, users=users, environment=environment, path_loss_exponent=2.4)
    )
    path, user = problem.circle() * 20, np.arange(20) % 3
    costs = link_costs(ca, problem, ca.DM(path), user).full().ravel()
    assert costs == pytest.approx(problem.costs(path)[np.arange(20), user], rel=2e-3)


@pytest.mark.parametrize(
    "limits", [[], ["max_accel_mps2", "peak_power_w"]], ids=["free", "limited"]
)
@pytest.mark.parametrize(
    "keys", [*([key] for key in RADIOS), ["band", "environment"]], ids="+".join
)
def test_ipopt_optimises_with_other_radios(keys, limits):
    pytest.importorskip("casadi")
    settings = {"users": USERS} | {key: LIMITS[key] for key in limits}
    for key in keys:
        settings |= RADIOS[key]
    scenario = scattered_case(3, 50, **settings)
    plan = safe_plan(scenario, method="ipopt")
    assert plan.status == "converged"
    assert plan.min_rate_bps == pytest.approx(solve(scenario).min_rate_bps, rel=0.02)


CUP = [[-120, 90], [-120, -60], [60, -60], [60, 90], [30, 90], [30, -30], [-90, -30], [-90, 90]]
ELL = [[-250, -250], [250, -250], [250, -60], [-60, -60], [-60, 250], [-250, 250]]
TURNS = np.exp(2j * np.pi * np.arange(60) / 60) * (1 + 0.3 * np.cos(np.arange(60) * np.pi / 6))
SITES = {
    "a cup": {"keep_out": [{"polygon": CUP}]},
    "a concave fence": {"fence": ELL, "margin_m": 8},
    "a start on a border": {"fence": ELL, "start": {"x": 0, "y": -60}},
    "margins": {"fence": LIMITS["fence"], "keep_out": LIMITS["keep_out"], "margin_m": 15},
    "many corners": {"fence": (170 * np.column_stack([TURNS.real, TURNS.imag])).tolist()},
    "a way narrower than a step": {
        "fence": [[-200, -200], [200, -200], [200, -196], [-196, -196], [-196, 200], [-200, 200]]
    },
}


@pytest.mark.parametrize("site", SITES)
def test_ipopt_optimises_among_polygons_and_margins(site):
    pytest.importorskip("casadi")
    scenario = scattered_case(3, 30, users=USERS, slot_s=2, max_accel_mps2=4, **SITES[site])
    plan = safe_plan(scenario, method="ipopt")
    assert plan.status == "converged"
    assert plan.min_rate_bps > 0.97 * solve(scenario).min_rate_bps
