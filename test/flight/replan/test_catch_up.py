"""What the users receive over a whole flight."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from support.replanning import (
    SQUARE,
    Station,
    faults,
    field,
    random_launch,
    standing,
    vehicle,
    walk,
    zone,
)

from uav_ao_planner import load_scenario
from uav_ao_planner.cli.main import main
from uav_ao_planner.flight.replan import policy
from uav_ao_planner.flight.simulate.simulation import simulate
from uav_ao_planner.methods import solve

LAPS_S = 240


@pytest.mark.slow
@pytest.mark.parametrize(
    "limits",
    [
        {},
        {"max_accel_mps2": None},
        {"peak_power_w": 5.2e-4},
        {"average_power_w": 1e-6},
        {"average_power_w": 1e-6, "peak_power_w": 2e-6},
        {"average_power_w": 1.0},
        {"band": "shared"},
        {"fence": SQUARE, "keep_out": [zone(0, 100, 50), zone(150, 30, 40)]},
    ],
    ids=str,
)
def test_walkers_end_level_and_better_off_than_with_loops_alone(limits, monkeypatch):
    scenario = replace(field(start={"x": 0, "y": 0}, **limits), weights=np.array([1, 1, 2, 1.0]))
    tracks = walk(scenario, 3, LAPS_S)
    flight = simulate(scenario, tracks)
    shares_bps = flight.rates_bps / scenario.weights
    assert (
        shares_bps.min() > (0.97 if scenario.average_power_w < 1e-5 else 0.99) * shares_bps.mean()
    )
    assert faults(scenario, flight.positions_m, (0, 0)) == {}
    output_w = flight.power_w.sum(axis=1)
    so_far_w = output_w.cumsum() / np.arange(1, LAPS_S + 1)
    assert so_far_w.max() <= scenario.average_power_w * (1 + 1e-6)
    assert output_w.max() <= (scenario.peak_power_w or np.inf) * (1 + 1e-9)
    for rates_bps in flight.baselines_bps.values():
        assert flight.min_rate_bps > (rates_bps / scenario.weights).min()
    monkeypatch.setattr(policy, "can_catch_up", lambda *_: False)
    # With a strong signal the place matters so little that any loop is within 1% of the best path.
    gain = 1.0 if scenario.average_power_w == 1 else 1.02
    assert flight.min_rate_bps > gain * simulate(scenario, tracks).min_rate_bps


def test_still_users_receive_what_the_plan_promised():
    flight = simulate(scenario := field(), walk(scenario, 0, LAPS_S, speed_mps=0.0))
    assert flight.min_rate_bps > 0.995 * solve(scenario).min_rate_bps


@pytest.mark.parametrize("slots", [4, 60], ids=["too short to catch up", "ordinary"])
@pytest.mark.parametrize("jitter_m", [0.0, 0.01], ids=["unchanged", "never the same"])
def test_the_vehicle_does_not_crawl_to_a_lone_user(slots, jitter_m):
    scenario = field(
        users=[[60, 30]], altitude_m=15, slots=slots, max_speed_mps=8, max_accel_mps2=2
    )
    station = Station()
    station.step(0, scenario, vehicle(0, 0, 0, z=15))
    for now_s, user_m, there_s in ((0, (60, 30), 17), (20, (-30, 70), 42)):
        for second in range(now_s + 1, now_s + 24 if now_s else 21):
            moved = replace(scenario, users_m=np.array([user_m]) + jitter_m * (second % 2))
            station.step(second, moved, state := station.on_route(second))
            assert second < there_s or np.hypot(*(state.position_m[:2] - user_m)) < 5


@pytest.mark.parametrize("seed", range(12))
def test_still_users_never_get_less_than_from_planning_once(seed):
    rng, scenario = random_launch(seed)
    flight = simulate(scenario, standing(scenario, 3 * scenario.slots))
    assert flight.min_rate_bps > 0.999 * solve(scenario).min_rate_bps
    assert faults(scenario, flight.positions_m, (0, 0)) == {}
    flight = simulate(scenario, standing(scenario, int(rng.uniform(0.5, 2.5) * scenario.slots)))
    assert flight.min_rate_bps >= (1 - 1e-9) * flight.baselines_bps["plan_once"].min()


@pytest.mark.slow
def test_noisy_fixes_do_not_shake_the_flight():
    scenario = field(start={"x": 0, "y": 0})
    clean, rng = walk(scenario, 0, LAPS_S, speed_mps=0.0), np.random.default_rng(0)
    noisy = replace(clean, positions_m=[rng.normal(track_m, 5) for track_m in clean.positions_m])
    calm, shaken = (
        np.hypot(*np.diff(simulate(scenario, tracks).positions_m, 2, axis=0).T).mean()
        for tracks in (clean, noisy)
    )
    assert shaken == pytest.approx(calm, rel=0.2)


def test_a_lap_too_short_to_visit_everybody_does_not_stall_the_flight():
    scenario = field(slots=30, max_speed_mps=8, start={"x": 300, "y": 0})
    flight = simulate(scenario, walk(scenario, 0, LAPS_S, speed_mps=0.0))
    assert flight.slot_rates_bps[-60:].mean(axis=0).min() > 0.97 * solve(scenario).min_rate_bps


def share_of_hindsight(folder, name, out):
    scenario_file, tracks = folder / f"{name}.yaml", folder / f"{name}.csv"
    assert main(["simulate", str(scenario_file), "--tracks", str(tracks), "--out", str(out)]) == 0
    scenario, saved = load_scenario(scenario_file), json.loads(out.read_text())
    assert faults(scenario, np.array(saved["positions_m"]), (0, 0)) == {}
    assert np.sum(saved["power_w"], axis=1).mean() <= scenario.average_power_w * (1 + 1e-6)
    return saved["min_rate_bps"] / json.loads((folder / "hindsight.json").read_text())[name]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "least"), [("still_k6", 0.95), ("walkers_k6", 0.87), ("walkers_k10", 0.82)]
)
def test_reference_flights_reach_their_share_of_hindsight(reference, tmp_path, name, least):
    assert share_of_hindsight(reference / "moving", name, tmp_path / "flight.json") >= least


@pytest.mark.slow
def test_real_phone_tracks_reach_their_share_by_the_independent_checker(shared, tmp_path):
    folder, out = shared / "moving", tmp_path / "flight.json"
    assert share_of_hindsight(folder, "park_k8", out) >= 0.75
    command = [sys.executable, "-B", shared / "check_flight.py", folder / "park_k8.yaml", out]
    checked = subprocess.run(command, capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout + checked.stderr
