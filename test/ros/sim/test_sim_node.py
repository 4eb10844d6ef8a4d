"""The `sim` node alone: its clock, its battery and its transform."""

import numpy as np
import pytest
from support.ros import Graph

# isort: split
from nav_msgs.msg import Odometry
from sensor_msgs.msg import BatteryState
from std_msgs.msg import Bool, Header
from trajectory_msgs.msg import MultiDOFJointTrajectory

from uav_ao_planner.flight.follow.motion import Setpoint
from uav_ao_planner.ros.common import topics
from uav_ao_planner.ros.common.messages import stamp_s
from uav_ao_planner.ros.common.vehicle_transform import transform_of
from uav_ao_planner.ros.follower.messages import fill, setpoint_message, vector_of

pytest.importorskip("rotorpy", reason="needs rotorpy: pip install '.[sim]'")

HOVER = Setpoint(np.array([0, 0, 3.0]), np.zeros(3), np.zeros(3), 0.0)


@pytest.mark.slow
def test_an_empty_battery_lands_it_whatever_the_setpoints_say(tmp_path):
    with Graph(tmp_path) as graph:
        odometry = graph.record(Odometry, topics.ODOM)
        batteries = graph.record(BatteryState, topics.BATTERY)
        in_control = graph.record(Bool, topics.IN_CONTROL, topics.LATCHED_QOS)
        setpoints = graph.publisher(MultiDOFJointTrajectory, topics.SETPOINT)
        sim = graph.start("sim", battery_s=4)

        def wait_for(condition, what, frame_id="map"):
            message = setpoint_message(HOVER, Header(frame_id=frame_id))
            graph.wait_for(condition, what, each=lambda: setpoints.publish(message))

        wait_for(lambda: batteries and "in frame 'odom'" in sim.output, "a warning", "odom")
        assert batteries[-1].percentage == 1
        assert not in_control
        wait_for(lambda: in_control, "the failsafe")
        wait_for(lambda: odometry[-1].pose.pose.position.z < 0.01, "the ground")
        assert not in_control[-1].data
        assert "the battery is empty" in sim.output
        assert max(message.pose.pose.position.z for message in odometry) > 2
        left = [message.percentage for message in batteries]
        assert left == sorted(left, reverse=True)
        assert left[-1] == 0
        assert any(0 < share < 1 for share in left)


def test_a_new_one_does_not_leap_at_a_setpoint_that_was_meant_for_the_last(tmp_path):
    with Graph(tmp_path) as graph:
        odometry = graph.record(Odometry, topics.ODOM)
        setpoints = graph.publisher(MultiDOFJointTrajectory, topics.SETPOINT)
        graph.start("sim")
        graph.wait_for(lambda: odometry and setpoints.get_subscription_count(), "the simulator")
        began_s = stamp_s(odometry[-1].header.stamp)
        message = setpoint_message(HOVER, Header(frame_id="map"))
        graph.wait_for(
            lambda: odometry[-1].pose.pose.position.z > 0.05,
            "the take-off",
            each=lambda: setpoints.publish(message),
            period_s=0.02,
        )
        assert stamp_s(odometry[-1].header.stamp) - began_s > 1


def test_its_clock_waits_for_each_setpoint(tmp_path):
    with Graph(tmp_path) as graph:
        odometry = graph.record(Odometry, topics.ODOM, 100)
        setpoints = graph.publisher(MultiDOFJointTrajectory, topics.SETPOINT)
        graph.start("sim", use_sim_time=True, real_time_factor=50)

        def answer():
            if odometry:
                setpoints.publish(setpoint_message(HOVER, odometry[-1].header))

        def has_lifted():
            return odometry and odometry[-1].pose.pose.position.z > 1

        graph.wait_for(has_lifted, "the climb", each=answer, period_s=0.02)
        answer()
        answered_s = stamp_s(odometry[-1].header.stamp)
        graph.spin_for(1)
        assert stamp_s(odometry[-1].header.stamp) <= answered_s + 0.041


@pytest.mark.parametrize(("namespace", "body"), [("/", "base_link"), ("/a/b", "a/b/base_link")])
def test_the_transform_is_the_pose_and_each_vehicle_has_a_body_frame_of_its_own(namespace, body):
    odometry = Odometry(header=Header(frame_id="odom"), child_frame_id="base_link")
    fill(odometry.pose.pose.position, np.array([1, -2, 3]))
    odometry.pose.pose.orientation.z, odometry.pose.pose.orientation.w = 0.6, 0.8
    stamped = transform_of(odometry, namespace)
    assert (stamped.header, stamped.child_frame_id) == (odometry.header, body)
    assert vector_of(stamped.transform.translation).tolist() == [1, -2, 3]
    assert stamped.transform.rotation == odometry.pose.pose.orientation
