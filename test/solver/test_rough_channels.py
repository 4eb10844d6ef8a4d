import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support.scenarios import paper

from uav_ao_planner import load_scenario, solve
from uav_ao_planner.model.rates import slot_rates_bps
from uav_ao_planner.solver.solve import best_schedule

AXIS_M = np.arange(-600.0, 601, 20)
SPOT_M = np.array([400.0, -300])


def spot_map(**changes):
    """Two users who are 30 dB better off from one small place, far from both."""
    near = np.hypot(AXIS_M - SPOT_M[0], AXIS_M[:, None] - SPOT_M[1]) < 45
    table = {
        "x_m": AXIS_M,
        "y_m": AXIS_M,
        "gain_db": [near * 30 - 120] * 2,
        "user_ids": ["u0", "u1"],
    }
    keys = {
        "users": [[-300, 200], [-200, 300]],
        "gain_map": table,
        "slots": 60,
        "max_accel_mps2": 9,
    }
    return paper(**keys | changes)


def at_spot(plan):
    return (np.hypot(*(plan.positions_m - SPOT_M).T) < 45).mean()


@pytest.mark.parametrize(
    "changes",
    [{}, {"max_speed_mps": 0}, {"band": "shared", "peak_power_w": 0.01}, {"total_power_w": 1e-12}],
)
def test_a_place_that_no_slope_points_to_is_found(changes):
    assert at_spot(solve(spot_map(**changes))) == 1


def test_it_is_reached_from_a_start_and_around_a_wall():
    wall = {"polygon": [[195, -400], [205, -400], [205, 100], [195, 100]]}
    plan = solve(spot_map(start={"x": 0, "y": -200, "vy": 20}, keep_out=[wall], margin_m=5))
    assert at_spot(plan) > 0.4


def test_a_shared_band_visits_each_users_own_place():
    near = np.hypot(AXIS_M - SPOT_M[0], AXIS_M[:, None] - SPOT_M[1]) < 45
    table = {"x_m": AXIS_M, "y_m": AXIS_M, "gain_db": np.array([near, near[::-1]]) * 30 - 120}
    plan = solve(spot_map(band="shared", gain_map=table | {"user_ids": ["u0", "u1"]}))
    assert 0.2 < at_spot(plan) < 0.5


@pytest.mark.parametrize("unreached", [0.5, 0.99])
def test_cells_that_no_ray_reached_leave_the_rates_level(unreached):
    rng = np.random.default_rng(1)
    gain_db = np.where(
        rng.random((6, 9, 9)) < unreached, -np.inf, rng.uniform(-120, -90, (6, 9, 9))
    )
    axis_m, ids = np.linspace(-400, 400, 9), [f"u{k}" for k in range(6)]
    plan = solve(
        paper(gain_map={"x_m": axis_m, "y_m": axis_m, "gain_db": gain_db, "user_ids": ids})
    )
    assert 0 < plan.rates_bps.max() < 1.001 * plan.rates_bps.min()


def test_a_crowd_finds_the_place_too():
    table = spot_map().gain_map.to_data()
    table |= {"gain_db": table["gain_db"][:1] * 40, "user_ids": [f"u{k}" for k in range(40)]}
    users_m = np.random.default_rng(0).uniform(-300, 0, (40, 2))
    assert at_spot(solve(spot_map(users=users_m, gain_map=table))) == 1


def test_a_warm_start_from_another_channel_does_not_hold_the_plan_back():
    scenario = spot_map()
    assert at_spot(solve(scenario, warm_start=solve(replace(scenario, gain_map=None)))) == 1


def test_no_time_at_all_still_gives_a_plan():
    assert solve(spot_map(), time_limit_s=0).min_rate_bps > 0


def test_in_the_example_town_the_plan_seeks_sight_and_follows_walkers():
    pytest.importorskip("shapely", reason="shapely is not installed")
    pytest.importorskip("pyproj", reason="pyproj is not installed")
    town = load_scenario(Path(__file__).parents[2] / "examples" / "town.yaml")
    plan, blind = solve(town), solve(replace(town, buildings=None))
    assert plan.status == "converged"
    assert plan.min_rate_bps > 1.15 * best_schedule(town, blind.positions_m).min_rate_bps
    for _ in range(10):
        town = replace(town, users_m=np.add(town.users_m, [0, 1.4]))
        plan = solve(town, warm_start=plan)
    assert plan.min_rate_bps > 0.95 * solve(town).min_rate_bps


@pytest.mark.parametrize("city", ["etoile", "munich"])
@pytest.mark.slow
def test_ray_traced_cities(shared, city):
    pytest.importorskip("shapely", reason="shapely is not installed")
    pytest.importorskip("pyproj", reason="pyproj is not installed")
    folder = shared / "city"
    best_bps = json.loads((folder / "best_known.json").read_text())
    plan = solve(load_scenario(folder / f"{city}.yaml"))
    for walls, share in (("solid", 0.70), ("thin", 0.55)):
        truth = load_scenario(folder / f"{city}_{walls}.yaml")
        true_bps = slot_rates_bps(truth, plan.positions_m, plan.power_w).mean(axis=0).min()
        assert true_bps >= max(0.9 * plan.min_rate_bps, share * best_bps[f"{city}_{walls}"])
        assert solve(truth).min_rate_bps >= 0.95 * best_bps[f"{city}_{walls}"]
