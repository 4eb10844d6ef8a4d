"""What trackers, map tools and robot tools really export: each kind, in several formats."""

import json
import warnings

import numpy as np
import pytest
from test_scenario_files import SETTINGS
from test_user_maps import zipped

from uav_ao_planner.files.read.scenarios import load_scenario
from uav_ao_planner.files.read.tracks import read_tracks
from uav_ao_planner.files.read.users import read_users
from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.geodesy import Origin

pytest.importorskip("pyproj", reason="these files are in degrees")
ORIGIN = Origin(47.0, 8.0)


@pytest.fixture
def read(tmp_path):
    """Return what the reader gives for this content, and its warnings as one text."""

    def read(reader, content, *more, name="input.txt"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            result = reader(tmp_path / name, *more)
        return result, "\n".join(str(warning.message) for warning in caught)

    return read


@pytest.fixture
def tracks(read):
    def tracks(content):
        found, said = read(read_tracks, content, ORIGIN)
        return dict(zip(found.user_ids, (t.tolist() for t in found.times_s), strict=True)), said

    return tracks


def iso(second):
    return f"2026-03-04T10:{second // 60:02}:{second % 60:02}Z"


def feature(shape, coordinates, **properties):
    geometry = shape and {"type": shape, "coordinates": coordinates}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def collection(*features):
    return json.dumps({"type": "FeatureCollection", "features": features})


def pin(name, lat, second=None, **data):
    stamp = "" if second is None else f"<TimeStamp><when>{iso(second)}</when></TimeStamp>"
    values = "".join(f'<Data name="{k}"><value>{v}</value></Data>' for k, v in data.items())
    return (
        f"<Placemark><name>{name}</name>{stamp}<ExtendedData>{values}</ExtendedData>"
        f"<Point><coordinates>8,{lat}</coordinates></Point></Placemark>"
    )


def kml_track(name, lat, seconds):
    points = "".join(f"<when>{iso(s)}</when><gx:coord>8 {lat} 0</gx:coord>" for s in seconds)
    return f"<Placemark><name>{name}</name><gx:Track>{points}</gx:Track></Placemark>"


def gpx_track(name, lat, seconds):
    times = ("" if s is None else f"<time>{iso(s)}</time>" for s in seconds)
    points = "".join(f'<trkpt lat="{lat}" lon="8">{time}</trkpt>' for time in times)
    return f"<trk><name>{name}</name><trkseg>{points}</trkseg></trk>"


def line(name, lat, seconds):
    times = [None if second is None else iso(second) for second in seconds]
    return feature("LineString", [[8, lat]] * len(seconds), name=name, coordTimes=times)


@pytest.mark.parametrize(
    "text",
    [
        "LATITUDE,N/S,LONGITUDE,E/W\n33.401,S,70.601,W",
        "lat,lon,lat_dir,lon_dir\n33.401,70.601,s,w",
        "GPSLatitude,GPSLatitudeRef,GPSLongitude,GPSLongitudeRef\n-33.401,South,70.601,West",
        "lat,a,lon,b\n33.401,S,70.601,W",
        "a,lat,b,lon\nS,33.401,W,70.601",
        "lat,lon,Hemisphere\n33.401,-70.601,Southern",
        "LATITUDE N/S,LONGITUDE E/W\n33.401S,070.601W",
        "lat,lon,size,ns\n-33.401,-70.601,N,12",
        '[{"lat": 33.401, "ns": "S", "lon": 70.601, "ew": "W"}]',
    ],
)
def test_hemisphere_in_a_cell_of_its_own(read, text):
    (user,), _ = read(read_users, text)
    assert (user["lat"], user["lon"]) == (-33.401, -70.601)


@pytest.mark.parametrize(("cells", "cause"), [("-33,N,70,W", "negative"), ("33,S,70,O", "'O'")])
def test_doubtful_hemisphere_is_refused(read, cells, cause):
    with pytest.raises(InputError, match=f"line 2: .*{cause}"):
        read(read_users, f"lat,N/S,lon,E/W\n{cells}")


ROWS = [(n + 1, "ab"[n % 2], n // 2 * 10, 47.002 - 0.004 * (n % 2)) for n in range(6)]
HEAD = "id,device_id,time,lat,lon\n"
NUMBERED = {
    "csv": HEAD + "".join(f"{n},{who},{iso(s)},{lat},8\n" for n, who, s, lat in ROWS),
    "numbers that restart": HEAD + "".join(f"{s},{w},{iso(s)},{lat},8\n" for _, w, s, lat in ROWS),
    "one name for both": "name,device_id,time,lat,lon\n"
    + "".join(f"Alex,{who},{iso(s)},{lat},8\n" for _, who, s, lat in ROWS),
    "names that come late": "from,sender name,time,sender lat,sender long\n"
    + "".join(f"{n % 2},{who if s else ''},{s},{lat},8\n" for n, who, s, lat in ROWS),
    "json": json.dumps(
        [{"id": n, "deviceId": w, "fixTime": iso(s), "lat": lat, "lon": 8} for n, w, s, lat in ROWS]
    ),
    "owntracks": json.dumps(
        [{"tid": w, "tst": 1772618400 + s, "lat": lat, "lon": 8} for _, w, s, lat in ROWS]
    ),
    "geojson": collection(
        *(feature("Point", [8, lat], id=n, name=w, time=iso(s)) for n, w, s, lat in ROWS)
    ),
    "kml": f"<kml>{''.join(pin(f'P{n}', lat, s, device=w) for n, w, s, lat in ROWS)}</kml>",
    "plotjuggler": "__time,/a/fix/latitude,/a/fix/longitude,/b/fix/latitude,/b/fix/longitude,"
    "/odom/pose/pose/position/x,/odom/pose/pose/position/y\n"
    + "".join(f"{s},47.002,8,,,,\n{s},,,46.998,8,,\n{s}.5,,,,,1,2\n" for s in (0, 10, 20)),
}


@pytest.mark.parametrize("form", NUMBERED)
def test_users_are_told_apart_by_what_makes_tracks(tracks, form):
    assert tracks(NUMBERED[form])[0] == {"a": [0, 10, 20], "b": [0, 10, 20]}


def test_one_name_for_two_who_report_in_turn(tracks):
    rows = "".join(f"Alex,{who},{n},{lat},8\n" for n, who, _, lat in ROWS)
    found, said = tracks("name,device_id,time,lat,lon\n" + rows)
    assert found == {"a": [0, 2, 4], "b": [1, 3, 5]}
    assert "one id stands for several places" in said


def test_user_who_changes_phone_or_session_stays_one(tracks):
    rows = "".join(f"a,p{n // 3},{n * 60},{47 + n * 0.0007},8\n" for n in range(6))
    assert tracks("user,device,time,lat,lon\n" + rows) == ({"a": [*range(0, 360, 60)]}, "")


def test_row_numbers_alone_are_one_user_but_latecomers_are_not(tracks):
    found, said = tracks("id,t,lat,lon\n1,0,47,8\n2,10,47.0001,8\n3,20,47.0002,8")
    assert found == {"u0": [0, 10, 20]}
    assert "row numbers" in said
    assert len(tracks("id,t,lat,lon\nu1,0,47,8\nu2,10,47.002,8\nu3,20,47.004,8")[0]) == 3
    assert len(tracks("id,t,lat,lon\n1,0,47,8\n2,0,47.0001,8\n3,0,47.0002,8")[0]) == 3


def test_users_under_an_unknown_heading_are_not_merged_in_silence(tracks):
    rows = "".join(f"{who},{n},{lat},8\n" for n, who, _, lat in ROWS)
    assert "name their column id" in tracks("who,time,lat,lon\n" + rows)[1]


DRAWN = {
    "gpx": lambda *lines: f"<gpx>{''.join(gpx_track(*each) for each in lines)}</gpx>",
    "kml": lambda *lines: f"<kml>{''.join(kml_track(*each) for each in lines)}</kml>",
    "geojson": lambda *lines: collection(*(line(*each) for each in lines)),
}


@pytest.mark.parametrize("form", DRAWN)
def test_lines_of_one_name_are_one_user_unless_they_overlap(tracks, form):
    first = ("Walk", 47, [0, 20])
    assert tracks(DRAWN[form](first, ("Walk", 47.0001, [20, 40]))) == ({"Walk": [0, 20, 40]}, "")
    assert tracks(DRAWN[form](first, first)) == ({"Walk": [0, 20]}, "")
    found, said = tracks(DRAWN[form](first, ("Walk", 47.002, [5, 25])))
    assert found == {"Walk": [0, 20], "Walk-2": [5, 25]}
    assert "'Walk-2'" in said


def test_pins_on_a_track_are_no_users_but_someone_standing_elsewhere_is(tracks):
    pins = pin("Start", 47, 0) + pin("Lap 1", 47, 10) + pin("b", 47.002, 5) + pin("Car", 47.003)
    found, said = tracks(f"<kml>{pins}{kml_track('a', 47, [0, 20])}</kml>")
    assert found == {"b": [5], "a": [0, 20]}
    assert all(name in said for name in ("'Start'", "'Lap 1'", "'Car'"))
    end = feature("Point", [8, 47], name="End", time=iso(20))
    assert tracks(collection(line("a", 47, [0, 20]), end))[0] == {"a": [0, 20]}


@pytest.mark.parametrize(
    "content",
    [
        DRAWN["gpx"](("a", 47, [0, None, 20])),
        DRAWN["geojson"](("a", 47, [0, None, 20])),
        DRAWN["kml"](("a", 47, [0, 9, 20])).replace(
            f"{iso(9)}</when><gx:coord>8 47 0", "1</when><gx:coord>"
        ),
        *(f"id,t,lat,lon\na,0,47,8\n{row}\na,20,47,8" for row in ("a,,47,8", "a,9,,", "a,9,nan,8")),
        "__time,/a/fix/latitude,/a/fix/longitude\n0,47,8\n9,nan,nan\n20,47,8",
        "id,t,lat,lon\na,-5,0,0\na,0,47,8\na,9,0.0,-0.0\na,20,47,8",
        json.dumps(
            [{"id": "a", "t": t, "lat": 47 if t % 2 == 0 else None, "lon": 8} for t in (0, 9, 20)]
        ),
    ],
    ids=lambda text: text[-40:],
)
def test_incomplete_point_is_left_out_with_a_warning(tracks, content):
    found, said = tracks(content)
    assert found == {"a": [0, 20]}
    assert "left out" in said
    assert "'a' (line" in said


def test_near_fixes_with_one_timestamp_count_once(tracks):
    assert tracks("t,lat,lon\n0,47,8\n5,47,8\n5,47.00003,8\n9,47,8") == ({"u0": [0, 5, 9]}, "")


@pytest.mark.parametrize(
    "text",
    [
        f"time,timestamp_ms,lat,lon\n{iso(0)},1772618400000,47,8\n{iso(20)},1772618420400,47,8",
        f"time_s,datetime,lat,lon\n0,{iso(0)},47,8\n20,{iso(20)},47,8",
        "time,timestamp,lat,lon\n23:59:50,1772668790,47,8\n00:00:10,1772668810,47,8",
        "UTC DATE,UTC TIME,LOCAL DATE,LOCAL TIME,lat,lon\n"
        "2026/03/04,22:59:50,2026/03/04,23:59:50,47,8\n2026/03/04,23:00:10,2026/03/05,00:00:10,47,8",
        json.dumps([{"time": iso(s), "timestamp": s, "lat": 47, "lon": 8} for s in (0, 20)]),
        "date,time,from,sender lat,sender long,rx lat,rx long\n"
        "2026-03-04,10:00:00,u0,47,8,1,2\n2026-03-04,10:00:20,u0,47,8,1,2",
        collection(feature("LineString", [[8, 47, 400, 1772618400000 + ms] for ms in (0, 20000)])),
    ],
    ids=lambda text: text[:24],
)
def test_times_of_common_loggers(tracks, text):
    assert tracks(text) == ({"u0": [0, 20]}, "")


def test_time_columns_that_disagree_are_refused(tracks):
    with pytest.raises(InputError, match="line 3: both 'time' and 'timestamp' could be the time"):
        tracks("time,timestamp,lat,lon\n0,0,47,8\n20,90,47,8")


@pytest.mark.parametrize(
    "content",
    [
        "id,lat,lon\na,47,8\nb,0,0\nc,47.1,8",
        "id,lat,lon\na,47,8\nb,,\nc,47.1,8",
        'name,WKT\na,POINT (8 47)\nb,\nroad,"LINESTRING (8 47,9 47)"\nc,MULTIPOINT ((8 47.1))',
        f"<kml>{pin('a', 47)}<Placemark><name>b</name><address>1 Road</address></Placemark>"
        f"{pin('c', 47.1)}</kml>",
        f"<kml>{pin('a', 47)}{kml_track('b', 47, [0])}{pin('c', 47.1)}</kml>",
        collection(
            feature(None, None, title="Teams", **{"class": "Folder"}),
            feature("Point", [8, 47, 0, 0], title="a"),
            feature(None, None, title="b"),
            feature("Point", [8, 47.1], title="c"),
        ),
        '[{"id": "a", "lat": 47, "lon": 8}, {"id": "b"}, {"id": "c", "lat": 47.1, "lon": 8}]',
    ],
    ids=lambda text: text[-40:],
)
def test_user_without_a_position_is_named(read, content):
    users, said = read(read_users, content)
    assert [user["id"] for user in users] == ["a", "c"]
    assert "1 left out" in said
    assert "'b' (line" in said


def test_row_with_another_separator_is_refused_and_not_left_out(read):
    with pytest.raises(InputError, match="line 3: its cells are not parted by ','"):
        read(read_users, "id,x,y\na,1,2\nb;30;40")


def test_scenarios_own_user_at_0_0_is_left_out_unless_the_site_is_there(read):
    text = SETTINGS + "users: [{lat: 0, lon: 0}, {lat: LAT, lon: 0}]"
    scenario, said = read(load_scenario, text.replace("LAT", "47"))
    assert (scenario.user_ids, scenario.origin) == (("u1",), pytest.approx((47, 0)))
    assert "'u0' (line 9)" in said
    assert len(read(load_scenario, text.replace("LAT", "0.001"))[0].user_ids) == 2


def test_projected_coordinates_are_refused_where_they_would_go_on_a_map(read, tracks, tmp_path):
    (tmp_path / "utm.csv").write_text("id,Easting,Northing\na,424100,5205600\nb,424300,5205800")
    assert read(load_scenario, SETTINGS + "users: utm.csv")[0].users_m[0, 0] == 424100
    for users in ("utm.csv", "[[2600000, 1200000]]"):
        with pytest.raises(InputError, match=r"projected coordinates .* give lat and lon"):
            read(load_scenario, f"{SETTINGS}origin: {{lat: 47, lon: 8}}\nusers: {users}")
    with pytest.raises(InputError, match="projected coordinates"):
        tracks("t,x,y\n0,424100,5205600")
    with pytest.raises(InputError, match="save the layer in WGS 84"):
        read(read_users, collection(feature("Point", [424100, 5205600])))


def test_kmz_links_are_followed_inside_the_archive_only(read):
    def link(href):
        return f"<NetworkLink><Link><href>{href}</href></Link></NetworkLink>"

    members = {
        "layers/b c.kml": f"<kml>{pin('b', 47, weight=2)}{link('../doc.kml')}</kml>",
        "doc.kml": f"<kml>{pin('a', 47)}{link('layers/b%20c.kml')}{link('other.kml')}</kml>",
        "unlinked.kml": f"<kml>{pin('x', 47)}</kml>",
    }
    users, said = read(read_users, zipped(members))
    assert [(user["id"], user["weight"]) for user in users] == [("a", 1), ("b", 2)]
    assert "'other.kml' leaves the file" in said
    members["layers/b c.kml"] = f"<kml>{pin('b', 470)}</kml>"
    with pytest.raises(InputError, match=r"layers/b c\.kml: line 1: lat"):
        read(read_users, zipped(members))


@pytest.mark.parametrize(
    "content",
    [
        "lat,lon,z (ft),Gain (dB),elevation\n47,8,5,-3,400",
        '[{"lat": 47, "lon": 8, "z": 1.524, "gain_db": -3}]',
        collection(feature("Point", [8, 47, 400], z=1.524, gain_db=-3, x=1, X=2)),
        f"<kml>{pin('a', 47, z=1.524, gain_db=-3)}</kml>",
        '<gpx><wpt lat="47" lon="8"><ele>400</ele><extensions><z>1.524</z>'
        "<gain_db>-3</gain_db></extensions></wpt></gpx>",
    ],
    ids=lambda text: text[:12],
)
def test_height_and_gain_reach_the_scenario(read, tmp_path, content):
    (tmp_path / "people").write_text(content)
    scenario, _ = read(load_scenario, SETTINGS + "users: people")
    np.testing.assert_allclose([scenario.user_z_m, scenario.user_gain_db], [[1.524], [-3]])


def test_elevations_are_not_heights_but_one_user_too_high_is_refused(read, tmp_path):
    (tmp_path / "people").write_text("x,y,z\n0,0,412\n90,0,415")
    scenario, said = read(load_scenario, SETTINGS + "users: people")
    assert scenario.user_z_m is None
    assert "taken for an elevation" in said
    (tmp_path / "people").write_text("x,y,z\n0,0,2\n90,0,415")
    with pytest.raises(InputError, match="'u1' has z = 415"):
        read(load_scenario, SETTINGS + "users: people")


@pytest.mark.parametrize(
    ("name", "times_s"),
    [
        ("t_row_id.csv", [[0, 10, 20]] * 2),
        ("t_start_end_pins.kml", [[0, 10, 20]]),
        ("t_same_second.gpx", [[0, 5, 20]]),
        *((f"t_{name}", [[0, 20]]) for name in ("one_untimed.gpx", "caltopo_4d.geojson")),
        *((f"t_{tool}.csv", [[0, 20]]) for tool in ("gpslogger", "meshtastic", "plotjuggler")),
    ],
)
def test_shared_tracks(tracks, shared, name, times_s):
    assert list(tracks((shared / "files" / name).read_bytes())[0].values()) == times_s


@pytest.mark.parametrize(
    ("name", "ids", "first", "warning"),
    [
        ("u_hemisphere_columns.csv", ["u0", "u1"], (-33.401, -70.601, 1), ""),
        ("u_zero_fix.csv", ["a", "b"], (47.001, 8.001, 1), "'c'"),
        ("u_address_only.kml", ["a", "c"], (47.001, 8.001, 1), "'b'"),
        ("u_caltopo_folder.geojson", ["a", "b"], (47.001, 8.001, 1), ""),
        ("u_gdal.kmz", ["a", "b"], (47.001, 8.001, 2), ""),
    ],
)
def test_shared_lists(read, shared, name, ids, first, warning):
    users, said = read(read_users, (shared / "files" / name).read_bytes())
    assert [user["id"] for user in users] == ids
    assert (users[0]["lat"], users[0]["lon"], users[0]["weight"]) == first
    assert warning in said if warning else not said
