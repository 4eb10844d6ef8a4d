"""Track files: where each user was, and when."""

from __future__ import annotations

import array
from pathlib import Path

import numpy as np

from uav_ao_planner.files.read.formats import read_samples
from uav_ao_planner.files.read.limits import MAX_TRACK_FILE_BYTES, MAX_TRACK_POINTS
from uav_ao_planner.files.read.text import naming, warn
from uav_ao_planner.files.read.times import elapsed_s
from uav_ao_planner.flight.simulate.records import Tracks
from uav_ao_planner.model import geodesy
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.settings import MAX_USERS


def read_tracks(path: str | Path, origin: geodesy.Origin | None = None) -> Tracks:
    """Read tracks, in metres and in seconds from the earliest time. Rows may be in any order.

    Latitude and longitude are taken about `origin`, or else the centre of the first positions.
    """
    with naming(path):
        user_ids, time_kind, table = _read_table(path)
        table[:, 2] = elapsed_s(time_kind, table[:, 2:4])
        table = table[np.lexsort((table[:, 2], table[:, 1]))]
        table = table[_without_repeats(table, user_ids)]
        users, times_s, geographic, positions = (
            table[:, 1],
            table[:, 2],
            table[:, 4] > 0,
            table[:, 5:],
        )
        firsts = np.searchsorted(users, np.arange(len(user_ids)))
        if geographic.any():
            if origin is None:
                if not geographic.all():
                    raise InputError("mixing metres with latitude and longitude needs an origin")
                origin = geodesy.centre_of(positions[firsts])
                warn(path, "the scenario has no origin, so x = y = 0 is the users' first centre")
            positions[geographic] = geodesy.to_local_m(positions[geographic], origin)
        return Tracks(user_ids, np.split(times_s, firsts[1:]), np.split(positions, firsts[1:]))


def _read_table(path: str | Path) -> tuple[tuple[str, ...], str, Array]:
    """Return the ids, the kind of time, and rows of line, user, two times, geographic, position."""
    index_of: dict[str | None, int] = {}
    values, kind = array.array("d"), ""
    for count, sample in enumerate(read_samples(path, MAX_TRACK_FILE_BYTES, with_time=True)):
        assert sample.time is not None
        user = index_of.setdefault(sample.user_id, len(index_of))
        kind = kind or sample.time.kind
        if sample.time.kind != kind:
            fault = f"time: {sample.time.kind}, but earlier rows have {kind}"
        elif None in index_of and len(index_of) > 1:
            fault = "some rows have an id and some have none"
        elif user == MAX_USERS:
            fault = f"over the limit of {MAX_USERS:,} users"
        elif count == MAX_TRACK_POINTS:
            fault = f"over the limit of {MAX_TRACK_POINTS:,} positions"
        else:
            values.extend(
                (sample.line, user, *sample.time[1:], sample.geographic, *sample.position)
            )
            continue
        raise InputError(f"line {sample.line}: {fault}")
    if not values:
        raise InputError("holds no positions with times")
    return tuple(name or "u0" for name in index_of), kind, np.array(values).reshape(-1, 7)


def _without_repeats(table: Array, user_ids: tuple[str, ...]) -> Array:
    """Return which sorted rows to keep: a row logged twice is dropped, a contradiction refused."""
    same_time = (table[1:, 1:3] == table[:-1, 1:3]).all(axis=1)
    for row in np.flatnonzero(same_time & (table[1:, 4:] != table[:-1, 4:]).any(axis=1))[:1]:
        first, second = table[row : row + 2, 0].astype(int)
        raise InputError(
            f"line {second}: {user_ids[int(table[row, 1])]!r} is somewhere else at the same time "
            f"on line {first}; each user needs its own id, and each of its rows its own time"
        )
    return np.concatenate([[True], ~same_time])
