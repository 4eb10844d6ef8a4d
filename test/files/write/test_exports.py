"""Exports and pictures of a saved plan."""

import csv
import json
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from uav_ao_planner.files.plots.figures import plot_flight, plot_plan
from uav_ao_planner.files.read.scenarios import load_plan
from uav_ao_planner.files.read.text import FileWarning
from uav_ao_planner.files.read.users import read_users
from uav_ao_planner.files.write.exports import export_plan
from uav_ao_planner.flight.simulate.records import Flight
from uav_ao_planner.model.geodesy import to_local_m
from uav_ao_planner.model.plan import checked_plan

IDS = ("007", "=1+1", '<b>&"a,b"', r"$\frac$ 张三", "1e3")


@pytest.fixture
def plan():
    pytest.importorskip("pyproj")
    saved = load_plan(Path(__file__).parents[2] / "released" / "data" / "plan_format_1.json")
    return replace(saved, scenario=replace(saved.scenario, user_ids=IDS))


def assert_at(plan, lat_lon, expected_m):
    found_m = to_local_m(np.array(lat_lon, float), plan.scenario.origin)
    np.testing.assert_allclose(found_m, expected_m, atol=1e-3)


def anticlockwise(x, y):
    x, y = x - x[0], y - y[0]
    return x @ np.roll(y, -1) > y @ np.roll(x, -1)


def test_csv_is_exact_and_no_cell_is_a_bare_id(plan, tmp_path):
    export_plan(plan, tmp_path / "plan.CSV")
    assert (tmp_path / "plan.CSV").read_bytes().startswith(b"\xef\xbb\xbf")
    header, *rows = csv.reader((tmp_path / "plan.CSV").read_text("utf-8-sig").splitlines())
    assert header[:8] == ["slot", "time_s", "x_m", "y_m", "altitude_m", "speed_mps", "lat", "lon"]
    assert header[8:] == [f"power_w:{name}" for name in IDS]
    table = np.array(rows, float)
    assert table[:, 1].tolist() == list(range(0, 120, 10))
    assert (table[:, 2:4] == plan.positions_m).all()
    assert (table[:, 8:] == plan.power_w).all()
    assert_at(plan, table[:, 6:8], plan.positions_m)


@pytest.mark.parametrize("name", ["plan.geojson", "plan.kml"])
def test_users_on_a_map_read_back(plan, tmp_path, name):
    export_plan(plan, tmp_path / name)
    users = read_users(tmp_path / name)
    assert tuple(user["id"] for user in users) == IDS
    assert [user["weight"] for user in users] == plan.scenario.weights.tolist()
    assert_at(plan, [[user["lat"], user["lon"]] for user in users], plan.scenario.users_m)


@pytest.mark.parametrize("order", [1, -1])
def test_geojson_has_the_closed_path_and_anticlockwise_areas(plan, tmp_path, order):
    plan = replace(plan, scenario=replace(plan.scenario, fence=plan.scenario.fence[::order]))
    export_plan(plan, tmp_path / "plan.geojson")
    path, *areas = json.loads((tmp_path / "plan.geojson").read_bytes())["features"][:4]
    loop = np.array(path["geometry"]["coordinates"])
    assert_at(plan, loop[:, ::-1], [*plan.positions_m, plan.positions_m[0]])
    assert [area["properties"]["kind"] for area in areas] == ["fence", "keep_out", "keep_out"]
    for area in areas:
        (ring,) = area["geometry"]["coordinates"]
        assert ring[0] == ring[-1]
        assert anticlockwise(*np.array(ring).T)


def test_kml_path_is_at_altitude_and_any_id_leaves_it_well_formed(plan, tmp_path):
    plan = replace(plan, scenario=replace(plan.scenario, user_ids=("a\x01", *IDS[1:])))
    export_plan(plan, tmp_path / "plan.kml")
    root = ElementTree.parse(tmp_path / "plan.kml")
    points = np.array(
        [p.split(",") for p in root.findtext(".//{*}LineString/{*}coordinates").split()], float
    )
    assert_at(plan, points[:-1, 1::-1], plan.positions_m)
    assert (points[:, 2] == 60).all()
    assert len(root.findall(".//{*}Polygon")) == 3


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
    assert waypoints[:, 0].tolist() == [0, 20, 10, 0]
    assert (waypoints[:, 6] == 60).all()
    assert [item["params"][1] for item in items if item["command"] == 178] == [10, 12, 2]
    assert 177 not in [item["command"] for item in items]
    assert len(warnings) == 1


def test_mission_warns_of_a_path_that_touches_a_limit(plan, tmp_path):
    x, y = plan.positions_m.min(axis=0) - 1
    fence = [[x, y], [x + 2000, y], [x, y + 2000]]
    _, warnings = mission_of(
        replace(plan, scenario=replace(plan.scenario, fence=fence)), tmp_path, 1
    )
    assert "of the fence or a zone" in warnings[-1]


def test_picture_names_every_part(plan, tmp_path):
    pytest.importorskip("matplotlib")
    plot_plan(plan, tmp_path / "plan.svg")
    texts = {
        "".join(e.itertext())
        for e in ElementTree.parse(tmp_path / "plan.svg").iterfind(".//{*}text")
    }
    assert texts >= {*IDS, "fence", "keep out", "speed (m/s)", "Transmit power", "Average rate"}


@pytest.mark.parametrize(("slots", "users"), [(1, 1), (1300, 30)])
def test_picture_of_extreme_sizes(plan, tmp_path, slots, users):
    image = pytest.importorskip("matplotlib.image")
    scenario = replace(
        plan.scenario, user_ids=tuple(map(str, range(users))), users_m=np.zeros((users, 2)),
        weights=np.ones(users), slots=slots, max_speed_mps=0, start=None, fence=None, keep_out=None,
    )  # fmt: skip
    still = checked_plan(
        scenario, np.zeros((slots, 2)), np.zeros((slots, users)), "converged", 1, 0
    )
    plot_plan(still, tmp_path / "plan.png")
    assert image.imread(tmp_path / "plan.png").std() > 0.1


def test_flight_animation_has_a_frame_for_each_slot(plan, tmp_path):
    pytest.importorskip("matplotlib")
    from PIL import Image

    users_m = plan.scenario.users_m + np.arange(12)[:, None, None] * 5.0
    users_m[:4, 0] = users_m[8:, 1] = np.nan
    flight = Flight(
        plan.scenario, plan.positions_m, plan.power_w, users_m, {"hover": plan.rates_bps}
    )
    plot_flight(flight, tmp_path / "flight.gif", planned_m=plan.positions_m)
    with Image.open(tmp_path / "flight.gif") as animation:
        assert animation.n_frames == 12
