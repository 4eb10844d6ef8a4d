from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support.exports import IDS

from uav_ao_planner.files.read.scenarios import load_plan
from uav_ao_planner.model.plan import checked_plan
from uav_ao_planner.model.scenario import Scenario


@pytest.fixture
def plan():
    pytest.importorskip("pyproj")
    saved = load_plan(Path(__file__).parents[1] / "released" / "data" / "plan_format_1.json")
    return replace(saved, scenario=replace(saved.scenario, user_ids=IDS))


@pytest.fixture
def town_plan():
    """A square loop with a shared band, in a concave fence, past a low block and a tower."""
    pytest.importorskip("pyproj")

    def box(x, y, side):
        return [[x, y], [x + side, y], [x + side, y + side], [x, y + side]]

    scenario = Scenario.from_dict({
        "altitude_m": 50, "slots": 4, "slot_s": 10, "max_speed_mps": 12, "bandwidth_hz": 1e7,
        "noise_dbm_per_hz": -170, "gain_at_1m_db": -50, "average_power_w": 1, "band": "shared",
        "origin": {"lat": 47, "lon": 8}, "margin_m": 5,
        "users": [
            {"id": "a", "x": 0, "y": 0, "z": 1.5}, {"id": "b", "x": 70, "y": 70, "gain_db": -3},
        ],
        "fence": [[-200, -200], [300, -200], [300, 300], [50, 150], [-200, 300]],
        "keep_out": [{"x": 200, "y": 0, "radius_m": 30}, {"polygon": box(-100, -60, 40)}],
        "buildings": [
            {"height_m": 40, "rings_m": [box(30, 30, 35), box(40, 40, 10)]},
            {"height_m": 48, "rings_m": [box(200, 100, 30)]},
        ],
    })  # fmt: skip
    turns = np.array([[1.0, 0], [1, 0], [0, 1], [0, 1]])
    return checked_plan(
        scenario, np.array(box(0, 0, 100), float), turns, "converged", 1, 0.0, turns
    )
