"""plan.launch.py, run by the real `ros2 launch`."""

import os
import re
import shutil
import signal

import pytest
import yaml
from support.ports import free_port
from support.ros import Graph

pytest.importorskip("launch_ros", reason="needs launch_ros, which comes with a full ROS 2")
if not shutil.which("ros2"):
    pytest.skip("needs launch_ros and the ros2 command", allow_module_level=True)

from ament_index_python.packages import get_packages_with_prefixes
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry, Path
from rcl_interfaces.srv import GetParameters
from rclpy.qos import qos_profile_sensor_data
from trajectory_msgs.msg import JointTrajectory

from uav_ao_planner.ros.common import topics

pytestmark = pytest.mark.slow


@pytest.fixture
def graph(tmp_path):
    with Graph(tmp_path) as graph:
        yield graph


def launch(graph, **arguments):
    words = [f"{name}:={value}" for name, value in arguments.items()]
    command = ["ros2", "launch", "uav_ao_planner", "plan.launch.py", *words]
    return graph.run(command, "launch", {"UAV_AO_NO_NUMBA": "1"})


def params_file(graph, section="/**", **parameters):
    path = graph.folder / "my params.yaml"
    path.write_text(yaml.safe_dump({section: {"ros__parameters": parameters}}))
    return path


def started(process):
    """(name, pid) of each process that launch has started."""
    found = re.findall(r"\[(\w+)-\d+\]: process started with pid \[(\d+)\]", process.output)
    return [(name, int(pid)) for name, pid in found]


def assert_stops_cleanly(process, names):
    assert process.stop() == 0
    assert {name for name, _ in started(process)} == names
    assert process.output.count("process has finished cleanly") == len(names)
    assert "Traceback" not in process.output


def value_of(graph, node, name):
    request = GetParameters.Request(names=[name])
    return graph.call(GetParameters, f"{node}/get_parameters", request).values[0]


def test_alone_the_planner_says_what_it_waits_for(graph):
    reports = graph.record(DiagnosticArray, "/diagnostics")
    process = launch(graph, vehicel="sim", max_speed_mps=5)
    graph.wait_for(lambda: reports, "diagnostics")
    assert re.search("waiting for.*users", reports[0].status[0].message)
    assert_stops_cleanly(process, {"planner"})
    assert "did you mean vehicle:=?" in process.output
    assert "ignoring max_speed_mps:=" in process.output


def test_demo_plans_in_a_namespace_with_a_params_file(graph):
    plans = graph.record(Path, "/uav1/plan", topics.LATCHED_QOS)
    schedules = graph.record(JointTrajectory, "/uav1/power_schedule", topics.LATCHED_QOS)
    process = launch(graph, demo="true", namespace="uav1", params_file=params_file(graph, slots=30))
    graph.wait_for(lambda: plans and schedules, "a plan and its schedule")
    assert (len(plans[0].poses), len(schedules[0].points)) == (31, 30)
    assert graph.set_parameter("/uav1/planner", "slots", 20).successful
    graph.wait_for(lambda: len(plans[-1].poses) == 21, "a plan with the new setting")
    assert_stops_cleanly(process, {"planner", "users"})


@pytest.mark.parametrize("section", ["/**", "/**/planner", "planner"])
def test_a_params_file_beats_the_defaults_and_leaves_the_rest(graph, section):
    launch(graph, params_file=params_file(graph, section, max_speed_mps=5.0, altitude_m=35.0))
    assert value_of(graph, "planner", "altitude_m").double_value == 35
    assert value_of(graph, "planner", "max_speed_mps").double_value == 5
    assert value_of(graph, "planner", "max_accel_mps2").double_value > 0


@pytest.mark.alone
def test_the_simulated_vehicle_flies_and_a_dead_planner_comes_back(graph):
    pytest.importorskip("rotorpy")
    odometry = graph.record(Odometry, "odom")
    plans = graph.record(Path, "plan", topics.LATCHED_QOS)
    process = launch(graph, demo="true", vehicle="sim", use_sim_time="true", real_time_factor=2.5)
    assert value_of(graph, "sim", "real_time_factor").double_value == 2.5
    graph.wait_for(lambda: odometry and odometry[-1].pose.pose.position.z > 3, "the climb")
    assert plans[-1].header.stamp.sec < 1000, "not on the simulator's clock"

    os.kill(dict(started(process))["planner"], signal.SIGKILL)
    graph.wait_for(lambda: len(started(process)) == 5, "a new planner")
    plans.clear()
    graph.wait_for(lambda: plans, "its plan")
    assert_stops_cleanly(process, {"planner", "users", "follower", "sim"})


def test_the_bridge_s_arguments_beat_the_params_file(graph):
    pytest.importorskip("pymavlink")
    url = f"udpin:127.0.0.1:{free_port()}"
    path = params_file(graph, "/**/mavlink_bridge", auto_engage=True)
    process = launch(
        graph, vehicle="mavlink", mavlink_url=url, auto_engage="false", params_file=path
    )
    assert value_of(graph, "mavlink_bridge", "mavlink_url").string_value == url
    assert not value_of(graph, "mavlink_bridge", "auto_engage").bool_value
    assert value_of(graph, "follower", "require_odom").bool_value
    assert value_of(graph, "planner", "wait_for_odom").bool_value
    assert_stops_cleanly(process, {"planner", "follower", "mavlink_bridge"})


def test_mavros_topics_carry_odometry_in_and_setpoints_out(graph):
    # The names, types and QoS are those of MAVROS's local_position and setpoint_position plugins.
    publisher = graph.publisher(Odometry, "/mavros/local_position/odom", qos_profile_sensor_data)
    poses = graph.record(PoseStamped, "/mavros/setpoint_position/local", qos_profile_sensor_data)
    plans = graph.record(Path, "/uav1/plan", topics.LATCHED_QOS)
    process = launch(graph, demo="true", vehicle="mavros", namespace="uav1")
    odometry = Odometry(child_frame_id="base_link")
    odometry.header.frame_id = "map"
    odometry.pose.pose.position.x, odometry.pose.pose.position.y = 30.0, -70.0

    def report():
        odometry.header.stamp = graph.node.get_clock().now().to_msg()
        publisher.publish(odometry)

    graph.wait_for(lambda: plans and poses, "a plan and setpoints", each=report)
    for first in (plans[0].poses[0].pose.position, poses[0].pose.position):
        assert (first.x, first.y) == pytest.approx((30, -70), abs=0.5)
    assert_stops_cleanly(process, {"planner", "users", "follower"})


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ({"vehicle": "px4"}, "'none', 'sim', 'mavlink', 'mavros', 'gazebo'"),
        ({"demo": "maybe"}, "'true', 'false'"),
        ({"params_file": "absent.yaml"}, "params_file: there is no file"),
        ({"max_speed": 5}, "did you mean 'max_speed_mps', which goes in a params_file?"),
        ({"param_file": "site.yaml"}, "did you mean params_file:=?"),
        ({"vehicle": "gazebo", "use_sim_time": "false"}, "use_sim_time: cannot be false"),
    ],
)
def test_a_wrong_argument_starts_nothing(graph, arguments, reason):
    process = launch(graph, **arguments)
    assert process.wait() != 0
    assert reason in process.output
    assert not started(process)


@pytest.mark.parametrize(
    ("arguments", "package"),
    [({"rviz": "true"}, "rviz2"), ({"vehicle": "gazebo"}, "ros_gz_bridge")],
)
def test_a_missing_package_is_named(graph, arguments, package):
    if package in get_packages_with_prefixes():
        pytest.skip(f"needs launch_ros without {package}")
    process = launch(graph, **arguments)
    assert process.wait() != 0
    assert f"needs {package}: apt install" in process.output
    assert not started(process)


@pytest.mark.parametrize("vehicle", ["none", "mavros"])
def test_a_refused_setting_fails_the_launch(graph, vehicle):
    process = launch(graph, vehicle=vehicle, params_file=params_file(graph, slots=-4))
    assert process.wait() != 0
    assert "slots: -4 is outside" in process.output


def test_a_misspelt_fence_starts_nothing(graph):
    process = launch(graph, vehicle="mavros", params_file=params_file(graph, fense=[0, 0, 9, 9]))
    assert process.wait() != 0
    assert "did you mean 'fence'?" in process.output
    assert not started(process)


PARENT = """
from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, IncludeLaunchDescription, LogInfo
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import PushRosNamespace, SetParameter

def include(**arguments):
    path = get_package_share_directory("uav_ao_planner") + "/launch/plan.launch.py"
    return IncludeLaunchDescription(path, launch_arguments=arguments.items())

def generate_launch_description():
    return LaunchDescription([
        SetParameter("altitude_m", 33.0),
        include(namespace="uav1", demo="true", params_file="my params.yaml"),
        include(namespace="uav2"),
        GroupAction([PushRosNamespace("uav3"), include(namespace="uav3")]),
        DeclareLaunchArgument("use_sim_time", default_value="false"),
        LogInfo(msg=["the sibling has ", LaunchConfiguration("use_sim_time")]),
    ])
"""


def test_it_can_be_included_again_and_again_under_a_parent(graph):
    params_file(graph, "planner", fence=[[0, 0], [90, 0], [0, 90.5]], slots=30)
    (graph.folder / "fleet.launch.py").write_text(PARENT)
    command = ["ros2", "launch", "./fleet.launch.py", "altitude:=9"]  # may be the parent's own
    process = graph.run(command, "launch", {"UAV_AO_NO_NUMBA": "1"})
    for namespace, slots in (("uav1", 30), ("uav2", 120), ("uav3", 120)):
        assert value_of(graph, f"{namespace}/planner", "slots").integer_value == slots
        assert value_of(graph, f"{namespace}/planner", "altitude_m").double_value == 33
    assert process.stop() == 0
    assert sorted(name for name, _ in started(process)) == ["planner"] * 3 + ["users"]
    assert "the sibling has false" in process.output
    assert process.output.count("airspace in force: a fence of 3 corners") == 1


def test_ros2_param_loads_what_it_dumped(graph):
    site = {"fence": [0.0, 0.0, 90.0, 0.0, 0.0, 90.0], "origin": [47.4, 8.5], "total_power_w": 1}
    process = launch(graph, params_file=params_file(graph, **site))
    assert list(value_of(graph, "planner", "fence").double_array_value) == site["fence"]

    def ros2_param(verb, *arguments):
        tool = graph.run(
            ["ros2", "param", verb, "--no-daemon", "--spin-time", "5", "/planner", *arguments]
        )
        assert tool.wait() == 0, tool.output
        return tool.output

    ros2_param("set", "weights", '"{alice: 2}"')
    dumped = ros2_param("dump")
    (graph.folder / "dumped.yaml").write_text(dumped)
    assert graph.set_parameter("planner", "weights", "none").successful
    failed = re.findall(r"parameter (\w+) failed", ros2_param("load", "dumped.yaml"))
    assert set(failed) <= {"start_type_description_service"}  # rclpy's own, and read-only
    assert "alice" in dumped and ros2_param("dump") == dumped
    assert_stops_cleanly(process, {"planner"})
