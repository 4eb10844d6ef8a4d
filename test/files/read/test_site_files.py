"""Fences and zones from the files of Google Earth, QGIS and QGroundControl."""

import json
import random

import numpy as np
import pytest
from test_file_limits import damaged
from test_scenario_files import SETTINGS
from test_user_maps import zipped

from uav_ao_planner import FileWarning, InputError, load_scenario, solve
from uav_ao_planner.model.geodesy import Origin, to_lat_lon

pyproj = pytest.importorskip("pyproj", reason="these files are in degrees")
ORIGIN = Origin(47.0, 8.0)
BASE = SETTINGS.replace("slots: 10", "slots: 60") + (
    "origin: {lat: 47, lon: 8}\nusers: [[30, 260], [240, 70], [20, 10]]\n"
)
FIELD = [[0, 0], [300, 0], [300, 120], [120, 120], [120, 300], [0, 300]]
POND = [[40, 40], [80, 40], [80, 80], [40, 80]]
BARN = [[400, 0], [450, 0], [450, 50]]


def lat_lon(points_m):
    return to_lat_lon(np.array(points_m, float), ORIGIN).tolist()


def ring(points_m):
    return [[lon, lat] for lat, lon in lat_lon([*points_m, points_m[0]])]


def kml(*placemarks):
    return "<kml><Document><Folder>\n" + "\n".join(placemarks) + "</Folder></Document></kml>"


def coordinates(points):
    return "<coordinates>\t" + " \t".join(f"{x}, {y},0" for x, y in points) + " </coordinates>"


def placemark(name, outline, *holes):
    sides = [("outer", outline), *(("inner", hole) for hole in holes)]
    rings = "".join(
        f"<{side}BoundaryIs><LinearRing>{coordinates(ring(corners))}</LinearRing></{side}BoundaryIs>"
        for side, corners in sides
    )
    return f"<Placemark><name>{name}</name><Polygon>{rings}</Polygon></Placemark>"


def path(points):
    return f"<Placemark><LineString>{coordinates(points)}</LineString></Placemark>"


def feature(shape, coordinates, **properties):
    geometry = {"type": shape, "coordinates": coordinates}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def geojson(*features, **more):
    return json.dumps({"type": "FeatureCollection", "features": features, **more})


def qgc(polygons=(), circles=()):
    fence = {
        "version": 2,
        "polygons": [{"inclusion": inside, "polygon": lat_lon(p)} for inside, p in polygons],
        "circles": [
            {"inclusion": inside, "circle": {"center": lat_lon([centre])[0], "radius": radius}}
            for inside, centre, radius in circles
        ],
    }
    return json.dumps({"fileType": "Plan", "geoFence": fence})


def in_utm():
    to_utm = pyproj.Transformer.from_crs(4326, 32632, always_xy=True).transform
    rings = [[to_utm(*point) for point in ring(corners)] for corners in (FIELD, POND)]
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32632"}}
    return geojson(feature("MultiPolygon", [rings]), crs=crs)


@pytest.fixture
def load(tmp_path):
    def load(content, keys="fence: site"):
        (tmp_path / "site").write_bytes(content.encode() if isinstance(content, str) else content)
        (tmp_path / "scenario.yaml").write_text(f"{BASE}{keys}\n")
        return load_scenario(tmp_path / "scenario.yaml")

    return load


FORMS = {
    "kml": kml(placemark("Field", FIELD, POND), path(ring(BARN)[:2])),
    "kml with a named zone": kml(placemark("No-fly pond", POND), placemark("Field", FIELD)),
    "kmz": zipped({"doc.kml": kml(placemark("Field", FIELD, POND))}),
    "geojson": geojson(feature("Polygon", [ring(FIELD), ring(POND)])),
    "bare geometry": json.dumps({"type": "Polygon", "coordinates": [ring(FIELD), ring(POND)]}),
    "qgis in utm": in_utm(),
    "plan": qgc([(False, POND), (True, FIELD)]),
}
IN_METRES = f"fence: {FIELD}\nkeep_out: [{{polygon: {POND}}}]"


@pytest.mark.filterwarnings("error::uav_ao_planner.FileWarning")
@pytest.mark.parametrize("form", FORMS)
def test_file_gives_the_field_in_metres(load, form):
    for keys in ("fence: site", "fence: site\nkeep_out: ./site"):
        scenario = load(FORMS[form], keys)
        np.testing.assert_allclose(scenario.fence, FIELD, atol=1e-6)
        np.testing.assert_allclose(scenario.keep_out_polygons, [POND], atol=1e-6)


@pytest.mark.parametrize("form", ["kml", "geojson", "plan"])
def test_file_gives_the_plan_of_the_field_in_metres(load, form):
    expected, found = solve(load("", IN_METRES)), solve(load(FORMS[form]))
    assert found.min_rate_bps == pytest.approx(expected.min_rate_bps, rel=1e-5)
    np.testing.assert_allclose(found.positions_m, expected.positions_m, atol=0.1)


def test_closed_path_and_old_plan_are_fences(load):
    old = {"fileType": "Plan", "geoFence": {"version": 1, "polygon": lat_lon(FIELD)}}
    for content in (kml(path(ring(FIELD))), json.dumps(old)):
        np.testing.assert_allclose(load(content).fence, FIELD, atol=1e-6)


def test_circles_of_a_plan_join_the_scenarios_own_zones(load):
    content = qgc(circles=[(True, [0, 0], 500), (False, [10, 20], 5)])
    scenario = load(content, "fence: site\nkeep_out: [{x: 90, y: 90, radius_m: 3}]")
    np.testing.assert_allclose(np.hypot(*scenario.fence.T), 500)
    np.testing.assert_allclose(scenario.keep_out, [[90, 90, 3], [10, 20, 5]], atol=1e-6)


def test_several_areas_give_the_most_careful_reading(load):
    pytest.importorskip("shapely", reason="several areas need the extra `shapes`")
    with pytest.warns(FileWarning, match=r"line 3 \('Field'\) is the fence; .*'Pond'"):
        scenario = load(kml(placemark("Pond", POND), placemark("Field", FIELD)))
    np.testing.assert_allclose(scenario.keep_out_polygons, [POND], atol=1e-6)
    both = load(qgc([(True, FIELD)], [(True, [0, 0], 200)])).airspace
    assert (both.depth_m(np.array([[100.0, 100], [250, 50], [-50, 50]])) > 0).tolist() == [0, 1, 1]
    with pytest.raises(InputError, match=r"'Barn'\) is not inside .* either could be the fence"):
        load(kml(placemark("Field", FIELD), placemark("Barn", BARN)))
    with pytest.raises(InputError, match="do not overlap"):
        load(qgc([(True, FIELD), (True, BARN)]))


def test_zones_file_says_what_it_passes_over(load):
    content = geojson(
        feature("MultiPolygon", [[ring(POND)], [ring(BARN)]]),
        feature("Point", ring(POND)[0], radius=7),
        feature("LineString", ring(FIELD)[:2], name="power line"),
    )
    with pytest.warns(FileWarning, match="'power line'.* is no zone"):
        scenario = load(content, "keep_out: [site, {x: 0, y: 0, radius_m: 1}]")
    assert (scenario.fence, len(scenario.keep_out_polygons)) == (None, 2)
    np.testing.assert_allclose(scenario.keep_out, [[0, 0, 1], [40, 40, 7]], atol=1e-6)
    with pytest.warns(FileWarning, match="applies only if the file is given as `fence`"):
        assert load(FORMS["plan"], "keep_out: site").fence is None


BOW = [[0, 0], [100, 100], [100, 0], [0, 100]]


@pytest.mark.parametrize(
    ("content", "key", "cause"),
    [
        (kml(placemark("Bow", BOW)), "fence", r"line 2 \('Bow'\): fence: .*crosses itself"),
        (kml(placemark("A", BARN), placemark("B", BOW)), "keep_out", r"line 3 \('B'\): .*crosses"),
        (kml(path(ring(FIELD)[:-1])), "fence", "draw the fence as a polygon"),
        (kml(placemark("Field", FIELD[:2])), "fence", "line 2 .* at least 3"),
        (qgc(), "fence", "holds no fence"),
        (qgc([(False, POND)]), "fence", "give it as `keep_out`"),
        (qgc([(True, FIELD)]), "keep_out", "holds no zone"),
        (qgc([("yes", FIELD)]), "fence", "line 1: inclusion: expected true or false"),
        (in_utm().replace('"crs"', '"other"'), "fence", "save the layer in WGS 84"),
        ("x,y\n1,2", "fence", "expected GeoJSON, KML, KMZ or a QGroundControl"),
    ],
    ids=lambda value: value[-16:],
)
def test_fault_is_named_with_its_own_file_and_line(load, content, key, cause):
    with pytest.raises(InputError, match=rf"/site: .*{cause}"):
        load(content, f"{key}: site")


@pytest.mark.filterwarnings("ignore::uav_ao_planner.FileWarning")
def test_damaged_file_gives_a_site_or_our_error(load, rounds=400):
    rng, refused = random.Random(1), 0
    samples = [form.encode() if isinstance(form, str) else form for form in FORMS.values()]
    for _ in range(rounds):
        try:
            load(damaged(rng.choice(samples), rng), rng.choice(["fence: site", "keep_out: site"]))
        except InputError:
            refused += 1
    assert 0 < refused < rounds
