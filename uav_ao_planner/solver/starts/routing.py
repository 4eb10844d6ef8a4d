"""Shortest ways between waypoints that stay inside the fence and out of the zones.

Points are complex numbers here.
"""

from __future__ import annotations

import math

import numpy as np

from uav_ao_planner.model.airspace import zone_depth_m
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.errors import InfeasibleError
from uav_ao_planner.solver.problem import Problem
from uav_ao_planner.solver.starts.loops import Loop

_RING = np.exp(2j * np.pi * np.arange(12) / 12)
_RING_SCALE = 1.001 / np.cos(np.pi / 12)  # the legs between neighbours clear the zone
_MOST_FULLY_LINKED = 160


def inside_fence(problem: Problem, points: Array) -> Array:
    """Return the nearest points that the fence allows."""
    if not problem.shapes.fence.size:
        return points
    from uav_ao_planner.solver.kernels.numpy.airspace import move_inside

    planar = np.array([points.real, points.imag])
    move_inside(problem.shapes.fence[:, :, None].repeat(len(points), axis=2), planar)
    return np.asarray(planar[0] + 1j * planar[1])


def free_places(problem: Problem, wanted: Array) -> Array:
    """Return allowed points: near the wanted ones, and around each zone."""
    places = inside_fence(problem, wanted)
    if not problem.shapes.zones.size:
        return places
    centres, radii = problem.shapes.zones[0] + 1j * problem.shapes.zones[1], problem.shapes.zones[2]
    offsets, rims = places[:, None] - centres, radii * _RING_SCALE
    point, zone = np.nonzero(np.abs(offsets) < radii)
    pushed = centres[zone] + rims[zone] * np.exp(1j * np.angle(offsets[point, zone]))
    around = np.concatenate([pushed, (centres[:, None] + rims[:, None] * _RING).ravel()])
    places = np.concatenate([places, inside_fence(problem, around)])
    clear = (np.abs(places[:, None] - centres) >= radii).all(axis=1)
    if not clear.any() and problem.scenario.fence is not None:
        corners = problem.scaled(problem.scenario.fence)
        x, y = np.linspace(corners.min(axis=1), corners.max(axis=1), 64).T
        places = inside_fence(problem, (x + 1j * y[:, None]).ravel())
        clear = (np.abs(places[:, None] - centres) >= radii).all(axis=1)
        clear &= np.cumsum(clear) <= 200
    if not clear.any():
        raise InfeasibleError("keep_out", "the zones leave no room inside the fence")
    return np.asarray(places[clear])


def _pairs(planar: Array) -> tuple[Array, Array]:
    """Return the legs worth testing between (P, 2) places: all, or among many the near ones."""
    count = len(planar)
    if count <= _MOST_FULLY_LINKED:
        first, second = np.triu_indices(count, 1)
        return first, second
    from scipy.sparse import csr_matrix, triu
    from scipy.spatial import Delaunay

    rows, columns = Delaunay(planar, qhull_options="QJ").vertex_neighbor_vertices
    near = csr_matrix((np.ones(len(columns)), columns, rows), shape=(count, count))
    first, second = triu(near + near @ near, 1).nonzero()
    return first, second


class Roads:
    """Shortest paths near some stops, along straight legs that miss every zone.

    Zones can cut the airspace into parts. This keeps to the start's, or else to the one nearest
    the stops. Any start is place 0.
    """

    def __init__(self, problem: Problem, stops: Array) -> None:
        from scipy.sparse import csr_matrix

        places = free_places(problem, stops)
        self.places = places = np.append(problem.start, places) if problem.pinned else places
        planar = np.column_stack([places.real, places.imag])
        first, second = _pairs(planar)
        for zone in problem.shapes.zones.T - (0.0, 0.0, 1.001 * problem.margin):
            clear = zone_depth_m(zone[None], planar[first], planar[second])[:, 0] <= 0
            first, second = first[clear], second[clear]
        lengths = np.tile(np.abs(places[first] - places[second]) + 1e-6, 2)
        ends = np.append(first, second), np.append(second, first)
        self._legs = csr_matrix((lengths, ends), shape=(len(places), len(places)))
        self._found: dict[int, tuple[Array, Array]] = {}

        gaps = np.abs(places - stops[:, None]) ** 2
        linked = np.isfinite(self.lengths_from([0, *gaps.argmin(axis=1).tolist()]))
        parts = {part.argmax(): part for part in linked[: 1 if problem.pinned else None]}.values()
        reachable = min(parts, key=lambda part: float(gaps[:, part].min(axis=1).sum()))
        self._barred = np.where(reachable, 0.0, math.inf)

    def lengths_from(self, origins: list[int]) -> Array:
        """Return the length of the shortest way from each of some places to every place."""
        from scipy.sparse.csgraph import dijkstra

        if new := sorted(set(origins) - set(self._found)):
            lengths, previous = dijkstra(self._legs, indices=new, return_predecessors=True)
            self._found.update(zip(new, zip(lengths, previous, strict=True), strict=True))
        return np.array([self._found[origin][0] for origin in origins])

    def nearest(self, points: Array) -> Array:
        """Return the index of the reachable place nearest each point."""
        return np.asarray((np.abs(self.places - points[:, None]) + self._barred).argmin(axis=1))

    def through(self, stops: Loop) -> Loop:
        """Return the loop that passes the places nearest the stops, in their order."""
        visits = self.nearest(stops.points).tolist()
        self.lengths_from(visits)
        route, shares = [], []
        for at, goal, share in zip(visits, [*visits[1:], visits[0]], stops.shares, strict=True):
            route.append(at)
            shares.append(share)
            while (at := self._found[goal][1][at]) >= 0 and at != goal:
                route.append(at)
                shares.append(0.0)
        return Loop(self.places[route], np.array(shares))
