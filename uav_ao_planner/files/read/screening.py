"""What only a whole file shows: incomplete entries, fixes at 0, 0, and metres that are not."""

from __future__ import annotations

import reprlib
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from uav_ao_planner.files.read.samples import Gap, Sample
from uav_ao_planner.files.read.text import some, warn
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.errors import InputError

NO_FIX = "the position 0, 0, which means no fix"
_EXPECTED = {
    "no position": "expected a Point or a pair of coordinates",
    "no time": "time: expected seconds or an ISO time",
}
_NO_FIX_DEGREES = 1e-6
_SITE_DEGREES = 0.5
_PROJECTED_M = 1e5  # UTM eastings begin above this, and no flight is this far from its origin


class LeftOut:
    """Counts a file's entries that cannot be used, and tells of them once for each cause."""

    def __init__(self) -> None:
        self._counts: dict[str, int] = {}
        self._first_lines: dict[str, dict[str, int]] = {}  # by cause, then by name

    def add(self, line: int, name: object, cause: str) -> None:
        """Note an entry."""
        self._counts[cause] = self._counts.get(cause, 0) + 1
        label = reprlib.repr(name) if name else "an entry"
        self._first_lines.setdefault(cause, {}).setdefault(label, line)

    def complete(self, entries: Iterable[Sample | Gap], with_time: bool) -> Iterator[Sample]:
        """Yield the complete samples and note the rest."""
        for entry in entries:
            if isinstance(entry, Gap):
                self.add(entry.line, entry.name, f"no {entry.lacks}")
            elif with_time and not entry.tags.times:
                self.add(entry.line, entry.tags.name, "no time")
            else:
                yield entry

    def refuse(self, problem: str) -> InputError:
        """Return the error for a file in which nothing is left."""
        for cause, lines in self._first_lines.items():
            if (line := min(lines.values())) and cause in _EXPECTED:
                return InputError(f"line {line}: {_EXPECTED[cause]}; the file {problem}")
        return InputError("; ".join([problem, *self._notes()]))

    def warn(self, path: str | Path) -> None:
        """Tell of what was left out."""
        for note in self._notes():
            warn(path, note)

    def _notes(self) -> Iterator[str]:
        for cause, count in self._counts.items():
            lines = self._first_lines[cause].items()
            names = some(f"{name} (line {line})" if line else name for name, line in lines)
            yield f"{count:,} left out, with {cause}: {names}"


def without_fix(positions: Array, geographic: Array) -> Array:
    """Return which positions are a receiver's 0, 0. Simulators do put whole sites there."""
    size = np.abs(positions).max(axis=1, initial=0)
    zero = geographic & (size < _NO_FIX_DEGREES)
    others = size[geographic & ~zero]
    return zero & (not len(others) or np.median(others) > _SITE_DEGREES)


def refuse_degrees_as_metres(positions: Array, line: int) -> None:
    """Refuse positions headed x and y that would put everyone within a metre."""
    size = np.abs(positions).max(axis=1)
    spread = np.abs(positions - positions[0]).max()
    if size.min() > 2 and size.max() <= 180 and 0 < spread < 0.5:
        raise InputError(
            f"line {line}: x and y look like degrees, as all positions are within a metre; "
            "name the columns lon and lat, or x_m and y_m if they are metres"
        )


def refuse_projected(positions_m: Array) -> None:
    """Refuse x and y that cannot be offsets from an origin, as they would be put on a map."""
    if len(positions_m) and np.median(np.hypot(*positions_m.T)) > _PROJECTED_M:
        x, y = np.median(positions_m, axis=0)
        raise InputError(
            f"x, y near {x:.0f}, {y:.0f} look like projected coordinates such as UTM, but x and y "
            "are metres from the origin; give lat and lon (WGS 84), or GeoJSON that names its crs"
        )
