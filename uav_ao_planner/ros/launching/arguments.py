"""The launch file's arguments, and which of a parent launch file's values are meant for it."""

from __future__ import annotations

import difflib
import itertools
import os
from collections.abc import Iterable, Mapping, MutableMapping, Sequence
from typing import Any

from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.scenario_fields import KEYS
from uav_ao_planner.model.spelling import SAFETY, nearest_safety_key

BOOLEAN = ["true", "false", "True", "False"]
VEHICLES = ["none", "sim", "mavlink", "mavros", "gazebo"]
GAZEBO_COMMANDS = {"harmonic": ["gz", "sim"], "fortress": ["ign", "gazebo"]}

# name: (default, choices, description). "auto" leaves the choice to the params file or the node.
ARGUMENTS: dict[str, tuple[str, list[str] | None, str]] = {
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


class _Spent(str):
    """A value that an earlier include has used. Passing it again makes a plain str of it."""


def given_arguments(configurations: Mapping[str, Any]) -> dict[str, str]:
    """Return every argument's value: its default, unless it was set for this include."""
    fresh = {name: v for name, v in configurations.items() if not isinstance(v, _Spent)}
    return {name: fresh.get(name, default) for name, (default, _, _) in ARGUMENTS.items()}


def mark_spent(configurations: MutableMapping[str, Any]) -> None:
    """Keep the next include from inheriting this one's arguments.

    Launch leaves them among the parent's own, which others may still read, so they cannot be
    removed. The clock is the same for all, and is inherited.
    """
    for name in ARGUMENTS.keys() & configurations.keys() - {"use_sim_time"}:
        configurations[name] = _Spent(configurations[name])


def notes_on_ignored(configurations: Mapping[str, Any]) -> Iterable[str]:
    """Launch ignores unknown arguments. They may be an including file's, so we only point out."""
    for name, value in configurations.items():
        if name in ARGUMENTS:
            if isinstance(value, _Spent) and value != ARGUMENTS[name][0]:
                yield f"ignoring {name}:={value}, left by an earlier include; pass it to use it"
        elif name in KEYS:
            yield f"ignoring {name}:=, which is a ROS parameter: put it in a params_file"
        elif meant := _meant(name):
            yield f"ignoring {name}:=; {_hint(meant)}"


def refuse_near_misses(names: Iterable[str]) -> None:
    """Raise if one stands for a safety setting, or for the file that holds them all.

    Only for names that cannot be an including file's own.
    """
    for name in names:
        if name not in (*ARGUMENTS, *KEYS) and (meant := _meant(name)) in (*SAFETY, "params_file"):
            raise InputError(f"there is no argument {name}:=; {_hint(str(meant))}")


def launched_alone(command_line: Sequence[str], package: str, launch_file: str) -> bool:
    """Whether `ros2 launch` was given this very file, so that no other includes it."""
    by_name = (package, os.path.basename(launch_file)) in itertools.pairwise(command_line)
    return by_name or os.path.realpath(launch_file) in map(os.path.realpath, command_line)


def _meant(name: str) -> str | None:
    near = difflib.get_close_matches(name, ARGUMENTS, 1, 0.8) if name != "ros_namespace" else []
    return near[0] if near else nearest_safety_key(name)


def _hint(meant: str) -> str:
    form = f"{meant}:=" if meant in ARGUMENTS else f"'{meant}', which goes in a params_file"
    return f"did you mean {form}?"


def full_namespace(pushed: str, own: str) -> str:
    """Return ours under a parent's. A parent that pushes its own `namespace` gets it once."""
    if own.startswith("/"):
        pushed = ""
    above, below = ([part for part in name.split("/") if part] for name in (pushed, own))
    if below and above[-len(below) :] == below:
        below = []
    return "/" + "/".join(above + below)
