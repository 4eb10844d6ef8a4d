"""Shortest ways between waypoints that stay inside the fence and out of the zones."""

from __future__ import annotations

import numpy as np

from uav_ao_planner.model.airspace import zone_depth_m
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.errors import InfeasibleError
from uav_ao_planner.solver.problem import Problem

_RING = np.exp(2j * np.pi * np.arange(12) / 12)
_RING_SCALE = 1.001 / np.cos(np.pi / 12)  # the legs between neighbours clear the zone


def inside_fence(problem: Problem, points: Array) -> Array:
    """Return the nearest places to (2, P) points that the fence allows."""
    from uav_ao_planner.solver.vectorised.airspace import move_inside

    points = points.copy()
    if problem.fence.size:
        move_inside(problem.fence[:, :, None].repeat(points.shape[1], axis=2), points)
    return points


def _clear(problem: Problem, points: Array) -> Array:
    x, y, radius = problem.zones[:, :, None]
    slack = 0.5 * problem.margin
    outside_zones = (np.hypot(points[0] - x, points[1] - y) >= radius - slack).all(axis=0)
    fence = problem.fence
    return np.asarray(
        outside_zones & (fence[:2].T @ points <= fence[2, :, None] + slack).all(axis=0)
    )


def free_places(problem: Problem, wanted: Array) -> Array:
    """Return allowed points, (2, P): near the wanted ones, and around each zone."""
    places = inside_fence(problem, wanted)
    if not problem.zones.size:
        return places
    centres, radii = problem.zones[0] + 1j * problem.zones[1], problem.zones[2] * _RING_SCALE
    offsets = (places[0] + 1j * places[1])[:, None] - centres
    point, zone = np.nonzero(np.abs(offsets) < radii)
    pushed = centres[zone] + radii[zone] * np.exp(1j * np.angle(offsets[point, zone]))
    around = np.concatenate([pushed, (centres[:, None] + radii[:, None] * _RING).ravel()])
    places = np.hstack([places, inside_fence(problem, np.array([around.real, around.imag]))])
    if not (clear := _clear(problem, places)).any() and problem.scenario.fence is not None:
        corners = problem.scaled(problem.scenario.fence)
        grid = np.meshgrid(*np.linspace(corners.min(axis=1), corners.max(axis=1), 64).T)
        places = inside_fence(problem, np.hstack([corners, np.reshape(grid, (2, -1))]))
        clear = _clear(problem, places)
        clear &= np.cumsum(clear) <= 200
    if not clear.any():
        raise InfeasibleError("keep_out", "the zones leave no room inside the fence")
    return places[:, clear]


class Roads:
    """Shortest paths between (2, P) allowed places, along straight legs that miss every zone."""

    def __init__(self, problem: Problem, places: Array) -> None:
        from scipy.sparse.csgraph import floyd_warshall

        self.places = places
        count = places.shape[1]
        first, second = np.triu_indices(count, 1)
        for zone in problem.zones.T - (0.0, 0.0, 1.001 * problem.margin):
            open_legs = zone_depth_m(zone[None], places.T[first], places.T[second])[:, 0] <= 0
            first, second = first[open_legs], second[open_legs]
        legs = np.zeros((count, count))
        legs[first, second] = np.hypot(*(places[:, first] - places[:, second])) + 1e-6
        self.lengths, self._previous = floyd_warshall(legs, False, return_predecessors=True)

    def between(self, origin: int, goal: int) -> list[int]:
        """Return the places passed on the way, without the two ends."""
        passed = []
        while (origin := self._previous[goal, origin]) >= 0 and origin != goal:
            passed.append(int(origin))
        return passed
