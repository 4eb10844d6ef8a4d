"""Real trackers over DDS: wrong, far, slow, latched, remapped, and about another origin."""

from support.ros import rclpy  # noqa: F401  # isort: skip

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped
from support.planner import (
    LIMITS,
    USERS,
    fix_message,
    list_message,
    odometry_message,
    point_message,
    running_planner,
)

SQUARE = [-99.0, -99.0, 99.0, -99.0, 99.0, 99.0, -99.0, 99.0]


@pytest.fixture
def geo():
    pytest.importorskip("pyproj", reason="latitude and longitude need pyproj")


def test_strays_are_set_aside_by_name_and_return_when_they_come_right(tmp_path, geo):
    with running_planner(tmp_path, origin=[47.4, 8.5], fence=SQUARE) as planner:
        planner.messages = {
            "users/zero/position": fix_message(0.0, 0.0),
            "users/vague/position": fix_message(47.4, 8.5, variance_m2=1e8),
            "users/far/position": point_message(5e4, 0),
        }
        planner.wait_for(lambda: planner.report.get("set_aside", "").count(",") == 2, "all three")
        report = planner.says("set aside far: it is over max_user_range_m")
        assert report["level"] == DiagnosticStatus.WARN
        assert "set aside zero: its fix is at 0, 0" in report["message"]
        assert "set aside vague: its covariance" in report["message"]
        planner.plan_for(USERS)

        planner.messages = dict.fromkeys(planner.messages, fix_message(47.4, 8.5))
        planner.messages["users/far/position"] = point_message(20, 0)
        planner.plan_for([*USERS, "zero", "vague", "far"])
        assert planner.says("planning for 6 users")["level"] == DiagnosticStatus.OK

        planner.messages["users/far/position"] = point_message(2500, 0)
        assert "far is 2.5 km from" in planner.says("far takes nearly all the power")["message"]


@pytest.mark.slow
def test_a_loop_begun_for_a_wrong_first_user_moves_to_the_others(tmp_path):
    with running_planner(tmp_path, {"first": (5000, 0)}) as planner:
        assert planner.plan_for(["first"]).positions_m[0] == pytest.approx([5000, 0], abs=1)
        planner.users |= USERS
        assert np.abs(planner.plan_for(USERS).positions_m).max() < 200


@pytest.mark.slow
def test_latched_slow_and_remapped_trackers_are_served_together(tmp_path):
    remap = ("-r", "users/phone/position:=/amcl_pose")
    with running_planner(tmp_path, {}, ros_args=remap, user_timeout_s=1.0) as planner:
        planner.latch("users/mast/position", point_message(10, 0))
        planner.latch("users", list_message([(0, 30)]))
        planner.says("users/phone/position: nobody publishes on /amcl_pose")
        planner.messages["/amcl_pose"] = PoseWithCovarianceStamped()
        everyone = ["mast", "phone", "slow", "u0"]

        slow = planner.graph.publisher(type(point_message(0, 0)), "users/slow/position")
        planner.wait_for(lambda: planner.report["user_topics"] == "3", "the slow user's topic")
        planner.graph.spin_for(1, planner.send_all)
        slow.publish(point_message(-40, 0))
        planner.says("slow: reported once and timed out")
        planner.graph.spin_for(1, planner.send_all)
        slow.publish(point_message(-40, 0))
        planner.plan_for(everyone)
        planner.graph.spin_for(1.5, planner.send_all)
        assert planner.plans[-1].user_ids == everyone

        planner.withdraw("users/mast/position")
        planner.plan_for(["phone", "u0"])


def test_a_site_in_degrees_waits_for_an_origin_and_stays_on_the_ground(tmp_path, geo):
    corners = [(0, 10), (0, 10.001), (0.001, 10.001), (0.001, 10)]  # 111 m a side
    fence = str([{"lat": lat, "lon": lon} for lat, lon in corners])
    with running_planner(tmp_path, {"a": (500, 0)}, fence=fence) as planner:
        planner.says("an origin (the parameter, or /origin) to place the site")
        assert not planner.plans
        for lon, east_m in ((10.0, 111.32), (10.002, -111.32)):
            planner.latch("origin", fix_message(0.0, lon))
            planner.next_plan(lambda plan, x=east_m: abs(plan.positions_m[:, 0].max() - x) < 1)
        planner.says("the vehicle's origin moved 223 m")


@pytest.mark.slow
def test_the_vehicle_s_origin_beats_the_parameter_and_the_site_keeps_its_place(tmp_path, geo):
    with running_planner(tmp_path, {}, origin=[0.0, 10.0], fence=SQUARE) as planner:
        planner.latch("origin", fix_message(0.0, 10.0005))  # 55.7 m to the east
        planner.logs("x -155 to 43")
        planner.messages["odom"] = odometry_message(0, 0, LIMITS["altitude_m"])
        planner.messages["users/a/position"] = fix_message(0.0002, 10.0)
        plan = planner.next_plan()
        assert plan.positions_m[-1] == pytest.approx([-55.7, 22.1], abs=2)
        planner.users = {"b": (0, 0)}
        planner.says("the vehicle's origin is 56 m from the origin parameter")
