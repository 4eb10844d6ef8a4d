"""Transits from a launch site, and ways back inside the limits."""

from dataclasses import replace

import numpy as np
import pytest
from support.marks import slow_after
from support.replanning import SQUARE, Station, faults, field, route_faults, unrolled, vehicle, zone

from uav_ao_planner.flight.replan.replanner import ReplanOptions
from uav_ao_planner.methods import solve
from uav_ao_planner.model.errors import InfeasibleError

CORRIDOR = [[-400, -400], [3200, -400], [3200, 400], [-400, 400]]


def first(scenario, *state):
    update = Station().step(0, scenario, vehicle(0, *state))
    return update, route_faults(scenario, update, (*state, 0, 0)[2:4])


@pytest.mark.parametrize(
    ("airspace", "most_slots"),
    [
        ({}, 215),
        ({"keep_out": [zone(1500, 20, 300), zone(700, -200, 150)]}, 230),
        ({"fence": CORRIDOR, "keep_out": [zone(1500, 203, 200), zone(1500, -203, 200)]}, 280),
    ],
    ids=["open", "around zones", "through a gap"],
)
def test_a_far_launch_site_gets_a_brisk_transit_to_the_best_loop(airspace, most_slots):
    scenario, station = field(**airspace), Station()
    update = station.step(0, scenario, vehicle(0, 3000, 100))
    assert update.route.positions_m[0].tolist() == [3000, 100]
    assert 180 < update.route.lead_in_slots <= most_slots
    assert route_faults(scenario, update, (0, 0)) == {} and update.way_back == ()
    assert update.plan.min_rate_bps > 0.97 * solve(scenario).min_rate_bps
    for now_s in range(5, most_slots + 20, 5):
        update = station.step(now_s, scenario, station.on_route(now_s), ReplanOptions(period_s=5))
    _, path_m, output_w = station.stitched()
    assert faults(scenario, path_m) == {} and np.abs(path_m[-1]).max() < 200
    assert 0.9 * 5e-4 < output_w.mean() <= 5e-4 * (1 + 1e-9)


def test_users_who_turn_up_far_away_get_a_transit():
    station, scenario = Station(), field()
    station.step(0, scenario, vehicle(0, 0, 0))
    far = replace(scenario, users_m=scenario.users_m + np.array([0.0, 2500.0]))
    update = station.step(8, far, station.on_route(8))
    assert not update.restart and update.plan.positions_m[:, 1].min() > 2300


def test_a_vehicle_walled_off_from_the_users_loops_on_its_own_side():
    scenario = field(fence=CORRIDOR, keep_out=[zone(1500, 0, 500)])
    update, found = first(scenario, 3000, 0)
    assert found == {} and update.route.positions_m[:, 0].min() > 1700


def test_from_outside_the_fence_it_goes_straight_in():
    update, found = first(field(fence=SQUARE), 700, 100)
    assert update.way_back == ("fence",) and list(found) == ["fence"]
    assert found["fence"].tolist() == list(range(len(found["fence"])))
    assert len(found["fence"]) < 300 / 15 + 6


def test_the_way_in_goes_round_a_zone():
    update, found = first(field(fence=SQUARE, keep_out=[zone(550, 0, 90)]), 700, 0)
    assert update.way_back == tuple(found) == ("fence",)


def test_from_inside_a_zone_it_takes_the_nearest_exit_even_away_from_the_users():
    update, found = first(field(keep_out=[zone(500, 0, 100)]), 560, 0)
    assert update.way_back == tuple(found) == ("keep_out",)
    inside_m = update.route.positions_m[: found["keep_out"][-1] + 1]
    assert len(inside_m) < 10 and (np.diff(inside_m[:, 0]) >= 0).all()


def test_it_leaves_a_zone_on_the_side_that_the_fence_allows():
    update, found = first(field(fence=SQUARE, keep_out=[zone(350, 0, 100)]), 390, 5)
    assert update.way_back == tuple(found) == ("keep_out",)


def test_over_the_speed_limit_it_brakes_as_hard_as_allowed():
    update, found = first(field(), 0, 0, 0, 30)
    assert update.way_back == tuple(found) == ("max_speed_mps",)
    assert found["max_speed_mps"].max() <= (30 - 15) / 3


def test_overspeed_is_flagged_even_if_the_route_itself_keeps_the_limit():
    update, found = first(field(max_accel_mps2=None), 0, 0, 30, 0)
    assert update.way_back == ("max_speed_mps",) and found == {}


def test_unable_to_stop_in_time_it_overshoots_least_and_comes_back():
    update, found = first(field(fence=SQUARE), 380, 0, 15, 0)
    assert update.way_back == tuple(found) == ("fence",)
    assert update.route.positions_m[:, 0].max() < 380 + 0.75 * 15 + 15**2 / (2 * 3)


def test_it_swerves_past_a_zone_that_braking_would_enter():
    update, found = first(field(slots=4, keep_out=[zone(36, 1, 5)]), 0, 0, 15, 0)
    assert update.way_back == () and found == {}


def test_the_flag_stays_until_the_vehicle_is_back():
    scenario, station = field(fence=SQUARE), Station()
    flags = [station.step(0, scenario, vehicle(0, 600, 0, 5, 5)).way_back]
    for now_s in range(1, 40):
        state = station.on_route(now_s)
        flags.append(station.step(now_s, scenario, state).way_back)
        assert flags[-1] or state.position_m[0] < 405
    assert flags == sorted(flags, reverse=True) and flags[-1] == ()
    assert list(faults(scenario, station.stitched()[1], (5, 5))) == ["fence"]


@pytest.mark.parametrize(
    ("changes", "state", "limit"),
    [
        ({"max_accel_mps2": 0}, (0, 0, 5, 0), "max_accel_mps2"),
        ({"max_speed_mps": 0, "fence": SQUARE}, (900, 0), "fence"),
        ({"fence": SQUARE}, (5e6, 0), "fence"),
    ],
)
def test_with_no_way_back_the_limit_is_named(changes, state, limit):
    with pytest.raises(InfeasibleError) as error:
        first(field(**changes), *state)
    assert error.value.limit == limit


def random_case(seed):
    rng = np.random.default_rng(seed)
    centre_m = np.array([5e5, 5e6]) * (rng.random() < 0.2)
    changes = {
        "users": (centre_m + rng.uniform(-350, 350, (rng.integers(1, 7), 2))).tolist(),
        "slots": int(rng.choice([1, 2, 5, 12, 40, 80])),
        "slot_s": rng.choice([0.5, 1.0, 3.0]),
        "max_speed_mps": rng.uniform(4, 25),
        "max_accel_mps2": rng.choice([None, 0.5, 2.0, 6.0]),
        "average_power_w": (average_w := 10 ** rng.uniform(-6, -1)),
        "peak_power_w": rng.choice([None, None, 0.7 * average_w, 1.5 * average_w]),
        "keep_out": [
            zone(*(centre_m + rng.uniform(-400, 400, 2)), rng.uniform(20, 150))
            for _ in range(rng.integers(0, 5))
        ],
    }
    if rng.random() < 0.6:
        angles = np.arange(corners := rng.integers(3, 8)) * 2 * np.pi / corners + rng.uniform(0, 7)
        changes["fence"] = (centre_m + 550 * np.c_[np.cos(angles), np.sin(angles)]).tolist()
    scenario = field(**changes)
    scenario = replace(scenario, weights=rng.uniform(0.5, 2, len(scenario.user_ids)))
    place_m = centre_m + rng.uniform(-1, 1, 2) * rng.choice([300, 600, 1500])
    return rng, scenario, (*place_m, *rng.uniform(-1, 1, 2) * rng.choice([0, 10, 25]))


@pytest.mark.parametrize("seed", slow_after(8, range(40)))
def test_from_any_state_only_a_flagged_way_back_breaks_a_limit(seed):
    rng, scenario, state = random_case(seed)
    options = ReplanOptions(period_s=4, time_limit_s=[None, None, 0.0][seed % 3])
    station, drift_mps = Station(), rng.uniform(-3, 3, scenario.users_m.shape)
    updates = [station.step(0, scenario, vehicle(0, *state), options)]
    for now_s in range(4, 60, 4):
        moved = replace(scenario, users_m=scenario.users_m + drift_mps * now_s)
        updates.append(station.step(now_s, moved, station.on_route(now_s), options))
    for update in updates:
        route, found = update.route, route_faults(scenario, update)
        lead_in = route.lead_in_slots
        assert set(found) <= set(update.way_back) <= set(updates[0].way_back)
        assert all(slots.max() < lead_in for slots in found.values())
        assert not (route.positions_m[:lead_in] == route.positions_m[lead_in]).all(axis=1).any()
        output_w = unrolled(route, len(route.power_w))[1].sum(axis=1)
        assert output_w.max() <= (scenario.peak_power_w or np.inf) * (1 + 1e-9)
    _, path_m, output_w = station.stitched()
    assert set(faults(scenario, path_m, state[2:])) <= set(updates[0].way_back)
    allowed_w = scenario.average_power_w * np.arange(1, len(output_w) + 1)
    assert (output_w.cumsum() <= allowed_w * (1 + 1e-6)).all()


@pytest.mark.parametrize("seed", slow_after(3, range(40, 52)))
def test_whatever_is_reported_a_route_comes_and_keeps_the_limits(seed):
    rng, scenario, state = random_case(seed)
    scenario = replace(
        scenario,
        band=str(rng.choice(["equal", "shared"])),
        endurance_s=rng.choice([None, 1.0, 30.0, 100.0]),
        home=[None, tuple(scenario.users_m[0])][rng.integers(2)],
    )
    options = ReplanOptions(period_s=4, time_limit_s=[None, 0.0][seed % 2])
    station, drift_mps = Station(), rng.uniform(-3, 3, scenario.users_m.shape)
    station.step(0, scenario, vehicle(0, *state) if seed % 5 else None, options)
    for now_s in range(4, 44, 4):
        moved = replace(scenario, users_m=scenario.users_m + drift_mps * now_s)
        odometry = station.on_route(now_s, rng.choice([0, 0, 9, 40])) if seed % 5 else None
        reports = {"following": rng.random() < 0.9, "return_home": rng.random() < 0.05}
        update = station.step(now_s, moved, odometry, options, **reports)
        route = update.route
        assert set(route_faults(scenario, update)) <= set(update.way_back)
        assert np.isfinite(route.power_w).all() and route.power_w.min() >= 0
        assert (route.band_share is None) == (scenario.band == "equal")
        assert route.band_share is None or route.band_share.sum(axis=1).max() < 1 + 1e-9
