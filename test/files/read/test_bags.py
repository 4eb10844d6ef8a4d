"""Tracks from ROS 2 bags, written here by `rosbags` in both storage formats."""

import contextlib
import math
import sqlite3

import numpy as np
import pytest

from uav_ao_planner.files.read import limits
from uav_ao_planner.files.read.text import FileWarning
from uav_ao_planner.files.read.tracks import read_tracks
from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.geodesy import Origin

rosbag2 = pytest.importorskip("rosbags.rosbag2", reason="bags need the extra `bags`")
typesys = pytest.importorskip("rosbags.typesys")
pytest.importorskip("pyproj")
STORE = typesys.get_typestore(typesys.Stores.ROS2_JAZZY)
NORTH_M = 111.17  # a thousandth of a degree at 47 N


def make(kind, *fields):
    package, name = kind.split("/") if "/" in kind else ("geometry_msgs", kind)
    return STORE.types[f"{package}/msg/{name}"](*fields)


def header(frame="map"):
    return make("std_msgs/Header", make("builtin_interfaces/Time", 0, 0), frame)


def pose(x):
    return make("Pose", make("Point", x, 2.0, 0.0), make("Quaternion", 0.0, 0.0, 0.0, 1.0))


def point(x, frame="map"):
    return make("PointStamped", header(frame), pose(x).position)


def odometry(x):
    still = make("Vector3", 0.0, 0.0, 0.0)
    twist = make("TwistWithCovariance", make("Twist", still, still), np.zeros(36))
    where = make("PoseWithCovariance", pose(x), np.zeros(36))
    return make("nav_msgs/Odometry", header(), "base_link", where, twist)


def fix(lat, lon=8.0, status=0, variance_m2=1.0):
    state, covariance = make("sensor_msgs/NavSatStatus", status, 1), np.eye(3).ravel() * variance_m2
    return make("sensor_msgs/NavSatFix", header("gps"), state, lat, lon, 0.0, covariance, 2)


@pytest.fixture
def record(tmp_path):
    def record(rows, storage="MCAP"):
        plugin, topics = rosbag2.StoragePlugin[storage], {}
        with rosbag2.Writer(tmp_path / "day", version=8, storage_plugin=plugin) as bag:
            for second, topic, message in sorted(rows, key=lambda row: row[0]):
                kind = message.__msgtype__
                if topic not in topics:
                    topics[topic] = bag.add_connection(topic, kind, typestore=STORE)
                time_ns = (1772618400 + second) * 10**9
                bag.write(topics[topic], time_ns, STORE.serialize_cdr(message, kind))
        return tmp_path / "day"

    return record


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("storage", "file"), [("MCAP", "day.mcap"), ("SQLITE3", "day.db3")])
def test_planners_inputs_are_the_users_and_its_origin_places_them(record, storage, file):
    rows = [(0, "/uav1/origin", fix(47.0))]
    for second in (3, 23):
        x = float(second)
        rows += [
            (second, "/uav1/users/a/position", point(x)),
            (second, "/uav1/users/b/position", make("PoseStamped", header(""), pose(x))),
            (second, "/uav1/users/c/position", odometry(x)),
            (second, "/uav1/users", make("PoseArray", header(), [pose(x)])),
            (second, "/uav1/users/gps/position", fix(47.001)),
            (second, "/uav1/odom", odometry(99.0)),
        ]
    folder = record(rows, storage)
    for path in (folder, folder / file, folder / "metadata.yaml"):
        tracks = read_tracks(path)
        places = dict(zip(tracks.user_ids, tracks.positions_m, strict=True))
        np.testing.assert_allclose(places.pop("gps"), [[0, NORTH_M]] * 2, atol=0.01)
        assert {name: p.tolist() for name, p in places.items()} == {
            name: [[3, 2], [23, 2]] for name in ("a", "b", "c", "u0")
        }
        assert all(times.tolist() == [0, 20] for times in tracks.times_s)


def test_bad_fixes_are_left_out_of_another_systems_bag(record):
    fixes = [fix(47.0), fix(50.0, status=-1), fix(0.0, 0.0), fix(math.nan)]
    fixes += [fix(48.0, variance_m2=1e8), fix(47.001)]
    rows = [(second, "/phone/fix", message) for second, message in enumerate(fixes)]
    with pytest.warns(FileWarning) as caught:
        tracks = read_tracks(record([*rows, (0, "/odom", odometry(1.0))]), Origin(47, 8))
    assert (tracks.user_ids, tracks.times_s[0].tolist()) == (("phone",), [0, 5])
    said = " ".join(str(warning.message) for warning in caught)
    assert "the users are /phone/fix" in said
    assert "3 left out, with no fix: 'phone'" in said


def test_bag_without_message_definitions_as_humble_records_it(record):
    folder = record([(0, "/users/a/position", point(1.0))], "SQLITE3")
    with contextlib.closing(sqlite3.connect(folder / "day.db3")) as database:
        database.executescript("DROP TABLE message_definitions; UPDATE schema SET schema_version=3")
    assert read_tracks(folder).positions_m[0].tolist() == [[1, 2]]


def test_long_bag_is_thinned(record, monkeypatch):
    monkeypatch.setattr(limits, "MAX_TRACK_POINTS", 12)
    with pytest.warns(FileWarning, match="only every"):
        tracks = read_tracks(record([(s, "/users/a/position", point(1.0)) for s in range(101)]))
    assert tracks.times_s[0].tolist() == list(range(0, 101, 10))


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([(0, "/odom", odometry(1.0))], "has no users/<id>/position .* it has /odom"),
        (
            [(0, "/users/a/position", point(1.0)), (1, "/users/b/position", point(1.0, "camera"))],
            "/users/b/position is in 'camera'",
        ),
    ],
)
def test_fault_is_named(record, rows, cause):
    with pytest.raises(InputError, match=f"day: .*{cause}"):
        read_tracks(record(rows))


def test_what_is_no_whole_bag_is_refused(record, tmp_path):
    file = record([(0, "/users/a/position", point(1.0))]) / "day.mcap"
    file.write_bytes(file.read_bytes()[:-40])
    for path, cause in ((file, "damaged"), (tmp_path, "a folder"), (tmp_path / "a.db3", "No such")):
        with pytest.raises(InputError, match=cause):
            read_tracks(path)
