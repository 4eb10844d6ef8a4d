"""Every border as edges with a radius to keep from them, and the distance of legs from those.

Points are complex numbers here. A disc is an edge of no length. Outlines run so that the allowed
side is on the left.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from uav_ao_planner.model.arrays import Array

# Nearer than this, rounding hides which side of an edge a point is on.
TOUCH_M = 1e-6
_TILE_EDGES, _MOST_PAIRS_AT_ONCE = 64, 200_000
# Beyond this many pairs of a leg and an edge, skipping the far ones beats a compiled loop over all.
_MOST_COMPILED_PAIRS = 20_000_000


def to_points(positions_m: Array) -> Array:
    """Convert (N, 2) or (2,) metres to (N,) complex numbers."""
    return np.ascontiguousarray(positions_m, float).view(complex).ravel()


def to_positions_m(points: Array) -> Array:
    """Convert (N,) complex numbers to (N, 2) metres."""
    return np.array(points, complex).view(float).reshape(-1, 2)


def unit(vectors: Array) -> Array:
    """Return the directions of complex vectors; east for one of no length."""
    vectors = vectors + 1e-150
    return vectors / np.abs(vectors)


def ragged(counts: Array) -> tuple[Array, Array]:
    """For groups of these sizes, return each member's group and its number within the group."""
    group = np.arange(len(counts)).repeat(counts)
    return group, np.arange(len(group)) - (counts.cumsum() - counts)[group]


@dataclass(frozen=True, eq=False)
class Edges:
    """The edges of some shapes, one shape after another. Each array is (E,)."""

    start: Array
    end: Array
    radius: Array
    # The angle by which the corner at `start` juts into the allowed side.
    jut: Array = field(default_factory=lambda: np.empty(0))
    shape: Array = field(default_factory=lambda: np.empty(0, int))  # numbered from 0
    fenced: bool = False  # shape 0 is allowed inside, not outside
    # A compiled `barred`, given the `table`, (N, 2) tails and heads, `fenced`, `sides`, TOUCH_M.
    twin: Callable[..., Array] | None = None

    @classmethod
    def of(
        cls, fence_m: Array | None, discs_m: Array, polygons_m: Sequence[Array], margin_m: float
    ) -> Edges:
        """Return the edges of a fence, (Z, 3) discs and polygons, in that order."""
        fenced = fence_m is not None
        rings = [] if fence_m is None else [to_points(fence_m)]
        rings += [*to_points(discs_m[:, :2])[:, None], *map(to_points, polygons_m)]
        sizes = np.array([len(ring) for ring in rings], int)
        shape, number = ragged(sizes)
        corners, size = np.concatenate([np.empty(0, complex), *rings]), sizes[shape]
        first = np.arange(len(shape)) - number
        after, offsets = first + (number + 1) % size, corners - corners[first]
        clockwise = np.bincount(shape, (offsets.conj() * offsets[after]).imag) < 0
        backwards = (clockwise == (np.arange(len(rings)) < fenced))[shape]
        start = corners[np.where(backwards, first + size - 1 - number, first + number)]
        steps, jut = start[after] - start, np.empty(len(start))
        jut[after] = np.angle(steps * steps[after].conj())
        radius = np.full(len(start), margin_m, float)
        radius[size == 1] += discs_m[:, 2]
        jut[size == 1] = 2 * math.pi
        return cls(start, start[after], radius, jut, shape, fenced)

    def only(self, kept: Array) -> Edges:
        """Return the shapes chosen by an (S,) mask."""
        at = kept[self.shape]
        arrays = (self.start[at], self.end[at], self.radius[at], self.jut[at])
        return Edges(*arrays, (kept.cumsum() - 1)[self.shape[at]], self.fenced and bool(kept[0]))

    def around(self, points: Array) -> Edges:
        """Return the fence, and the zones whose boxes overlap the box around the points."""
        kept = np.ones(len(self.firsts), bool)
        for own, theirs in ((self.start.real, points.real), (self.start.imag, points.imag)):
            kept &= np.minimum.reduceat(own - self.radius, self.firsts) <= theirs.max()
            kept &= np.maximum.reduceat(own + self.radius, self.firsts) >= theirs.min()
        kept[0] |= self.fenced
        return self.only(kept)

    def widened(self, by_m: Array | float) -> Edges:
        """Return the edges with larger or smaller radii."""
        return replace(self, radius=np.maximum(self.radius + by_m, 0.0))

    @cached_property
    def length(self) -> Array:
        """Each edge's length."""
        return np.abs(self.end - self.start)

    @cached_property
    def direction(self) -> Array:
        """Each edge's unit vector."""
        return unit(self.end - self.start)

    @cached_property
    def firsts(self) -> Array:
        """The first edge of each shape, (S,)."""
        return np.flatnonzero(np.diff(self.shape, prepend=-1))

    @cached_property
    def table(self) -> Array:
        """(9, E): start, direction, length, radius, whether each end is concave, the end's y."""
        following = np.arange(1, len(self.start) + 1)
        following[np.append(self.firsts[1:], 0) - 1] = self.firsts
        start, along, nooks = self.start, self.direction, self.jut < 0
        rows = (start.real, start.imag, along.real, along.imag, self.length, self.radius)
        return np.array([*rows, nooks, nooks[following], self.end.imag])

    def from_edges(self, points: Array) -> Array:
        """Return the vector to each point from the nearest point of each edge, (P, E)."""
        local = (points[:, None] - self.start) * self.direction.conj()
        return (local - _clamped(local.real, self.length)) * self.direction

    def closest(self, tail: Array, head: Array, edge: Array) -> tuple[Array, Array, Array]:
        """Return where legs come closest to edges: the leg's share, the way along, and the gap.

        The arguments broadcast. The gap is a vector from leg to edge, turned as if that ran east.
        """
        turn, length = self.direction[edge].conj(), self.length[edge]
        first, step = (tail - self.start[edge]) * turn, (head - tail) * turn
        share = _clamped(-first.imag / (step.imag + 1e-100), 1.0)
        along = _clamped(first.real + share * step.real, length)
        share = _clamped(((along - first) / (step + 1e-100)).real, 1.0)
        nearest = first + share * step
        along = _clamped(nearest.real, length)
        return share, along, along - nearest

    def near_pairs(
        self, tails: Array, heads: Array, reach: float, settled: Array | None = None
    ) -> Iterator[tuple[Array, Array]]:
        """Yield batches of legs and edges, among them every pair within `reach` of the radius.

        The caller may mark legs as `settled` between batches; they then appear no more.
        """
        if not len(self.start):
            return
        half, origin = (heads - tails) / 2, self.start[0]
        along, extent = unit(half), np.abs(half)
        middle = (tails + half - origin) * along.conj()
        # Times (x, y, 1), these give a point's place along each leg and across it.
        frames = np.array(
            [[along.real, along.imag, -middle.real], [-along.imag, along.real, -middle.imag]]
        )

        def meeting(legs: Array | slice, centres: Array, sizes: Array) -> Array:
            local = (
                np.array([centres.real, centres.imag, np.ones(len(centres))]).T @ frames[..., legs]
            )
            np.abs(local, out=local)
            local[0] -= extent[legs]
            return (local < sizes[:, None]).all(axis=0)

        centres = (self.start + self.end) / 2 - origin
        sizes = self.length / 2 + self.radius + (reach + TOUCH_M)
        if len(tails) * len(centres) <= _MOST_PAIRS_AT_ONCE / 4:
            edge, leg = meeting(slice(None), centres, sizes).nonzero()
            yield leg, edge
            return
        for tile in self._tiles:
            centre = centres[tile].mean(keepdims=True)
            size = (np.abs(centres[tile] - centre) + sizes[tile]).max(keepdims=True)
            wanted = meeting(slice(None), centre, size)[0]
            legs = np.flatnonzero(wanted if settled is None else wanted & ~settled)
            for batch in _batches(len(legs), len(tile)):
                edge, leg = meeting(legs[batch], centres[tile], sizes[tile]).nonzero()
                yield legs[batch][leg], tile[edge]

    def barred(self, tails: Array, heads: Array, sides: bool = True) -> Array:
        """Return whether each leg comes within the radius of an edge, or just to it.

        With `sides`, so is one that lies in a polygon or outside the fence.
        """
        if self.twin is not None and len(tails) * len(self.start) <= _MOST_COMPILED_PAIRS:
            ends_m = to_positions_m(tails), to_positions_m(heads)
            return self.twin(self.table, *ends_m, self.fenced, sides, TOUCH_M)
        found = np.zeros(len(tails), bool)
        if sides:
            point, _, sign = self._crossings(tails)
            found = np.bincount(point, sign, len(tails)) + self.fenced > 0
        for leg, edge in self.near_pairs(tails, heads, TOUCH_M, found):
            gap = self.closest(tails[leg], heads[leg], edge)[2]
            found[leg[np.abs(gap) < self.radius[edge] + TOUCH_M]] = True
        return found

    def touched(self, tails: Array, heads: Array) -> Array:
        """Return whether each leg comes to the radius of an edge, from whichever side."""
        return self.barred(tails, heads, False)

    def free(self, points: Array) -> Array:
        """Return whether each point is allowed, and not just on a border."""
        return ~self.barred(points, points)

    def depths(self, tails: Array, heads: Array | None = None) -> Array:
        """Return how deep points or legs are in each shape, (N, S); negative when clear.

        Across an outline, a leg is measured at its ends and halfway between its crossings.
        """
        found = np.empty((len(tails), len(self.firsts)))
        for batch in _batches(len(tails), len(self.start)):
            found[batch] = self._point_depths(tails[batch])
            if heads is not None:
                found[batch] = found[batch].clip(self._leg_depths(tails[batch], heads[batch]))
        return found

    def _point_depths(self, points: Array) -> Array:
        gaps = np.minimum.reduceat(np.abs(self.from_edges(points)), self.firsts, axis=1)
        point, edge, sign = self._crossings(points)
        winding = np.bincount(point * gaps.shape[1] + self.shape[edge], sign, gaps.size)
        winding = winding.reshape(gaps.shape)
        winding[:, 0] += self.fenced
        return self.radius[self.firsts] + np.where(winding > 0, gaps, -gaps)

    def _leg_depths(self, tails: Array, heads: Array) -> Array:
        share, _, gap = self.closest(tails[:, None], heads[:, None], np.arange(len(self.start)))
        gap = np.abs(gap)
        found = self.radius[self.firsts] - np.minimum.reduceat(gap, self.firsts, axis=1)
        leg, edge = np.nonzero(gap < TOUCH_M)
        if leg.size:
            cuts = np.sort(np.concatenate([2 * leg, 2 * leg + share[leg, edge], 2 * leg + 1]))
            cuts = (cuts[1:] + cuts[:-1])[np.diff(cuts // 2) == 0] / 2
            leg = (cuts // 2).astype(int)
            np.maximum.at(found, leg, self.depths(tails[leg] + cuts % 2 * (heads - tails)[leg]))
        return np.maximum(found, self._point_depths(heads))

    def _crossings(self, points: Array) -> tuple[Array, Array, Array]:
        """Return the edges due east of each point, with 1 if they run south and -1 if north."""
        order = points.imag.argsort()
        northings = points.imag[order]
        first, last = northings.searchsorted(self.start.imag), northings.searchsorted(self.end.imag)
        edge, number = ragged(np.abs(last - first))
        point, sign = order[np.minimum(first, last)[edge] + number], np.sign(first - last)[edge]
        east = ((points[point] - self.start[edge]) * self.direction[edge].conj()).imag * sign < 0
        return point[east], edge[east], sign[east]

    @cached_property
    def _tiles(self) -> list[Array]:
        """Groups of edges that lie near each other."""
        side = math.ceil(math.sqrt(len(self.start) / _TILE_EDGES))
        strips = np.array_split(self.start.real.argsort(), side)
        by_northing = (strip[self.start.imag[strip].argsort()] for strip in strips)
        return [tile for strip in by_northing for tile in np.array_split(strip, side)]


def _clamped(values: Array, most: Array | float) -> Array:
    return np.minimum(np.maximum(values, 0.0), most)  # quicker than clip on small arrays


def _batches(count: int, width: int) -> Iterator[slice]:
    size = max(_MOST_PAIRS_AT_ONCE // max(width, 1), 1)
    return (slice(first, first + size) for first in range(0, count if width else 0, size))
