"""The nodes avoid two parts of Fast DDS: its type lookup and, in flight, its shared memory.

Both faults are too rare to provoke in a test, so these look at what a running node really uses.
"""

from support.ros import Graph  # isort: skip

import os
import socket
from pathlib import Path

import pytest
from support.planner import USERS, running_planner
from support.ports import free_port
from support.ros import FAST_DDS, executable, loopback_without_shared_memory

pytestmark = pytest.mark.skipif(not FAST_DDS, reason="needs Fast DDS")

VARIABLES = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE")
PLAIN_PROFILE = """<profiles xmlns="http://www.eprosima.com">
  <participant profile_name="mine" is_default_profile="true"><rtps/></participant>
</profiles>
"""


def looks_up_types(pid):
    names = [thread.read_text() for thread in Path(f"/proc/{pid}/task").glob("*/comm")]
    return any(name.startswith("dds.tls.") for name in names)


def planner_looks_up_types(folder, env):
    with running_planner(folder, env={"UAV_AO_NO_NUMBA": "1"} | env) as planner:
        planner.plan_for(USERS)
        return looks_up_types(planner.process.pid)


@pytest.fixture
def type_lookup(tmp_path, monkeypatch):
    for name in VARIABLES:
        monkeypatch.delenv(name, raising=False)
    with Graph(tmp_path):
        if not looks_up_types(os.getpid()):
            pytest.skip("needs Fast DDS 3, which comes with Kilted and later")


@pytest.mark.usefixtures("type_lookup")
def test_a_node_hears_a_peer_without_looking_up_its_types(tmp_path):
    assert not planner_looks_up_types(tmp_path, {})


@pytest.mark.slow
@pytest.mark.usefixtures("type_lookup")
@pytest.mark.parametrize("variable", [*VARIABLES, None])
def test_a_profile_of_the_users_own_takes_the_place_of_ours(tmp_path, variable):
    """It is named by either variable, or lies in the working folder."""
    profile = tmp_path / ("mine.xml" if variable else "DEFAULT_FASTDDS_PROFILES.xml")
    profile.write_text(PLAIN_PROFILE)
    assert planner_looks_up_types(tmp_path, {variable: str(profile)} if variable else {})


def uses_shared_memory(process):
    return "/dev/shm/fast" in Path(f"/proc/{process.pid}/maps").read_text()


def udp_addresses(process):
    """The addresses that a process listens on."""
    sockets = {os.readlink(path) for path in Path(f"/proc/{process.pid}/fd").iterdir()}
    rows = [line.split() for line in Path("/proc/net/udp").read_text().splitlines()[1:]]
    found = {row[1].partition(":")[0] for row in rows if f"socket:[{row[9]}]" in sockets}
    return {socket.inet_ntoa(bytes.fromhex(address)[::-1]) for address in found}


def start_alone(graph, name, env=None):
    """Start a node with discovery off, which keeps it local and leaves the transports to it."""
    if graph.env.get("ROS_DISTRO") == "humble":
        pytest.skip("needs a ROS that can turn discovery off: Jazzy or later")
    env = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "OFF"} | (env or {})
    url = f"mavlink_url:=udpin:127.0.0.1:{free_port()}"
    command = [executable(name), "--ros-args", "-p", url, "--log-level", "debug"]
    process = graph.run(command, name, env)
    graph.wait_for(lambda: "Node initialized" in process.output, f"{name} to start")
    return process


@pytest.mark.slow
@pytest.mark.parametrize("name", ["follower", "sim", "mavlink_bridge"])
def test_a_flying_node_keeps_out_of_shared_memory_unless_told_otherwise(tmp_path, name):
    if name != "follower":
        pytest.importorskip("rotorpy" if name == "sim" else "pymavlink", reason="needs '.[test]'")
    with Graph(tmp_path) as graph:
        told = {"FASTDDS_BUILTIN_TRANSPORTS": "DEFAULT"}
        assert not uses_shared_memory(start_alone(graph, name))
        assert uses_shared_memory(start_alone(graph, name, told))


def test_the_localhost_setting_gets_a_warning_and_the_loopback_profile_replaces_it(tmp_path):
    with Graph(tmp_path) as graph:
        plain = graph.start("follower")
        with_profile = graph.start("follower", env=loopback_without_shared_memory())
        graph.wait_for(
            lambda: all("waiting for a plan" in node.output for node in graph.processes), "both"
        )
        assert uses_shared_memory(plain) and "makes DDS use shared memory" in plain.output
        assert not uses_shared_memory(with_profile) and "shared memory" not in with_profile.output
        assert udp_addresses(with_profile) == {"127.0.0.1"}
        assert not looks_up_types(with_profile.pid)
