"""Cold starts: a short tour of the users, with the spare slots spent hovering over them."""

from __future__ import annotations

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.scenario import Scenario
from uav_ao_planner.solver import backend
from uav_ao_planner.solver.loops import Loop, fly
from uav_ao_planner.solver.problem import Problem
from uav_ao_planner.solver.routing import Roads, inside_fence

_MOST_STOPS = 100


def initial_path_m(scenario: Scenario) -> Array:
    """Return the first cold start, (N, 2). It may break the limits, most of all at its corners."""
    problem = Problem(scenario, backend.choose(can_wait=True))
    return problem.metres(cold_starts(problem)[0])


def cold_starts(problem: Problem) -> list[Array]:
    """Return (2, N) paths that tour the users: both ways round if the start is moving."""
    stops, shares = problem.users, problem.weights
    if len(shares) > _MOST_STOPS:
        stops, shares = _clusters(stops, shares)
    if not problem.free:
        points = inside_fence(problem, stops[0] + 1j * stops[1])
        if problem.pinned:
            points, shares = np.append(problem.start, points), np.append(0.0, shares)
        if problem.zones.size:
            return _around_zones(problem, points, shares)
        stops = np.array([points.real, points.imag])
    orders = _tours(problem, problem.kernels.distances_between(stops))
    return [fly(problem, stops, shares, order, True) for order in orders]


def _around_zones(problem: Problem, points: Array, shares: Array) -> list[Array]:
    roads = Roads(problem, points)
    nearest = roads.nearest(points)
    return [
        roads.through(Loop(points[order], shares[order] / np.bincount(order)[order])).flown(problem)
        for order in _tours(problem, roads.lengths[np.ix_(nearest, nearest)])
    ]


def _tours(problem: Problem, distances: Array) -> list[Array]:
    order = problem.kernels.shortest_tour(distances, 1 if len(distances) < 8 else 2)
    if abs(problem.entry) > problem.max_bend:
        return [order, order[-np.arange(len(order))]]
    return [order]


def _clusters(users: Array, weights: Array) -> tuple[Array, Array]:
    """Group a crowd around points that are far apart; return the groups' centres and weights."""
    points = users[0] + 1j * users[1]
    gaps, groups = np.abs(points), np.zeros(len(points), int)
    for group in range(1, _MOST_STOPS):
        distances = np.abs(points - points[gaps.argmax()])
        groups[distances < gaps] = group
        np.minimum(gaps, distances, out=gaps)
    shares = np.bincount(groups, weights)
    kept = shares > 0
    centres = [np.bincount(groups, weights * axis)[kept] / shares[kept] for axis in users]
    return np.array(centres), shares[kept]
