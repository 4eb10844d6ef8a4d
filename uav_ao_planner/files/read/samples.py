"""One position read from a user list or a track file, whatever the file's format."""

from __future__ import annotations

import functools
import re
import reprlib
import unicodedata
from collections.abc import Mapping
from typing import Any, NamedTuple

from uav_ao_planner.files.read.text import UNREADABLE
from uav_ao_planner.files.read.times import Moment, parse_time
from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.settings import (
    COORDINATE,
    HEIGHT,
    LATITUDE,
    LONGITUDE,
    MAX_ID_LENGTH,
    OWN_GAIN,
    WEIGHT,
    to_number,
)

_OWN = {"weight": WEIGHT, "z": HEIGHT, "gain_db": OWN_GAIN}
_NOT_TEXT = re.compile("[\0-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


class Tags(NamedTuple):
    """What a file says of a position, but for where it is."""

    ids: Mapping[int, Any]  # whatever could name the user, by rank: the lowest is the likeliest
    times: Mapping[str, Moment] = {}  # by heading, as a log may give the time in several ways
    own: Mapping[str, Any] = {}  # any of weight, z and gain_db

    @property
    def name(self) -> Any:
        """The likeliest id."""
        return self.ids[min(self.ids)] if self.ids else None


class Sample(NamedTuple):
    """A checked position."""

    line: int
    tags: Tags
    geographic: bool
    position: tuple[float, float]  # latitude and longitude if `geographic`, else x and y
    track: int = 0  # numbers the drawn line that it is a point of; 0 for a point on its own
    unitless_line: int = 0  # of a bare heading x, which GIS programs give to degrees too


class Gap(NamedTuple):
    """An entry that is left out because it is incomplete."""

    line: int
    name: Any
    lacks: str  # such as "position" or "time"


def checked_sample(
    line: int,
    tags: Tags,
    geographic: bool,
    position: tuple[Any, Any],
    track: int = 0,
    unitless_line: int = 0,
) -> Sample:
    """Return the sample, or refuse an impossible value."""
    first, second = position
    if geographic:
        checked = checked_degrees(first, second)
    else:
        checked = COORDINATE.parse(first, "x"), COORDINATE.parse(second, "y")
    ids = {rank: name for rank, given in tags.ids.items() if (name := clean_id(given))}
    own = tags.own and {field: _OWN[field].parse(v, field) for field, v in tags.own.items()}
    return Sample(line, Tags(ids, tags.times, own), geographic, checked, track, unitless_line)


def timed(name: Any, time: Any) -> Tags:
    """Return the tags of a drawn line's point, whose time may be missing."""
    return Tags({0: name}, {} if time in (None, "") else {"time": parse_time(time)})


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
    return _clean_text(value)


@functools.lru_cache(maxsize=1024)  # a track file gives each id again and again
def _clean_text(value: str) -> str | None:
    text = unicodedata.normalize("NFC", value.rstrip("\0").strip())
    if UNREADABLE in text:
        raise InputError("id: its encoding is unknown; save the file as UTF-8")
    if _NOT_TEXT.search(text):
        raise InputError(f"id: {reprlib.repr(text)} holds a control character")
    if len(text) > MAX_ID_LENGTH:
        raise InputError(f"id: longer than the limit of {MAX_ID_LENGTH} characters")
    return text or None
