"""Proves that a scenario has no plan, with none of the planner's code.

Each argument eases the limits and still finds no path, so "proven" is never wrong.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from scipy.spatial import ConvexHull

from support.oracle import ROUNDING_M, Site

_SIDES = 64  # of the polygon that stands in for the circle of a speed or an acceleration
_MOST_BOXES = 200_000


def proven_impossible(keys):
    """Return whether no closed path keeps the scenario's limits. False means "not shown"."""
    site = Site(keys)
    if not keys.get("start"):
        return _no_room(site)
    return _carried_in(keys, site) or _no_loop(keys, site)


def cannot_brake_straight(keys):
    """Return whether a moving start has no room to brake along its line, and to get back up to
    speed behind the start."""
    if not keys.get("start") or keys.get("max_accel_mps2") is None:
        return False
    start, entry, bend = _motion(keys)
    line = start + entry * abs(entry) / (2 * bend) * np.linspace(-1, 1, 2001)
    return bool(abs(entry) > bend and _least_room_m(Site(keys), line).min() < 0)


def _least_room_m(site, points):
    return np.min(
        [np.full(len(points), np.inf), *(room for _, room in site.room_m(points))], axis=0
    )


def _no_room(site):
    """Cover the fence with ever smaller squares, until each is wholly forbidden."""
    if (fence := dict(site.rings).get("fence")) is None:
        return False
    centres = np.array([fence.mean()])
    half_m = abs(fence - centres).max()
    while 0 < len(centres) < _MOST_BOXES:
        room_m = _least_room_m(site, centres)
        if room_m.max() >= 0:
            return False
        centres, half_m = centres[room_m > -half_m * np.sqrt(2)], half_m / 2
        centres = (centres[:, None] + half_m * np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])).ravel()
    return not len(centres)


def _motion(keys):
    """Return the start, the step before it, and the greatest change of a step."""
    start, slot_s = keys["start"], keys["slot_s"]
    entry = complex(start.get("vx", 0), start.get("vy", 0)) * slot_s
    accel_mps2 = keys.get("max_accel_mps2")
    return (
        complex(start["x"], start["y"]),
        entry,
        None if accel_mps2 is None else accel_mps2 * slot_s**2,
    )


def _carried_in(keys, site):
    """Whether at some moment, after the start or before it, every reachable place is forbidden."""
    start, entry, bend = _motion(keys)
    if bend is None:
        return _least_room_m(site, np.array([start]))[0] < -ROUNDING_M
    slot, moments = np.arange(keys["slots"] + 1), np.arange(8 * keys["slots"]) / 8
    # The step into the start may differ from the entry by two changes, by way of the first step.
    for way, changes in ((1, slot * (slot + 1) / 2), (-1, slot * (slot + 3) / 2)):
        reach_m = bend * np.interp(moments, slot, changes)
        if (_least_room_m(site, start + way * moments * entry) + reach_m).min() < -ROUNDING_M:
            return True
    return False


def _no_loop(keys, site):
    """Whether no loop keeps to the motion's limits and the fence's hull, by a linear program."""
    (start, entry, bend), slots = _motion(keys), keys["slots"]
    if bend is None:
        return False
    same = sparse.identity(slots, format="csr")
    steps = same[np.roll(np.arange(slots), -1)] - same
    around = np.exp(2j * np.pi * np.arange(_SIDES) / _SIDES) * (entry / abs(entry) if entry else 1)
    limits = [
        (steps, around, np.full(_SIDES, keys["max_speed_mps"] * keys["slot_s"])),
        (steps @ steps, around, np.full(_SIDES, bend)),
        (steps[0], around, bend + (around.conj() * entry).real),
    ]
    if (fence := dict(site.rings).get("fence")) is not None:
        x, y, offsets = ConvexHull(np.c_[(fence - start).real, (fence - start).imag]).equations.T
        limits.append((same, x + 1j * y, -offsets - site.margin_m))
    rows = [sparse.kron(of, np.c_[ways.real, ways.imag]) for of, ways, _ in limits]
    bounds = [np.tile(most, of.shape[0]) for of, _, most in limits]
    free = [(0, 0)] * 2 + [(None, None)] * (2 * slots - 2)
    answer = linprog(
        np.zeros(2 * slots),
        sparse.vstack(rows),
        np.concatenate(bounds),
        bounds=free,
        method="highs",
        options={"time_limit": 60},
    )
    return answer.status == 2
