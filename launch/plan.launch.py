"""Start the planner and, if asked, simulated users, a vehicle and RViz.

`ros2 launch uav_ao_planner plan.launch.py --show-args` lists the arguments. What to start is
decided in uav_ao_planner.ros.launching; this file only turns that into launch's actions.
"""

from __future__ import annotations

import logging
import os
import sys
from collections.abc import Callable

from ament_index_python.packages import get_package_share_directory, get_packages_with_prefixes
from launch import Action, LaunchContext, LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    GroupAction,
    OpaqueFunction,
    Shutdown,
    UnsetLaunchConfiguration,
)
from launch.events.process import ProcessExited
from launch.logging import get_logger, launch_config
from launch_ros.actions import Node

from uav_ao_planner.ros.launching.arguments import (
    ARGUMENTS,
    launched_alone,
    mark_spent,
    refuse_near_misses,
)
from uav_ao_planner.ros.launching.processes import PACKAGE, NodeProcess, processes_for

BAD_INPUT_EXIT_CODE = 2


def generate_launch_description() -> LaunchDescription:
    declarations = [
        DeclareLaunchArgument(name, default_value=default, choices=choices, description=description)
        for name, (default, choices, description) in ARGUMENTS.items()
    ]
    # In a group, so that our defaults do not become those of a launch file beside this one.
    return LaunchDescription([GroupAction(declarations), OpaqueFunction(function=_start)])


def _start(context: LaunchContext) -> list[Action]:
    launch_config.get_log_file_handler().addFilter(_has_log_folder)
    if launched_alone(sys.argv, PACKAGE, __file__):
        refuse_near_misses(context.launch_configurations)
    started = processes_for(
        context.launch_configurations,
        get_package_share_directory(PACKAGE),
        launch_config.log_dir,
        get_packages_with_prefixes(),
    )
    mark_spent(context.launch_configurations)
    for note in started.notes:
        get_logger(PACKAGE).warning(note)
    gazebo = started.gazebo_command
    return [
        *map(_node, started.nodes),
        *([_gazebo(gazebo, started.gazebo_prefix)] if gazebo else []),
    ]


def _has_log_folder(_record: logging.LogRecord) -> bool:
    """Make it again if it was deleted: launch would raise at its next line, and respawn nothing."""
    try:
        os.makedirs(launch_config.log_dir, exist_ok=True)
    except OSError:
        return False
    return True


def _node(node: NodeProcess) -> Action:
    ours = node.package == PACKAGE
    action = Node(
        package=node.package,
        executable=node.executable,
        name=node.executable if ours else None,
        namespace=node.namespace,
        parameters=[node.params_file],
        remappings=node.remappings,
        arguments=node.arguments,
        prefix=node.prefix,
        exec_name=node.executable,  # or the log would call it after the prefix
        output="screen",
        respawn=node.respawn,
        respawn_delay=2.0,
        on_exit=_end_launch_if_refused(node.executable) if ours else None,
    )
    # A parent's parameters are in our file already, and its own files may be gone by a respawn.
    return GroupAction([UnsetLaunchConfiguration("global_params"), action]) if ours else action


def _gazebo(command: list[str], prefix: str) -> ExecuteProcess:
    return ExecuteProcess(
        cmd=command,
        name="gazebo",
        prefix=prefix,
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
