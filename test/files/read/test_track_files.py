"""Track files: ways of writing time, and formats."""

import json

import numpy as np
import pytest

from uav_ao_planner.files.read.text import FileWarning
from uav_ao_planner.files.read.tracks import read_tracks
from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.geodesy import Origin

TIMES = ["2026-03-04T10:00:00Z", "2026-03-04T10:01:30Z"]
POINTS = [[0.0, 0.0], [0.001, 0.0]]
EAST_M = 111.3195  # a thousandth of a degree along the equator


@pytest.fixture
def read(tmp_path):
    def read(text, origin=None):
        (tmp_path / "tracks.csv").write_text(text)
        return read_tracks(tmp_path / "tracks.csv", origin)

    return read


@pytest.mark.parametrize(
    ("heading", "first", "second"),
    [
        ("time_s", "0", "90.5"),
        ("t", "10", "100,5"),
        ("Time (ms)", "0", "90500"),
        ("timestamp", "1772618400", "1772618490.5"),
        ("timestamp", "1772618400000", "1772618490500"),
        ("%time", "1772618400000000000", "1772618490500000000"),
        ("time", "2026-03-04T23:59:00Z", "2026-03-05T00:00:30.5Z"),
        ("time", "2026-03-04 10:00:00+00:00", "2026-03-04T15:31:30.500000000+0530"),
        ("time", "2026-03-08T01:59:00-05:00", "2026-03-08T03:00:30,5-04"),
        ("time", "20260304T100000Z", "20260304T100130.5Z"),
        ("DateTime", "2026/03/04 10:00", "2026/03/04 10:01:30.5"),
        ("time", "04.03.2026 23:59:00", "05.03.2026 00:00:30.5"),
        ("time", "3/4/2026 11:59 AM", "3/4/2026 12:00:30.5 PM"),
        ("time", "3/12/2026 23:59", "3/13/2026 00:00:30.5"),
        ("time", "10:00:00", "10:01:30.5"),
        ("date;time", "2026-03-04;23:59:00", "2026-03-05;00:00:30.5"),
    ],
)
def test_times(read, heading, first, second):
    tracks = read(f"{heading};id;x;y\n{first};a;1;2\n{second};a;30;4\n")
    assert tracks.times_s[0].tolist() == [0, 90.5]


def test_rows_in_any_order_with_a_late_user_and_a_row_logged_twice(read):
    tracks = read("t,id,x,y\n7,b,50,6\n6,007,3,4\n5,007,1,2\n6,007,3,4\n")
    assert tracks.user_ids == ("b", "007")
    assert [times.tolist() for times in tracks.times_s] == [[2], [0, 1]]
    assert [places.tolist() for places in tracks.positions_m] == [[[50, 6]], [[1, 2], [3, 4]]]


def feature(shape, coordinates, **properties):
    geometry = {"type": shape, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": {"name": "a", **properties}}


def each(template):
    rows = zip(TIMES, POINTS, strict=True)
    return "".join(template.format(time=time, lon=lon, lat=lat) for time, (lon, lat) in rows)


FORMATS = {
    "csv": "time,name,lat,lon\n" + each("{time},a,{lat},{lon}\n"),
    "gpx": "<gpx><trk><name>a</name><trkseg>"
    + each('<trkpt lat="{lat}" lon="{lon}"><time>{time}</time></trkpt>')
    + "</trkseg></trk></gpx>",
    "kml track": "<kml><Placemark><name>a</name><gx:Track>"
    + each("<when>{time}</when><gx:coord>{lon} {lat} 0</gx:coord>")
    + "</gx:Track></Placemark></kml>",
    "kml points": "<kml>"
    + each(
        "<Placemark><name>a</name><TimeStamp><when>{time}</when></TimeStamp>"
        "<Point><coordinates>{lon},{lat}</coordinates></Point></Placemark>"
    )
    + "</kml>",
    "geojson line": json.dumps(feature("LineString", POINTS, coordTimes=TIMES)),
    "geojson lines": json.dumps(
        feature("MultiLineString", [POINTS], coordinateProperties={"times": [TIMES]})
    ),
    "geojson points": json.dumps([feature("Point", POINTS[i], time=TIMES[i]) for i in (0, 1)]),
    "json": json.dumps([{"id": "a", "t": 90 * i, "lat": 0, "lon": POINTS[i][0]} for i in (0, 1)]),
}


@pytest.mark.parametrize("form", FORMATS)
def test_formats(read, form):
    pytest.importorskip("pyproj")
    tracks = read(FORMATS[form], Origin(0, 0))
    assert (tracks.user_ids, tracks.times_s[0].tolist()) == (("a",), [0, 90])
    np.testing.assert_allclose(tracks.positions_m[0], [[0, 0], [EAST_M, 0]], atol=1e-3)


def test_without_an_origin_the_first_positions_are_centred(read):
    pytest.importorskip("pyproj")
    with pytest.warns(FileWarning, match="no origin"):
        tracks = read("t,id,lat,lon\n0,a,0,20\n0,b,0,20.002\n9,b,0,20.009")
    assert [places[0, 0] for places in tracks.positions_m] == pytest.approx([-EAST_M, EAST_M])


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("0,a,1,2\n0,a,30,4", "line 3: 'a' is somewhere else at the same time on line 2"),
        ("0,a,1,2\n1,,30,4", "line 3: some rows have an id"),
        ("soon,a,1,2", "line 2: time: expected seconds or an ISO time"),
        (",a,1,2", "line 2: time: expected"),
        ("20260304100000,a,1,2", "line 2: time: .* name its unit"),
        ("2026-02-30T10:00:00,a,1,2", "line 2: time: there is no date"),
        ("10:00,a,1,2", "line 2: .* hours or minutes"),
        ("2026-03-04T10:00Z,a,1,2\n2026-03-04T10:01,a,30,4", "line 3: .* without a time zone"),
        ("3/4/2026 23:59,a,1,2\n3/5/2026 00:01,a,30,4", "day/month or month/day"),
        ("23:59:00,a,1,2\n00:01:00,a,30,4", "pass midnight"),
        ("", "holds no positions"),
    ],
)
def test_fault_is_named(read, rows, cause):
    with pytest.raises(InputError, match=rf"tracks\.csv: .*{cause}"):
        read(f"time,id,x,y\n{rows}")


def test_a_user_list_is_not_tracks(read):
    with pytest.raises(InputError, match="line 1: no time column"):
        read("id,x,y\na,1,2")
