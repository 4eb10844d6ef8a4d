"""Transits, loops and ways back among polygons and margins."""

from dataclasses import replace

import numpy as np
import pytest
from support.replanning import Station, field, unrolled, vehicle
from support.sites import cup, random_site, stray_m

from uav_ao_planner import InfeasibleError
from uav_ao_planner.flight.replan.lead_in import stop_at
from uav_ao_planner.flight.replan.replanner import ReplanOptions
from uav_ao_planner.model.limits import check_route


def whole_m(route):
    return unrolled(route, len(route.positions_m) + 1)[0]


def test_a_transit_rounds_the_corners_of_a_concave_fence_without_stopping():
    keys = {"fence": cup(600, 200), "margin_m": 5, "users": [[500, 400], [480, 500]]}
    update = Station().step(0, field(**keys), vehicle(0, -500, 500))
    path_m, lead_in = whole_m(update.route), update.route.lead_in_slots
    assert update.way_back == () and stray_m(keys, path_m) < 1e-6
    assert np.hypot(*np.diff(path_m[10 : lead_in - 10], axis=0).T).min() > 8
    assert 150 < lead_in < 200 and path_m[-1, 1] > 300


def test_a_transit_fits_a_bent_corridor_narrower_than_a_step():
    keys = {"fence": cup(400, 4), "users": [[400, 380]], "slots": 10}
    update = Station().step(0, field(**keys), vehicle(0, -398, 390))
    path_m = whole_m(update.route)
    assert update.way_back == () and stray_m(keys, path_m) < 1e-6 and path_m[-1, 1] > 350


def test_stopping_at_corners_skips_most_of_those_of_a_curve():
    angles = np.arange(300) * 2 * np.pi / 300
    keys = {"keep_out": [{"polygon": (200 * np.c_[np.cos(angles), np.sin(angles)]).tolist()}]}
    path_m = stop_at(field(**keys), np.array([-220.0, 0]), np.array([220.0, 0]))
    assert stray_m(keys, path_m, 3) < 0 and len(path_m) < 100


@pytest.mark.parametrize(
    ("place_m", "limit"), [((0, 100), "fence"), ((-205, 0), "fence"), ((0, -290), "keep_out")]
)
def test_the_way_back_ends_inside_and_stays_there(place_m, limit):
    zone = {"polygon": [[-30, -320], [30, -320], [30, -280], [-30, -280]]}
    keys = {"fence": cup(400, 200), "keep_out": [zone], "margin_m": 10}
    update = Station().step(0, field(**keys), vehicle(0, *place_m))
    path_m = whole_m(update.route)
    back = next(n for n in range(len(path_m)) if stray_m(keys, path_m[n : n + 1]) < 0)
    assert update.way_back == (limit,) and back < 25 and stray_m(keys, path_m[back:]) < 1e-6


@pytest.mark.parametrize("seed", range(16))
def test_on_a_random_site_only_a_flagged_way_back_is_outside(seed):
    rng = np.random.default_rng(seed)
    keys = random_site(rng, 300) | {"users": rng.uniform(-300, 300, (3, 2)).tolist()}
    keys |= {"slots": int(rng.choice([5, 20, 40])), "max_accel_mps2": rng.choice([None, 1.0, 3.0])}
    scenario, station, options = field(**keys), Station(), ReplanOptions(period_s=8)
    state = vehicle(0, *rng.uniform(-350, 350, 2), *rng.uniform(-9, 9, 2) * (seed % 2))
    drift_mps, flags = rng.uniform(-2, 2, (3, 2)), []
    for now_s in range(0, 40, 8):
        moved = replace(scenario, users_m=scenario.users_m + drift_mps * now_s)
        update = station.step(now_s, moved, station.on_route(now_s) if now_s else state, options)
        excused = update.route.lead_in_slots if update.way_back else 0
        assert stray_m(keys, whole_m(update.route)[excused:], 5) < 1e-6
        flags.append(bool(update.way_back))
    assert flags == sorted(flags, reverse=True)
    assert seed % 2 or flags[0] == (stray_m(keys, state.position_m[None, :2]) > 0)


def test_a_route_that_hands_out_the_band_twice_is_refused():
    scenario = field(band="shared", slots=8)
    route = Station().step(0, scenario).route
    with pytest.raises(InfeasibleError, match="band"):
        check_route(scenario, None, replace(route, band_share=route.band_share * 2))
