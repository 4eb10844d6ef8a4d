"""What a column's heading, or a property's name, stands for."""

from __future__ import annotations

import functools
import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from uav_ao_planner.model.errors import InputError


def _units(*sizes: tuple[str, float]) -> dict[str, float]:
    return {name: size for names, size in sizes for name in names.split()}


_LENGTHS = _units(
    ("m metre metres meter meters", 1.0), ("km", 1e3), ("cm", 1e-2), ("mm", 1e-3),
    ("ft feet", 0.3048),
)  # fmt: skip
_ANGLES = _units(("deg degree degrees dd grad", 1.0), ("rad radians", 180 / math.pi), ("e7", 1e-7))
_DURATIONS = _units(
    ("s sec secs second seconds", 1.0), ("ms msec millis milliseconds", 1e-3),
    ("us \N{GREEK SMALL LETTER MU}s usec microseconds", 1e-6), ("ns nanoseconds", 1e-9),
    ("min minutes", 60.0), ("h hours", 3600.0),
)  # fmt: skip
UNITS = {"x": _LENGTHS, "y": _LENGTHS, "lat": _ANGLES, "lon": _ANGLES, "time": _DURATIONS}

_OWNERS = ["user", "ue", "device", "node", "terminal", "client", "person", "track", "station"]
# For each field, groups of spellings. A file's column from an earlier group wins.
_SPELLINGS = {
    "x": ["x", "east easting rechtswert"],
    "y": ["y", "north northing hochwert"],
    "lat": ["lat latitude lattitude latitud latitudine breite breitengrad широта 纬度 緯度"],
    "lon": [
        "lon lng long longitude longtitude longitud longitudine lange laenge langengrad "
        "laengengrad долгота 经度 経度"
    ],
    "wkt": ["wkt geometry geom"],
    "weight": ["weight weights weighting userweight gewicht poids peso"],
    "time": ["time t timestamp datetime stamp zeit when", "elapsed elapsedtime seconds epoch utc"],
    "date": ["date datum"],
    "id": [
        "userid ueid uid",
        "id identifier",
        "user ue username",
        "name nom nombre nome",
        *(f"{owner}id {owner}name {owner}" for owner in _OWNERS[2:]),
        "label title callsign",
    ],
}
_FIELDS = {
    spelling: (field, rank)
    for field, groups in _SPELLINGS.items()
    for rank, group in enumerate(groups)
    for spelling in group.split()
}
_FILLER = re.compile(
    "pos|position|coords?|coordinates?|koordinate|location|loc|point|pose|field|user|ue|local|enu"
    "|utm|gps|wgs|84|wgs84|decimal|dec|in|utc|iso|8601|iso8601|unix|epoch"
)


class Column(NamedTuple):
    """A recognised heading."""

    field: str
    rank: int
    unit: float | None  # in metres, degrees or seconds, if the heading names one
    at: int = 0  # its place in the row


@functools.lru_cache(maxsize=1024)
def recognise(heading: str) -> Column | None:
    """Return what `X (km)`, `pos_x`, `userId` or `GPS Latitude` stands for."""
    plain = "".join(
        c for c in unicodedata.normalize("NFKD", heading[:80]) if not unicodedata.combining(c)
    )
    plain = re.sub(r"(?<=[a-z])(?=[A-Z])|°\s*[NE]\b", " ", plain)
    words = re.findall(r"[^\W_]+", plain.casefold())
    for kept in (words, [word for word in words if not _FILLER.fullmatch(word)]):
        if known := _FIELDS.get("".join(kept)):
            return Column(*known, 1.0 if kept == ["seconds"] else None)
        if known := _FIELDS.get("".join(kept[:-1])):
            field, rank = known
            if field in "xy" and kept[-1] in _ANGLES:
                field = "lon" if field == "x" else "lat"
            if unit := UNITS.get(field, {}).get(kept[-1]):
                return Column(field, rank, unit)
        if len(kept) == 2 and all(word in _FIELDS for word in kept):  # "Longitude (X)", "x east"
            fields = {_FIELDS[word][0] for word in kept}
            if fields in ({"x"}, {"y"}, {"x", "lon"}, {"y", "lat"}):
                return Column(min(fields), 0, None)
    return None


def choose_columns(headings: Iterable[str], wanted: Iterable[str]) -> dict[str, Column]:
    """Return the best column for each wanted field that has one, or refuse a tie."""
    headings = list(headings)
    known = [c._replace(at=i) for i, name in enumerate(headings) if (c := recognise(name))]
    chosen = {}
    for field in wanted:
        if found := sorted((c for c in known if c.field == field), key=lambda c: c.rank):
            if len(found) > 1 and found[0].rank == found[1].rank:
                first, second = (headings[column.at].strip() for column in found[:2])
                raise InputError(f"both {first!r} and {second!r} could be the {field}; rename one")
            chosen[field] = found[0]
    return chosen


def choose_properties(properties: Mapping[str, Any], with_time: bool) -> dict[str, Any]:
    """Return the id, weight and time among a map feature's properties."""
    given = [(key, value) for key, value in properties.items() if value not in (None, "")]
    chosen = choose_columns((key for key, _ in given), ("id", "time" if with_time else "weight"))
    return {field: given[column.at][1] for field, column in chosen.items()}
