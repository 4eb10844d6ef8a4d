"""A saved plan as a table and on a map."""

import csv
import json
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from support.exports import IDS, anticlockwise, assert_at

from uav_ao_planner.files.read.linked import resolve_files
from uav_ao_planner.files.read.users import read_users
from uav_ao_planner.files.write.exports import export_plan
from uav_ao_planner.model.scenario import Scenario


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


def test_site_and_radio_are_in_the_table_and_on_the_map(town_plan, tmp_path):
    export_plan(town_plan, tmp_path / "plan.csv")
    first = next(csv.DictReader((tmp_path / "plan.csv").read_text().splitlines()))
    wanted = ("band_share:a", "band_share:b", "in_sight:a", "in_sight:b")
    assert [float(first[heading]) for heading in wanted] == [1, 0, 1, 0]
    export_plan(town_plan, tmp_path / "plan.geojson")
    features = json.loads((tmp_path / "plan.geojson").read_text())["features"]
    _, fence, _, _, _, low, _, a, b = (feature["properties"] for feature in features)
    assert (fence["margin_m"], low["height_m"]) == (5, 40)
    assert (a["z"], b["gain_db"], a["longest_wait_s"]) == (1.5, -3, 20)
    assert 0 < b["in_sight_s"] < 40
    outline, courtyard = features[5]["geometry"]["coordinates"]
    assert anticlockwise(*np.array(outline).T)
    assert not anticlockwise(*np.array(courtyard).T)


@pytest.mark.filterwarnings("ignore::uav_ao_planner.FileWarning")
@pytest.mark.parametrize("name", ["site.geojson", "site.kml", "site.plan"])
def test_exported_site_reads_back_with_the_tall_building_as_a_zone(town_plan, tmp_path, name):
    export_plan(town_plan, tmp_path / name)
    keys = town_plan.scenario.to_dict() | {"fence": name, "keep_out": None, "buildings": None}
    found, airspace = Scenario.from_dict(resolve_files(keys, tmp_path)), town_plan.scenario.airspace
    probes_m = np.random.default_rng(0).uniform(-250, 350, (500, 2))
    assert (len(found.keep_out), len(found.keep_out_polygons)) == (1, 2)
    np.testing.assert_allclose(
        found.airspace.depth_m(probes_m), airspace.depth_m(probes_m), atol=1e-3
    )
