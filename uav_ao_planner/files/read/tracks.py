"""Track files: where each user was, and when."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from uav_ao_planner.files.read import screening
from uav_ao_planner.files.read.bags import bag_origin, bag_samples, is_bag
from uav_ao_planner.files.read.fixes import Fixes, gather
from uav_ao_planner.files.read.formats import read_samples
from uav_ao_planner.files.read.identity import NEAR_M, users_rows
from uav_ao_planner.files.read.limits import MAX_TRACK_FILE_BYTES
from uav_ao_planner.files.read.text import naming, warn
from uav_ao_planner.flight.simulate.records import Tracks
from uav_ao_planner.model import geodesy
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.errors import InputError


def read_tracks(path: str | Path, origin: geodesy.Origin | None = None) -> Tracks:
    """Read a file's or a bag's tracks, in metres and in seconds from the earliest time.

    Latitude and longitude are taken about `origin`, or else the centre of the first positions.
    """
    left_out = screening.LeftOut()
    with naming(path):
        if is_bag(path):
            entries, origin = bag_samples(path), origin or bag_origin(path)
        else:
            entries = read_samples(path, MAX_TRACK_FILE_BYTES, with_time=True)
        fixes = gather(left_out.complete(entries, with_time=True), left_out)
        geographic, degrees = fixes.geographic, fixes.positions[fixes.geographic]
        if origin is not None:
            screening.refuse_projected(fixes.positions[~geographic])
        elif geographic.any() and not geographic.all():
            raise InputError("mixing metres with latitude and longitude needs an origin")
        if len(degrees):
            near = origin or geodesy.centre_of(degrees)
            fixes.positions[geographic] = geodesy.to_local_m(degrees, near)
        users = users_rows(fixes, lambda message: warn(path, message))
        if len(degrees) and origin is None:
            origin = geodesy.centre_of(degrees[[rows[0] for rows in users.values()]])
            fixes.positions = geodesy.to_local_m(degrees, origin)
            warn(path, "the scenario has no origin, so x = y = 0 is the users' first centre")
        kept = [_without_repeats(fixes, name, rows) for name, rows in users.items()]
        began_s = min(fixes.times_s[rows[0]] for rows in kept)
        times_s = [fixes.times_s[rows] - began_s for rows in kept]
        tracks = Tracks(tuple(users), times_s, [fixes.positions[rows] for rows in kept])
    left_out.warn(path)
    return tracks


def _without_repeats(fixes: Fixes, name: str, rows: Array) -> Array:
    """Keep the first of near fixes that share a timestamp, and refuse a contradiction."""
    same_time = np.diff(fixes.times_s[rows]) == 0
    far = np.hypot(*np.diff(fixes.positions[rows], axis=0).T) > NEAR_M
    for at in np.flatnonzero(same_time & far)[:1]:
        first, second = fixes.lines[rows[at : at + 2]]
        if not second:  # a bag has no lines
            raise InputError(f"{name!r} is in two places at {fixes.times_s[rows[at]]:g} s")
        raise InputError(
            f"line {second}: {name!r} is somewhere else at the same time on line {first}; "
            "each user needs its own id, and each of its rows its own time"
        )
    return rows[np.concatenate([[True], ~same_time])]
