"""What a program or a file from a released version relies on. Lines are added, never removed."""

import json

import numpy as np
import pytest
from support.surface import RELEASED, ROOT, flag_lines, launch_lines, promised, python_lines

from uav_ao_planner import Plan, load_scenario, solve
from uav_ao_planner.cli.main import main


@pytest.mark.parametrize(
    ("kind", "lines"), [("python", python_lines), ("flag", flag_lines), ("launch", launch_lines)]
)
def test_nothing_promised_has_gone(kind, lines):
    assert sorted(promised(kind) - set(lines())) == []


def test_arrays_keep_their_shapes():
    scenario = load_scenario(RELEASED / "scenario.yaml")
    plan = solve(scenario)
    assert scenario.user_ids == plan.user_ids == ("a", "b", "c")
    assert scenario.users_m.shape == (3, 2)
    assert scenario.weights.tolist() == [1, 2, 1]
    assert scenario.fence.tolist() == [[-90, -90], [150, -90], [150, 150], [-90, 150]]
    assert scenario.keep_out.tolist() == [[40, 30, 12]]
    assert tuple(scenario.start) == (0, 0, 1, 0)
    assert (scenario.origin.lat, scenario.origin.lon) == (47.4, 8.5)
    assert plan.positions_m.shape == (12, 2)
    assert plan.power_w.shape == (12, 3)
    assert plan.rates_bps.shape == (3,)
    assert plan.status in ("converged", "iteration_limit", "time_limit")


@pytest.mark.parametrize(
    "name", ["28f5483", "a7c92d0", "format_1", "format_2_town", "format_2_map"]
)
def test_a_released_plan_opens_whole(name):
    saved = json.loads((RELEASED / f"plan_{name}.json").read_text())
    again = Plan.from_dict(saved).to_dict()
    for key in ("rates_bps", "min_rate_bps"):
        assert again.pop(key) == pytest.approx(saved.pop(key), rel=1e-9)
    assert again == saved


@pytest.mark.parametrize("command", ["plan", "simulate"])
@pytest.mark.parametrize(
    ("release", "scenario"), [("28f5483", "scenario.yaml"), ("a7c92d0", "scenario_format_2.yaml")]
)
def test_the_released_inputs_are_saved_as_they_were(release, scenario, command, tmp_path):
    tracks = ["--tracks", str(RELEASED / "tracks.csv")] * (command == "simulate")
    out = tmp_path / "saved.json"
    assert main([command, str(RELEASED / scenario), *tracks, "--out", str(out)]) == 0
    name = "flight" if tracks else "plan"
    then = json.loads((RELEASED / f"{name}_{release}.json").read_text())
    now = json.loads(out.read_text())
    assert {key: np.shape(now[key]) for key in now} == {key: np.shape(then[key]) for key in then}
    for key in ("format", "user_ids", "scenario", "slot_s"):
        assert now.get(key) == then.get(key)
    assert now["min_rate_bps"] > 0.98 * then["min_rate_bps"]


def test_every_executable_is_there():
    released = {line.split()[1] for line in promised("node")}
    assert released <= {path.name for path in (ROOT / "executables").iterdir()}
