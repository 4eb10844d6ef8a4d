"""What a column's heading, or a property's name, stands for."""

from __future__ import annotations

import functools
import math
import re
import unicodedata
from typing import NamedTuple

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
UNITS = {
    "x": _LENGTHS, "y": _LENGTHS, "z": _LENGTHS, "lat": _ANGLES, "lon": _ANGLES, "time": _DURATIONS,
    "gain_db": {"db": 1.0},
}  # fmt: skip
OWN_FIELDS = ("weight", "z", "gain_db")  # what a list may say of a user, but for its id and place
AXES = ("x", "y", "lat", "lon")

_OWNERS = ["device", "node", "terminal", "client", "person", "track", "station"]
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
    "z": ["z"],
    "gain_db": ["gaindb"],
    "time": [
        "time t timestamp datetime stamp zeit when",
        "elapsed elapsedtime seconds epoch utc fixtime tst",
    ],
    "date": ["date datum"],
    "id": [
        "userid ueid uid",
        "id identifier",
        "user ue username",
        "name nom nombre nome",
        *(owner + ending for owner in _OWNERS for ending in ("id", "name", "")),
        "label title callsign",
    ],
    # What tells a log's senders apart. In a list, `from` could as well be a town.
    "sender": ["trackerid", "tracker", "tid", "imei", "sender", "from"],
}
_FIELDS = {
    spelling: (field, rank)
    for field, groups in _SPELLINGS.items()
    for rank, group in enumerate(groups)
    for spelling in group.split()
}
_FILLER = re.compile(
    "pos|position|coords?|coordinates?|koordinate|location|loc|point|pose|field|user|ue|local|enu"
    "|sender|utm|gps|wgs|84|wgs84|decimal|dec|in|utc|iso|8601|iso8601|unix|epoch"
)

_SIDE = re.compile(
    "(gps)?(lat|latitude|lon|long|lng|longitude)(ref|dir|direction|sign)"
    "|(lat|latitude|lon|long|lng|longitude)?(ns|ew|northsouth|eastwest|hemi?|hemisphere)(indicator)?"
)
_TOPIC_FIELD = re.compile(  # a field of a ROS message, as PlotJuggler heads it
    r"(?P<topic>/.+?)[/.]"
    r"(?:(?P<degrees>latitude|longitude)|(?:pose[/.])*(?:position|point)[/.](?P<axis>[xy]))"
)


class Column(NamedTuple):
    """A recognised heading."""

    field: str
    rank: int
    unit: float | None  # in metres, degrees or seconds, if the heading names one
    at: int = 0  # its place in the row
    heading: str = ""
    topic: str = ""  # the ROS topic that it is a field of


class Layout(NamedTuple):
    """The columns that describe one user."""

    values: dict[str, Column]  # its position and `OWN_FIELDS`, by field
    ids: list[Column]  # whatever could name it, the likeliest first
    times: list[Column]
    dates: list[Column]
    sides: list[Column]  # N, S, E or W, apart from the number
    topic: str = ""
    line: int = 0  # of a table's header


def has_place(fields: set[str]) -> bool:
    """Whether these fields make up a position."""
    return any(place <= fields for place in ({"lat", "lon"}, {"x", "y"}, {"wkt"}))


@functools.lru_cache(maxsize=1024)
def recognise(heading: str) -> Column | None:
    """Return what `X (km)`, `pos_x`, `userId` or `GPS Latitude` stands for."""
    if ros := _TOPIC_FIELD.fullmatch(heading[:300]):
        return Column(ros["axis"] or ros["degrees"][:3], 0, 1.0, topic=ros["topic"])
    plain = "".join(
        c for c in unicodedata.normalize("NFKD", heading[:80]) if not unicodedata.combining(c)
    )
    plain = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=GPS)(?=L)|°\s*[NE]\b", " ", plain)
    words = re.findall(r"[^\W_]+", plain.casefold())
    if _SIDE.fullmatch("".join(words)):
        return Column("side", 0, None)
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


@functools.lru_cache(maxsize=64)
def layouts(headings: tuple[str, ...], with_time: bool) -> list[Layout]:
    """Return the layout of a row, or one for each topic if the row holds several. Refuse a tie."""
    known = [
        column._replace(at=at, heading=heading.strip())
        for at, heading in enumerate(headings)
        if (column := recognise(heading))
    ]
    known.sort(key=lambda column: column.rank)

    def every(field: str) -> list[Column]:
        return [column for column in known if column.field == field]

    ids = every("id") + [c._replace(rank=c.rank + 100) for c in every("sender") if with_time]
    _best(ids)
    times, dates = (
        [c for c in found if c.rank == found[0].rank and with_time]
        for found in (every("time"), every("date"))
    )
    found = []
    for topic in dict.fromkeys(c.topic for c in known if c.field in AXES) or [""]:
        fields = (*AXES, *(() if with_time else OWN_FIELDS))
        values = {f: c for f in fields if (c := _best([c for c in every(f) if c.topic == topic]))}
        if not has_place(set(values)) and (wkt := _best(every("wkt"))):
            values["wkt"] = wkt
        found.append(Layout(values, ids, times, dates, every("side"), topic))
    return [layout for layout in found if has_place(set(layout.values))] or found[:1]


def _best(columns: list[Column]) -> Column | None:
    if len(columns) > 1 and columns[0].rank == columns[1].rank:
        first, second = columns[:2]
        raise InputError(
            f"both {first.heading!r} and {second.heading!r} could be the {first.field}; rename one"
        )
    return columns[0] if columns else None
