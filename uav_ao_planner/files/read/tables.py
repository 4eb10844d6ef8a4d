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
from uav_ao_planner.files.read.columns import (
    AXES,
    UNITS,
    Column,
    Layout,
    has_place,
    layouts,
    recognise,
)
from uav_ao_planner.files.read.rows import row_samples
from uav_ao_planner.files.read.samples import Gap, Sample
from uav_ao_planner.files.read.text import naming, warn
from uav_ao_planner.files.read.topic_names import user_topics
from uav_ao_planner.model.errors import InputError

_SEPARATORS = ",;\t| "
_HEAD_ROWS = 100  # how far down the header may be
_WITH_SIDES = re.compile(r"(?<=[a-z])[ (]+(N/S|E/W)\)?$", re.IGNORECASE)
_UNSPLIT = re.compile(r"\d(?:[,;\t|] ?| +)[-+]?\d")
_TOTAL = re.compile(r"(grand )?totals?:?", re.IGNORECASE)
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?$)")  # but not a spreadsheet's #N/A or #REF!


class _Header(NamedTuple):
    separator: str
    line: int
    headings: list[str]


def table_samples(text: str, path: str | Path, with_time: bool) -> Iterator[Sample | Gap]:
    """Yield a sample for each row of the table, or for each ROS topic that the row fills in."""
    header = _find_header(text) or _implied_header(text, with_time)
    with naming(f"line {header.line}"):
        found = _user_layouts(header, path, with_time)
        if with_time and not (found[0].times or found[0].dates):
            raise InputError("no time column; name it time_s, or time for ISO times")
    _warn_of_unused(header, found[0].values, path, with_time)
    numeric = [c.at for layout in found for c in (*layout.values.values(), *layout.times)]
    numbers = NumberReader(
        text,
        header.separator,
        lambda: (cells[i] for _, cells in _body(text, header) for i in numeric),
    )
    for count, (line, cells) in enumerate(_body(text, header)):
        if count == 0 and (with_units := _with_units_row(found[0], cells)):
            found = [with_units, *found[1:]]
        elif _TOTAL.fullmatch(next(filter(None, cells))):
            warn(path, f"line {line}: skipped as a row of totals")
        else:
            try:
                _check_width(cells, header)
                for layout in found:
                    yield from row_samples(line, cells, layout, numbers.read, with_time)
            except InputError as error:
                raise InputError(f"line {line}: {error}") from None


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


def _user_layouts(header: _Header, path: str | Path, with_time: bool) -> list[Layout]:
    found = layouts(_with_plain_degrees(header.headings), with_time)
    if len(found) > 1 and (
        topics := user_topics({f.topic: "lat" in f.values for f in found}, path)
    ):
        found = [layout for layout in found if layout.topic in topics]
    return [layout._replace(line=header.line) for layout in found]


def _with_plain_degrees(headings: list[str]) -> tuple[str, ...]:
    """`LATITUDE N/S` heads the hemisphere beside a latitude, but alone it heads `33.4S`."""
    if any(column and column.field == "lat" for column in map(recognise, headings)):
        return tuple(headings)
    return tuple(_WITH_SIDES.sub("", heading) for heading in headings)


def _fields(cells: list[str]) -> set[str]:
    return {column.field for cell in cells if (column := recognise(_WITH_SIDES.sub("", cell)))}


def _find_header(text: str) -> _Header | None:
    """Return the last row above the numbers that names a position's columns."""
    found: list[_Header] = []
    for separator in _SEPARATORS:
        header = None
        for line, cells in _head(text, separator):
            if has_place(_fields(cells)) and (len(cells) > 1 or separator == ","):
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


def _with_units_row(layout: Layout, cells: list[str]) -> Layout | None:
    """Return the layout with this row's units, if that is what it holds."""
    changed = {}
    for column in (*layout.values.values(), *layout.times):
        word = cells[column.at].strip("()[] ").lower().replace("°", "deg")
        if word in UNITS.get(column.field, ()):
            changed[column.at] = column._replace(unit=UNITS[column.field][word])
        elif word[:1].isdecimal() or (word != "-" and column.field in AXES):
            return None
    # A user with a name but no position must not pass for a row of units.
    named = layout.ids and cells[layout.ids[0].at] not in ("", "-")
    if "wkt" in layout.values or (named and not changed):
        return None
    return layout._replace(
        values={field: changed.get(c.at, c) for field, c in layout.values.items()},
        times=[changed.get(c.at, c) for c in layout.times],
    )


def _check_width(cells: list[str], header: _Header) -> None:
    if any(cells[(width := len(header.headings)) :]):
        hint = "; is a decimal comma or a name unquoted?" if header.separator == "," else ""
        raise InputError(f"{len(cells)} cells, but the header has {width}{hint}")
    if width > 1 and not any(cells[1:]) and _UNSPLIT.search(cells[0]):
        raise InputError(f"its cells are not parted by {header.separator!r}, as the header's are")


def _warn_of_unused(
    header: _Header, columns: dict[str, Column], path: str | Path, with_time: bool
) -> None:
    if set(AXES) <= set(columns):
        warn(path, "has both x, y and lat, lon; lat and lon are used wherever they are filled in")
    if not with_time and "weight" not in columns:
        names = [name.lower() for name in header.headings if "height" not in name.lower()]
        near = [name for name in names if "weight" in name]
        for name in (near or difflib.get_close_matches("weight", names, cutoff=0.8))[:1]:
            warn(path, f"the column {name!r} is ignored; name it 'weight' to use it")
    if not with_time and "gain_db" not in columns:
        for name in [name for name in header.headings if name.lower().startswith("gain")][:1]:
            warn(path, f"the column {name!r} is ignored; name it 'gain_db' to use it")
