"""From the launch arguments to the processes to start. A wrong argument raises, so none starts."""

from __future__ import annotations

import os
import re
import shutil
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from uav_ao_planner.model.errors import InputError
from uav_ao_planner.ros.common import params_files, topics
from uav_ao_planner.ros.common.parameters import is_unset
from uav_ao_planner.ros.launching import arguments, parameters
from uav_ao_planner.ros.launching.arguments import GAZEBO_COMMANDS

PACKAGE = "uav_ao_planner"
# With a vehicle, unless margin_m is set: it covers how far an autopilot strays in calm air.
VEHICLE_MARGIN_M = 5.0
# With a vehicle. Not the simulator: a new one would be another vehicle, back on the ground.
_RESPAWNED = ("planner", "follower", "mavlink_bridge")
# On SIGTERM, SIGHUP and SIGKILL launch leaves its processes running, so Linux is asked to send each
# a Ctrl-C then. On that, Gazebo's front end also stops its server and its window.
_END_WITH_LAUNCH = "setpriv --pdeathsig INT"
# A closed terminal would end that front end before it could.
_SURVIVE_HANG_UP = "env --ignore-signal=HUP"


@dataclass(frozen=True)
class NodeProcess:
    """One node, in the terms of launch_ros's `Node`."""

    package: str
    executable: str
    namespace: str
    params_file: str
    remappings: list[tuple[str, str]]
    prefix: str
    arguments: list[str] = field(default_factory=list)
    respawn: bool = False


@dataclass
class Processes:
    """All that one use of the launch file starts, and what to warn of first."""

    nodes: list[NodeProcess]
    notes: list[str]
    gazebo_command: list[str] | None = None
    gazebo_prefix: str = ""


def processes_for(
    configurations: Mapping[str, Any], share: str, folder: str, packages: Collection[str]
) -> Processes:
    """Decide from launch's configurations, and write the nodes' params files into `folder`.

    `share` is this package's share folder, and `packages` are the installed ones.
    """
    given = arguments.given_arguments(configurations)
    namespace = arguments.full_namespace(
        configurations.get("ros_namespace") or "", given["namespace"]
    )
    vehicle, clock = given["vehicle"], _clock_parameter(given)
    remappings = _mavros_remappings(given["mavros_namespace"]) if vehicle == "mavros" else []
    users = parameters.read_users_file(given["params_file"])
    values, notes = parameters.merge(
        {f"{namespace.rstrip('/')}/{name}": clock | v for name, v in _our_nodes(given).items()},
        params_files.read_file(os.path.join(share, "config/planner.yaml")),
        parameters.read_parents(configurations.get("global_params") or ()),
        users,
    )
    if given["params_file"] and not any(section.values for section in users):
        notes.append(f"params_file: {given['params_file']} holds no settings")
    if not shutil.which("setpriv"):
        notes.append("there is no `setpriv`, so stop with Ctrl-C only, or the nodes will live on")
    started = Processes([], [*arguments.notes_on_ignored(configurations), *notes])

    def add(package: str, name: str, settings: Mapping[str, Any], **options: Any) -> None:
        path = parameters.write(settings, folder, name)
        prefix = _prefix(name, configurations)
        started.nodes.append(
            NodeProcess(package, name, namespace, path, remappings, prefix, **options)
        )

    for node, settings in values.items():
        name = node.rpartition("/")[2]
        if name == "planner" and vehicle != "none" and is_unset(settings.get("margin_m")):
            settings["margin_m"] = VEHICLE_MARGIN_M
        add(PACKAGE, name, settings, respawn=name in _RESPAWNED and vehicle != "none")
    if vehicle == "gazebo":
        _require("ros_gz_bridge", packages, "vehicle:=gazebo", "ros-gz")
        release = _gazebo_release(given["gazebo_release"])
        flags = ["-r"] if _is_true(given["gui"]) else ["-r", "-s"]  # without -r it starts paused
        world = os.path.join(share, "gazebo/world.sdf")
        started.gazebo_command = [*GAZEBO_COMMANDS[release], *flags, world]
        program = GAZEBO_COMMANDS[release][0]
        started.gazebo_prefix = _prefix(program, configurations, _SURVIVE_HANG_UP)
        bridged = os.path.join(share, f"gazebo/bridge_{release}.yaml")
        add("ros_gz_bridge", "parameter_bridge", clock | {"config_file": bridged})
    if _is_true(given["rviz"]):
        _require("rviz2", packages, "rviz:=true", "rviz2")
        layout = ["-d", os.path.join(share, "config/planner.rviz")]
        add("rviz2", "rviz2", {"use_sim_time": _on_sim_time(values)}, arguments=layout)
    return started


def _our_nodes(given: Mapping[str, str]) -> dict[str, dict[str, Any]]:
    """Return the nodes to start, each with the parameters that the arguments fix."""

    def passed_on(*names: str) -> dict[str, Any]:
        chosen = [f"{name}:={given[name]}" for name in names if given[name] != "auto"]
        return params_files.settings_for("/node", map(params_files.read_rule, chosen)).values

    nodes: dict[str, dict[str, Any]] = {"planner": {}}
    if given["vehicle"] != "none":
        nodes = {"planner": {"wait_for_odom": True}, "follower": {"require_odom": True}}
    if _is_true(given["demo"]):
        nodes["users"] = {}
    if given["vehicle"] == "sim":
        nodes["sim"] = passed_on("real_time_factor")
    if given["vehicle"] == "mavlink":
        nodes["mavlink_bridge"] = passed_on("mavlink_url", "auto_engage")
    return nodes


def _prefix(program: str, configurations: Mapping[str, Any], more: str = "") -> str:
    """Return what goes before a command. It displaces `--launch-prefix`, so it includes that."""
    ours = f"{_END_WITH_LAUNCH} {more}" if shutil.which("setpriv") else ""
    wanted = re.match(configurations.get("launch-prefix-filter", ""), program)
    return f"{ours} {configurations.get('launch-prefix', '') if wanted else ''}"


def _is_true(value: Any) -> bool:
    return str(value).lower() == "true"


def _on_sim_time(values: Mapping[str, Mapping[str, Any]]) -> bool:
    return any(_is_true(settings.get("use_sim_time")) for settings in values.values())


def _require(package: str, packages: Collection[str], purpose: str, apt_name: str) -> None:
    if package not in packages:
        raise InputError(f"{purpose} needs {package}: apt install ros-$ROS_DISTRO-{apt_name}")


def _clock_parameter(given: Mapping[str, str]) -> dict[str, Any]:
    choice = given["use_sim_time"].lower()
    if given["vehicle"] == "gazebo":
        if choice == "false":
            raise InputError("use_sim_time: cannot be false, as Gazebo flies by its own clock")
        choice = "true"
    return {} if choice == "auto" else {"use_sim_time": choice == "true"}


def _mavros_remappings(namespace: str) -> list[tuple[str, str]]:
    """Places are ENU, in the frame `map`; MAVROS turns them to and from NED."""
    prefix = namespace.rstrip("/")
    return [
        (topics.ODOM, f"{prefix}/local_position/odom"),
        (topics.SETPOINT_POSE, f"{prefix}/setpoint_position/local"),
        (topics.BATTERY, f"{prefix}/battery"),
    ]


def _gazebo_release(choice: str) -> str:
    releases = list(GAZEBO_COMMANDS) if choice == "auto" else [choice]
    # Humble's bridge speaks Fortress, and a `gz` beside it is often Gazebo Classic.
    if os.environ.get("ROS_DISTRO") == "humble":
        releases.reverse()
    for release in releases:
        if shutil.which(GAZEBO_COMMANDS[release][0]):
            return release
    programs = " or ".join(f"`{GAZEBO_COMMANDS[release][0]}`" for release in releases)
    raise InputError(f"vehicle:=gazebo needs {programs}: apt install ros-$ROS_DISTRO-ros-gz")
