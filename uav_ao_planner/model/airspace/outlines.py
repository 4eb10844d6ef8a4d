"""What makes a list of corners an outline."""

from __future__ import annotations

import numpy as np

from uav_ao_planner.model.airspace.edges import TOUCH_M, Edges, to_points
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.geodesy import Origin, place_name
from uav_ao_planner.model.settings import MAX_CORNERS


def checked_outline(corners_m: Array, place: str, origin: Origin | None = None) -> Array:
    """Return the (V, 2) corners in their given order without repeats, or refuse the polygon."""
    points = to_points(corners_m)
    (kept,) = np.nonzero(np.abs(points - np.roll(points, -1)) > 2 * TOUCH_M)
    if len(kept) < 3:
        raise InputError(f"{place}: needs at least 3 distinct corners")
    if len(kept) > MAX_CORNERS:
        raise InputError(f"{place}: {len(kept):,} corners are over the limit of {MAX_CORNERS:,}")
    corners_m, points = corners_m[kept], points[kept]
    corners_m.flags.writeable = False
    if is_convex(corners_m):
        return corners_m
    if np.abs(((points - points[0]) * (points[1] - points[0]).conjugate()).imag).max() < 1e-12:
        raise InputError(f"{place}: the corners lie on one line, so the polygon has no area")
    count, following = len(points), np.roll(points, -1)
    sides = Edges(points, following, np.zeros(count))
    for one, other in sides.near_pairs(points, following, TOUCH_M):
        share, _, gap = sides.closest(points[one], following[one], other)
        meet = (np.abs(gap) < TOUCH_M) & (other - one > 1) & (other - one < count - 1)
        for first, second, along in zip(one[meet], other[meet], share[meet], strict=True):
            at = points[first] + along * (following[first] - points[first])
            raise InputError(
                f"{place}: the polygon crosses itself at {place_name(at.real, at.imag, origin)}, "
                f"where the sides that leave corners {kept[first]} and {kept[second]} meet "
                "(counting from 0); list the corners in order around it"
            )
    return corners_m


def is_convex(corners_m: Array) -> bool:
    """Return whether (V, 2) corners go once around a convex area."""
    points = to_points(corners_m)
    steps = np.concatenate([points[1:], points[:2]]) - np.concatenate([points, points[:1]])
    turns = np.angle(steps[1:] * steps[:-1].conj())
    turns *= np.sign(turns.sum())
    once_around = abs(turns.sum() - 2 * np.pi) < 1e-6
    return bool(once_around and turns.min() > -1e-10 and turns.max() < np.pi - 1e-9)
