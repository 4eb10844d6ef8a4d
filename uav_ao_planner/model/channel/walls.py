"""Which links the walls of buildings cut, exactly. Points are complex numbers here."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from uav_ao_planner.model.arrays import Array

# Users are moved by this, so that round numbers put nobody on a wall and no link on a corner.
_NUDGE_M = 1.3e-7 + 0.7e-7j
# A moving user's links are tested against the walls near them, this many at a time.
_BATCH = 32


class BuildingWalls:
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
        owner = np.arange(len(heights_m)).repeat(list(map(len, footprints_m)))[ring_of]
        self._heights_m, self._counts = heights_m, np.bincount(owner)
        self._firsts = self._counts.cumsum() - self._counts
        # A circle around each building.
        self._centres = np.add.reduceat(starts, self._firsts) / self._counts
        self._radii_m = np.maximum.reduceat(np.abs(starts - self._centres[owner]), self._firsts)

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
        # A link is below a roof for this share of its length.
        shares = np.minimum((self._heights_m - z_m) / (altitude_m - z_m), 1.0)
        gaps_m = np.abs(self._centres - centre) - self._radii_m - np.abs(users - centre).max()
        near = ((shares > 0) & (gaps_m <= shares * np.abs(links).max(initial=0.0))).nonzero()[0]
        counts = self._counts[near]
        walls, shares = _ranges(self._firsts[near], counts), shares[near].repeat(counts)
        starts, ends = self._starts[walls] - users[:, None], self._ends[walls] - users[:, None]
        areas = _cross(ends, starts)  # above 0 where a wall faces the user
        if len(users) == 1:
            link, wall = _across(starts[0], ends[0], (areas[0] > 0).nonzero()[0], links)
            pair = wall
        else:
            link, wall = np.divmod(pair := (areas > 0).ravel().nonzero()[0], max(len(walls), 1))
        rays = links[link]
        before, after = _cross(rays, starts.take(pair)), _cross(ends.take(pair), rays)
        met = ((before >= 0) & (after > 0)).nonzero()[0]
        reach = np.full(len(links), np.inf)
        crossed_at = areas.take(pair[met]) / (before[met] + after[met])
        np.minimum.at(reach, link[met], crossed_at / shares[wall[met]])
        # A user is under a roof if the walls to the east wind around them.
        northward = (ends.imag > 0).astype(int) - (starts.imag > 0)
        return np.where((northward * (northward * areas < 0)).sum(axis=1) > 0, 0.0, reach)


def _cross(one: Array, other: Array) -> Array:
    return np.asarray(one.real * other.imag - one.imag * other.real)


def _ranges(firsts: Array, counts: Array) -> Array:
    """Return runs of rising indices, joined."""
    return np.asarray(np.arange(counts.sum()) + (firsts + counts - counts.cumsum()).repeat(counts))


def _across(starts: Array, ends: Array, walls: Array, links: Array) -> tuple[Array, Array]:
    """Return each pair of a link and one of `walls` that stands across its bearing."""
    bearings = np.angle(links)
    order = bearings.argsort()
    twice_round = np.concatenate([bearings[order], bearings[order] + 2 * np.pi])
    right = np.angle(ends[walls]) - 1e-9
    right[right < -np.pi] += 2 * np.pi
    first = twice_round.searchsorted(right)
    counts = twice_round.searchsorted(right + np.angle(starts[walls] / ends[walls]) + 2e-9) - first
    return order.take(_ranges(first, counts), mode="wrap"), walls.repeat(counts)
