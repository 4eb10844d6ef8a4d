"""User lists in GeoJSON, KML, KMZ, GPX, JSON and YAML."""

import io
import json
import zipfile

import pytest

from uav_ao_planner.files.read.users import read_users
from uav_ao_planner.model.errors import InputError

USERS = [
    {"id": "Zoë", "lat": -37.81, "lon": 144.96, "weight": 2.0},
    {"id": "7", "lat": -37.82, "lon": 144.97, "weight": 1.0},
]
GEOJSON = """{"type": "FeatureCollection", "features": [
{"type": "Feature", "properties": {"id": null, "Name": "Zoë", "weight": 2},
 "geometry": {"type": "Point", "coordinates": [144.96, -37.81, 30]}},
{"type": "Feature", "properties": null, "geometry": {"type": "LineString", "coordinates": []}},
{"type": "Feature", "id": 7, "geometry": {"type": "MultiPoint", "coordinates": [[144.97, -37.82]]}}
]}"""
KML = """<?xml version="1.0" encoding="UTF-8"?>
<kml xmlns="http://www.opengis.net/kml/2.2"><Document><name>Site</name><Folder>
<Placemark><name><![CDATA[Zoë]]></name>
<ExtendedData><Data name="weight"><value>2</value></Data></ExtendedData>
<Point><coordinates> 144.96, -37.81,0 </coordinates></Point></Placemark></Folder>
<Placemark><LineString><coordinates>1,2 3,4</coordinates></LineString></Placemark>
<Placemark><ExtendedData><SchemaData><SimpleData name="ID">7</SimpleData></SchemaData>
</ExtendedData><Point><coordinates>144.97,-37.82</coordinates></Point></Placemark>
</Document></kml>"""
GPX = """<gpx xmlns="http://www.topografix.com/GPX/1/1">
<wpt lat="-37.81" lon="144.96"><name>Zoë</name><extensions><a:weight>2</a:weight></extensions></wpt>
<wpt lat="-37.82" lon="144.97"><name>7</name></wpt></gpx>"""


def zipped(members):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return data.getvalue()


@pytest.fixture
def read(tmp_path):
    def read(content, name="users.txt"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_users(tmp_path / name)

    return read


FORMS = {
    "geojson": GEOJSON,
    "geojson with a float id": GEOJSON.replace('"id": 7', '"id": 7.0'),
    "kml": KML,
    "kml after a blank line": "\n" + KML,
    "kml in latin-1": KML.replace("UTF-8", "ISO-8859-1").encode("latin-1"),
    "kml in utf-16": KML.encode("utf-16"),
    "kmz": zipped({"doc.kml": KML}),
    "gpx": GPX,
    "gpx route": GPX.replace("wpt", "rtept"),
    "json list": json.dumps(USERS),
    "json mapping": json.dumps({"users": USERS}),
}


@pytest.mark.parametrize("form", FORMS)
def test_content_decides_the_format(read, form):
    assert read(FORMS[form]) == USERS


def test_yaml_list(read):
    assert read("- [1, 2]\n- {id: 007, x: 3, y: 4}", "users.yaml") == [
        {"id": "u0", "x": 1, "y": 2, "weight": 1},
        {"id": "007", "x": 3, "y": 4, "weight": 1},
    ]


def test_projected_geojson_is_brought_to_wgs84(read):
    pytest.importorskip("pyproj")
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32755"}}
    # By definition, where zone 55's central meridian meets the equator.
    (user,) = read(json.dumps({"type": "Point", "crs": crs, "coordinates": [5e5, 1e7]}))
    assert (user["lat"], user["lon"]) == pytest.approx((0, 147), abs=1e-9)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (GEOJSON.replace('"id": 7', '"id": "Zoë"'), "line 5: the id 'Zoë' is repeated from line 2"),
        (GEOJSON.replace("144.97", "344.97"), "line 5: lon: 344.97 is outside"),
        (GEOJSON[:-30], "line 5, column .*: bad JSON"),
        ('{"type": "Feature", "geometry": null}', "line 1: expected a Point"),
        (KML.replace("144.97,-37.82", "-37.82,144.97"), "line 8: lat: .* swapped"),
        (KML.replace("</Folder>", ""), "line 9, column .*: bad XML"),
        (GPX.replace('lat="-37.82"', ""), "line 3: lat: expected"),
        ("<gpx><trk/></gpx>", "holds tracks but no waypoints"),
        ("<html/>", "expected KML or GPX"),
        (zipped({"xl/workbook.xml": "<a/>"}), "save the sheet as CSV"),
        (zipped({"doc.kml": KML})[:-30], "archive is damaged"),
        (zipped({"doc.kml": " " * 17_000_000}), "over the limit of 16 MB"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "zip",
)
def test_fault_is_named(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)
