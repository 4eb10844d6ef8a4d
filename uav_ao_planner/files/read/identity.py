"""Who is who in a track file. A heading only suggests it; the positions decide."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator

import numpy as np

from uav_ao_planner.files.read.fixes import Fixes
from uav_ao_planner.files.read.text import some
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.settings import MAX_USERS

NEAR_M = 20.0  # two fixes this close are one place, to a phone's receiver
_ZIGZAG = 3.0  # how much longer the steps are when two users are taken for one
_WALK_MPS, _DRIVE_MPS = 5.0, 50.0

Warn = Callable[[str], None]


def users_rows(fixes: Fixes, warn: Warn) -> dict[str, Array]:
    """Return each user's rows in order of time. The positions must be in metres."""
    loose, drawn = np.flatnonzero(fixes.tracks == 0), np.flatnonzero(fixes.tracks)
    users = _drawn_users(fixes, drawn, warn)
    lines, pins = list(users.values()), []
    for name, rows in _loose_users(fixes, loose, warn, alone=not lines):
        if name not in users and lines and _lie_on(fixes, rows, lines):
            pins.append(name)
        else:
            users[name] = _in_time(fixes, np.concatenate([users.get(name, rows[:0]), rows]))
    if pins:
        warn(f"taken for pins on a track, and not for users: {some(map(repr, pins))}")
    if len(users) > MAX_USERS:
        raise InputError(f"holds over the limit of {MAX_USERS:,} users")
    return dict(sorted(users.items(), key=lambda user: user[1].min()))


def _drawn_users(fixes: Fixes, rows: Array, warn: Warn) -> dict[str, Array]:
    """Lines of one name are one user's, unless they are in different places at one time."""
    users: dict[str, Array] = {}
    codes = _likeliest(fixes, list(fixes.ids))
    for line in _groups(fixes, rows, fixes.tracks):
        name = given = fixes.names[codes[line[0]]] if codes[line[0]] >= 0 else "u0"
        count = 1
        while name in users and _apart(fixes, users[name], line):
            name = f"{given}-{(count := count + 1)}"
            if count > MAX_USERS // 100:
                raise InputError(f"over {count - 1} tracks at one time are named {given!r}")
        if name != given:
            warn(f"line {fixes.lines[line[0]]}: a second {given!r} at one time, so it is {name!r}")
        users[name] = _in_time(fixes, np.concatenate([users.get(name, line[:0]), line]))
    return users


def _loose_users(fixes: Fixes, rows: Array, warn: Warn, alone: bool) -> Iterator[tuple[str, Array]]:
    """Group points by the likeliest id under which they form tracks."""
    if not len(rows):
        return
    ranks = [rank for rank, codes in fixes.ids.items() if codes[rows].max() >= 0]
    choices = [_likeliest(fixes, ranks[first:]) for first in range(max(len(ranks), 1))]
    codes = choices[0]
    if alone and codes[rows].min() < 0 <= codes[rows].max():
        line = fixes.lines[rows[(codes[rows] < 0) != (codes[rows[0]] < 0)][0]]
        raise InputError(f"line {line}: some rows have an id and some have none")
    choices = [codes, *(other for other in choices[1:] if other[rows].min() >= 0)]
    steps_m = [_usual_step_m(fixes, rows, choice) for choice in choices]
    if (least_m := min(steps_m)) < math.inf:
        best = next(i for i, m in enumerate(steps_m) if m <= max(NEAR_M, _ZIGZAG * least_m))
        codes = choices[best]
        if best and len(np.unique(choices[0][rows])) < len(rows):
            shown = some(repr(fixes.names[code]) for code in np.unique(codes[rows]))
            warn(f"one id stands for several places at a time, so the users are {shown}")
    elif alone and _is_numbered_walk(fixes, rows, codes):
        warn("no id comes twice, so the ids are taken for row numbers of one user's track")
        codes = np.full_like(codes, -1)
    for group in _groups(fixes, rows, codes):
        if codes[group[0]] < 0 and len(group) > 3:
            lengths_m, durations_s = _steps(fixes, group)
            if np.mean(lengths_m > NEAR_M + _DRIVE_MPS * durations_s) > 0.5:
                warn(
                    "the one track jumps to and fro; if it is several users', name their column id"
                )
        yield "u0" if codes[group[0]] < 0 else fixes.names[codes[group[0]]], group


def _likeliest(fixes: Fixes, ranks: list[int]) -> Array:
    """Return each fix's first id. A device whose name is blank at times keeps that name."""
    codes = np.full(len(fixes.lines), -1)
    for rank in ranks:
        if codes.min() >= 0:
            break
        lower, name_of = fixes.ids[rank], np.append(np.arange(len(fixes.names)), -1)
        both = (codes >= 0) & (lower >= 0)
        name_of[lower[both]] = codes[both]
        shared = lower[both & (name_of[lower] != codes)]
        name_of[shared] = shared
        codes = np.where(codes < 0, name_of[lower], codes)
    return codes


def _usual_step_m(fixes: Fixes, rows: Array, codes: Array) -> float:
    """Return the longest of the users' median steps; infinity if these ids make no tracks."""
    if len(np.unique(codes[rows])) > min(MAX_USERS, len(rows) - 1):
        return math.inf
    medians_m = []
    for group in _groups(fixes, rows, codes):
        lengths_m, durations_s = _steps(fixes, group)
        if (lengths_m[durations_s == 0] > NEAR_M).any():
            return math.inf
        if durations_s.any():
            medians_m.append(float(np.median(lengths_m[durations_s > 0])))
    return max(medians_m, default=math.inf)


def _is_numbered_walk(fixes: Fixes, rows: Array, codes: Array) -> bool:
    """Whether ids that never repeat, such as 1, 2, 3 or `Point 7`, number one user's fixes."""
    if len(rows) < 3 or len(np.unique(codes[rows])) < len(rows):
        return False
    names = [fixes.names[code] for code in codes[rows].tolist()]
    top_mps = _DRIVE_MPS if all(name.isdecimal() for name in names) else _WALK_MPS
    lengths_m, durations_s = _steps(fixes, _in_time(fixes, rows))
    is_walk = (durations_s > 0) & (lengths_m <= NEAR_M + top_mps * durations_s)
    return is_walk.mean() > 0.9 and all(re.search(r"\d", name) for name in names)


def _apart(fixes: Fixes, first: Array, second: Array) -> bool:
    """Whether two lines overlap in time without being copies of each other."""
    for one, other in ((first, second), (second, first)):
        start_s, end_s = fixes.times_s[other[[0, -1]]]
        during = one[(start_s <= fixes.times_s[one]) & (fixes.times_s[one] <= end_s)]
        # One line may begin in the second in which the other ends.
        if len(during) and np.median(_off_m(fixes, during, other)) > (
            1 if len(during) > 1 else NEAR_M
        ):
            return True
    return False


def _lie_on(fixes: Fixes, rows: Array, lines: list[Array]) -> bool:
    """Whether each point is where some line is at its time, as start, end and lap pins are."""
    return bool((np.min([_off_m(fixes, rows, line) for line in lines], axis=0) <= NEAR_M).all())


def _off_m(fixes: Fixes, rows: Array, line: Array) -> Array:
    at_m = [np.interp(fixes.times_s[rows], fixes.times_s[line], a) for a in fixes.positions[line].T]
    return np.hypot(*(fixes.positions[rows].T - at_m))


def _steps(fixes: Fixes, rows: Array) -> tuple[Array, Array]:
    return np.hypot(*np.diff(fixes.positions[rows], axis=0).T), np.diff(fixes.times_s[rows])


def _groups(fixes: Fixes, rows: Array, codes: Array) -> list[Array]:
    rows = rows[np.lexsort((fixes.times_s[rows], codes[rows]))]
    return np.split(rows, np.flatnonzero(np.diff(codes[rows])) + 1) if len(rows) else []


def _in_time(fixes: Fixes, rows: Array) -> Array:
    return rows[np.argsort(fixes.times_s[rows], kind="stable")]
