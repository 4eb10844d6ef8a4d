"""A plan as a QGroundControl mission."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support.exports import anticlockwise, assert_at

from uav_ao_planner import load_scenario, solve
from uav_ao_planner.files.read.text import FileWarning
from uav_ao_planner.files.write.exports import export_plan
from uav_ao_planner.files.write.waypoints import flying_s, mission_lap
from uav_ao_planner.model.geodesy import to_local_m
from uav_ao_planner.model.plan import checked_plan


def mission_of(plan, tmp_path, laps):
    with pytest.warns(FileWarning) as caught:
        export_plan(plan, tmp_path / "loop.plan", laps)
    return json.loads((tmp_path / "loop.plan").read_text()), [str(w.message) for w in caught]


def test_mission_has_what_qgroundcontrol_requires(plan, tmp_path):
    document, warnings = mission_of(plan, tmp_path, laps=3)
    assert "does not keep slot timing" in warnings[0]
    assert (document["fileType"], document["version"]) == ("Plan", 1)
    assert document["rallyPoints"] == {"version": 2, "points": []}
    assert len(document["mission"]["plannedHomePosition"]) == 3
    items = document["mission"]["items"]
    assert [item["doJumpId"] for item in items] == list(range(1, len(items) + 1))
    assert all(len(item["params"]) == 7 for item in items)
    assert [item["command"] for item in (*items[:2], *items[-2:])] == [22, 16, 16, 177]
    assert items[-1]["params"][:2] == [2, 2]
    fence = document["geoFence"]
    (polygon,) = fence["polygons"]
    assert polygon["inclusion"]
    assert not anticlockwise(*np.array(polygon["polygon"]).T[::-1])
    assert_at(plan, np.roll(polygon["polygon"][::-1], 1, axis=0), plan.scenario.fence)
    assert [(c["inclusion"], c["circle"]["radius"]) for c in fence["circles"]] == [
        (False, 80),
        (False, 60),
    ]
    assert_at(
        plan, [c["circle"]["center"] for c in fence["circles"]], plan.scenario.keep_out[:, :2]
    )


def test_mission_holds_where_the_plan_hovers_and_follows_its_speeds(plan, tmp_path):
    scenario = replace(plan.scenario, slots=6, start=None, keep_out=None)
    corners_m = [[0, 0], [100, 0], [-20, 0]]
    path_m = np.array(corners_m, float)[[0, 1, 1, 1, 2, 2]]
    hovering = checked_plan(scenario, path_m, np.zeros((6, 5)), "converged", 1, 0.0)
    document, warnings = mission_of(hovering, tmp_path, laps=1)
    items = document["mission"]["items"]
    waypoints = np.array([item["params"] for item in items if item["command"] == 16], float)
    assert_at(plan, waypoints[:, 4:6], [*corners_m, [0, 0]])
    # Each is quicker than planned (20 and 10 s; 10, 12 and 2 m/s), for starts and stops.
    assert waypoints[:, 0].tolist() == [0, 14, 7, 0]
    assert (waypoints[:, 6] == 60).all()
    speeds_mps = [item["params"][1] for item in items if item["command"] == 178]
    assert speeds_mps == pytest.approx([12, 2.8], abs=0.11)
    assert 60 < mission_lap(hovering).duration_s < 1.1 * 60
    assert 177 not in [item["command"] for item in items]
    assert len(warnings) == 1


def test_mission_warns_of_a_path_that_touches_a_limit(plan, tmp_path):
    x, y = plan.positions_m.min(axis=0) - 1
    fence = [[x, y], [x + 2000, y], [x, y + 2000]]
    _, warnings = mission_of(
        replace(plan, scenario=replace(plan.scenario, fence=fence)), tmp_path, 1
    )
    assert "of the fence or a zone" in warnings[-1]


def waypoints_m(plan, document):
    items = [
        item["params"][4:6] for item in document["mission"]["items"] if item["command"] in (16, 22)
    ]
    return to_local_m(np.array(items), plan.scenario.origin)


def test_model_of_the_autopilot_crawls_between_close_waypoints_as_arducopter_does():
    def lap_ratio(spacing_m):
        points_m = np.arange(0, 1201, spacing_m)[:, None] * [1.0, 0.0]
        return flying_s(points_m, np.full(len(points_m) - 1, 10.0)) / 120

    assert lap_ratio(10) == pytest.approx(3.3, abs=0.2)
    assert lap_ratio(60) == pytest.approx(1.1, abs=0.1)


@pytest.mark.parametrize("example", ["limits", "rescue", "walkers"])
def test_lap_keeps_its_time_and_the_airspace(example):
    pytest.importorskip("pyproj")
    plan = solve(load_scenario(Path(__file__).parents[3] / "examples" / f"{example}.yaml"))
    scenario, lap = plan.scenario, mission_lap(plan)
    assert 0.9 < lap.duration_s / (scenario.slots * scenario.slot_s) < 1.15
    assert len(lap.holds_s) < scenario.slots / 5
    assert scenario.airspace.depth_m(lap.points_m[:-1], lap.points_m[1:]).max() < 1e-5
    assert (lap.points_m[[0, -1]] == plan.positions_m[0]).all()


@pytest.mark.parametrize("slots", [120, 1200])
def test_loop_that_hugs_a_zone_gets_long_legs_outside_it(plan, slots):
    scenario = replace(
        plan.scenario, slots=slots, slot_s=120 / slots, start=None, fence=None,
        keep_out=[[0, 0, 195]], margin_m=5, max_accel_mps2=None,
    )  # fmt: skip
    angles = np.arange(slots) * 2 * np.pi / slots
    path_m = 200 / np.cos(np.pi / slots) * np.column_stack([np.cos(angles), np.sin(angles)])
    lap = mission_lap(checked_plan(scenario, path_m, np.zeros((slots, 5)), "converged", 1, 0.0))
    assert lap.duration_s < 1.15 * 120
    assert lap.off_path_m < 12
    assert scenario.airspace.depth_m(lap.points_m[:-1], lap.points_m[1:]).max() < 1e-5


def test_plan_that_only_hovers_is_one_hold(plan, tmp_path):
    scenario = replace(plan.scenario, start=None)
    still = checked_plan(scenario, plan.positions_m[[0] * 12], plan.power_w, "converged", 1, 0.0)
    items = mission_of(still, tmp_path, laps=1)[0]["mission"]["items"]
    assert [(item["command"], item["params"][0]) for item in items] == [(22, 0), (16, 120), (16, 0)]


def test_mission_goes_from_home_round_the_zones_and_back_within_the_endurance(town_plan, tmp_path):
    scenario = replace(town_plan.scenario, home=(-150, -70), endurance_s=250)
    document, warnings = mission_of(replace(town_plan, scenario=scenario), tmp_path, laps=10)
    points_m = waypoints_m(town_plan, document)
    np.testing.assert_allclose(points_m[[0, -1]], [scenario.home] * 2, atol=1e-3)
    assert scenario.airspace.depth_m(points_m[:-1], points_m[1:]).max() < 1e-3
    items = document["mission"]["items"]
    (jump,) = (item["params"] for item in items if item["command"] == 177)
    assert_at(town_plan, [items[jump[0] - 1]["params"][4:6]], town_plan.positions_m[:1])
    assert jump[1] == 2
    assert "3 laps, as no more fit in endurance_s" in warnings[0]


@pytest.mark.parametrize(("margin_m", "radius_m"), [(None, 0), (3, 0), (5, 4), (30, 5)])
def test_a_corner_may_be_cut_by_less_than_the_margin(plan, tmp_path, margin_m, radius_m):
    roomy = replace(
        plan, scenario=replace(plan.scenario, fence=None, keep_out=None, margin_m=margin_m)
    )
    items = mission_of(roomy, tmp_path, laps=1)[0]["mission"]["items"]
    passed = [item["params"] for item in items if item["command"] == 16 and not item["params"][0]]
    assert {params[1] for params in passed} == {radius_m}
