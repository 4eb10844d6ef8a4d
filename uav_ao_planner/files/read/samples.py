"""One position read from a user list or a track file, whatever the file's format."""

from __future__ import annotations

import re
import reprlib
import unicodedata
from typing import Any, NamedTuple

from uav_ao_planner.files.read.text import UNREADABLE
from uav_ao_planner.files.read.times import Moment
from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.settings import (
    COORDINATE,
    LATITUDE,
    LONGITUDE,
    MAX_ID_LENGTH,
    WEIGHT,
    to_number,
)

_NOT_TEXT = re.compile("[\0-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


class Sample(NamedTuple):
    """A checked position, with whatever else the file says about it."""

    line: int
    user_id: str | None
    geographic: bool
    position: tuple[float, float]  # latitude and longitude if `geographic`, else x and y
    weight: float
    time: Moment | None


def checked_sample(
    line: int,
    user_id: Any,
    geographic: bool,
    position: tuple[Any, Any],
    weight: Any = None,
    time: Moment | None = None,
) -> Sample:
    """Return the sample, or refuse an impossible value."""
    first, second = position
    if not geographic:
        checked = COORDINATE.parse(first, "x"), COORDINATE.parse(second, "y")
    else:
        checked = checked_degrees(first, second)
    weight = 1.0 if weight in (None, "") else WEIGHT.parse(weight)
    return Sample(line, clean_id(user_id), geographic, checked, weight, time)


def checked_degrees(latitude: Any, longitude: Any) -> tuple[float, float]:
    """Return both as numbers, or say what they seem to be instead."""
    lat, lon = to_number(latitude, "lat"), to_number(longitude, "lon")
    if abs(lat) <= 90 and abs(lon) <= 180:
        return lat, lon
    if abs(lon) <= 90 < abs(lat) <= 180:
        raise InputError(f"lat: {lat:.12g} is outside -90 to 90 degrees; are lat and lon swapped?")
    if min(abs(lat), abs(lon)) > 1e4 and max(abs(lat), abs(lon)) < 3e7:
        raise InputError(
            f"lat: {lat:.12g} is outside -90 to 90 degrees; if these are projected coordinates, "
            "save the layer in WGS 84 (EPSG:4326)"
        )
    return LATITUDE.parse(lat), LONGITUDE.parse(lon)


def clean_id(value: Any) -> str | None:
    """Return the id without padding and with composed accents, or None if it is blank."""
    if value is None:
        return None
    if not isinstance(value, str):
        raise InputError(f"id: expected text, got {reprlib.repr(value)}")
    text = unicodedata.normalize("NFC", value.rstrip("\0").strip())
    if UNREADABLE in text:
        raise InputError("id: its encoding is unknown; save the file as UTF-8")
    if _NOT_TEXT.search(text):
        raise InputError(f"id: {reprlib.repr(text)} holds a control character")
    if len(text) > MAX_ID_LENGTH:
        raise InputError(f"id: longer than the limit of {MAX_ID_LENGTH} characters")
    return text or None
