"""Lists and small mappings of numbers, as a scenario file gives them."""

from __future__ import annotations

import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.settings import COORDINATE, LATITUDE, LONGITUDE, Setting, check_keys

DEGREES = {"lat": LATITUDE, "lon": LONGITUDE}
_METRES = {"x": COORDINATE, "y": COORDINATE}


def items(value: Any, place: str, most: int) -> list[Any]:
    """Return a list of at most so many entries."""
    if not (isinstance(value, (list, tuple)) or (isinstance(value, np.ndarray) and value.ndim)):
        raise InputError(f"{place}: expected a list, got {reprlib.repr(value)}")
    if len(value) > most:
        raise InputError(f"{place}: {len(value):,} entries are over the limit of {most:,}")
    return list(value)


def record(
    value: Any, place: str, kinds: Mapping[str, Setting], defaults: Mapping[str, Any] | None = None
) -> list[float]:
    """Return a mapping's numbers in the order of `kinds`. Keys in `defaults` are optional."""
    defaults = defaults or {}
    required = [key for key in kinds if key not in defaults]
    check_keys(value, place, [*required, *defaults], required)
    return [
        defaults[key] if value.get(key) is None else kind.parse(value[key], f"{place}.{key}")
        for key, kind in kinds.items()
    ]


def place_record(
    value: Any,
    place: str,
    kinds: Mapping[str, Setting] | None = None,
    defaults: Mapping[str, Any] | None = None,
) -> tuple[bool, list[float]]:
    """Return whether a place is in degrees, and its two coordinates followed by any `kinds`.

    With no `kinds`, it may also be a plain [x, y].
    """
    if isinstance(value, Mapping):
        known = (*_METRES, *DEGREES, *(kinds or ()), *(defaults or ()))
        check_keys(value, place, dict.fromkeys(known))
        geographic = "lat" in value or "lon" in value
        if geographic and ("x" in value or "y" in value):
            raise InputError(f"{place}: give x and y, or lat and lon, not both")
        kinds = {**(DEGREES if geographic else _METRES), **(kinds or {})}
        return geographic, record(value, place, kinds, defaults)
    if kinds:
        check_keys(value, place, (*_METRES, *kinds))
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if not isinstance(value, (list, tuple)) or len(value) != 2:
        raise InputError(f"{place}: expected [x, y] or {{lat, lon}}, got {reprlib.repr(value)}")
    return False, [COORDINATE.parse(number, place) for number in value]
