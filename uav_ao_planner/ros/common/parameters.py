"""Described, validated ROS parameters, declared from the definitions of the settings.

    self.settings = Parameters(self, [FRAME_ID, number(RATE, 25.0), scenario_number("slot_s")])
    self.settings["rate_hz"]  # always the current value, parsed

Every parameter is dynamically typed, so that `50` and `"5e-06"` are taken for a double.
"""

from __future__ import annotations

import reprlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.scenario_fields import KEYS
from uav_ao_planner.model.settings import MAX_ID_LENGTH, SETTINGS, Setting
from uav_ao_planner.model.spelling import nearest_key
from uav_ao_planner.ros.common import params_files, process
from uav_ao_planner.ros.common.params_files import Section

# ROS has no null that survives `ros2 param dump` and a params file, so a word stands for it.
UNSET = "none"

# What a node assumes with no params file. config/planner.yaml spells out the same values.
SCENARIO_DEFAULTS: dict[str, float] = {
    "altitude_m": 50.0,
    "slots": 120,
    "slot_s": 1.0,
    "max_speed_mps": 8.0,
    "max_accel_mps2": 2.0,
    "bandwidth_hz": 1e7,
    "noise_dbm_per_hz": -169.0,
    "gain_at_1m_db": -60.0,
    "average_power_w": 0.01,
}


def is_unset(value: Any) -> bool:
    """Whether a parameter's value is one of the ways to say "no value"."""
    if isinstance(value, str):
        return value.strip().lower() in ("", UNSET, "null", "~", "[]", "{}")
    return value is None or (hasattr(value, "__len__") and not len(value))


@dataclass(frozen=True)
class Option:
    """Any parameter: `parse(value, name)` returns what the node uses or raises InputError."""

    name: str
    default: Any
    help: str
    parse: Callable[[Any, str], Any]
    accepts: str
    read_only: bool = False
    stored: Callable[[Any], Any] | None = None  # the form in which the node keeps a good value


def number(setting: Setting, default: float | None, read_only: bool = False) -> Option:
    """A number in the setting's range. It may be unset (None) unless the setting is required."""

    def parse(value: Any, name: str) -> float | None:
        return None if is_unset(value) and not setting.required else setting.parse(value, name)

    accepts = f"{setting.minimum:g} to {setting.maximum:g} {setting.unit}".rstrip()
    accepts += "" if setting.required else f", or {UNSET}"
    shown = UNSET if default is None else setting.parse(default)
    return Option(setting.name, shown, setting.help, parse, accepts, read_only)


def scenario_number(name: str, read_only: bool = False) -> Option:
    """A scalar key of the scenario, with the default that all nodes share."""
    return number(SETTINGS[name], SCENARIO_DEFAULTS.get(name), read_only)


def text(name: str, default: str, help: str, read_only: bool = False) -> Option:
    """Any text."""
    return Option(name, default, help, _text, "text", read_only)


def file_path(name: str, help: str) -> Option:
    """The path of a file, or None."""

    def parse(value: Any, name: str) -> str | None:
        return None if is_unset(value) else _text(value, name)

    return Option(name, UNSET, help, parse, f"a file, or {UNSET}")


def choice(name: str, words: Sequence[str], help: str) -> Option:
    """One of some words, the first by default. If `none` is among them, it gives None."""

    def parse(value: Any, name: str) -> str | None:
        if UNSET in words and is_unset(value):
            return None
        if not isinstance(value, str) or value not in words:
            raise InputError(f"{name}: {reprlib.repr(value)} is not one of {', '.join(words)}")
        return value

    return Option(name, words[0], help, parse, ", ".join(words))


def flag(name: str, default: bool, help: str, read_only: bool = False) -> Option:
    """True or false."""
    return Option(name, default, help, _flag, "true or false", read_only)


def _text(value: Any, name: str) -> str:
    if not isinstance(value, str):
        raise InputError(f"{name}: expected text, got {reprlib.repr(value)}; put it in quotes")
    return value


def _flag(value: Any, name: str) -> bool:
    if str(value).lower() not in ("true", "false"):
        raise InputError(f"{name}: expected true or false, got {reprlib.repr(value)}")
    return str(value).lower() == "true"


def _frame(value: Any, name: str) -> str:
    if not 0 < len(_text(value, name)) <= MAX_ID_LENGTH:
        raise InputError(f"{name}: needs 1 to {MAX_ID_LENGTH} characters")
    return str(value)


FRAME_ID = Option(
    "frame_id", "map", "Frame of all positions: x east, y north, z up", _frame, "text"
)


class Parameters:
    """A node's parameters. A bad value stops the start-up, or is rejected later, with its reason.

    `check(values, changed_names)` sees all values as they would be after a change, and raises
    InputError if they do not fit together. No names are given at a start. The `listeners` are
    called just before an accepted change is stored, so only `changes` has it yet; Humble has no
    hook for just after.
    """

    def __init__(
        self,
        node: Node,
        options: Iterable[Option],
        check: Callable[[Mapping[str, Any], set[str]], object] | None = None,
    ) -> None:
        self.changes: dict[str, Any] = {}  # what has been set since the start, as ROS holds it
        self.listeners: list[Callable[[], None]] = []
        self._node = node
        self._options = {option.name: option for option in options}
        self._check, self._restoring = check, False
        self._values: dict[str, Any] | None = None
        given = self._given()
        for name, option in self._options.items():
            descriptor = ParameterDescriptor(
                description=option.help,
                additional_constraints=option.accepts,
                dynamic_typing=True,
                read_only=option.read_only,
            )
            value = given.get(name, option.default)
            option.parse(value, name)
            value = option.stored(value) if option.stored else value
            node.declare_parameter(name, value, descriptor, ignore_override=True)
        if check:
            check(self.values, set())
        node.add_on_set_parameters_callback(self._validate)

    @property
    def values(self) -> Mapping[str, Any]:
        """The parsed values: the same object until one is set, and then a new one."""
        if self._values is None:
            self._values = {
                name: option.parse(self._node.get_parameter(name).value, name)
                for name, option in self._options.items()
            }
        return self._values

    def __getitem__(self, name: str) -> Any:
        return self.values[name]

    def restore(self, values: Mapping[str, Any]) -> str:
        """Set values as if the node had started with them. Return why that fails, or nothing."""
        self._restoring = True
        try:
            wanted = [Parameter(name, value=value) for name, value in values.items()]
            result = self._node.set_parameters_atomically(wanted)
        except Exception as error:  # rclpy's errors for a name or a value share no other base
            return str(error)
        finally:
            self._restoring = False
        return "" if result.successful else str(result.reason)

    def _given(self) -> dict[str, Any]:
        """Return the start-up values, and report every setting that this node will not use.

        A near miss of a safety setting raises, with the other faults that a second try would meet.
        """
        node, sources = self._node, process.parameter_sources
        full_name = node.get_fully_qualified_name()
        # For a node made by other code. rclpy has no public way to see an undeclared override.
        overrides = {name: given.value for name, given in node._parameter_overrides.items()}
        made_with = Section("the overrides", full_name, params_files.group_dotted(overrides))
        merged = params_files.settings_for(full_name, [[made_with], *sources])
        if faults := list(params_files.near_misses(merged.used, self._options)):
            raise InputError(" Also, ".join([*faults, *self._bad_values(merged.values)]))
        given, notes, for_others = {}, merged.notes, []
        for name, value in merged.values.items():
            if name in self._options:
                given[name] = UNSET if value is None else params_files.as_ros_value(value)
            elif name in params_files.BUILT_IN:
                notes += self._set_built_in(name, value)
            elif self._may_be_for_others(name, merged.sections[name]):
                for_others.append(name)
            else:
                notes.append(params_files.unknown_note(name, self._options))
        others = process.EXECUTABLES.keys() - {node.get_name()}
        for section in (section for sections in sources for section in sections):
            if section.values and section not in merged.used and section.node_name not in others:
                notes.append(params_files.unused_note(section, [full_name]))
        if for_others:
            note = f"ignoring what this node does not have: {', '.join(for_others)}"
            if set(for_others) <= {*KEYS, "replan_period_s"}:  # the planner's, as in our own file
                node.get_logger().info(note)
            else:
                notes.append(note)
        for note in notes:
            node.get_logger().warning(note)
        # The two default limits describe one vehicle. Whoever states another vehicle's speed gets
        # what a scenario with the same keys means: no limit that was not asked for.
        if "max_speed_mps" in merged.values:
            given.setdefault("max_accel_mps2", UNSET)
        return given

    def _bad_values(self, given: Mapping[str, Any]) -> Iterator[str]:
        for name in sorted(given.keys() & self._options.keys()):
            try:
                self._options[name].parse(params_files.as_ros_value(given[name]), name)
            except InputError as error:
                yield str(error)

    def _may_be_for_others(self, name: str, section: Section) -> bool:
        """The nodes may share a file, so under a wildcard only a near miss is surely a mistake."""
        misspelt = name not in KEYS and nearest_key(name, self._options)
        return section.shared and not misspelt

    def _set_built_in(self, name: str, value: Any) -> list[str]:
        """Set what rclpy has already declared, or return why it cannot be."""
        wanted = _flag(value, name)
        if not self._node.has_parameter(name) or self._node.get_parameter(name).value == wanted:
            return []
        (result,) = self._node.set_parameters([Parameter(name, value=wanted)])
        return [] if result.successful else [f"ignoring {name}: {result.reason}"]

    def _validate(self, parameters: list[Parameter]) -> SetParametersResult:
        """Judge a change without applying it: another callback may still refuse it."""
        changed = {}
        try:
            for parameter in parameters:
                if (name := parameter.name) not in self._options:
                    continue
                if parameter.type_ == Parameter.Type.NOT_SET:
                    raise InputError(f"{name}: cannot be deleted; to lift a limit, set '{UNSET}'")
                changed[name] = self._options[name].parse(parameter.value, name)
            if changed and self._check:
                self._check({**self.values, **changed}, set() if self._restoring else set(changed))
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        for index, parameter in enumerate(parameters):
            option = self._options.get(parameter.name)
            # rclpy goes on to store this very list; Humble has no other way to amend a value.
            if option and option.stored and isinstance(parameter.value, str):
                parameters[index] = Parameter(option.name, value=option.stored(parameter.value))
        if changed:
            self.changes |= {one.name: one.value for one in parameters if one.name in changed}
            for listener in self.listeners:
                listener()
            self._values = None
        return SetParametersResult(successful=True)
