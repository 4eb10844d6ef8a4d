"""Coming home: by the endurance, by the battery and on request."""

from dataclasses import replace

import numpy as np
import pytest
from support.replanning import (
    SQUARE,
    Station,
    faults,
    field,
    random_launch,
    route_faults,
    standing,
    vehicle,
    walk,
    zone,
)

from uav_ao_planner.flight.replan.battery import Battery, Gauge
from uav_ao_planner.flight.replan.homing import way_home
from uav_ao_planner.flight.replan.replanner import Replanner, ReplanOptions, Reports
from uav_ao_planner.flight.simulate.simulation import simulate
from uav_ao_planner.flight.wind import Air
from uav_ao_planner.methods import solve
from uav_ao_planner.model.errors import InfeasibleError
from uav_ao_planner.model.scenario import Start

HOME = [330.0, 0.0]
BEHIND_A_ZONE = {"fence": SQUARE, "keep_out": [zone(240, 0, 50)]}


def fly_home(scenario, reports=lambda now_s: {}, options=None, most_s=400):
    """Take off at HOME, and return the station and the updates, up to the first that says home."""
    station = Station()
    updates = [station.step(0, scenario, vehicle(0, *HOME), options, **reports(0))]
    while updates[-1].sortie.state.word != "home" and (now_s := len(updates)) < most_s:
        state = station.on_route(now_s)
        updates.append(station.step(now_s, scenario, state, options, **reports(now_s)))
    assert faults(scenario, station.stitched()[1], (0, 0)) == {}
    return station, updates


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_a_flight_ends_level_at_rest_over_home_in_the_last_tenth_of_its_endurance(seed):
    rng, scenario = random_launch(seed)
    endurance_s = rng.uniform(1.0, 2.5) * scenario.slots * scenario.slot_s
    scenario = replace(scenario, endurance_s=endurance_s)
    flight = simulate(scenario, walk(scenario, seed, int(endurance_s) + 1, seed % 2 * 1.0))
    assert 0.9 * endurance_s <= len(flight.positions_m) * scenario.slot_s <= endurance_s
    assert np.abs(flight.positions_m[-2:] - scenario.start[:2]).max() < 1e-9
    assert flight.rates_bps.min() > 0.95 * flight.rates_bps.max()
    assert faults(scenario, flight.positions_m, (0, 0)) == {} and flight.notes == ()
    so_far_w = flight.power_w.sum(axis=1).cumsum() / np.arange(1, len(flight.power_w) + 1)
    assert so_far_w.max() <= scenario.average_power_w * (1 + 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "slots"),
    [({"endurance_s": 150}, range(135, 151)), ({}, [90]), ({"slots": 4}, [90])],
    ids=["outlasting the tracks", "with no endurance", "with a lap too short to catch up"],
)
def test_a_flight_ends_at_a_home_that_is_not_its_start(keys, slots):
    scenario = field(start={"x": 0, "y": 0}, home=HOME, **BEHIND_A_ZONE, **keys)
    flight = simulate(scenario, standing(scenario, 90))
    assert len(flight.positions_m) in slots and faults(scenario, flight.positions_m, (0, 0)) == {}
    assert np.abs(flight.positions_m[-2:] - HOME).max() < 1e-9
    assert flight.rates_bps.min() > 0.95 * flight.rates_bps.max()


@pytest.mark.parametrize(
    ("keys", "limit", "cause"),
    [
        ({"home": HOME, "endurance_s": 10}, "endurance_s", "takes 2"),
        ({"home": [240, 0], **BEHIND_A_ZONE}, "home", "50 m outside"),
        ({"home": [390, 390], "fence": SQUARE, "keep_out": [zone(330, 330, 80)]}, "home", "no way"),
    ],
)
def test_a_flight_that_cannot_end_at_home_is_refused(keys, limit, cause):
    scenario = field(start={"x": 0, "y": 0}, **keys)
    with pytest.raises(InfeasibleError, match=cause) as error:
        simulate(scenario, standing(scenario, 20))
    assert error.value.limit == limit


def test_on_request_it_goes_round_the_zone_serving_users_and_then_hovers():
    scenario = field(**BEHIND_A_ZONE)
    station, updates = fly_home(scenario, lambda now_s: {"return_home": now_s == 40})
    asked, route = updates[40], updates[40].route
    assert [update.sortie.state.word for update in updates[39:41]] == ["serving", "returning"]
    assert asked.sortie.reason.value == "request" and asked.concerns == ()
    assert (route.positions_m[route.lead_in_slots :] == HOME).all()
    assert route.power_w[: route.lead_in_slots].sum(axis=1).mean() > 0.99 * 5e-4
    # The zone, the turn and the stop take time, and a later replan may find a shorter way.
    taken_s, straight_s = len(updates) - 41, np.hypot(*(route.positions_m[0] - HOME)) / 15
    assert straight_s < taken_s < min(asked.home_in_s + 1, straight_s + 20)
    for now_s in range(len(updates), len(updates) + 10):
        landing = vehicle(now_s, *HOME, z=50 - 5 * (now_s - len(updates)))
        update = station.step(now_s, scenario, landing, following=False)
        assert (update.sortie.state.word, update.restart, update.concerns) == ("home", None, ())


def test_a_planner_with_no_odometry_comes_back_to_where_its_first_route_began():
    scenario, station = field(**BEHIND_A_ZONE), Station()
    updates = [station.step(now_s, scenario, return_home=now_s >= 20) for now_s in range(70)]
    assert [updates[n].sortie.state.word for n in (19, 20, -1)] == ["serving", "returning", "home"]
    assert (updates[-1].route.positions_m == updates[0].route.positions_m[0]).all()
    assert faults(scenario, station.stitched()[1]) == {}


def test_it_is_not_home_until_the_vehicle_is():
    station = Station()
    station.step(0, field(), vehicle(0, 0, 0))
    for now_s in range(1, 30):
        update = station.step(now_s, field(), vehicle(now_s, 60, 0), return_home=True)
        assert update.sortie.state.word == "returning"


@pytest.mark.slow
def test_the_endurance_and_home_are_those_of_the_take_off_not_of_the_wait_before():
    scenario, station = field(endurance_s=100), Station()
    for now_s in range(0, 300, 20):  # carried to the launch site, and left there
        station.step(now_s, scenario, vehicle(now_s, min(now_s, 40), 0, z=0), following=False)
    for now_s in range(281, 298):
        update = station.step(now_s, scenario, vehicle(now_s, 40, 0, z=3 * (now_s - 280)))
    assert update.route.positions_m[-1].tolist() == [40, 0]
    assert 370 < now_s + update.home_in_s < 380


@pytest.mark.slow
@pytest.mark.parametrize("pause_m", [1, 2, 4])
def test_a_pause_in_the_climb_to_a_low_altitude_does_not_put_the_start_off(pause_m):
    scenario, station = field(altitude_m=5, endurance_s=100), Station()
    for now_s, z in enumerate([0, 0, *[pause_m] * 15, 5]):
        update = station.step(now_s, scenario, vehicle(now_s, 0, 0, z=z), following=False)
    assert update.sortie.departure[:3] == (1, (0, 0, 0), True)


@pytest.mark.slow
def test_a_height_that_drifts_on_the_ground_is_no_take_off():
    scenario, station = field(endurance_s=100), Station()
    for now_s in range(0, 601, 10):
        state = vehicle(now_s, 0, 0, z=now_s / 100)
        update = station.step(now_s, scenario, state, following=False)
    assert update.sortie.departure[:3] == (600, (0, 0, 6), False)


def test_a_recall_in_the_climb_does_not_wait_for_the_end_of_a_lap_that_never_began():
    station, scenario = Station(), field(endurance_s=40)
    assert station.step(0, scenario, vehicle(0, *HOME, z=0)).home_in_s > 30
    for now_s in (0.1, 1, 2, 3):
        update = station.step(now_s, scenario, vehicle(now_s, *HOME), return_home=True)
    assert update.sortie.is_over


@pytest.mark.slow
@pytest.mark.parametrize("drain", [0.004, 0.006])
def test_the_battery_brings_it_down_with_the_reserve_and_little_more(drain):
    def battery(now_s):
        return {"batteries": {"": Battery(now_s, round(1 - drain * now_s, 2))}}

    options = ReplanOptions(battery_reserve=0.3, landing_s=20)
    _, updates = fly_home(field(**BEHIND_A_ZONE), battery, options)
    assert updates[-1].sortie.reason.value == "battery"
    assert 0.3 < 1 - drain * (len(updates) + 20) < 0.3 + 25 * drain


def test_a_drain_that_worsens_cuts_the_last_lap_short():
    def left(now_s):
        return 1 - 0.004 * now_s - 0.004 * max(now_s - 50, 0)

    options = ReplanOptions(landing_s=10)
    _, updates = fly_home(
        field(), lambda now_s: {"batteries": {"": Battery(now_s, left(now_s))}}, options
    )
    assert left(len(updates) + 10) > 0.2


@pytest.mark.slow
def test_a_drain_that_eases_lets_it_stay():
    def battery(now_s):
        return {"batteries": {"": Battery(now_s, 1 - 0.008 * min(now_s, 10))}}

    _, updates = fly_home(field(), battery, most_s=40)
    assert (updates[10].sortie.state.word, updates[-1].sortie.state.word) == (
        "returning",
        "serving",
    )


def test_a_battery_at_its_reserve_calls_it_home_for_good_and_nonsense_does_not():
    levels = {5: np.nan, 6: -1.0, 7: 55.0, 20: 0.19}

    def battery(now_s):
        return {"batteries": {"": Battery(now_s, levels.get(now_s, 0.21))}}

    _, updates = fly_home(field(), battery)
    assert [update.sortie.state.word for update in updates[19:21]] == ["serving", "returning"]
    assert updates[-1].sortie.state.word == "home" and len(updates) < 55


def test_one_step_of_a_percent_is_no_drain_and_a_new_battery_starts_afresh():
    gauge = Gauge()
    for now_s, left in enumerate([0.5, 0.5, 0.49, 0.49]):
        gauge.observe(Battery(now_s, left))
    assert gauge.time_of_s(0.2) == np.inf
    gauge.observe(Battery(4, 0.48))
    assert 40 < gauge.time_of_s(0.2) < 80
    gauge.observe(Battery(5, 1.0))
    assert gauge.time_of_s(0.2) == np.inf


@pytest.mark.slow
def test_new_limits_and_new_users_on_the_way_home_do_not_stop_it():
    scenario, station = field(endurance_s=80), Station()
    later = field(users=[[0, 90], [-50, 0]], band="shared", endurance_s=80, **BEHIND_A_ZONE)
    station.step(0, scenario, vehicle(0, *HOME))
    for now_s in range(1, 81):
        present = scenario if now_s < 30 else later if now_s < 50 else replace(later, band="equal")
        update = station.step(now_s, present, station.on_route(now_s))
        assert update.sortie.state.word != "serving" and route_faults(present, update) == {}
    assert update.sortie.state.word == "home"


@pytest.mark.parametrize(
    ("keys", "sortie", "concern"),
    [
        ({"home": [240, 10], **BEHIND_A_ZONE}, "returning", "ends 43 m from it"),
        ({"home": HOME}, "returning", "late for endurance_s"),
        (
            {"home": [390, 390], "fence": SQUARE, "keep_out": [zone(330, 330, 80)]},
            "serving",
            "no way home",
        ),
    ],
)
def test_trouble_with_home_is_a_concern_and_never_ends_the_planning(keys, sortie, concern):
    scenario = field(endurance_s=20, **keys)
    update = Station().step(0, scenario, vehicle(0, 0, 0))
    assert update.sortie.state.word == sortie and route_faults(scenario, update) == {}
    assert concern in "; ".join(update.concerns)


@pytest.mark.parametrize("keys", [{}, {"band": "shared"}, {"peak_power_w": 3e-4}])
def test_the_hover_over_home_serves_as_well_as_the_solver_can(keys):
    scenario = field(home={"x": 30, "y": -20}, **keys)
    hover = Station().step(0, scenario, vehicle(0, 90, 40), return_home=True).plan
    best = solve(replace(scenario, start=Start(30.0, -20.0), max_speed_mps=0.0))
    assert (hover.positions_m == (30, -20)).all()
    assert hover.min_rate_bps == pytest.approx(best.min_rate_bps, rel=1e-4)


def test_the_way_home_stops_for_a_narrow_gap_rather_than_go_far_round():
    sides = ((-900, -1.5), (1.5, 900))
    walls = [{"polygon": [[0, low], [20, low], [20, high], [0, high]]} for low, high in sides]
    scenario, start = field(keep_out=walls), Start(-60.0, 70.0)
    way = way_home(scenario, start, np.array([80.0, 70.0]))
    path_m = np.vstack([way.lead_in_m, [[80.0, 70.0]] * 2])
    assert np.abs(path_m[:, 1]).max() < 71 and way.excused_slots == 0
    assert faults(scenario, path_m, (0, 0)) == {}


@pytest.mark.slow
@pytest.mark.parametrize("restart_s", [30, 70, 110])
@pytest.mark.parametrize("keys", [{"endurance_s": 140}, {}], ids=["endurance", "battery"])
def test_a_new_replanner_with_the_record_ends_the_same_sortie(keys, restart_s):
    scenario, station, states = field(**BEHIND_A_ZONE, **keys), Station(), []
    options = ReplanOptions(battery_reserve=0.3, landing_s=0)
    update = station.step(0, scenario, vehicle(0, *HOME), options)
    while not update.sortie.is_over and (now_s := len(states) + 1) <= 140:
        if now_s == restart_s:
            station.replanner = Replanner()
        batteries = {} if keys else {"": Battery(now_s, 1 - 0.005 * now_s)}
        state = station.on_route(now_s)
        update = station.step(
            now_s, scenario, state, options, sortie=update.sortie, batteries=batteries
        )
        states.append(update.sortie.state)
    assert states == sorted(states) and update.sortie.is_over and len(states) > 125
    assert (update.route.positions_m[-1] == HOME).all()


def takes_over(replanner, now_s, x_m, east_mps, **reported):
    scenario, options = field(fence=SQUARE), ReplanOptions(margin_s=1)
    sortie = Station().step(0, scenario, vehicle(0, *HOME)).sortie
    state, reports = vehicle(now_s, x_m, 0, east_mps, 0), Reports(**{"sortie": sortie} | reported)
    return replanner.commit(replanner.replan(now_s, scenario, state, options, reports), now_s)


@pytest.mark.slow
def test_a_new_replanner_lets_a_turn_at_the_fence_end_but_does_not_wait_for_long():
    turns, does_not = Replanner(), Replanner()
    assert [takes_over(turns, 10, 390, 6), takes_over(turns, 11, 390, 0)] == [False, True]
    assert [takes_over(does_not, now_s, 390, 6) for now_s in (10, 12, 14)] == [False, False, True]


@pytest.mark.parametrize(
    ("x_m", "east_mps", "reported"),
    [(450, 12, {}), (-200, 19, {}), (390, 6, {"following": False}), (390, 6, {"sortie": None})],
    ids=["outside already", "only too fast", "not following", "no sortie"],
)
def test_a_new_replanner_does_not_wait_where_no_turn_can_help(x_m, east_mps, reported):
    assert takes_over(Replanner(), 10, x_m, east_mps, **reported)


@pytest.mark.slow
def test_each_battery_has_its_own_drain_and_the_first_to_run_out_counts():
    def batteries(now_s):
        levels = {"id0": 1 - 0.006 * now_s, "id1": 0.6 - 0.0001 * now_s}
        return {"batteries": {name: Battery(now_s, left) for name, left in levels.items()}}

    _, updates = fly_home(field(), batteries, ReplanOptions(battery_reserve=0.3, landing_s=0))
    assert 0.3 < 1 - 0.006 * len(updates) < 0.37


@pytest.mark.slow
@pytest.mark.parametrize(("wind_mps", "speed_mps"), [((-11, 0), 4.5), ((11, 0), 15)])
def test_the_way_home_is_timed_and_flown_at_the_speed_that_the_wind_allows(wind_mps, speed_mps):
    air = Air(wind_mps, top_airspeed_mps=16)
    station, updates = fly_home(field(endurance_s=300), lambda _: {"air": air})
    turned = next(n for n, update in enumerate(updates) if update.home_in_s is not None)
    speeds_mps = np.hypot(*np.diff(station.stitched()[1][turned + 8 :], axis=0).T)
    assert speeds_mps.max() == pytest.approx(speed_mps, rel=0.01) and 270 < len(updates) <= 300
    assert not any("late" in concern for update in updates for concern in update.concerns)


def test_a_recall_with_a_tailwind_is_not_slowed_by_the_headwind_of_a_user_or_of_a_bad_fit():
    def reports(now_s):
        return {"air": Air((11, 0) if now_s != 32 else (-15, 0), 16), "return_home": now_s == 30}

    _, updates = fly_home(field(users=[[0, 0], [350, 50], [390, 0]], endurance_s=900), reports)
    assert [updates[n].speed_share for n in (30, 32, 33)] == [1, 0.1, 1]


def test_ground_speed_is_what_the_crosswind_leaves():
    ways_m = np.array([[50.0, 0], [-50, 0], [0, 50]])
    assert Air((3, 0), 5).ground_speeds_mps(ways_m) == pytest.approx([8, 2, 4])
    assert Air((6, 0), 5).ground_speeds_mps(ways_m) == pytest.approx([11, 0, 0])
