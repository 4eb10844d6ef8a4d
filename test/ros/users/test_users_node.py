"""The `users` executable and its sources."""

from support.ros import Graph  # isort: skip

import numpy as np
import pytest
from geometry_msgs.msg import PointStamped, PoseArray
from sensor_msgs.msg import NavSatFix
from support.planner import LATCHED, fix_message, running_planner

from uav_ao_planner.ros.users.sources import random_walk, replayed, standing


def test_the_walk_is_seeded_keeps_its_speed_and_stays_in_its_square():
    def walk_m(seed):
        crowd = random_walk(5, area_m=40, speed_mps=1.5, seed=seed)
        return np.array([crowd.places_at(time_s) for time_s in range(1500)])

    steps_m = np.linalg.norm(np.diff(walk_m(1), axis=0), axis=2)
    assert steps_m.max() == pytest.approx(1.5) == np.median(steps_m)
    assert np.abs(walk_m(1)).max() <= 20
    assert np.array_equal(walk_m(1), walk_m(1)) and not np.allclose(walk_m(1), walk_m(2))


def test_tracks_are_interpolated_and_users_join_at_their_first_sample(tmp_path):
    path = tmp_path / "tracks.csv"
    path.write_text("t,id,x,y\n10,a,0,0\n20,a,10,-20\n16,b,5,5\n")
    crowd = replayed(str(path), None)
    assert crowd.user_ids == ("a", "b")
    assert np.array_equal(crowd.places_at(5), [[5, -10], [np.nan, np.nan]], equal_nan=True)
    assert np.array_equal(crowd.places_at(99), [[10, -20], [5, 5]])


def test_a_scenario_gives_its_users(shared):
    crowd = standing(str(shared / "cases/limits_weights_k8.yaml"))
    assert crowd.places_at(0).shape == (8, 2) and crowd.weighted


def test_with_no_parameters_it_feeds_the_planner_walking_users(tmp_path):
    with running_planner(tmp_path, {}, namespace="field") as planner:
        seen = planner.graph.record(PointStamped, "users/u0/position")
        users = planner.graph.start("users")
        planner.plan_for([f"u{index}" for index in range(6)])
        planner.wait_for(lambda: seen and seen[0].point != seen[-1].point, "a user to move")
        assert users.stop() == 0


def test_ids_from_a_file_become_distinct_topic_names(tmp_path):
    path = tmp_path / "users.csv"
    path.write_text("id,lat,lon\n17,1,5\nAnn Lee,2,5\nAnn_Lee,3,5\n李,4,5\n", encoding="utf-8")
    with Graph(tmp_path) as graph:
        names = ["u17", "Ann_Lee_2", "Ann_Lee", "u_"]
        fixes = [graph.record(NavSatFix, f"users/{name}/position") for name in names]
        users = graph.start("users", file=str(path))
        graph.wait_for(lambda: all(fixes), "a fix from each user")
        assert [(f[0].latitude, f[0].status.status) for f in fixes] == [
            (i, 0) for i in (1, 2, 3, 4)
        ]
        assert "'Ann Lee' is Ann_Lee_2" in users.output


@pytest.mark.slow
def test_a_crowd_goes_out_as_one_list(tmp_path, shared):
    pytest.importorskip("pyproj", reason="GPS users need pyproj")
    with Graph(tmp_path) as graph:
        lists = graph.record(PoseArray, "users")
        graph.start("users", file=str(shared / "real/users-melbcbd-generated.csv"))
        poses = graph.wait_for(lambda: lists, "the list")[0].poses
    assert len(poses) == 816 and 500 < max(abs(pose.position.x) for pose in poses) < 3000


def test_a_missing_file_is_one_line_and_exit_2(tmp_path):
    with Graph(tmp_path) as graph:
        users = graph.start("users", file="nowhere.csv")
        assert users.wait() == 2
        assert "nowhere.csv" in users.output and "Traceback" not in users.output


@pytest.mark.slow
def test_an_absent_track_keeps_its_number_in_a_list(tmp_path):
    rows = [f"{999 if index == 1 else 0},p{index},{index},0" for index in range(201)]
    (tmp_path / "tracks.csv").write_text("\n".join(["t,id,x,y", *rows]))
    with Graph(tmp_path) as graph:
        lists = graph.record(PoseArray, "users")
        graph.start("users", tracks="tracks.csv")
        east_m = [pose.position.x for pose in graph.wait_for(lambda: lists, "the list")[0].poses]
    assert np.array_equal(east_m, [0, np.nan, *range(2, 201)], equal_nan=True)


@pytest.mark.slow
def test_users_about_an_origin_stay_on_the_ground_when_the_vehicle_has_another(tmp_path):
    pytest.importorskip("pyproj", reason="an origin needs pyproj")
    (tmp_path / "users.csv").write_text("id,x,y\na,10,0\n")
    with Graph(tmp_path) as graph:
        seen = graph.record(PointStamped, "users/a/position")
        graph.publisher(NavSatFix, "origin", LATCHED).publish(fix_message(0.0, 10.001))
        graph.start("users", file="users.csv", origin=[0.0, 10.0])
        graph.wait_for(lambda: seen and abs(seen[-1].point.x + 101.32) < 0.01, "the moved user")
