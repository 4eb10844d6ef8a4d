"""One params file for each node, merged from the defaults, a parent, the user and the arguments."""

from __future__ import annotations

import importlib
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
    forced: Mapping[str, Mapping[str, Any]], beneath: Sources, users: Sequence[Section]
) -> tuple[dict[str, dict[str, Any]], list[str]]:
    """Return each node's values, and a note on every setting of the user's that no node takes.

    `forced` has the full name of each node to start, with the values that the arguments fix.
    """
    values, notes, own = {}, [], {}
    for node, fixed in forced.items():
        own[node] = given = params_files.settings_for(node, [users])
        values[node] = params_files.settings_for(node, [*beneath, users]).values | dict(fixed)
        notes += given.notes
        notes += [
            f"{name} in {given.sections[name]} gives way to the launch arguments, for {node}"
            for name, value in fixed.items()
            if given.values.get(name, value) != value
        ]
    known = {node: _parameter_names(node) for node in forced}
    for section in users:
        takers = [node for node, given in own.items() if section in given.used]
        names = {name for node in takers for name in known[node]}
        if takers:
            unknown = (name for name in section.values if name not in names)
            notes += [f"{section}: {params_files.unknown_note(name, names)}" for name in unknown]
        elif section.values:
            notes.append(params_files.unused_note(section, forced))
    for node, given_values in values.items():
        values[node] = {name: v for name, v in given_values.items() if name in known[node]}
    return values, list(dict.fromkeys(notes))


def write(values: Mapping[str, Any], folder: str, name: str) -> str:
    """Write a params file that no other node shares, and return its path."""
    body = {key: params_files.as_ros_value(value) for key, value in values.items()}
    with tempfile.NamedTemporaryFile(
        "w", encoding="utf-8", dir=folder, prefix=f"{name}_", suffix=".yaml", delete=False
    ) as file:
        yaml.safe_dump({EVERY_NODE: {"ros__parameters": body}}, file)
    return file.name


def _parameter_names(node: str) -> set[str]:
    options = importlib.import_module(EXECUTABLES[node.rpartition("/")[2]]).OPTIONS
    return {*BUILT_IN, *(option.name for option in options)}
