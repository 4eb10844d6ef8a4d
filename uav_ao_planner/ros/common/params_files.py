"""Params files and `-p` rules, read so that each setting either takes effect or is reported.

ROS's own reader keeps the first of two values of different types, ranks sections by where their
names first appear, and passes over a section that fits no node, all in silence. So the nodes and
the launch file read these themselves. Nothing here needs ROS.
"""

from __future__ import annotations

import json
import os
import re
import reprlib
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import yaml

from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.spelling import nearest_key, nearest_safety_key

EVERY_NODE = "/**"
# rclpy declares these on every node, and `ros2 param dump` lists them.
BUILT_IN = ("use_sim_time", "start_type_description_service")

_BODY = "ros__parameters"
_MAY_BE_PATHS = ("fence", "keep_out", "buildings", "gain_map", "truth")
# Near misses of safety settings that Nav2, MAVROS and common drivers have, with the type there.
_OTHER_NODES_HAVE: dict[str, type] = {
    "max_accel": list,
    "max_velocity": list,
    "geofence": dict,
    "home_position": dict,
    **dict.fromkeys(("height", "speed", "accel", "max_vel", "power", "zones"), object),
}
_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_INTEGER = re.compile(r"[-+]?[0-9]{1,18}")
_REAL = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")


@dataclass(frozen=True)
class Section:
    """The settings under one heading. `source` names the file or the rule, for messages."""

    source: str
    heading: str
    values: Mapping[str, Any]
    repeats: Sequence[str] = ()  # of each key that is given again with another value, where

    @property
    def node_name(self) -> str:
        """The last part of the heading, which may be a wildcard."""
        return self.heading.rpartition("/")[2]

    @property
    def shared(self) -> bool:
        """Whether it may hold settings for other nodes than those that it is given to."""
        return "*" in self.node_name and not self.source.startswith("-p ")

    def fits(self, node: str) -> bool:
        """Whether it is for this full node name. With no leading slash, any namespace fits."""
        wildcards = {"*": "/[^/]+", "**": "(/[^/]+)*"}
        parts = filter(None, self.heading.split("/"))
        pattern = "".join(wildcards.get(part, f"/{re.escape(part)}") for part in parts)
        anywhere = "" if self.heading.startswith("/") else wildcards["**"]
        return bool(re.fullmatch(anywhere + pattern, node))

    def __str__(self) -> str:
        return f"{self.source}, section {self.heading}"


@dataclass
class NodeSettings:
    """What a node is given, the section that each value came from, and what to tell the user."""

    values: dict[str, Any] = field(default_factory=dict)
    sections: dict[str, Section] = field(default_factory=dict)
    used: list[Section] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def read_file(path: str) -> list[Section]:
    """Return a params file's sections. A path in it is relative to the file, if it is there."""
    try:
        with open(path, "rb") as file:
            root = yaml.compose(file, yaml.BaseLoader)
        found = list(_sections(root, "", set())) if root else []
    except OSError as error:
        raise InputError(f"params file {path}: {error.strerror}") from error
    except (yaml.YAMLError, RecursionError, InputError) as error:
        raise InputError(f"params file {path}: {error}") from error
    folder = os.path.dirname(os.path.abspath(path))
    for _, values, _ in found:
        for name in _MAY_BE_PATHS:
            if isinstance(value := values.get(name), list):
                values[name] = [_beside(folder, item) for item in value]
            elif value is not None:
                values[name] = _beside(folder, value)
    return [Section(path, *section) for section in found]


def read_rule(rule: str) -> list[Section]:
    """Return `[node:]name:=value` as a file of one section."""
    target, assigns, text = rule.partition(":=")
    node, _, name = target.rpartition(":")
    repeats: list[str] = []
    try:
        if not (assigns and name and (value := yaml.compose(text, yaml.BaseLoader))):
            raise InputError("expected name:=value")
        values = group_dotted({name: _value(value, set(), repeats)})
    except (yaml.YAMLError, RecursionError, InputError) as error:
        raise InputError(f"-p {reprlib.repr(rule)}: {error}") from error
    return [Section(f"-p {target}", node or EVERY_NODE, values, repeats)]


def split_arguments(arguments: Sequence[str]) -> tuple[list[str], list[list[Section]]]:
    """Return a command line without its parameters, and each file or rule that it gave."""
    readers = {"--params-file": read_file, "-p": read_rule, "--param": read_rule}
    rest, sources, for_ros, words = [], [], False, iter(arguments)
    for word in words:
        if for_ros and word in readers:
            if (argument := next(words, None)) is None:
                raise InputError(f"{word}: expected a value after it")
            sources.append(readers[word](argument))
        else:
            for_ros = word == "--ros-args" or (for_ros and word != "--")
            rest.append(word)
    return rest, sources


def settings_for(node: str, sources: Iterable[Sequence[Section]]) -> NodeSettings:
    """Merge for a full node name. A later source wins; within one, the more exact heading does."""
    merged, name = NodeSettings(), node.rpartition("/")[2]
    for sections in sources:
        fitting = [section for section in sections if section.fits(node)]
        if not any(section.node_name == name for section in fitting):
            # As `ros2 param dump` heads it, before the node was given a namespace.
            fitting += [section for section in sections if section.heading == f"/{name}"]
        merged.used += fitting
        for section in sorted(fitting, key=_exactness):
            merged.notes += [f"{section}: {repeat}" for repeat in section.repeats]
            for key, value in section.values.items():
                old, old_section = merged.values.get(key), merged.sections.get(key)
                if isinstance(old, Mapping) and isinstance(value, Mapping):
                    value = {**old, **value}
                elif old != value and any(old_section is other for other in fitting):
                    merged.notes.append(
                        f"{key} in {old_section} gives way to that in {section.heading}"
                    )
                merged.values[key], merged.sections[key] = value, section
    return merged


def near_misses(sections: Iterable[Section], known: Collection[str]) -> Iterator[str]:
    """Yield a fault for each misspelt safety setting, for a node with these parameters."""
    for section in sections:
        for name, value in section.values.items():
            if name in known or not (meant := nearest_safety_key(name)):
                continue
            for_others = meant not in known or isinstance(value, _OTHER_NODES_HAVE.get(name, ()))
            if not (section.shared and for_others) and nearest_key(name, known) in (meant, None):
                yield f"unknown parameter '{name}' in {section}; did you mean '{meant}'?"


def unused_note(section: Section, nodes: Iterable[str]) -> str:
    """Return the warning for a section that fits none of these nodes."""
    return f"ignoring {', '.join(section.values)} in {section}: it does not fit {', '.join(nodes)}"


def unknown_note(name: str, known: Collection[str]) -> str:
    """Return the warning for a name that is no parameter."""
    near = nearest_key(name, known)
    return f"ignoring the unknown parameter '{name}'" + (
        f"; did you mean '{near}'?" if near else ""
    )


def group_dotted(values: Mapping[str, Any]) -> dict[str, Any]:
    """Join ROS's `a.b: 1` into `a: {b: 1}`, unless `a` has a value of another kind."""
    grouped: dict[str, Any] = {}
    for name, value in sorted(values.items(), key=lambda item: "." in item[0]):
        parent, dot, key = name.partition(".")
        if dot and isinstance(grouped.setdefault(parent, {}), dict):
            grouped[parent] = grouped[parent] | {key: value}
        else:
            grouped[name] = value
    return grouped


def as_ros_value(value: Any) -> Any:
    """Return what a parameter can hold: a list of one type, or else the structure as text."""
    if isinstance(value, list) and value:
        kinds = set(map(type, value))
        if kinds == {int, float}:
            return [float(item) for item in value]
        if len(kinds) == 1 and kinds.isdisjoint((list, dict)):
            return value
    if isinstance(value, (list, Mapping)):
        return json.dumps(value, default=list, ensure_ascii=False)
    return value


def _beside(folder: str, value: Any) -> Any:
    is_there = isinstance(value, str) and os.path.isfile(os.path.join(folder, value))
    return os.path.join(folder, value) if is_there else value


def _exactness(section: Section) -> tuple[int, bool]:
    """More names beat fewer, and a full name beats one that fits several nodes."""
    names = sum(part.strip("*") != "" for part in section.heading.split("/"))
    return names, section.heading.startswith("/") and "*" not in section.heading


def _sections(
    node: Any, heading: str, seen: set[int]
) -> Iterator[tuple[str, dict[str, Any], list[str]]]:
    if not isinstance(node, yaml.MappingNode):
        raise _fault(node, f"{heading or 'this'} must stand under a node's name and then {_BODY}")
    _refuse_alias(node, seen)
    for key, child in node.value:
        if key.value != _BODY:
            name = str(_key(key))
            yield from _sections(child, f"{heading}/{name.lstrip('/')}" if heading else name, seen)
        elif not heading:
            raise _fault(key, f"{_BODY} must stand under a node's name, or {EVERY_NODE}")
        elif isinstance(child, yaml.MappingNode):
            repeats: list[str] = []
            yield heading, group_dotted(_value(child, seen, repeats)), repeats
        elif child.value:
            raise _fault(child, f"expected `name: value` lines under {_BODY}")


def _value(node: Any, seen: set[int], repeats: list[str]) -> Any:
    """Type scalars as ROS does, which takes `1e7` for a number. Keys stay text."""
    _refuse_alias(node, seen)
    if isinstance(node, yaml.SequenceNode):
        return [_value(item, seen, repeats) for item in node.value]
    if isinstance(node, yaml.MappingNode):
        values: dict[str, Any] = {}
        for key, child in node.value:
            value = _value(child, seen, repeats)
            if values.get(_key(key), value) != value:
                repeats.append(str(_fault(key, f"{key.value} replaces the one given before it")))
            values[key.value] = value
        return values
    if node.style:
        return node.value
    if not node.value:
        raise _fault(node, "a value is missing; to lift a limit, write none")
    if _INTEGER.fullmatch(node.value):
        return int(node.value)
    if _REAL.fullmatch(node.value):
        return float(node.value)
    return _BOOLEANS.get(node.value.lower(), node.value)


def _key(node: Any) -> str:
    if not isinstance(node, yaml.ScalarNode):
        raise _fault(node, "expected a name before the colon")
    return str(node.value)


def _refuse_alias(node: Any, seen: set[int]) -> None:
    if id(node) in seen:
        raise _fault(node, "ROS allows no YAML aliases")
    seen.add(id(node))


def _fault(node: Any, reason: str) -> InputError:
    return InputError(f"line {node.start_mark.line + 1}: {reason}")
