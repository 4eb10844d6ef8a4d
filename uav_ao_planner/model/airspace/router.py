"""Shortest ways in straight legs that keep to the airspace. Points are complex numbers."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from uav_ao_planner.model.airspace.edges import TOUCH_M, Edges, to_positions_m
from uav_ao_planner.model.airspace.places import Places, Posts, nearest_of
from uav_ao_planner.model.arrays import Array

# Up to this many posts, every leg that grazes two is tested, and ways are the shortest there are.
# Beyond it, ways follow a mesh of short legs between the places of the rim.
_MOST_POSTS = 400
_LINKS_INTO_MESH = 48


class Ways(NamedTuple):
    """The shortest ways between some stops, which are the first of the `points`."""

    points: Array
    lengths: Array  # (points, stops); infinite where there is no way
    previous: Array  # (points, stops): the next point on the way to that stop; negative if none
    on_mesh: bool  # the ways zigzag, and are worth pulling taut

    def between(self, origin: int, goal: int) -> list[int]:
        """Return the points passed from one stop up to, but not including, another."""
        passed = [origin]
        while (at := self.previous.item(passed[-1], goal)) >= 0 and at != goal:
            passed.append(at)
        return passed


def spread(points_m: Array, first: Array, second: Array, count: int) -> tuple[Array, Array]:
    """Return `Ways.lengths` and `previous` over two-way legs between (P, 2) points, by number."""
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import dijkstra

    lengths_m = np.hypot(*(points_m[first] - points_m[second]).T) + TOUCH_M
    graph = csr_matrix((lengths_m, (first, second)), shape=(len(points_m),) * 2)
    lengths_m, previous = dijkstra(graph, False, np.arange(count), return_predecessors=True)
    return lengths_m.T.copy(), np.array(previous.T, np.int64, order="C")


class Router:
    """The ways among some edges. It keeps the legs that it has tested.

    `search` may be a compiled twin of its default, for small graphs.
    """

    def __init__(self, edges: Edges, search: Callable[..., tuple[Array, Array]] = spread) -> None:
        self.edges, self.places, self._search = edges, Places(edges), search

    def among(self, stops: Array, on_mesh: bool = False) -> Ways:
        """Return the ways between allowed stops."""
        count, posts = len(stops), self.places.posts
        if on_mesh := on_mesh or len(posts.points) > _MOST_POSTS:
            places, known = self.places.rim, self._mesh
            near = np.abs(places - stops[:, None])
            most = min(_LINKS_INTO_MESH, len(places)) - 1
            wanted = near <= np.partition(near, most)[:, most, None] if len(places) else near > 0
        else:
            places, known = posts.points, self._tangents
            wanted = _grazing(posts, stops)
        points, numbers = np.concatenate([stops, places]), np.arange(count)
        legs = np.array(np.concatenate([numbers[:, None] < numbers, wanted], axis=1).nonzero())
        first, second = np.concatenate([self._clear(points, legs), known + count], axis=1)
        search = spread if on_mesh else self._search
        return Ways(points, *search(to_positions_m(points), first, second, count), on_mesh)

    def near(self, wanted: Array, from_first: bool) -> Ways | None:
        """Return the ways between allowed stops near the wanted points; None if there is no room.

        The airspace may fall into parts. All stops are in one: the first's, or the nearest to all.
        """
        if (stops := self.places.nearest(wanted)) is None:
            return None
        count, ways = len(stops), self.among(stops)
        if ways.lengths[0].max() < np.inf:
            return ways
        ways = self.among(stops, on_mesh=True)
        linked = np.isfinite(ways.lengths.T[: 1 if from_first else count])
        parts = {part.argmax(): part for part in linked}.values()
        choices = [nearest_of(ways.points[part], wanted) for part in parts]
        stops = min(choices, key=lambda choice: float((np.abs(choice - wanted) ** 2).sum()))
        ways = self.among(stops, on_mesh=True)
        stops[np.isinf(ways.lengths[0])] = stops[0]
        return ways if (stops == ways.points[:count]).all() else self.among(stops, on_mesh=True)

    def to_nearest(self, origin: complex, goals: Array) -> Array | None:
        """Return the corners of the shortest way to any of the goals, both ends included."""
        ways = self.among(np.append(origin, goals))
        goal = 1 + int(ways.lengths[0, 1:].argmin())
        if np.isinf(ways.lengths[0, goal]):
            return None
        return ways.points[[*ways.between(0, goal), goal]]

    def _clear(self, points: Array, legs: Array) -> Array:
        return legs.compress(~self.edges.touched(points[legs[0]], points[legs[1]]), axis=1)

    @cached_property
    def _tangents(self) -> Array:
        """The clear legs that graze a post at each end, (2, L)."""
        posts = self.places.posts
        grazing = _grazing(posts, posts.points)
        return self._clear(posts.points, np.array(np.triu(grazing & grazing.T, 1).nonzero()))

    @cached_property
    def _mesh(self) -> Array:
        """The clear legs between near places of the rim, (2, L)."""
        from scipy.sparse import csr_matrix, triu
        from scipy.spatial import Delaunay

        rim = self.places.rim
        if len(rim) <= _LINKS_INTO_MESH:
            return self._clear(rim, np.array(np.triu_indices(len(rim), 1)))
        triangles = Delaunay(to_positions_m(rim - rim[0]), qhull_options="QJ")
        rows, columns = triangles.vertex_neighbor_vertices
        near = csr_matrix((np.ones(len(columns)), columns, rows), shape=(len(rim),) * 2)
        return self._clear(rim, np.array(triu(near + near @ near, 1, "csr").nonzero()))


def pulled_taut(corners: Array, edges: Edges) -> Array:
    """Return the numbers of the corners of a way that no clear leg can skip."""
    kept = [0]
    while kept[-1] < len(corners) - 1:
        later = corners[kept[-1] + 1 :]
        clear = ~edges.touched(np.full(len(later), corners[kept[-1]]), later)
        kept.append(kept[-1] + 1 + int(np.flatnonzero(clear).max(initial=0)))
    return np.array(kept)


def _grazing(posts: Posts, points: Array) -> Array:
    """Return whether the line from each point only grazes each post, (P, posts)."""
    offsets = (points[:, None] - posts.points) * posts.outward.conj()
    return np.abs(offsets.real) <= np.abs(offsets) * np.sin(posts.half_angle) + posts.overhang
