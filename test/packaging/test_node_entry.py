"""What every executable does before and around its node."""

import importlib.util
import signal
import subprocess
import sys

import numpy
import pytest
import scipy
from support.ports import free_port

from uav_ao_planner.model.errors import MissingExtraError, require
from uav_ao_planner.ros.common.process import EXECUTABLES

ENTRY = "import sys, uav_ao_planner.ros.common.process as p; sys.exit(p.run_executable())"


def refusal(*arguments):
    command = [sys.executable, "-c", ENTRY, *arguments]
    done = subprocess.run(command, capture_output=True, text=True, timeout=90)
    assert done.returncode == 2
    assert "Traceback" not in done.stderr
    return done.stderr


@pytest.mark.parametrize("arguments", [(), ("plannr",)])
def test_a_wrong_name_lists_the_nodes(arguments):
    assert "planner, users, follower, sim, mavlink_bridge" in refusal(*arguments)


@pytest.mark.skipif(bool(importlib.util.find_spec("rclpy")), reason="needs a Python without ROS")
def test_without_ros_it_says_how_to_get_it():
    assert "pip install '.[ros]'" in refusal("planner")


def test_the_hint_for_a_missing_library_holds_numpy_and_scipy_where_they_are():
    with pytest.raises(MissingExtraError) as raised:
        require("no_such_library", "fast", "this")
    pins = f"numpy=={numpy.__version__} scipy=={scipy.__version__}"
    assert f"`pip install '.[fast]' {pins}`" in str(raised.value)


@pytest.fixture
def graph(tmp_path):
    from support.ros import Graph

    with Graph(tmp_path) as graph:
        yield graph


HANGS = f"""
import atexit, threading, uav_ao_planner.ros.common.process as p
p._LONGEST_EXIT_S = 1
atexit.register(threading.Event().wait)
{ENTRY}
"""


@pytest.mark.slow
def test_a_node_that_hangs_as_it_exits_is_ended(graph):
    follower = graph.run([sys.executable, "-c", HANGS, "follower"], "follower")
    graph.wait_for(lambda: "waiting for a plan" in follower.output, "the follower")
    assert follower.stop() == -signal.SIGALRM


@pytest.mark.slow
def test_so_is_one_that_hangs_after_refusing_a_setting(graph):
    command = [sys.executable, "-c", HANGS, "follower", "--ros-args", "-p", "frame_id:=5"]
    assert graph.run(command, "follower").wait() == -signal.SIGALRM


def test_a_missing_params_file_is_named(graph):
    planner = graph.start("planner", "--params-file", "absent.yaml")
    assert planner.wait() == 2
    assert "absent.yaml" in planner.output
    assert "Traceback" not in planner.output


@pytest.fixture(params=EXECUTABLES)
def name(request):
    if library := {"sim": "rotorpy", "mavlink_bridge": "pymavlink"}.get(request.param):
        pytest.importorskip(library)
    return request.param


def test_a_refused_setting_is_one_line(graph, name):
    node = graph.start(name, frame_id=5)
    assert node.wait() == 2
    assert node.output.startswith(f"{name}: frame_id: ")
    assert node.output.count("\n") == 1


@pytest.mark.slow
def test_repeated_stop_signals_end_it_cleanly(graph, name):
    url = f"udpin:127.0.0.1:{free_port()}"
    node = graph.start(name, mavlink_url=url, env={"UAV_AO_NO_NUMBA": "1"})
    graph.wait_for(lambda: name in graph.node.get_node_names(), "the node")
    node.may_exit = True

    def interrupt():
        node.popen.send_signal(signal.SIGINT)
        node.popen.send_signal(signal.SIGTERM)

    graph.wait_for(lambda: not node.running, "the exit", each=interrupt, period_s=0.02)
    assert node.wait() == 0
    assert "Traceback" not in node.output
