"""What the users receive over a whole flight."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from support.replanning import SQUARE, faults, field, walk, zone

from uav_ao_planner.cli.main import main
from uav_ao_planner.flight.replan import policy
from uav_ao_planner.flight.simulate.simulation import simulate
from uav_ao_planner.methods import solve

LAPS_S = 240


@pytest.mark.parametrize(
    "limits",
    [
        {},
        {"max_accel_mps2": None},
        {"peak_power_w": 5.2e-4},
        {"average_power_w": 1e-6},
        {"average_power_w": 1e-6, "peak_power_w": 2e-6},
        {"average_power_w": 1.0},
        {"fence": SQUARE, "keep_out": [zone(0, 100, 50), zone(150, 30, 40)]},
    ],
    ids=str,
)
def test_walkers_end_level_and_better_off_than_with_loops_alone(limits, monkeypatch):
    scenario = replace(field(start={"x": 0, "y": 0}, **limits), weights=np.array([1, 1, 2, 1.0]))
    tracks = walk(scenario, 3, LAPS_S)
    flight = simulate(scenario, tracks)
    shares_bps = flight.rates_bps / scenario.weights
    # With a weak signal each user is served in one short burst, and a miss cannot be made up.
    assert shares_bps.min() > (0.8 if scenario.average_power_w < 1e-5 else 0.99) * shares_bps.mean()
    assert faults(scenario, flight.positions_m, (0, 0)) == {}
    output_w = flight.power_w.sum(axis=1)
    so_far_w = output_w.cumsum() / np.arange(1, LAPS_S + 1)
    assert so_far_w.max() <= scenario.average_power_w * (1 + 1e-6)
    assert output_w.max() <= (scenario.peak_power_w or np.inf) * (1 + 1e-9)
    for rates_bps in flight.baselines_bps.values():
        assert flight.min_rate_bps > (rates_bps / scenario.weights).min()
    monkeypatch.setattr(policy, "can_catch_up", lambda scenario: False)
    # With a strong signal the place matters so little that any loop is within 1% of the best path.
    gain = 1.0 if scenario.average_power_w == 1 else 1.02
    assert flight.min_rate_bps > gain * simulate(scenario, tracks).min_rate_bps


def test_still_users_receive_what_the_plan_promised():
    flight = simulate(scenario := field(), walk(scenario, 0, LAPS_S, speed_mps=0.0))
    assert flight.min_rate_bps > 0.995 * solve(scenario).min_rate_bps


def test_a_lap_too_short_to_visit_everybody_does_not_stall_the_flight():
    scenario = field(slots=30, max_speed_mps=8, start={"x": 300, "y": 0})
    flight = simulate(scenario, walk(scenario, 0, LAPS_S, speed_mps=0.0))
    assert flight.slot_rates_bps[-60:].mean(axis=0).min() > 0.97 * solve(scenario).min_rate_bps


@pytest.mark.parametrize(
    ("name", "least"), [("still_k6", 0.95), ("walkers_k6", 0.83), ("walkers_k10", 0.80)]
)
def test_reference_flights_reach_their_share_of_hindsight(shared, tmp_path, name, least):
    scenario, out = shared / "moving" / f"{name}.yaml", tmp_path / "flight.json"
    tracks = scenario.with_suffix(".csv")
    assert main(["simulate", str(scenario), "--tracks", str(tracks), "--out", str(out)]) == 0
    command = [sys.executable, "-B", shared / "check_flight.py", scenario, out]
    checked = subprocess.run(command, capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout + checked.stderr
    hindsight_bps = json.loads(scenario.with_name("hindsight.json").read_text())[name]
    assert json.loads(out.read_text())["min_rate_bps"] >= least * hindsight_bps
