"""The scenario's lists and mappings as ROS parameters, which can be neither nested nor mappings.

Each takes a flat list of numbers, or text that holds the YAML of a scenario file. The result has
the scenario's own form, so that the scenario's rules are the only ones.
"""

from __future__ import annotations

import reprlib
from collections.abc import Mapping, Sequence
from typing import Any

import yaml

from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.geodesy import Origin
from uav_ao_planner.model.settings import LATITUDE, LONGITUDE, MAX_USERS, WEIGHT, check_keys
from uav_ao_planner.ros.common.parameters import UNSET, Option, is_unset

MAX_TEXT_LENGTH = 100_000


def _structure(value: Any, name: str) -> Any:
    """Return lists and mappings of text and numbers. Scalars in text stay text: `no` is an id."""
    if isinstance(value, str):
        if len(value) > MAX_TEXT_LENGTH:
            raise InputError(f"{name}: longer than {MAX_TEXT_LENGTH:,} characters")
        try:
            return yaml.load(value, yaml.BaseLoader)
        except (yaml.YAMLError, RecursionError) as error:
            cause = getattr(error, "problem", None) or "unreadable"
            raise InputError(f"{name}: {reprlib.repr(value)} is not YAML: {cause}") from error
    return list(value) if isinstance(value, Sequence) or hasattr(value, "tolist") else value


def _named(value: Any, name: str, keys: Sequence[str], least: int) -> Any:
    """Return a list of numbers as a mapping."""
    if not isinstance(value, list):
        return value
    if len(value) not in (least, len(keys)):
        raise InputError(f"{name}: expected [{', '.join(keys)}], got {reprlib.repr(value)}")
    return dict(zip(keys, value, strict=False))


def _rows(value: Any, name: str, keys: Sequence[str]) -> Any:
    """Return a flat or nested list as a list of mappings."""
    if is_unset(value):
        return None
    items = _structure(value, name)
    if isinstance(items, Mapping):
        return [items]
    if not isinstance(items, list):
        return items
    if not any(isinstance(item, (list, Mapping)) for item in items):
        if len(items) % len(keys):
            raise InputError(
                f"{name}: expected {', '.join(keys)} for each, but there are {len(items)} numbers"
            )
        items = [items[at : at + len(keys)] for at in range(0, len(items), len(keys))]
    return [_named(item, f"{name}[{i}]", keys, len(keys)) for i, item in enumerate(items)]


def _start(value: Any, name: str) -> Any:
    keys = ("x", "y", "vx", "vy")
    return None if is_unset(value) else _named(_structure(value, name), name, keys, 2)


def _origin(value: Any, name: str) -> Origin | None:
    if is_unset(value):
        return None
    place = _named(_structure(value, name), name, Origin._fields, 2)
    check_keys(place, name, Origin._fields, Origin._fields)
    return Origin(
        LATITUDE.parse(place["lat"], f"{name}.lat"), LONGITUDE.parse(place["lon"], f"{name}.lon")
    )


def _weights(value: Any, name: str) -> dict[str, float]:
    weights = {} if is_unset(value) else _structure(value, name)
    if isinstance(weights, list):
        weights = {f"u{index}": weight for index, weight in enumerate(weights)}
    if not isinstance(weights, Mapping):
        raise InputError(f"{name}: expected {{id: weight, ...}}, got {reprlib.repr(value)}")
    if len(weights) > MAX_USERS:
        raise InputError(f"{name}: {len(weights):,} entries are over the limit of {MAX_USERS:,}")
    return {user: WEIGHT.parse(weight, f"{name}.{user}") for user, weight in weights.items()}


START = Option(
    "start",
    UNSET,
    "Where the first plan begins when there is no odometry, and the velocity before it",
    _start,
    "[x, y], [x, y, vx, vy] in m and m/s, or none",
)
FENCE = Option(
    "fence",
    UNSET,
    "Convex polygon to stay inside",
    lambda value, name: _rows(value, name, ("x", "y")),
    "[x, y, x, y, ...] in m, or none",
)
KEEP_OUT = Option(
    "keep_out",
    UNSET,
    "Discs to stay out of, also between slots",
    lambda value, name: _rows(value, name, ("x", "y", "radius_m")),
    "[x, y, radius_m, ...] in m, or none",
)
ORIGIN = Option(
    "origin",
    UNSET,
    "Where x = y = 0 is, for users in latitude and longitude",
    _origin,
    "[lat, lon] in degrees, or none",
)
WEIGHTS = Option(
    "weights",
    UNSET,
    "Each user's share of the rate; a user who is not named has 1",
    _weights,
    "'{id: weight, ...}', a list for u0, u1, ..., or none",
)
