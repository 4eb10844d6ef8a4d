"""The planner and the follower fly the quadrotor, wherever Gazebo and its bridge are installed."""

import math
import os
import re
import signal

import numpy as np
import pytest
import yaml
from support.ros import Graph

pytest.importorskip("launch_ros", reason="needs launch_ros, which comes with a full ROS 2")

from ament_index_python.packages import get_packages_with_prefixes
from geometry_msgs.msg import Point, Pose, PoseArray, PoseStamped
from nav_msgs.msg import Odometry

from uav_ao_planner.ros.common import topics

pytestmark = pytest.mark.alone

if "ros_gz_bridge" not in get_packages_with_prefixes():
    pytest.skip("needs Gazebo: apt install ros-$ROS_DISTRO-ros-gz", allow_module_level=True)

ALTITUDE_M = 10.0
USER_M = (200.0, -80.0)
# A loaded machine runs Gazebo far below real time.
PATIENCE_S = 600.0


def time_s(message):
    return message.header.stamp.sec + message.header.stamp.nanosec * 1e-9


def xyz(vector):
    return vector.x, vector.y, vector.z


def speed_mps(odometry):
    return math.hypot(*xyz(odometry.twist.twist.linear))


def launch(graph):
    params = graph.folder / "params.yaml"
    params.write_text(yaml.safe_dump({"/**": {"ros__parameters": {"altitude_m": ALTITUDE_M}}}))
    command = ["ros2", "launch", "uav_ao_planner", "plan.launch.py", "vehicle:=gazebo"]
    command += ["gui:=false", f"namespace:={graph.namespace}", f"params_file:={params}"]
    # Gazebo ignores the ROS domain: a partition keeps it apart from any other on this machine.
    partition = f"uav_ao_test_{os.getpid()}"
    env = {"UAV_AO_NO_NUMBA": "1"}
    for prefix in ("GZ", "IGN"):
        env |= {f"{prefix}_PARTITION": partition, f"{prefix}_IP": "127.0.0.1"}
    return graph.run(command, "launch", env)


def test_flies_towards_a_user_and_hovers_once_the_follower_exits(tmp_path):
    users = PoseArray(poses=[Pose(position=Point(x=USER_M[0], y=USER_M[1]))])
    users.header.frame_id = "map"
    with Graph(tmp_path, namespace="uav1") as graph:
        publisher = graph.publisher(PoseArray, topics.USERS)
        odometry = graph.record(Odometry, topics.ODOM)
        setpoints = graph.record(PoseStamped, topics.SETPOINT_POSE)
        process = launch(graph)

        def wait_for(condition, what):
            graph.wait_for(condition, what, PATIENCE_S, lambda: publisher.publish(users))

        wait_for(lambda: odometry and odometry[-1].pose.pose.position.x > 60, "the flight east")
        assert odometry[-1].pose.pose.position.y < -10
        assert speed_mps(odometry[-1]) > 5
        flown = [message for message in odometry if time_s(message) <= time_s(setpoints[-1])]
        times_s = [time_s(message) for message in flown]
        flown_m = np.array([xyz(message.pose.pose.position) for message in flown])
        errors_m = [
            math.dist(
                xyz(setpoint.pose.position),
                [np.interp(time_s(setpoint), times_s, axis_m) for axis_m in flown_m.T],
            )
            for setpoint in setpoints
        ]
        assert max(errors_m) < 3

        (pid,) = re.findall(r"\[follower-\d+\]: process started with pid \[(\d+)\]", process.output)
        os.kill(int(pid), signal.SIGINT)
        stopped_s = time_s(odometry[-1])
        wait_for(lambda: time_s(odometry[-1]) > stopped_s + 8, "time to brake")
        assert speed_mps(odometry[-1]) < 0.2
        assert odometry[-1].pose.pose.position.z == pytest.approx(ALTITUDE_M, abs=2)
