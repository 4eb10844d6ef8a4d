"""Successive routes join without a jump, whatever happens between them."""

from dataclasses import replace

import numpy as np
import pytest
from support.replanning import SQUARE, Station, faults, field, route_faults, vehicle, walk, zone

from uav_ao_planner.flight.replan import course
from uav_ao_planner.flight.replan.replanner import ReplanOptions, Restart
from uav_ao_planner.methods import solve
from uav_ao_planner.model.errors import InfeasibleError, InputError
from uav_ao_planner.model.limits import violations

EPOCH_S = 1.8e9


def flying(scenario, seconds=10, odometry=True):
    station = Station()
    station.step(0.0, scenario, vehicle(0.0, 0, 0) if odometry else None)
    for now_s in range(1, seconds):
        station.step(now_s, scenario, station.on_route(now_s) if odometry else None)
    return station


@pytest.mark.slow
@pytest.mark.parametrize("odometry", [False, True])
@pytest.mark.parametrize("slot_s", [0.25, 1.0, 4.0])
def test_users_who_move_join_and_leave_never_cause_a_jump(odometry, slot_s):
    scenario = field(slot_s=slot_s, fence=SQUARE, keep_out=[zone(20, 80, 40)])
    places_m = np.stack(walk(scenario, 1, 70).positions_m, axis=1)
    station, rng = Station(), np.random.default_rng(0)
    station.step(EPOCH_S, scenario, vehicle(EPOCH_S, 0, 0) if odometry else None)
    for second in range(1, 70):
        now_s = EPOCH_S + second + rng.uniform(0, 0.5)
        here = [[0, 1, 2], [0, 1, 2, 3], [3, 1], [2]][second // 10 % 4]
        present = replace(
            scenario,
            user_ids=tuple(scenario.user_ids[k] for k in here),
            users_m=places_m[second, here],
            weights=np.ones(len(here)),
        )
        update = station.step(now_s, present, station.on_route(now_s) if odometry else None)
        assert (update.restart, update.way_back) == (None, ())
        assert slot_s / 2 < update.route.start_time_s - now_s < 1.5 * slot_s + 0.26
        assert update.route.user_ids == present.user_ids
        assert odometry or update.route.lead_in_slots == 0
        assert route_faults(present, update) == {}
    assert faults(scenario, station.stitched()[1]) == {}


def test_the_plan_is_the_routes_loop_with_true_rates_for_the_users_as_given():
    scenario = replace(field(), weights=np.array([1.0, 2.0, 1.0, 0.5]))
    places_m = np.stack(walk(scenario, 2, 30).positions_m, axis=1)
    station = flying(scenario, 1)
    for now_s in range(1, 30):
        present = replace(scenario, users_m=places_m[now_s])
        update = station.step(now_s, present, station.on_route(now_s))
        plan, route = update.plan, update.route
        assert replace(plan.scenario, start=None) == present
        assert violations(plan.scenario, plan.positions_m, plan.power_w) == []
        assert np.array_equal(route.positions_m[route.lead_in_slots :], plan.positions_m)
        assert np.array_equal(route.power_w[route.lead_in_slots :], plan.power_w)
        range_sq = ((plan.positions_m[:, None] - present.users_m) ** 2).sum(axis=2) + 50**2
        rates_bps = 2.5e6 * np.log2(1 + plan.power_w * 1e-5 / 2.5e-14 / range_sq).mean(axis=0)
        assert plan.rates_bps == pytest.approx(rates_bps)
        assert rates_bps / scenario.weights == pytest.approx(plan.min_rate_bps, rel=1e-4)
    assert route.lead_in_slots > 0


def test_without_odometry_still_users_keep_the_best_loop():
    scenario, station = field(), Station()
    rates_bps = [station.step(now_s, scenario).plan.min_rate_bps for now_s in range(70)]
    assert min(rates_bps) > 0.999 * solve(scenario).min_rate_bps
    assert station.routes[-1].position_at_m(80) == pytest.approx(
        station.routes[0].position_at_m(80), abs=15
    )


@pytest.mark.parametrize(
    "change",
    [
        {"slots": 25},
        {"slots": 3},
        {"slot_s": 0.5},
        {"slot_s": 3.0},
        {"altitude_m": 80.0},
        {"max_speed_mps": 4.0},
        {"max_speed_mps": 0.0},
        {"max_accel_mps2": 0.3},
        {"peak_power_w": 5.5e-4},
        {"fence": np.array(SQUARE) / 8 + 300},
        {"keep_out": np.array([[0.0, 0.0, 170.0]])},
    ],
    ids=str,
)
def test_a_change_of_settings_in_flight_causes_no_jump(change):
    before = field()
    station, after = flying(before), replace(before, **change)
    for now_s in range(10, 70):
        update = station.step(now_s, after, station.on_route(now_s))
        assert not update.restart
        assert set(route_faults(after, update)) <= set(update.way_back)
    assert update.way_back == ()
    times_s, path_m, _ = station.stitched()
    spans_s = np.diff(times_s)[:, None]
    accel = np.diff(np.diff(path_m, axis=0) / spans_s, axis=0) / (spans_s[1:] + spans_s[:-1]) * 2
    assert np.hypot(*accel.T).max() <= 3 + 1e-6


def test_without_odometry_new_limits_give_a_plain_loop_inside_them():
    station, fenced = (
        flying(field(), odometry=False),
        field(fence=(np.array(SQUARE) + 900).tolist()),
    )
    update = station.step(10, fenced)
    assert (update.restart, update.route.lead_in_slots) == (Restart.NEW_LIMITS, 0)
    assert route_faults(fenced, update) == {}


def test_a_late_route_is_refused_and_the_next_gets_more_time():
    scenario, late = field(), 0
    station = flying(scenario)
    for now_s in range(10, 50, 4):
        update = station.replanner.replan(now_s, scenario, station.on_route(now_s))
        if accepted := station.replanner.commit(update, now_s + 3):
            assert update.route.start_time_s - 0.5 > now_s + 3
            station.routes.append(update.route)
        late += not accepted
    assert accepted and 1 <= late <= 3
    for now_s in range(50, 90):
        update = station.step(now_s, scenario, station.on_route(now_s))
    assert update.route.start_time_s < now_s + 2
    assert faults(scenario, station.stitched()[1]) == {}


def test_only_the_latest_update_can_be_committed_and_only_once():
    replanner = flying(field()).replanner
    older, newer = replanner.replan(10, field()), replanner.replan(10, field())
    assert [replanner.commit(update, 10) for update in (older, newer, newer)] == [
        False,
        True,
        False,
    ]


def test_after_failures_the_next_route_continues_the_last_good_one():
    scenario = field()
    station = flying(scenario)
    for now_s in range(10, 100, 10):
        with pytest.raises(InfeasibleError, match="keep_out"):
            no_room = field(fence=SQUARE, keep_out=[zone(0, 0, 900)])
            station.replanner.replan(now_s, no_room, station.on_route(now_s))
    for now_s in range(100, 104):
        assert not station.step(now_s, scenario, station.on_route(now_s)).restart
    assert faults(scenario, station.stitched()[1]) == {}


def test_a_loop_that_breaks_a_limit_is_never_handed_out(monkeypatch):
    def too_fast(*arguments, **options):
        plan = solve(*arguments, **options)
        plan.positions_m[30] += 40.0
        return plan

    monkeypatch.setattr(course, "solve", too_fast)
    with pytest.raises(InfeasibleError, match="max_speed_mps"):
        Station().step(0, field())


def test_only_an_error_past_the_threshold_restarts_from_odometry():
    scenario, options = field(), ReplanOptions(max_tracking_error_m=10)
    station = flying(scenario)
    near = station.step(10, scenario, station.on_route(10, east_m=9), options)
    assert not near.restart and near.tracking_error_m == pytest.approx(9)
    far = station.on_route(11, east_m=12)
    update = station.step(11, scenario, far, options)
    assert update.restart is Restart.TRACKING_ERROR
    coasted_m = far.position_m + far.velocity_mps * (update.route.start_time_s - 11)
    assert update.route.positions_m[0] == pytest.approx(coasted_m[:2])
    assert route_faults(scenario, update, far.velocity_mps[:2]) == {}


def test_the_plan_never_runs_away_from_a_stuck_vehicle():
    station = Station()
    for now_s in range(40):
        update = station.step(now_s, field(), vehicle(now_s, 5, 7))
        assert np.hypot(*(update.route.positions_m[0] - (5, 7))) < 20 + 2 * 15


@pytest.mark.slow
def test_the_plans_clock_waits_for_the_climb():
    station = Station()
    for now_s in range(17):
        update = station.step(now_s, field(), vehicle(now_s, 5, 7, 0.1, z=3.0 * now_s))
        assert update.climbing and update.route.start_time_s > now_s + 2
        assert update.route.positions_m[0].tolist() == [5, 7]
    top = station.step(17, field(), vehicle(17, 5, 7, z=49.5))
    assert (top.climbing, top.restart) == (False, None)
    assert top.route.start_time_s == update.route.start_time_s
    sagging = station.on_route(21)._replace(position_m=np.array([90.0, 0.0, 46.0]))
    assert not station.step(21, field(), sagging).climbing
    assert station.step(23, field(), vehicle(23, -90, 0, z=0)).climbing


def test_odometry_that_comes_late_moves_the_plan_to_the_vehicle():
    update = flying(field(), odometry=False).step(10, field(), vehicle(10, 900, 0))
    assert update.restart and update.route.positions_m[0].tolist() == [900, 0]


def test_after_the_clock_leaps_ahead_the_loop_is_continued():
    station = flying(field())
    expected_m = station.routes[-1].position_at_m(EPOCH_S + 0.75)
    update = station.step(EPOCH_S, field())
    assert not update.restart and update.route.positions_m[0] == pytest.approx(expected_m)


def test_bad_odometry_is_refused_and_stale_odometry_ignored():
    station = flying(field())
    with pytest.raises(InputError, match="finite"):
        station.step(10, field(), vehicle(10, np.nan, 0))
    assert not station.step(30, field(), vehicle(3, 900, 0)).restart
