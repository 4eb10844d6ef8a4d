"""Positions from CSV, TSV and other tables: finding the separator, the header and the rows."""

from __future__ import annotations

import csv
import difflib
import itertools
import re
import reprlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from uav_ao_planner.files.read import limits
from uav_ao_planner.files.read.cells import NumberReader, is_number
from uav_ao_planner.files.read.columns import UNITS, Column, choose_columns, recognise
from uav_ao_planner.files.read.samples import Sample, checked_sample
from uav_ao_planner.files.read.text import naming, warn
from uav_ao_planner.files.read.times import Moment, counted, parse_time
from uav_ao_planner.model.errors import InputError

_SEPARATORS = ",;\t| "
_HEAD_ROWS = 100  # how far down the header may be
_PLACES = ({"lat", "lon"}, {"x", "y"}, {"wkt"})
_WKT_POINT = re.compile(r"POINT ?Z? ?\( ?(\S+) ([^\s)]+)(?: [^\s)]+)? ?\)", re.IGNORECASE)
_TOTAL = re.compile(r"(grand )?totals?:?", re.IGNORECASE)
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?$)")  # but not a spreadsheet's #N/A or #REF!


class _Header(NamedTuple):
    separator: str
    line: int
    headings: list[str]


def table_samples(text: str, path: str | Path, with_time: bool) -> Iterator[Sample]:
    """Yield a sample for each row of the table."""
    header = _find_header(text) or _implied_header(text, with_time)
    wanted = ("id", "x", "y", "lat", "lon", *(("time", "date") if with_time else ("weight",)))
    with naming(f"line {header.line}"):
        columns = choose_columns(header.headings, wanted)
        if not _has_place(set(columns)):
            columns |= choose_columns(header.headings, ["wkt"])
        if with_time and not {"time", "date"} & set(columns):
            raise InputError("no time column; name it time_s, or time for ISO times")
    _warn_of_unused(header, columns, path, with_time)
    numeric = [column.at for field, column in columns.items() if field not in ("id", "date")]
    numbers = NumberReader(
        text,
        header.separator,
        lambda: (cells[i] for _, cells in _body(text, header) for i in numeric),
    )
    degrees_as_x_y = _DegreesAsMetres(columns)
    for count, (line, cells) in enumerate(_body(text, header)):
        if count == 0 and (with_units := _with_units_row(columns, cells)):
            columns = with_units
        elif _TOTAL.fullmatch(next(filter(None, cells))):
            warn(path, f"line {line}: skipped as a row of totals")
        else:
            try:
                sample = _sample(line, cells, header, columns, numbers)
            except InputError as error:
                raise InputError(f"line {line}: {error}") from None
            degrees_as_x_y.see(sample)
            yield sample
    degrees_as_x_y.refuse(header.line)


def _rows(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Yield each row that is not blank, with the number of its first line."""
    ended = False

    def lines() -> Iterator[str]:
        nonlocal ended
        for number, match in enumerate(re.finditer(r".*\n|.+", text), 1):
            if match.end() - match.start() > limits.MAX_LINE_LENGTH:
                most = limits.MAX_LINE_LENGTH
                raise InputError(f"line {number}: longer than the limit of {most:,} characters")
            line = match[0].replace("\0", "")
            yield line.replace("\t", " ").strip().removeprefix("# ") if separator == " " else line
        ended = True

    reader = csv.reader(lines(), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            if any(cells := [cell.strip() for cell in row]):
                if ended:  # only an open quotation makes the reader look past the last line
                    raise csv.Error
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {line}: a quotation mark is never closed") from error


def _head(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the first rows, as far as this separator makes sense of them."""
    try:
        yield from itertools.islice(_rows(text, separator), _HEAD_ROWS)
    except InputError as error:
        if not isinstance(error.__cause__, csv.Error):
            raise


def _has_place(fields: set[str]) -> bool:
    return any(place <= fields for place in _PLACES)


def _fields(cells: list[str]) -> set[str]:
    return {column.field for cell in cells if (column := recognise(cell))}


def _find_header(text: str) -> _Header | None:
    """Return the last row above the numbers that names a position's columns."""
    found: list[_Header] = []
    for separator in _SEPARATORS:
        header = None
        for line, cells in _head(text, separator):
            if _has_place(_fields(cells)) and (len(cells) > 1 or separator == ","):
                header = _Header(separator, line, cells)
            elif header and sum(map(is_number, cells)) >= 2:
                break
        # Spaces come last, since they also part the words of a title.
        if header and not (separator == " " and found):
            found.append(header)
    return max(found, key=lambda h: (len(_fields(h.headings)), h.line), default=None)


def _implied_header(text: str, with_time: bool) -> _Header:
    """Accept bare `x, y` or `id, x, y` rows, if some value is too large to be degrees."""
    for separator in "" if with_time else ";\t, ":
        rows = [cells for _, cells in _head(text, separator)]
        if all(_is_bare_position(cells) and len(cells) == len(rows[0]) for cells in rows) and any(
            (whole := re.match(r"[-+]?\d+(\.\d+)?([eE][-+]?\d+)?", cell))
            and abs(float(whole[0])) > 180
            for cells in rows
            for cell in cells[-2:]
        ):
            return _Header(separator, 0, ["id", "x", "y"][-len(rows[0]) :])
    rows_by_separator = (row for separator in _SEPARATORS for row in _head(text, separator))
    line, cells = max(rows_by_separator, key=lambda row: len(_fields(row[1])), default=(1, []))
    raise InputError(
        f"line {line}: no header names the columns x and y (metres), or lat and lon (degrees); "
        f"found {reprlib.repr(cells)}"
    )


def _is_bare_position(cells: list[str]) -> bool:
    return [is_number(cell) for cell in cells] in ([True, True], [False, True, True])


def _body(text: str, header: _Header) -> Iterator[tuple[int, list[str]]]:
    """Yield the rows below the header, padded to its width, without comments and rules."""
    for line, cells in _rows(text, header.separator):
        if line <= header.line or cells == header.headings:
            continue
        if _COMMENT.match(cells[0]) and not any(map(is_number, cells)):
            continue
        if any(cell.strip("-=:+") for cell in cells) or not any("--" in cell for cell in cells):
            yield line, cells + [""] * (len(header.headings) - len(cells))


def _with_units_row(columns: dict[str, Column], cells: list[str]) -> dict[str, Column] | None:
    """Return the columns with this row's units, if that is what it holds."""
    changed = dict(columns)
    for field in UNITS.keys() & columns.keys():
        word = cells[columns[field].at].strip("()[] ").lower().replace("°", "deg")
        if word in UNITS[field]:
            changed[field] = columns[field]._replace(unit=UNITS[field][word])
        elif word != "-" and (field != "time" or word[:1].isdecimal()):
            return None
    # A user with a name but no position must not pass for a row of units.
    named = "id" in columns and cells[columns["id"].at] not in ("", "-")
    return None if "wkt" in columns or (named and changed == columns) else changed


def _sample(
    line: int, cells: list[str], header: _Header, columns: dict[str, Column], numbers: NumberReader
) -> Sample:
    if any(cells[(width := len(header.headings)) :]):
        hint = "; is a decimal comma or a name unquoted?" if header.separator == "," else ""
        raise InputError(f"{len(cells)} cells, but the header has {width}{hint}")
    row = {field: cells[column.at] for field, column in columns.items()}

    def number(field: str) -> float:
        return numbers.read(row[field], field, columns[field].unit)

    has_metres = "x" in row and "y" in row
    geographic = not has_metres or ("lat" in row and "lon" in row and bool(row["lat"] + row["lon"]))
    position: tuple[object, object]
    if "wkt" in row:
        if not (point := _WKT_POINT.fullmatch(row["wkt"])):
            raise InputError(f"expected POINT (lon lat), got {reprlib.repr(row['wkt'])}")
        position = point[2], point[1]
    else:
        position = (number("lat"), number("lon")) if geographic else (number("x"), number("y"))
    time: Moment | None = None
    if "time" in row and is_number(row["time"]):
        time = counted(number("time"), has_unit=columns["time"].unit is not None)
    elif "time" in row or "date" in row:
        parts = [row.get("date", ""), row.get("time", "")]
        time = parse_time(parts[1] if parts[1].startswith(parts[0]) else " ".join(parts))
    weight = number("weight") if row.get("weight") else None
    return checked_sample(line, row.get("id"), geographic, position, weight, time)


def _warn_of_unused(
    header: _Header, columns: dict[str, Column], path: str | Path, with_time: bool
) -> None:
    if {"x", "y", "lat", "lon"} <= set(columns):
        warn(path, "has both x, y and lat, lon; lat and lon are used wherever they are filled in")
    if not with_time and "weight" not in columns:
        names = [name.lower() for name in header.headings if "height" not in name.lower()]
        near = [name for name in names if "weight" in name]
        for name in (near or difflib.get_close_matches("weight", names, cutoff=0.8))[:1]:
            warn(path, f"the column {name!r} is ignored; name it 'weight' to use it")


class _DegreesAsMetres:
    """GIS programs head longitude and latitude X and Y, which would put everyone within a metre."""

    def __init__(self, columns: dict[str, Column]) -> None:
        self._possible = "x" in columns and columns["x"].unit is None
        self._first: tuple[float, float] | None = None
        self._spread = 0.0

    def see(self, sample: Sample) -> None:
        if self._possible:
            x, y = sample.position
            first_x, first_y = self._first = self._first or (x, y)
            self._spread = max(self._spread, abs(x - first_x), abs(y - first_y))
            self._possible = not sample.geographic and 2 < max(abs(x), abs(y)) <= 180

    def refuse(self, line: int) -> None:
        if self._possible and 0 < self._spread < 0.5:
            raise InputError(
                f"line {line}: x and y look like degrees, as all positions are within a metre; "
                "name the columns lon and lat, or x_m and y_m if they are metres"
            )
