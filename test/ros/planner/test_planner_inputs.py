"""Every way for positions to reach the planner: good, bad, too many and too fast."""

from support.ros import rclpy  # isort: skip

import math
import sys

import numpy as np
import pytest
from geometry_msgs.msg import PointStamped, PoseStamped
from sensor_msgs.msg import NavSatFix
from std_msgs.msg import String
from support.planner import (
    EVERY_PLAN,
    LIMITS,
    USERS,
    fix_message,
    list_message,
    odometry_message,
    point_message,
    running_planner,
)
from visualization_msgs.msg import MarkerArray


def watch_users(planner):
    """Returns a function that gives the positions planned for last, as the markers show them."""
    scenes = planner.graph.record(MarkerArray, "markers", EVERY_PLAN)
    return lambda: [(p.x, p.y) for scene in scenes[-1:] for p in scene.markers[1].points]


def near(places_m, expected_m):
    return np.shape(places_m) == np.shape(expected_m) and np.allclose(places_m, expected_m, 0, 0.5)


def test_takes_every_message_type_from_any_publisher(tmp_path):
    pytest.importorskip("pyproj", reason="GPS users need pyproj")
    with running_planner(tmp_path, {}, origin={"lat": 0.0, "lon": 10.0}) as planner:
        users_m = watch_users(planner)
        best_effort = planner.graph.publisher(
            PointStamped, "users/a/position", rclpy.qos.qos_profile_sensor_data
        )
        planner.each = lambda: best_effort.publish(point_message(1, 2, frame_id=""))
        planner.messages = {
            "users/b/position": PoseStamped(pose=list_message([(30, -40)]).poses[0]),
            "users/c/position": odometry_message(-50, 60, 0),
            "users/d/position": fix_message(0.001, 10.002),
            "users": list_message([(70, 80), (-90, -10)]),
        }
        planner.plan_for(["a", "b", "c", "d", "u0", "u1"])
        expected_m = [(1, 2), (30, -40), (-50, 60), (222.6, 110.6), (70, 80), (-90, -10)]
        planner.wait_for(lambda: near(users_m(), expected_m), "every user in its place")

        planner.messages["users"] = list_message([(70, 80)])
        planner.plan_for(["a", "b", "c", "d", "u0"])

        planner.withdraw("users/b/position")
        planner.wait_for(lambda: planner.report["user_topics"] == "3", "the topic to be let go")
        planner.messages["users/b/position"] = point_message(5, 6)
        planner.wait_for(lambda: near(users_m()[1], (5, 6)), "the user's new type of message")


@pytest.mark.slow
def test_gps_users_stand_about_their_centre_until_the_autopilot_gives_its_origin(tmp_path):
    pytest.importorskip("pyproj", reason="GPS users need pyproj")
    with running_planner(tmp_path, {}) as planner:
        users_m = watch_users(planner)
        planner.messages["users/a/position"] = fix_message(0.001, 10.002)
        planner.wait_for(lambda: near(users_m(), [(0, 0)]), "the user at the centre")
        planner.messages["odom"] = odometry_message(0, 0, 0)
        planner.says("no origin")
        planner.graph.publisher(NavSatFix, "origin", EVERY_PLAN).publish(fix_message(0.0, 10.0))
        planner.wait_for(lambda: near(users_m(), [(222.6, 110.6)]), "the user to be placed")
        planner.says("planning for 1 user")


@pytest.mark.slow
def test_a_user_at_rest_is_awaited_until_its_publisher_goes(tmp_path):
    with running_planner(tmp_path, {"phone": (9.0, 9.0)}, user_timeout_s=4.0) as planner:
        planner.plan_for(["phone"])
        planner.graph.spin_for(4.0, each=planner.send_all)
        planner.users = {}
        planner.latch("users/mast/position", point_message(0, 0))
        planner.graph.spin_for(5.0)
        assert sorted(planner.next_plan().user_ids) == ["mast", "phone"]
        planner.withdraw("users/phone/position")
        planner.plan_for(["mast"])


def test_bad_messages_are_dropped_with_throttled_warnings(tmp_path):
    bad = {
        "users/nan/position": (point_message(math.nan, 0), "x: expected a finite number"),
        "users/far/position": (point_message(0, 1e300), "y: 1e+300 is outside"),
        "users/frame/position": (point_message(0, 0, "base_link"), "wrong frame: 'base_link'"),
        "users/nofix/position": (fix_message(1.0, 2.0, status=-1), "no fix"),
        "users/pole/position": (fix_message(91.0, 2.0), "lat: 91 is outside"),
        "users/text/position": (String(data="here"), "type: std_msgs/msg/String is not one of"),
        "users": (list_message([(math.inf, 0), (5, 5)]), "u0: x: expected a finite number"),
        "odom": (odometry_message(0, math.nan, 0), "a value is not finite"),
    }
    with running_planner(tmp_path) as planner:
        planner.messages = {topic: message for topic, (message, _) in bad.items()}
        warnings = [f"ignoring {topic}: {reason}" for topic, (_, reason) in bad.items()]
        planner.wait_for(lambda: all(w in planner.process.output for w in warnings), "warnings")
        assert planner.plan_for([*USERS, "u1"]).faults(LIMITS) == []
        planner.wait_for(lambda: int(planner.report["dropped_messages"]) > 200, "many drops")
        assert planner.report["odometry"] == "none" and "ignoring" in planner.report["message"]
        log = planner.process.output
        for warning in warnings:
            times_s = [float(line.split()[1][1:-1]) for line in log.splitlines() if warning in line]
            assert len(times_s) <= 2 + (times_s[-1] - times_s[0]) / 5


@pytest.mark.slow
def test_user_topics_are_bounded_and_silent_ones_give_up_their_place(tmp_path):
    users = {f"a{index}": (10.0 * index, 0.0) for index in range(12)}
    with running_planner(tmp_path, users, max_user_topics=4) as planner:
        planner.says("max_user_topics: 8 more than the 4 allowed")
        served = planner.next_plan(lambda plan: len(plan.user_ids) == 4).user_ids
        assert max(int(report["user_topics"]) for report in planner.reports) == 4

        last = max(users.keys() - set(served))
        planner.users = {last: users[last]}
        assert planner.set("user_timeout_s", 1.5).successful
        planner.plan_for([last])


@pytest.mark.slow
def test_users_are_bounded_and_a_huge_list_is_refused_unread(tmp_path):
    with running_planner(tmp_path, {}, max_users=5) as planner:
        planner.messages["users"] = list_message([(index, 0) for index in range(9)])
        planner.says("there are already max_users = 5 users (and 3 more)")
        planner.plan_for(["u0", "u1", "u2", "u3", "u4"])
        assert planner.set("max_users", 2).successful
        planner.plan_for(["u0", "u1"])
        huge = list_message([(0, 0)])
        huge.poses *= 10_100
        planner.messages["users"] = rclpy.serialization.serialize_message(huge)
        planner.says("bytes are over the limit")


FLOOD = """
import rclpy, rclpy.serialization
from geometry_msgs.msg import Point, PointStamped
rclpy.init()
node = rclpy.create_node("flood")
qos = rclpy.qos.qos_profile_sensor_data
streams = [
    (node.create_publisher(PointStamped, f"users/{name}/position", qos),
     rclpy.serialization.serialize_message(PointStamped(point=Point(x=x))))
    for name, x in (("loud", 40.0), ("broken", float("nan")))
]
while True:
    for publisher, message in streams:
        publisher.publish(message)
"""


@pytest.mark.slow
def test_keeps_planning_and_answering_through_a_flood(tmp_path):
    with running_planner(tmp_path) as planner:
        planner.graph.run([sys.executable, "-c", FLOOD], "flood")
        for _ in range(5):
            assert planner.plan_for([*USERS, "loud"]).faults(LIMITS) == []
        planner.users["quiet"] = (0.0, -50.0)
        planner.plan_for([*USERS, "loud", "quiet"])
        assert planner.set("slots", 20).successful
        planner.next_plan(lambda plan: len(plan.power_w) == 20)
        assert int(planner.says("ignoring users/broken")["dropped_messages"]) > 0
