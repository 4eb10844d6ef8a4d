"""Which links the walls of buildings cut, exactly. Points are complex numbers here."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from uav_ao_planner.model.arrays import Array

# Users are moved by this, so that round numbers put nobody on a wall and no link on a corner.
_NUDGE_M = 1.3e-7 + 0.7e-7j
# A moving user's links are tested against the walls near them, this many at a time.
_BATCH = 32


class Walls:
    """Upright walls from the ground to a flat roof, each with its building on the left."""

    def __init__(self, footprints_m: Sequence[Sequence[Array]], heights_m: Array) -> None:
        rings = [ring for footprint in footprints_m for ring in footprint]
        sizes = np.array([len(ring) for ring in rings], int)
        ring_of = np.arange(len(rings)).repeat(sizes)
        starts = np.concatenate([np.empty((0, 2)), *rings]) @ (1, 1j)
        following = np.arange(1, len(starts) + 1)
        following[sizes.cumsum() - 1] -= sizes
        ends = starts[following]
        areas = np.bincount(ring_of, _cross(starts, ends - starts), len(rings))
        outer = np.array([i == 0 for footprint in footprints_m for i in range(len(footprint))])
        keep = ((areas > 0) == outer)[ring_of]
        self._starts, self._ends = np.where(keep, starts, ends), np.where(keep, ends, starts)
        self._tops_m = heights_m.repeat([len(footprint) for footprint in footprints_m])[ring_of]
        middles = (starts + ends) / 2
        self._middles_m = middles.real.copy(), middles.imag.copy()
        self._halves_m = np.abs(ends - starts) / 2

    def reach(self, users: Array, z_m: float, altitude_m: float, places: Array) -> Array:
        """Return how many times its length each link could be and stay clear; under 1 if it is cut.

        The links rise from one user, (1,), or from (N,) of them, to (N,) places. Only values
        below 1 are exact.
        """
        if len(users) > _BATCH:
            batches = (slice(at, at + _BATCH) for at in range(0, len(users), _BATCH))
            return np.concatenate(
                [self.reach(users[some], z_m, altitude_m, places[some]) for some in batches]
            )
        users = users + _NUDGE_M
        links, centre = places - users, users.mean()
        # A link is below a wall's top for this share of its length.
        shares = np.minimum((self._tops_m - z_m) / (altitude_m - z_m), 1.0)
        east_m, north_m = self._middles_m[0] - centre.real, self._middles_m[1] - centre.imag
        slack_m, high = self._halves_m + np.abs(users - centre).max(), shares > 0
        within_m = slack_m + shares * np.abs(links).max(initial=0.0)
        near = np.flatnonzero(high & (east_m * east_m + north_m * north_m <= within_m * within_m))
        starts, ends = self._starts[near], self._ends[near]
        if len(users) == 1:
            link, wall = _facing(starts - centre, ends - centre, links)
        else:
            link, wall = (index.ravel() for index in np.indices((len(links), len(near))))
        feet = users if len(users) == 1 else users[link]
        starts, ends, rays = starts[wall] - feet, ends[wall] - feet, links[link]
        before, after = _cross(rays, starts), _cross(ends, rays)
        area = _cross(ends, starts)
        met = np.flatnonzero((area > 0) & (before >= 0) & (after > 0))
        reach = np.full(len(links), np.inf)
        crossed_at = area[met] / (before[met] + after[met])
        np.minimum.at(reach, link[met], crossed_at / shares[near[wall[met]]])
        return np.where(self._indoors(users, high & (np.abs(north_m) <= slack_m)), 0.0, reach)

    def _indoors(self, users: Array, abreast: Array) -> Array:
        """Return whether each user is under a roof, by the winding of the walls to the east."""
        starts, ends = self._starts[abreast] - users[:, None], self._ends[abreast] - users[:, None]
        northward = (ends.imag > 0).astype(int) - (starts.imag > 0)
        return np.asarray((northward * (northward * _cross(starts, ends) > 0)).sum(axis=1) > 0)


def _cross(one: Array, other: Array) -> Array:
    return np.asarray(one.real * other.imag - one.imag * other.real)


def _facing(starts: Array, ends: Array, links: Array) -> tuple[Array, Array]:
    """Return each pair of a link and a wall that faces the user across that link's bearing."""
    walls = np.flatnonzero(_cross(ends, starts) > 0)
    bearings = np.angle(links)
    order = bearings.argsort()
    twice_round = np.concatenate([bearings[order], bearings[order] + 2 * np.pi])
    right = np.angle(ends[walls]) - 1e-9
    right[right < -np.pi] += 2 * np.pi
    first = twice_round.searchsorted(right)
    counts = twice_round.searchsorted(right + np.angle(starts[walls] / ends[walls]) + 2e-9) - first
    ranks = np.arange(counts.sum()) + (first + counts - counts.cumsum()).repeat(counts)
    return order.take(ranks, mode="wrap"), walls.repeat(counts)
