"""The scenario's lists and mappings as ROS parameters, which can be neither nested nor mappings.

Each takes a flat list of numbers, or text that holds the YAML of a scenario file. The result has
the scenario's own form, so that the scenario's rules are the only ones.
"""

from __future__ import annotations

import contextlib
import functools
import json
import re
import reprlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import yaml

from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.geodesy import Origin
from uav_ao_planner.model.records import DEGREES, record
from uav_ao_planner.model.settings import MAX_USERS, Setting
from uav_ao_planner.ros.common.parameters import UNSET, Option, is_unset

MAX_TEXT_LENGTH = 500_000

_STRUCTURED = re.compile(r"\s*([\[{]|- |.*\n|\w+: )")
_NUMBER = re.compile(r"[-+.\d][-+.\deE]*")


def _structure(value: Any, name: str) -> Any:
    """Return lists and mappings of text and numbers. Other text, such as a path, is unchanged."""
    if isinstance(value, str):
        if len(value) > MAX_TEXT_LENGTH:
            raise InputError(f"{name}: longer than {MAX_TEXT_LENGTH:,} characters")
        try:
            return _read(value) if _STRUCTURED.match(value) else value
        except (yaml.YAMLError, RecursionError) as error:
            cause = getattr(error, "problem", None) or "unreadable"
            raise InputError(f"{name}: {reprlib.repr(value)} is not YAML: {cause}") from error
    return list(value) if isinstance(value, Sequence) or hasattr(value, "tolist") else value


@functools.lru_cache(maxsize=16)
def _read(text: str) -> Any:
    """JSON, in which a launch file hands on a long outline, is read far faster than YAML."""
    with contextlib.suppress(ValueError):
        return json.loads(text)
    return yaml.load(text, yaml.BaseLoader)  # scalars stay text: `no` is an id


def _loadable(value: Any) -> Any:
    """Put a mapping in a list of one. `ros2 param load` fails on text that holds a bare one."""
    if not (isinstance(value, str) and isinstance(found := _structure(value, ""), Mapping)):
        return value
    return json.dumps([found], ensure_ascii=False) if found else UNSET


def _mapping(value: Any, name: str) -> Any:
    found = _structure(value, name)
    alone = isinstance(found, list) and len(found) == 1 and isinstance(found[0], Mapping)
    return found[0] if alone else found


def _named(value: Any, name: str, keys: Sequence[str], least: int) -> Any:
    """Return a list of numbers as a mapping."""
    if not isinstance(value, list):
        return value
    if len(value) not in (least, len(keys)):
        raise InputError(f"{name}: expected [{', '.join(keys)}], got {reprlib.repr(value)}")
    return dict(zip(keys, value, strict=False))


def _is_number(item: Any) -> bool:
    return not isinstance(item, (list, Mapping, str)) or bool(_NUMBER.fullmatch(str(item)[:40]))


def _rows(items: Any, name: str, keys: Sequence[str]) -> Any:
    """Return a flat or nested list as a list of mappings."""
    if isinstance(items, Mapping):
        items = [items]
    if not isinstance(items, list):
        return items
    if all(map(_is_number, items)):
        if len(items) % len(keys):
            raise InputError(
                f"{name}: expected {', '.join(keys)} for each, but there are {len(items)} numbers"
            )
        items = [items[at : at + len(keys)] for at in range(0, len(items), len(keys))]
    return [_named(item, f"{name}[{i}]", keys, len(keys)) for i, item in enumerate(items)]


def _fence(value: Any, name: str) -> Any:
    return _rows(_structure(value, name), name, ("x", "y"))


def _zones(value: Any, name: str) -> Any:
    zones = _rows(_structure(value, name), name, ("x", "y", "radius_m"))
    if not isinstance(zones, list):
        return zones
    return [
        {**zone, "polygon": _fence(zone["polygon"], f"{name}[{i}].polygon")}
        if isinstance(zone, Mapping) and "polygon" in zone
        else zone
        for i, zone in enumerate(zones)
    ]


def _place(*keys: str) -> Callable[[Any, str], Any]:
    return lambda value, name: _named(_mapping(value, name), name, keys, 2)


def _origin(value: Any, name: str) -> Origin:
    return Origin(*record(_place(*Origin._fields)(value, name), name, DEGREES))


def _shape(name: str, help: str, parse: Callable[[Any, str], Any], accepts: str) -> Option:
    def parse_if_set(value: Any, name: str) -> Any:
        return None if is_unset(value) else parse(value, name)

    return Option(name, UNSET, help, parse_if_set, f"{accepts}, or {UNSET}", stored=_loadable)


def for_each_user(name: str, kind: Setting, help: str) -> Option:
    """A number for some of the users, by id."""

    def parse(value: Any, name: str) -> dict[str, float]:
        given = _mapping(value, name)
        if isinstance(given, list):
            given = {f"u{index}": number for index, number in enumerate(given)}
        if not isinstance(given, Mapping):
            found = reprlib.repr(value)
            raise InputError(f"{name}: expected {{id: {kind.name}, ...}}, got {found}")
        if len(given) > MAX_USERS:
            raise InputError(f"{name}: {len(given):,} entries are over the limit of {MAX_USERS:,}")
        return {user: kind.parse(number, f"{name}.{user}") for user, number in given.items()}

    return _shape(name, help, parse, f"'{{id: {kind.name}, ...}}', a list for u0, u1, ...")


START = _shape(
    "start",
    "Where the first plan begins when there is no odometry, and the velocity before it",
    _place("x", "y", "vx", "vy"),
    "[x, y], [x, y, vx, vy] in m and m/s",
)
HOME = _shape(
    "home", "Where the flight ends; unless given, where it began", _place("x", "y"), "[x, y] in m"
)
FENCE = _shape("fence", "Polygon to stay inside", _fence, "[x, y, x, y, ...] in m, a file")
KEEP_OUT = _shape(
    "keep_out",
    "Discs and polygons to stay out of, also between slots",
    _zones,
    "[x, y, radius_m, ...] in m, a file",
)
ORIGIN = _shape(
    "origin",
    "Where x = y = 0 is, for places in latitude and longitude",
    _origin,
    "[lat, lon] in degrees",
)
