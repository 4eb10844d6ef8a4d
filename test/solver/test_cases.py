"""Known values, corner cases, and scenarios that no plan can answer."""

import numpy as np
import pytest
from support.scenarios import PAPER, assert_sound, paper, random_keys

from uav_ao_planner import InfeasibleError, InputError, Plan, Scenario, solve
from uav_ao_planner.solver.solve import solve_admm

BOX = [[-1000, -1000], [1000, -1000], [1000, 1000], [-1000, 1000]]
CROWD = np.random.default_rng(0).uniform(-900, 900, (300, 2))


@pytest.mark.parametrize("count", [1, 4])
def test_users_in_one_place_are_hovered_over(kernels, count):
    plan = solve_admm(paper(users=[[70, -20]] * count), kernels=kernels)
    snr = 0.5 / 100 * 1e-5 / 100**2 / (1e7 * 1e-20)
    assert plan.min_rate_bps == pytest.approx(1e7 / count * np.log2(1 + snr), rel=1e-9)
    np.testing.assert_allclose(plan.positions_m - [70, -20], 0, atol=1e-6)


@pytest.mark.parametrize("limit", [{"max_speed_mps": 0}, {"max_accel_mps2": 0}, {"slots": 1}])
def test_a_vehicle_that_cannot_move_hovers_in_the_best_place(kernels, limit):
    plan = solve_admm(paper(**limit), kernels=kernels)
    assert_sound(plan)
    np.testing.assert_allclose(plan.positions_m - np.mean(PAPER["users"], axis=0), 0, atol=1)


@pytest.mark.parametrize(
    "changes",
    [
        *({"slots": slots} for slots in range(2, 8)),
        {"users": np.add(PAPER["users"], [512345.678, 9876543.21]), "max_accel_mps2": 0.5},
        {"users": [[0, 0], [100, 0], [200, 0], [300, 0], [300, 0]]},
        {"users": [[0, 0], [3e6, 0], [0, 4e6]]},
        {"users": CROWD, "slots": 60},
        {"users": CROWD, "slots": 20, "peak_power_w": 0.026},
        {"users": [{"x": 0, "y": 0, "weight": 1e-2}, {"x": 400, "y": 0, "weight": 1e3}]},
        {"total_power_w": 1e-15},
        {"total_power_w": 1e-15, "peak_power_w": 1e-15, "gain_at_1m_db": -200},
        {"total_power_w": 1e-7, "peak_power_w": 2e-9},
        {"total_power_w": 1e12, "gain_at_1m_db": 100, "noise_dbm_per_hz": -250},
        {"altitude_m": 0.1},
        {"altitude_m": 1e5},
        {"max_speed_mps": 1e-6},
        {"max_speed_mps": 1e-3},
        {"max_speed_mps": 1e4, "max_accel_mps2": 1e-3},
        {"slot_s": 0.05, "slots": 2000, "max_accel_mps2": 2},
        {"max_speed_mps": 0, "start": {"x": 5, "y": 5}, "peak_power_w": 1e-3},
        {"max_speed_mps": 0, "keep_out": [{"x": -100, "y": 370, "radius_m": 300}]},
        {"fence": BOX, "start": {"x": 1000, "y": 1000}, "max_accel_mps2": 2},
        {"fence": [[0, 0], [900, 0], [900, 0.01], [0, 0.01]]},
        {"fence": np.add(BOX, 5e4)},
        {"keep_out": [{"x": 0, "y": 0, "radius_m": 5000}]},
        {"keep_out": [{"x": 0, "y": 300, "radius_m": 100}], "start": {"x": 0, "y": 400}},
        {"fence": BOX, "keep_out": [{"x": 0, "y": 0, "radius_m": 1300}]},
        {"keep_out": [{"x": x, "y": y, "radius_m": 60} for x, y in CROWD[:30]]},
        {"start": {"x": 0, "y": 0, "vx": 52, "vy": 0}, "max_accel_mps2": 3},
        {"start": {"x": 9000, "y": 0, "vx": 80, "vy": 0}},
    ],
    ids=lambda changes: "+".join(changes),
)
@pytest.mark.filterwarnings("error")
def test_corner_cases_give_sound_and_fair_plans(kernels, changes):
    plan = solve_admm(paper(**changes), kernels=kernels)
    assert_sound(plan)
    assert plan.status == "converged"
    np.testing.assert_allclose(plan.rates_bps / plan.scenario.weights, plan.min_rate_bps, 1e-3)


def test_a_zone_is_passed_on_its_better_side(kernels):
    """The shortest tour circles the zone, but there and back past the third user is better."""
    keys = {"users": [[-600, 0], [600, 0], [0, 260]], "max_speed_mps": 15, "slots": 200}
    plan = solve_admm(paper(**keys, keep_out=[{"x": 0, "y": 30, "radius_m": 220}]), kernels=kernels)
    assert_sound(plan)
    assert plan.positions_m[abs(plan.positions_m[:, 0]) < 100, 1].min() > 200


def test_a_start_that_cannot_brake_turns_away_instead(kernels):
    start = {"x": 0, "y": 0, "vx": 15, "vy": 0}
    zone = {"x": 45, "y": 1, "radius_m": 5}
    scenario = paper(max_speed_mps=15, max_accel_mps2=2, start=start, keep_out=[zone])
    for time_limit_s in (None, 0.0):
        assert_sound(solve_admm(scenario, None, time_limit_s, kernels))


@pytest.mark.parametrize(
    ("limit", "changes"),
    [
        ("fence", {"fence": BOX, "start": {"x": 1001, "y": 0}}),
        ("fence", {"fence": BOX, "start": {"x": 990, "y": 0, "vx": 30}, "max_accel_mps2": 2}),
        ("keep_out", {"keep_out": [{"x": 0, "y": 0, "radius_m": 9}], "start": {"x": 1, "y": 0}}),
        ("keep_out", {"fence": BOX, "keep_out": [{"x": 0, "y": 0, "radius_m": 1500}]}),
        ("max_speed_mps", {"start": {"x": 0, "y": 0, "vx": 60}, "max_accel_mps2": 2}),
        ("max_accel_mps2", {"start": {"x": 0, "y": 0, "vx": 40}, "max_accel_mps2": 1}),
    ],
)
def test_the_limit_that_cannot_be_kept_is_named(kernels, limit, changes):
    with pytest.raises(InfeasibleError, match=limit) as caught:
        solve_admm(paper(**changes), kernels=kernels)
    assert caught.value.limit == limit


def test_no_time_is_reported_as_such_and_warm_starts_catch_up(kernels):
    scenario = paper()
    plans = [solve_admm(scenario, None, 0.0, kernels)]
    for _ in range(60):
        plans.append(solve_admm(scenario, plans[-1], 0.0, kernels))
    assert plans[0].status == "time_limit"
    assert (np.diff([plan.min_rate_bps for plan in plans]) > -1e-3).all()
    assert plans[-1].min_rate_bps > 0.998 * solve_admm(scenario, kernels=kernels).min_rate_bps


def test_a_warm_plan_follows_walking_users_in_few_steps(kernels):
    rng, users_m = np.random.default_rng(1), np.array(PAPER["users"], float)
    walks_m, plan, steps = (
        rng.normal(0, 1.4, users_m.shape),
        solve_admm(paper(), kernels=kernels),
        0,
    )
    for second in range(1, 51):
        plan = solve_admm(paper(users=users_m + second * walks_m), plan, kernels=kernels)
        steps += plan.iterations
    cold = solve_admm(plan.scenario, kernels=kernels)
    assert plan.min_rate_bps > 0.999 * cold.min_rate_bps
    assert steps < 50 * cold.iterations / 2


def test_a_saved_plan_is_a_warm_start_and_is_not_changed(kernels):
    plan = Plan.from_dict(solve_admm(paper(), kernels=kernels).to_dict())
    before = plan.to_dict()
    again = solve_admm(plan.scenario, plan, kernels=kernels)
    again.positions_m[:] = 0
    assert again.min_rate_bps >= plan.min_rate_bps * (1 - 1e-9)
    assert plan.to_dict() == before


@pytest.mark.parametrize(
    "arguments",
    [{"method": "simplex"}, {"time_limit_s": -1}, {"time_limit_s": "soon"}, {"warm_start": {}}],
)
def test_a_wrong_argument_is_named(arguments):
    with pytest.raises(InputError, match=next(iter(arguments))):
        solve(paper(), **arguments)


@pytest.mark.parametrize(
    "limits",
    [
        {},
        {
            "max_accel_mps2": 2,
            "peak_power_w": 6e-4,
            "fence": BOX,
            "start": {"x": 0, "y": 0, "vx": 9},
        },
    ],
)
def test_a_long_lap_loses_nothing_by_starting_in_fewer_slots(kernels, limits, monkeypatch):
    scenario = paper(slots=1000, slot_s=0.5, max_speed_mps=12, **limits)
    plan = solve_admm(scenario, kernels=kernels)
    assert_sound(plan)
    monkeypatch.setattr("uav_ao_planner.solver.search.coarsened", lambda _: None)
    direct = solve_admm(scenario, kernels=kernels)
    assert plan.min_rate_bps > 0.999 * direct.min_rate_bps
    assert plan.iterations < direct.iterations


def test_a_weak_signal_under_a_tight_cap_does_not_wander_off(kernels):
    keys = random_keys(170) | {"slots": 670, "slot_s": 1 / 3, "keep_out": None}
    scenario = Scenario.from_dict(keys)
    plan = solve_admm(scenario, kernels=kernels)
    assert_sound(plan)
    assert plan.min_rate_bps > solve_admm(scenario, None, 0.0, kernels).min_rate_bps
    # The `ipopt` rival converges to this. Rounding alone moves our result by several percent here.
    assert plan.min_rate_bps > 0.9 * 59_846
