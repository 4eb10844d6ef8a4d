"""Times in track files: numbers, clock times and dates, as seconds from the earliest."""

from __future__ import annotations

import datetime
import functools
import math
import re
import reprlib
from typing import NamedTuple

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.errors import InputError

NUMBER, CLOCK = "a number", "a time of day"
ZONED, LOCAL = "a date with a time zone", "a date without a time zone"

_STAMP = re.compile(
    r"(?:(?P<date>\d{1,4}[-/.]\d\d?[-/.]\d{1,4})(?:T|,? +))?"
    r"(?P<h>\d\d?):(?P<m>[0-5]\d)(?::(?P<s>(?:[0-5]\d|60)(?:[.,]\d+)?))?"
    r"\s*(?P<half>[AP]M)?\s*(?P<zone>Z|UTC|GMT)?"
    r"(?:(?P<sign>[-+])(?P<zone_h>[01]\d):?(?P<zone_m>[0-5]\d)?)?",
    re.IGNORECASE,
)
_COMPACT = re.compile(r"^(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d)")
DAY_S = 86_400


class Moment(NamedTuple):
    """A time. 03/04/2026 has two readings; a reading that cannot be is NaN."""

    kind: str
    seconds: float
    month_first_seconds: float


def counted(seconds: float, has_unit: bool = False) -> Moment:
    """Return a numeric time. Without a unit, Unix time in ms, us or ns is told by its size."""
    if not abs(seconds) < 1e19:
        raise InputError(f"time: {seconds:g} is too large")
    if not has_unit and abs(seconds) > 1e11:
        unix_s = [seconds / size for size in (1e3, 1e6, 1e9) if 5e8 < seconds / size < 5e9]
        if not unix_s:
            raise InputError(f"time: {seconds:.0f} is no Unix time; name its unit, as in time_ns")
        (seconds,) = unix_s
    return Moment(NUMBER, seconds, seconds)


def parse_time(text: object) -> Moment:
    """Read seconds, a time of day, or a date and time."""
    written = text.strip() if isinstance(text, str) else ""
    if re.fullmatch(r"-?\d+(\.\d*)?([eE][-+]?\d+)?", written):
        return counted(float(written))
    stamp = _STAMP.fullmatch(_COMPACT.sub(r"\1-\2-\3T\4:\5:\6", written))
    if not stamp or (stamp["date"] and int(stamp["h"]) > 24):
        raise InputError(
            "time: expected seconds or an ISO time such as 2026-03-04T10:00:00Z, "
            f"got {reprlib.repr(text)}"
        )
    hours = int(stamp["h"])
    if stamp["half"]:
        hours = hours % 12 + 12 * (stamp["half"].upper() == "PM")
    seconds = hours * 3600 + int(stamp["m"]) * 60 + float((stamp["s"] or "0").replace(",", "."))
    if stamp["sign"]:
        offset_s = int(stamp["zone_h"]) * 3600 + int(stamp["zone_m"] or 0) * 60
        seconds -= offset_s if stamp["sign"] == "+" else -offset_s
    if stamp["date"]:
        day_first, month_first = _midnights(stamp["date"])
        kind = ZONED if stamp["zone"] or stamp["sign"] else LOCAL
        return Moment(kind, day_first + seconds, month_first + seconds)
    if not stamp["s"] and not stamp["half"]:
        raise InputError(f"time: {written!r} could be hours or minutes; write it as hh:mm:ss")
    return Moment(CLOCK, seconds, seconds)


def elapsed_s(kind: str, readings_s: Array) -> Array:
    """Return seconds from the earliest of (S, 2) day-first and month-first readings."""
    options = [
        np.round(times - times.min(), 6) for times in readings_s.T if np.isfinite(times).all()
    ]
    if not options or not np.allclose(options[0], options[-1], rtol=0, atol=1e-3):
        raise InputError("the dates could be day/month or month/day; write them as 2026-03-04")
    if kind == CLOCK and np.diff(np.sort(options[0])).max(initial=0) > DAY_S / 2:
        raise InputError("the times of day seem to pass midnight; add the date")
    return options[0]


@functools.lru_cache(maxsize=64)
def _midnights(date: str) -> tuple[float, float]:
    parts = re.split("[-/.]", date)
    first, second, third = map(int, parts)
    if len(parts[0]) == 4:
        orders = [(first, second, third)] * 2
    else:
        year = third if len(parts[2]) == 4 else 2000 + third
        orders = [
            (year, second, first),
            (year, second, first) if "." in date else (year, first, second),
        ]
    day_first, month_first = (_unix_s(*order) for order in orders)
    if math.isnan(day_first) and math.isnan(month_first):
        raise InputError(f"time: there is no date {date}")
    return day_first, month_first


def _unix_s(year: int, month: int, day: int) -> float:
    try:
        return (datetime.date(year, month, day) - datetime.date(1970, 1, 1)).total_seconds()
    except ValueError:
        return math.nan
