"""A track file's samples as columns, before it is known who is who."""

from __future__ import annotations

import array
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from uav_ao_planner.files.read import limits, screening
from uav_ao_planner.files.read.samples import Sample
from uav_ao_planner.files.read.times import CLOCK, DAY_S, Moment, elapsed_s
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.errors import InputError

_AGREE_S = 2.0  # two columns may round one time differently


@dataclass
class Fixes:
    """S timed positions in the file's order."""

    lines: Array
    times_s: Array  # from the earliest
    geographic: Array
    positions: Array  # (S, 2)
    tracks: Array  # the number of the drawn line that each is on, or 0
    ids: dict[int, Array]  # for each rank of id, the likeliest first: indices of `names`, or -1
    names: list[str]


def gather(samples: Iterable[Sample], left_out: screening.LeftOut) -> Fixes:
    """Collect the samples, without those at 0, 0."""
    values, kind, unitless_line = array.array("d"), "", 0
    ids: dict[int, array.array[int]] = {}
    index_of: dict[str, int] = {}
    offsets_s: dict[tuple[str, str], float] = {}
    for count, sample in enumerate(samples):
        time = next(iter((times := sample.tags.times).values()))
        if not count or not sample.unitless_line:
            unitless_line = sample.unitless_line
        kind = kind or time.kind
        if time.kind != kind:
            fault = f"time: {time.kind}, but earlier rows have {kind}"
        elif count == limits.MAX_TRACK_POINTS:
            fault = f"over the limit of {limits.MAX_TRACK_POINTS:,} positions"
        else:
            fault = _disagreement(times, offsets_s) if len(times) > 1 else ""
        if fault:
            raise InputError(f"line {sample.line}: {fault}" if sample.line else fault)
        values.extend((sample.line, *time[1:], sample.geographic, *sample.position, sample.track))
        for rank in sample.tags.ids:
            if rank not in ids:
                ids[rank] = array.array("i", [-1]) * count
        for rank, column in ids.items():
            name = sample.tags.ids.get(rank)
            column.append(-1 if name is None else index_of.setdefault(name, len(index_of)))
    table, names = np.array(values).reshape(-1, 7), list(index_of)
    columns = {rank: np.array(ids[rank]) for rank in sorted(ids)}
    kept = ~screening.without_fix(table[:, 4:6], table[:, 3] > 0)
    for row in np.flatnonzero(~kept):
        name = next((names[c[row]] for c in columns.values() if c[row] >= 0), None)
        left_out.add(int(table[row, 0]), name, screening.NO_FIX)
    if not len(table := table[kept]):
        raise left_out.refuse("holds no positions with times")
    if unitless_line:
        screening.refuse_degrees_as_metres(table[:, 4:6], unitless_line)
    return Fixes(
        table[:, 0].astype(int),
        elapsed_s(kind, table[:, 1:3]),
        table[:, 3] > 0,
        table[:, 4:6],
        table[:, 6].astype(int),
        {rank: column[kept] for rank, column in columns.items()},
        names,
    )


def _disagreement(times: Mapping[str, Moment], offsets_s: dict[tuple[str, str], float]) -> str:
    """Time columns agree if they stay the same time apart, as UTC, local and elapsed time do."""
    (heading, time), *others = times.items()
    for other_heading, other in others:
        offset_s = _seconds(other) - _seconds(time)
        drift_s = offset_s - offsets_s.setdefault((heading, other_heading), offset_s)
        if abs(math.remainder(drift_s, DAY_S) if other.kind == CLOCK else drift_s) > _AGREE_S:
            return f"both {heading!r} and {other_heading!r} could be the time; rename one"
    return ""


def _seconds(time: Moment) -> float:
    return time.month_first_seconds if math.isnan(time.seconds) else time.seconds
