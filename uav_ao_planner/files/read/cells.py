"""Numbers as people and spreadsheets write them in a table."""

from __future__ import annotations

import math
import re
import reprlib
import unicodedata
from collections.abc import Callable, Iterable
from functools import cached_property

from uav_ao_planner.files.read.columns import UNITS
from uav_ao_planner.model.errors import InputError

_SIGNS = str.maketrans("\u2212\u2013\u2019\u2032\u201d\u2033\u00ba", "--''\"\"\u00b0")
_NUMBER = re.compile(
    r"(?P<sign>[-+(]?) ?(?P<digits>[.,]?\d(?:[\d.,' ]*[\d.])?)(?P<power>[eE][-+]?\d+)?"
    r"(?P<after>[-)]?) ?(?P<unit>[^\W\d]*)"
)
_PART = r"\d+(?:[.,]\d+)?"
_ANGLE = re.compile(
    rf"(?P<before>[-+NSEW]?) ?(?P<d>{_PART}) ?[°\ufffd]?"
    rf"(?:(?<=[°\ufffd ]) ?(?P<m>{_PART}) ?'?(?:(?<=[' ]) ?(?P<s>{_PART}) ?(?:\"|'')?)?)?"
    r" ?(?P<after>[NSEW]?)",
    re.IGNORECASE,
)
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234: a thousand, or one and a bit
_GROUPED = re.compile(r"[1-9]\d{0,2}([., '])\d{3}(?:\1\d{3})*(?!\1)(?:[.,](\d*))?")
_LONGEST = 100


def is_number(cell: str) -> bool:
    """Whether the cell looks like a number or an angle."""
    text = cell if cell.isascii() and cell[:1].isdecimal() and len(cell) < 30 else _plain(cell)
    return bool(_NUMBER.fullmatch(text) or ("°" in text and _ANGLE.fullmatch(text)))


class NumberReader:
    """Reads one table's numbers. Its other cells settle what the mark in 1,234 means."""

    def __init__(self, text: str, separator: str, every_cell: Callable[[], Iterable[str]]) -> None:
        self._separator, self._every_cell = separator, every_cell
        commas_in_cells = '"' in text if separator == "," else "," in text
        self._points_in_doubt = commas_in_cells or bool(re.search(r"\.\d{3}\.\d{3}", text))

    def read(self, cell: str, field: str, unit: float | None) -> float:
        """Return metres, degrees or seconds. `unit` is the size of the heading's unit."""
        try:
            if "_" in cell or (self._points_in_doubt and _EITHER.fullmatch(cell)):
                raise ValueError
            number = float(cell) * (unit or 1.0)
        except ValueError:
            number = self._read_spelled(_plain(cell), field, unit or 1.0)
        if not math.isfinite(number):
            found = reprlib.repr(cell) if cell else "an empty cell"
            raise InputError(f"{field}: expected a finite number, got {found}")
        return number

    def _read_spelled(self, text: str, field: str, unit: float) -> float:
        if field in ("lat", "lon") and unit == 1 and (angle := _ANGLE.fullmatch(text)):
            return _degrees(angle, "NS" if field == "lat" else "EW")
        match = _NUMBER.fullmatch(text)
        if not match or (sign := match["sign"] + match["after"]) not in ("", "+", "-", "()"):
            return math.nan
        if match["unit"]:
            unit = UNITS.get(field, {}).get(match["unit"].lower(), math.nan)
        digits = match["digits"]
        if _EITHER.fullmatch(digits):
            is_decimal = (
                match["power"] or field in ("lat", "lon") or self._is_decimal(digits, field)
            )
            digits = digits.replace(digits[-4], "." if is_decimal else "")
        elif grouped := _GROUPED.fullmatch(digits):
            digits = digits.replace(grouped[1], "")
        try:
            size = float(digits.replace(",", ".") + (match["power"] or "")) * unit
        except ValueError:
            return math.nan
        return -size if sign in ("-", "()") else size

    def _is_decimal(self, digits: str, field: str) -> bool:
        mark = digits[-4]
        decimal, grouping = self._marks
        if mark in decimal and mark not in grouping:
            return True
        if mark not in decimal and (mark in grouping or (mark == "," and "." in decimal)):
            return False
        if not decimal and not grouping and (mark == "." or self._separator == ";"):
            return True
        whole = digits.replace(mark, "")
        raise InputError(
            f"{field}: {digits!r} could be {whole} or {int(whole) / 1000:g}; "
            "save the numbers with a decimal point and no thousands separator"
        )

    @cached_property
    def _marks(self) -> tuple[set[str], set[str]]:
        """The marks that some cell plainly uses for decimals, and for thousands."""
        decimal: set[str] = set()
        grouping: set[str] = set()
        for cell in self._every_cell():
            match = _NUMBER.fullmatch(_plain(cell))
            if match and not _EITHER.fullmatch(digits := match["digits"]):
                if grouped := _GROUPED.fullmatch(digits):
                    grouping.add(grouped[1])
                    digits = digits.replace(grouped[1], "")
                decimal.update(mark for mark in ".," if digits.count(mark) == 1)
        return decimal, grouping & {".", ","}


def _plain(cell: str) -> str:
    if len(cell) > _LONGEST:
        return ""
    return unicodedata.normalize("NFKC", cell.translate(_SIGNS)).strip().removeprefix("'")


def _degrees(angle: re.Match[str], hemispheres: str) -> float:
    whole, minutes, seconds = (float((angle[part] or "0").replace(",", ".")) for part in "dms")
    side = (angle["before"] + angle["after"]).upper()
    if side not in ("", "+", "-", *hemispheres) or max(minutes, seconds) > 60:
        return math.nan
    if angle["m"] and not angle["d"].isdecimal():
        return math.nan
    return (whole + minutes / 60 + seconds / 3600) * (-1 if side in ("-", "S", "W") else 1)
