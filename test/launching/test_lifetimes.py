"""Nodes end cleanly with their launch or their terminal, and come back when they alone die."""

from support.ros import Graph, executable  # isort: skip

import ctypes
import importlib.util
import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import GetParameters
from sensor_msgs.msg import JointState
from support.planner import odometry_message

pytestmark = pytest.mark.slow

PR_SET_CHILD_SUBREAPER = 36
STAND_IN = [sys.executable, Path(__file__).with_name("stand_in_launch.py")]
ROS2_LAUNCH = ["ros2", "launch", "uav_ao_planner", "plan.launch.py"]
needs_launch = pytest.mark.skipif(
    not (importlib.util.find_spec("launch_ros") and shutil.which("ros2")),
    reason="needs launch_ros and the ros2 command",
)
LAUNCHES = [
    pytest.param(STAND_IN, id="stand-in"),
    pytest.param(ROS2_LAUNCH, id="ros2", marks=needs_launch),
]


@pytest.fixture
def graph(tmp_path):
    """One whose orphans become this process's children, so that their exit codes can be read."""
    prctl = ctypes.CDLL(None).prctl
    assert prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0) == 0
    with Graph(tmp_path) as graph:
        graph.env["UAV_AO_NO_NUMBA"] = "1"
        yield graph
    prctl(PR_SET_CHILD_SUBREAPER, 0, 0, 0, 0)


def pids(process, name=r"\w+"):
    found = re.findall(rf"\[{name}-\d+\]: process started with pid \[(\d+)\]", process.output)
    return list(map(int, found))


def exit_code(graph, pid, each=None):
    def ended():
        return os.waitid(os.P_PID, pid, os.WEXITED | os.WNOHANG)

    return graph.wait_for(ended, f"the end of process {pid}", each=each).si_status


class Vehicle:
    """Hovers at the planned height, and hears what the follower commands."""

    def __init__(self, graph, topic="/mavros/local_position/odom"):
        self.graph, self.odometry = graph, graph.publisher(Odometry, topic)
        self.powers = graph.record(JointState, "tx_power")
        self.commands = graph.record(Twist, "cmd_vel")
        graph.wait_for(lambda: self.powers and self.is_driven(), "a flight", each=self.report)

    def report(self):
        message = odometry_message(0, 0, 0)
        message.pose.pose.position.z = 50.0
        self.odometry.publish(message)

    def is_driven(self):
        return any(self.powers[-1].effort) and self.commands and self.commands[-1] != Twist()

    def assert_is_left_at_rest(self):
        self.graph.wait_for(
            lambda: not any(self.powers[-1].effort) and self.commands[-1] == Twist(),
            "a stop, with the radio off",
        )


@pytest.mark.parametrize("launch", LAUNCHES)
@pytest.mark.parametrize("ending", ["SIGTERM", "SIGKILL", "SIGHUP"])
def test_every_node_exits_cleanly_however_its_launch_ends(graph, launch, ending):
    process = graph.run([*launch, "vehicle:=mavros", "demo:=true"], "launch")
    vehicle = Vehicle(graph)
    # A terminal that closes signals the whole job.
    (os.killpg if ending == "SIGHUP" else os.kill)(process.pid, signal.Signals[ending])
    process.wait()
    assert [exit_code(graph, pid, vehicle.report) for pid in pids(process)] == [0, 0, 0]
    vehicle.assert_is_left_at_rest()


def test_a_node_exits_cleanly_when_its_terminal_is_closed(graph):
    graph.start("planner")
    graph.start("users")
    window, terminal = os.openpty()
    command = ["setsid", "--ctty", executable("follower")]
    follower = subprocess.Popen(
        command, stdin=terminal, stdout=terminal, stderr=terminal, env=graph.env
    )
    os.close(terminal)
    try:
        with open(window):
            vehicle = Vehicle(graph, "odom")
        graph.wait_for(lambda: follower.poll() is not None, "its end", each=vehicle.report)
        assert follower.returncode == 0
        vehicle.assert_is_left_at_rest()
    finally:
        follower.kill()
        follower.wait()


def altitude_m(graph):
    request = GetParameters.Request(names=["altitude_m"])
    return graph.call(GetParameters, "planner/get_parameters", request).values[0].double_value


@pytest.mark.parametrize("command", ["by hand", pytest.param(ROS2_LAUNCH, marks=needs_launch)])
def test_under_nohup_a_node_outlasts_its_shell_and_its_terminal(graph, command):
    command = [executable("planner")] if command == "by hand" else command
    shell = graph.run(["sh", "-c", 'nohup "$@" & echo $! > pid; wait', "sh", *command], "shell")
    assert altitude_m(graph) == 50
    os.killpg(shell.pid, signal.SIGHUP)
    shell.wait()
    graph.spin_for(2.0)
    assert os.waitpid(int((graph.folder / "pid").read_text()), os.WNOHANG) == (0, 0)
    assert altitude_m(graph) == 50
    os.killpg(shell.pid, signal.SIGTERM)


PARENT = """
from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription
from launch_ros.actions import SetParametersFromFile

def generate_launch_description():
    path = get_package_share_directory("uav_ao_planner") + "/launch/plan.launch.py"
    parameters = SetParametersFromFile("scratch/parent.yaml")
    return LaunchDescription([parameters, IncludeLaunchDescription(path)])
"""


@pytest.mark.parametrize(
    "launch",
    [
        *LAUNCHES,
        pytest.param(["ros2", "launch", "./parent.launch.py"], id="parent", marks=needs_launch),
    ],
)
def test_a_planner_comes_back_as_it_was_after_every_file_is_deleted(graph, launch):
    (scratch := graph.folder / "scratch").mkdir()
    (scratch / "site.yaml").write_text("/**: {ros__parameters: {altitude_m: 33.0}}")
    (scratch / "parent.yaml").write_text("/**: {ros__parameters: {slots: 30}}")
    (graph.folder / "parent.launch.py").write_text(PARENT)
    command = [*launch, "vehicle:=mavros", "params_file:=scratch/site.yaml"]
    process = graph.run(command, "launch", {"TMPDIR": str(scratch)})
    graph.wait_for(lambda: {"planner", "follower"} <= set(graph.node.get_node_names()), "nodes")
    assert altitude_m(graph) == 33
    shutil.rmtree(scratch)
    shutil.rmtree(graph.env["ROS_LOG_DIR"])
    os.kill(pids(process, "planner")[0], signal.SIGKILL)
    graph.wait_for(lambda: len(pids(process, "planner")) > 1, "a new planner")
    client = graph.node.create_client(GetParameters, "planner/get_parameters")
    asked = []

    def ask():  # again and again, since DDS still lists the dead one
        assert len(pids(process, "planner")) == 2, "the new planner has died"
        asked.append(client.call_async(GetParameters.Request(names=["altitude_m"])))

    answers = graph.wait_for(
        lambda: [one.result() for one in asked if one.done() and one.result().values],
        "its altitude",
        each=ask,
        period_s=0.5,
    )
    assert answers[0].values[0].double_value == 33
