"""From a table's row, a JSON record or a map feature's properties to a sample."""

from __future__ import annotations

import re
import reprlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from uav_ao_planner.files.read.cells import is_number
from uav_ao_planner.files.read.columns import AXES, OWN_FIELDS, Layout, layouts, recognise
from uav_ao_planner.files.read.samples import Gap, Sample, Tags, checked_sample
from uav_ao_planner.files.read.times import CLOCK, Moment, counted, parse_time
from uav_ao_planner.files.read.topic_names import topic_user
from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.settings import to_number

ReadNumber = Callable[[Any, str, float | None], float]  # the cell, its field and its heading's unit

_WKT_POINT = re.compile(
    r"(?:MULTI)?POINT ?Z? ?\(+ ?([^\s,()]+) ([^\s,()]+)(?: [^\s,()]+)? ?\)+", re.IGNORECASE
)
_WKT_DRAWING = re.compile(r"(MULTI)?(LINESTRING|POLYGON)", re.IGNORECASE)
_SIDES = re.compile(r"(?:([NS])(?:ORTH|OUTH)?(?:ERN)?)?[ ,/-]*(?:([EW])(?:AST|EST)?(?:ERN)?)?")
_NO_VALUE = {"", "nan", "NaN", "NAN"}


def plain_number(value: Any, field: str, unit: float | None) -> float:
    """Read a number as JSON, YAML and XML write it."""
    return to_number(value, field) * (unit or 1.0)


def property_tags(properties: Mapping[str, Any], with_time: bool) -> Tags:
    """Return the ids, times and weight among a map feature's properties."""
    given = {key: value for key, value in properties.items() if value not in (None, "")}
    not_places = tuple("" if _is_place(key) else key for key in given)
    return _tags(list(given.values()), layouts(not_places, with_time)[0], plain_number)


def row_samples(
    line: int, cells: Sequence[Any], layout: Layout, read: ReadNumber, with_time: bool
) -> Iterator[Sample | Gap]:
    """Yield the row's sample, or what it lacks; nothing if it is not about a user."""
    columns = layout.values
    row = {field: cells[column.at] for field, column in columns.items()}
    has_degrees = "lat" in row and "lon" in row and (row["lat"], row["lon"]) != ("", "")
    geographic = has_degrees or not ("x" in row and "y" in row)
    one, two = ("wkt", "wkt") if "wkt" in row else ("lat", "lon") if geographic else ("x", "y")
    first, second = row.get(one, ""), row.get(two, "")
    missing = (str(first) in _NO_VALUE) + (str(second) in _NO_VALUE)
    if missing == 2 or (missing and with_time):
        if not layout.topic:
            yield Gap(line, next((cells[c.at] for c in layout.ids), None), "position")
        elif first or second:  # a blank row is another topic's
            yield Gap(line, topic_user(layout.topic), "position")
        return
    if one not in row or two not in row:
        raise InputError(f"missing {two if one in row else one}")
    unitless_line = 0
    if one == "wkt":
        if _WKT_DRAWING.match(str(first)):
            return
        if not (point := _WKT_POINT.fullmatch(str(first))):
            raise InputError(f"expected POINT (lon lat), got {reprlib.repr(first)}")
        first, second = point[2], point[1]
    else:
        first, second = read(first, one, columns[one].unit), read(second, two, columns[two].unit)
        if geographic:
            first, second = _signed(first, second, cells, layout)
        elif columns["x"].unit is None:
            unitless_line = layout.line or line
    tags = _tags(cells, layout, read)
    yield checked_sample(line, tags, geographic, (first, second), 0, unitless_line)


def _is_place(key: str) -> bool:
    column = recognise(key)
    return column is not None and column.field in (*AXES, "wkt")


def _tags(cells: Sequence[Any], layout: Layout, read: ReadNumber) -> Tags:
    ids = {column.rank: cells[column.at] for column in layout.ids}
    own = {}
    for field in OWN_FIELDS:
        if (column := layout.values.get(field)) and cells[column.at] != "":
            own[field] = read(cells[column.at], field, column.unit)
    named = {0: topic_user(layout.topic)} if layout.topic and not ids else ids
    return Tags(named, _times(cells, layout, read), own)


def _times(cells: Sequence[Any], layout: Layout, read: ReadNumber) -> dict[str, Moment]:
    """Return each time column's reading. Times of day go with the date columns in turn."""
    dates = [str(cells[column.at]) for column in layout.dates]
    times = {}
    for column in layout.times or layout.dates:
        if (cell := cells[column.at]) == "":
            continue
        if isinstance(cell, str) and is_number(cell):
            moment = counted(read(cell, "time", column.unit), has_unit=column.unit is not None)
        elif layout.times and dates and dates[0] and re.match(r"\d\d?:", str(cell)):
            moment = parse_time(f"{dates.pop(0) if len(dates) > 1 else dates[0]} {cell}")
        else:
            moment = parse_time(cell)
        times[column.heading] = moment
    if len(times) > 1:  # a bare time of day cannot pass midnight, so it is only checked
        return dict(sorted(times.items(), key=lambda item: item[1].kind == CLOCK))
    return times


def _signed(lat: float, lon: float, cells: Sequence[Any], layout: Layout) -> tuple[float, float]:
    """Apply the hemispheres that stand in cells of their own, as NMEA and EXIF have them."""
    words = [str(cells[column.at]) for column in layout.sides]
    for step in () if words else (1, -1):  # under any heading, if they are beside both numbers
        north, east = ((layout.values[axis].at + step) % len(cells) for axis in ("lat", "lon"))
        if cells[north] in ("N", "S") and cells[east] in ("E", "W"):
            words = [cells[north], cells[east]]
    degrees = [lat, lon]
    for word in words:
        if not (sides := _SIDES.fullmatch(word.upper())) or word == "-":
            if word.isdecimal():  # `ns` may as well be nanoseconds
                continue
            raise InputError(f"hemisphere: expected N, S, E or W, got {reprlib.repr(word)}")
        for axis, side in enumerate(sides.groups()):
            if side in ("S", "W"):
                degrees[axis] = -abs(degrees[axis])
            elif side and degrees[axis] < 0:
                raise InputError(f"{degrees[axis]:.12g} is negative, but its hemisphere is {side}")
    return degrees[0], degrees[1]
