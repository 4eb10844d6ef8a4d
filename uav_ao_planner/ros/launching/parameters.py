"""One params file for each node, merged from the defaults, a parent, the user and the arguments."""

from __future__ import annotations

import importlib
import itertools
import os
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from uav_ao_planner.model.errors import InputError
from uav_ao_planner.ros.common import params_files
from uav_ao_planner.ros.common.params_files import BUILT_IN, EVERY_NODE, Section
from uav_ao_planner.ros.common.process import EXECUTABLES

Sources = Sequence[Sequence[Section]]


def read_users_file(params_file: str) -> list[Section]:
    """Return the sections of `params_file:=`, if it was given."""
    if not params_file:
        return []
    path = Path(params_file).expanduser().absolute()
    if not path.is_file():
        raise InputError(f"params_file: there is no file {path}")
    return params_files.read_file(str(path))


def read_parents(global_params: Iterable[Any]) -> Sources:
    """Return what a parent's SetParameter (a pair) and SetParametersFromFile (a path) gave."""
    return [
        [Section("the parent launch file", EVERY_NODE, params_files.group_dotted(dict([entry])))]
        if isinstance(entry, tuple)
        else params_files.read_file(str(entry))
        for entry in global_params
    ]


def merge(
    forced: Mapping[str, Mapping[str, Any]],
    defaults: Sequence[Section],
    parents: Sources,
    users: Sequence[Section],
) -> tuple[dict[str, dict[str, Any]], list[str]]:
    """Return each node's values, and a note on every setting that was given and no node takes.

    `forced` has the full name of each node to start, with the values that the arguments fix.
    A near miss of a safety setting raises.
    """
    values, notes, own = {}, [], {}
    known = {node: _parameter_names(node) for node in forced}
    for node, fixed in forced.items():
        merged = params_files.settings_for(node, [defaults, *parents, users])
        if faults := list(params_files.near_misses(merged.used, known[node])):
            raise InputError(" Also, ".join(faults))
        values[node] = {k: v for k, v in (merged.values | dict(fixed)).items() if k in known[node]}
        own[node] = given = params_files.settings_for(node, [*parents, users])
        notes += given.notes
        notes += [
            f"{name} in {given.sections[name]} gives way to the launch arguments, for {node}"
            for name, value in fixed.items()
            if given.values.get(name, value) != value
        ]
    for section in itertools.chain(*parents, users):
        takers = [node for node, given in own.items() if section in given.used]
        names = {name for node in takers for name in known[node]}
        if takers:
            unknown = (name for name in section.values if name not in names)
            notes += [f"{section}: {params_files.unknown_note(name, names)}" for name in unknown]
        elif section.values:
            notes.append(params_files.unused_note(section, forced))
    return values, list(dict.fromkeys(notes))


def write(values: Mapping[str, Any], folder: str, name: str) -> str:
    """Write a params file that no other node shares, and return a path to it.

    The file stays open and the path leads through this process, so that a node that is started
    again still finds it after `folder` was deleted.
    """
    body = {key: params_files.as_ros_value(value) for key, value in values.items()}
    descriptor, path = tempfile.mkstemp(dir=folder, prefix=f"{name}_", suffix=".yaml")
    Path(path).write_text(yaml.safe_dump({EVERY_NODE: {"ros__parameters": body}}), "utf-8")
    held = f"/proc/{os.getpid()}/fd/{descriptor}"
    return held if os.path.exists(held) else path


def _parameter_names(node: str) -> set[str]:
    options = importlib.import_module(EXECUTABLES[node.rpartition("/")[2]]).OPTIONS
    return {*BUILT_IN, *(option.name for option in options)}
