"""Start the planner and, if asked, simulated users, a vehicle and RViz.

`ros2 launch uav_ao_planner plan.launch.py --show-args` lists the arguments.
"""

from __future__ import annotations

import difflib
import os
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any

import yaml
from ament_index_python.packages import get_package_share_directory, get_packages_with_prefixes
from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, LogInfo, OpaqueFunction, Shutdown
from launch.events.process import ProcessExited
from launch.logging import launch_config
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from uav_ao_planner.model.settings import SETTINGS
from uav_ao_planner.ros.common import topics

PACKAGE = "uav_ao_planner"
BOOLEAN = ["true", "false", "True", "False"]
VEHICLES = ["none", "sim", "mavlink", "mavros", "gazebo"]
GAZEBO_COMMANDS = {"harmonic": ["gz", "sim"], "fortress": ["ign", "gazebo"]}
BAD_INPUT_EXIT_CODE = 2

# name: (default, choices, description). "auto" leaves the choice to the params file or the node.
ARGUMENTS = {
    "demo": ("false", BOOLEAN, "Add simulated users who walk about."),
    "vehicle": ("none", VEHICLES, "What flies the plan."),
    "namespace": ("", None, "Namespace of every node and topic."),
    "params_file": ("", None, "ROS parameters for all nodes, applied over config/planner.yaml."),
    "use_sim_time": ("auto", ["auto", *BOOLEAN], "Follow /clock; with Gazebo, always."),
    "rviz": ("false", BOOLEAN, "Show the users and the plan in RViz."),
    "real_time_factor": ("auto", None, "vehicle:=sim, use_sim_time:=true: top speed of /clock."),
    "mavlink_url": (
        "auto",
        None,
        "vehicle:=mavlink: udpin:HOST:PORT, udpout:HOST:PORT, tcp:HOST:PORT or serial:DEVICE:BAUD.",
    ),
    "auto_engage": ("auto", ["auto", *BOOLEAN], "vehicle:=mavlink: arm and take off unprompted."),
    "mavros_namespace": ("/mavros", None, "vehicle:=mavros: where MAVROS's topics are."),
    "gazebo_release": ("auto", ["auto", *GAZEBO_COMMANDS], "vehicle:=gazebo: which Gazebo."),
    "gui": ("true", BOOLEAN, "vehicle:=gazebo: open Gazebo's window."),
}


def generate_launch_description() -> LaunchDescription:
    declarations = [
        DeclareLaunchArgument(name, default_value=default, choices=choices, description=description)
        for name, (default, choices, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=_start)])


def _start(context: LaunchContext) -> list[Action]:
    """Every check raises before this returns, so a wrong argument starts nothing."""
    given = context.launch_configurations
    vehicle = given["vehicle"]
    flies = vehicle != "none"
    clock = _clock_parameter(given)
    # With a namespace, launch_ros files our parameters under the node's own name, where they
    # outrank the params files.
    namespace = given["namespace"] or given.get("ros_namespace", "/")
    remappings = _mavros_remappings(given["mavros_namespace"]) if vehicle == "mavros" else []

    def ours(name: str, parameters: dict[str, Any], **options: Any) -> Node:
        return Node(
            package=PACKAGE,
            executable=name,
            name=name,
            namespace=namespace,
            parameters=[
                *_params_files(name, given["params_file"]),
                *filter(None, [clock | parameters]),
            ],
            remappings=remappings,
            output="screen",
            on_exit=_end_launch_if_refused(name),
            **options,
        )

    def theirs(package: str, name: str, parameters: dict[str, Any], **options: Any) -> Node:
        return Node(
            package=package,
            executable=name,
            namespace=namespace,
            parameters=[*filter(None, [clock | parameters])],
            **options,
        )

    actions: list[Action] = _notes_on_ignored_arguments(given)
    if flies:
        # Only the planner may come back: the follower flies its last loop meanwhile, whereas a new
        # bridge would engage a second time.
        actions.append(ours("planner", {"wait_for_odom": True}, respawn=True, respawn_delay=2.0))
        actions.append(ours("follower", {"require_odom": True}))
    else:
        actions.append(ours("planner", {}))
    if _is_true(given["demo"]):
        actions.append(ours("users", {}))
    if vehicle == "sim":
        actions.append(ours("sim", _passed_on(given, "real_time_factor")))
    if vehicle == "mavlink":
        actions.append(ours("mavlink_bridge", _passed_on(given, "mavlink_url", "auto_engage")))
    if vehicle == "gazebo":
        _require_package("ros_gz_bridge", "vehicle:=gazebo", "ros-gz")
        release = _gazebo_release(given["gazebo_release"])
        bridge = {"config_file": _shared(f"gazebo/bridge_{release}.yaml")}
        actions.append(_gazebo(release, _is_true(given["gui"])))
        actions.append(theirs("ros_gz_bridge", "parameter_bridge", bridge, output="screen"))
    if _is_true(given["rviz"]):
        _require_package("rviz2", "rviz:=true", "rviz2")
        layout = ["-d", _shared("config/planner.rviz")]
        actions.append(theirs("rviz2", "rviz2", {}, arguments=layout, remappings=remappings))
    return actions


def _is_true(value: str) -> bool:
    return value.lower() == "true"


def _shared(relative: str) -> str:
    return os.path.join(get_package_share_directory(PACKAGE), relative)


def _require_package(package: str, purpose: str, apt_name: str) -> None:
    if package not in get_packages_with_prefixes():
        raise RuntimeError(f"{purpose} needs {package}: apt install ros-$ROS_DISTRO-{apt_name}")


def _params_files(node_name: str, params_file: str) -> list[str]:
    defaults = _shared("config/planner.yaml")
    if not params_file:
        return [defaults]
    path = Path(params_file).expanduser().absolute()
    # launch_ros would only warn, and the vehicle would fly without its fence.
    if not path.is_file():
        raise RuntimeError(f"params_file: there is no file {path}")
    # ROS ranks sections by where their names first appear, not by file, so our `/**/planner` would
    # beat the user's `/**`. Defaults that all stand under `/**` lose to any section of theirs.
    sections = yaml.safe_load(Path(defaults).read_text())
    values = {}
    for name in ("/**", f"/**/{node_name}"):
        values.update(sections.get(name, {}).get("ros__parameters", {}))
    flattened = Path(launch_config.log_dir, f"{node_name}_defaults.yaml")
    flattened.write_text(yaml.safe_dump({"/**": {"ros__parameters": values}}))
    return [str(flattened), str(path)]


def _clock_parameter(given: dict[str, str]) -> dict[str, Any]:
    choice = given["use_sim_time"].lower()
    if given["vehicle"] == "gazebo":
        if choice == "false":
            raise RuntimeError("use_sim_time: cannot be false, as Gazebo flies by its own clock")
        choice = "true"
    return {} if choice == "auto" else {"use_sim_time": choice == "true"}


def _passed_on(given: dict[str, str], *names: str) -> dict[str, Any]:
    """Those of these arguments that were given, as parameters; the node checks their values."""
    return {name: LaunchConfiguration(name) for name in names if given[name] != "auto"}


def _mavros_remappings(namespace: str) -> list[tuple[str, str]]:
    """Both topics are ENU, in the frame `map`; MAVROS turns them to and from NED."""
    prefix = namespace.rstrip("/")
    return [
        (topics.ODOM, f"{prefix}/local_position/odom"),
        (topics.SETPOINT_POSE, f"{prefix}/setpoint_position/local"),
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
    raise RuntimeError(f"vehicle:=gazebo needs {programs}: apt install ros-$ROS_DISTRO-ros-gz")


def _gazebo(release: str, gui: bool) -> ExecuteProcess:
    # Without -r the world starts paused.
    flags = ["-r"] if gui else ["-r", "-s"]
    return ExecuteProcess(
        cmd=[*GAZEBO_COMMANDS[release], *flags, _shared("gazebo/world.sdf")],
        name="gazebo",
        output="screen",
        on_exit=lambda _event, context: None if context.is_shutdown else Shutdown(),
    )


def _end_launch_if_refused(name: str) -> Callable[[ProcessExited, LaunchContext], None]:
    """A node that refuses its settings at the start fails the launch; later, others fly on."""
    exit_codes = []

    def on_exit(event: ProcessExited, context: LaunchContext) -> None:
        exit_codes.append(event.returncode)
        if exit_codes == [BAD_INPUT_EXIT_CODE] and not context.is_shutdown:
            raise RuntimeError(f"{name} refused to start; its reason is above")

    return on_exit


def _notes_on_ignored_arguments(given: dict[str, str]) -> list[Action]:
    """Launch ignores unknown arguments. They may be an including file's, so we only point out."""
    notes = []
    for name in given:
        if name in SETTINGS:
            notes.append(f"ignoring {name}:=, which is a ROS parameter: put it in a params_file")
        elif name not in ARGUMENTS and (near := difflib.get_close_matches(name, ARGUMENTS, 1, 0.8)):
            notes.append(f"ignoring {name}:=; did you mean {near[0]}:=?")
    return [LogInfo(msg=note) for note in notes]
