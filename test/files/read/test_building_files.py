import json

import numpy as np
import pytest
import yaml
from support.scenarios import PAPER

from uav_ao_planner import InputError, load_scenario
from uav_ao_planner.files.read.text import FileWarning

pytest.importorskip("shapely", reason="shapely is not installed")
pyproj = pytest.importorskip("pyproj", reason="pyproj is not installed")
pytestmark = pytest.mark.filterwarnings("error")

LOCAL = pyproj.Proj(proj="aeqd", lat_0=48, lon_0=11, ellps="WGS84")


def ring(*corners_m):
    return [list(LOCAL(x, y, inverse=True)) for x, y in (*corners_m, corners_m[0])]


def square(low, high):
    return ring((low, low), (high, low), (high, high), (low, high))


def feature(properties, coordinates=None, kind="Polygon"):
    geometry = {"type": kind, "coordinates": coordinates or [square(10, 30)]}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


@pytest.fixture
def load(tmp_path):
    def read(*features, text=None, **members):
        collection = {"type": "FeatureCollection", "features": features, **members}
        (tmp_path / "town.geojson").write_text(text or json.dumps(collection))
        keys = PAPER | {"origin": {"lat": 48, "lon": 11}, "buildings": "town.geojson"}
        (tmp_path / "town.yaml").write_text(yaml.safe_dump(keys))
        return load_scenario(tmp_path / "town.yaml").buildings

    return read


@pytest.mark.parametrize(
    ("properties", "height_m"),
    [
        ({"height": 12.5}, 12.5),
        ({"height": "12 m", "building:levels": "9"}, 12),
        ({"height": "12,5m"}, 12.5),
        ({"height": "12;15"}, 15),
        ({"height": "100 ft"}, 30.48),
        ({"height": "10'6\""}, 3.2004),
        ({"building:levels": "4"}, 12),
        ({"building:levels": 4, "roof:levels": "1", "height": None}, 15),
        ({"height": -1, "num_floors": 5, "is_underground": False, "names": {"primary": "A"}}, 15),
        ({"type": "way", "tags": {"building": "yes", "height": "21"}}, 21),
        ({"building": "yes", "other_tags": '"name"=>"A, B","height"=>"17 m"'}, 17),
        ({"HEIGHT": 8, "amenity": "school"}, 8),
    ],
)
def test_heights_as_exports_give_them(load, properties, height_m):
    buildings = load(feature(properties))
    assert buildings.heights_m == pytest.approx([height_m])
    np.testing.assert_allclose(
        buildings.footprints_m[0][0], [[10, 10], [30, 10], [30, 30], [10, 30]], atol=1e-6
    )


def test_a_guessed_or_unreadable_height_is_reported(load):
    with pytest.warns(FileWarning, match="no height or levels for 2 of .* 10 m"):
        assert load(feature(None), feature({"building": "yes"})).heights_m.tolist() == [10, 10]
    with pytest.warns(FileWarning, match="cannot be read, first height 'tall' on line 1"):
        assert load(feature({"height": "tall", "building:levels": 2})).heights_m.tolist() == [6]


def test_multipolygons_courtyards_and_crossed_outlines(load):
    wings = [[square(0, 50), square(10, 20)], [[[*point, 500.0] for point in square(60, 70)]]]
    bow_tie = [ring((0, 0), (10, 10), (10, 0), (0, 10))]
    buildings = load(feature({"height": 9}, wings, "MultiPolygon"), feature({"height": 7}, bow_tie))
    assert buildings.heights_m.tolist() == [9, 9, 7, 7]
    assert [list(map(len, rings)) for rings in buildings.footprints_m] == [[4, 4], [4], [3], [3]]


def test_only_what_stands_above_the_ground_is_kept(load):
    others = [
        feature({"building": "no", "height": 5}),
        feature({"leisure": "park", "building": None}),
        feature({"is_underground": True, "height": 5}),
        feature({"building": "parking", "location": "underground"}),
        feature({"entrance": "yes"}, [11, 48], "Point"),
        feature({"building": "yes"}, square(0, 9), "LineString"),
        feature({"building": "yes"}, [ring((0, 0), (5, 5))]),
        {"type": "Feature", "properties": {}, "geometry": None},
    ]
    assert load(*others, feature({"building:part": "yes", "height": 9})).heights_m.tolist() == [9]
    with pytest.warns(FileWarning, match="holds no building"):
        assert not load(*others).footprints_m


@pytest.mark.parametrize("mark", ["", "\x1e"])
def test_one_feature_on_each_line(load, mark):
    text = "".join(f"{mark}{json.dumps(feature({'height': height}))}\n" for height in (5, 6))
    assert load(text=text).heights_m.tolist() == [5, 6]
    with pytest.raises(InputError, match=r"town.geojson: line 3"):
        load(text=text + '{"type": ')


def test_a_projected_layer_needs_its_crs(load):
    to_utm = pyproj.Transformer.from_crs(4326, 32632, always_xy=True).transform
    house = feature({"height": 5}, [[to_utm(*point) for point in square(10, 30)]])
    placed = load(house, crs={"properties": {"name": "urn:ogc:def:crs:EPSG::32632"}})
    assert placed.footprints_m[0][0][2] == pytest.approx([30, 30], abs=1e-3)
    with pytest.raises(InputError, match=r"line 1: .* save it in WGS 84"):
        load(house)


@pytest.mark.parametrize("text", ['{"elements": []}', "<osm></osm>", "[1, 2]"])
def test_other_formats_are_refused(load, text):
    with pytest.raises(InputError, match=r"town.geojson: .*GeoJSON"):
        load(text=text)
