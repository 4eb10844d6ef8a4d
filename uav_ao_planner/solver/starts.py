"""Cold starts: a short tour of the users, with the spare slots spent hovering over them."""

from __future__ import annotations

import math

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.scenario import Scenario
from uav_ao_planner.solver import backend
from uav_ao_planner.solver.alternation import T
from uav_ao_planner.solver.kernels import Kernels
from uav_ao_planner.solver.loops import Loop
from uav_ao_planner.solver.problem import Problem
from uav_ao_planner.solver.routing import Roads, inside_fence

_MOST_STOPS = 100
T.update(tries=3, cand=None)


def initial_path_m(scenario: Scenario) -> Array:
    """Return the first cold start, (N, 2). It may break the limits, most of all at its corners."""
    problem = Problem(scenario)
    return problem.metres(cold_starts(backend.choose(can_wait=True), problem)[0])


def cold_starts(kernels: Kernels, problem: Problem) -> list[Array]:
    """Return (2, N) paths that tour the users: both ways round if the start is moving."""
    points, shares = _stops(problem)
    points = inside_fence(problem, points)
    _, _, pinned, x, y, entry_x, entry_y = problem.bounds.tolist()
    if pinned:
        points, shares = np.append(complex(x, y), points), np.append(0.0, shares)
    roads = Roads(problem, points) if problem.zones.size else None
    if roads is None:
        order = _tour(kernels, problem, np.abs(points - points[:, None]))
    else:
        nearest = roads.nearest(points)
        order = _tour(kernels, problem, roads.lengths[np.ix_(nearest, nearest)])
    loop = Loop(points[order], shares[order])
    if roads is not None:
        loop = roads.through(loop)
    moving = math.hypot(entry_x, entry_y) > problem.max_bend
    loops = [loop, loop.backwards()] if moving else [loop]
    return [loop.flown(problem, shrink=roads is None) for loop in loops]


def _stops(problem: Problem) -> Loop:
    """Return places to visit, in no order, with their weights. A crowd is grouped into clusters."""
    points = problem.users[0] + 1j * problem.users[1]
    if len(points) <= _MOST_STOPS:
        return Loop(points, problem.weights)
    gaps, groups = np.abs(points), np.zeros(len(points), int)
    for group in range(1, _MOST_STOPS):
        distances = np.abs(points - points[gaps.argmax()])
        groups[distances < gaps] = group
        np.minimum(gaps, distances, out=gaps)
    shares = np.bincount(groups, problem.weights)
    x, y = (np.bincount(groups, problem.weights * axis) for axis in problem.users)
    return Loop((x + 1j * y)[shares > 0] / shares[shares > 0], shares[shares > 0])


def _tour(kernels: Kernels, problem: Problem, lengths: Array) -> Array:
    """Return a visiting order that begins at stop 0."""
    if len(lengths) < 4:
        return np.arange(len(lengths))
    whole = (lengths * (1e6 / (lengths.max() + 1e-300)) + 0.5).astype(np.int64)
    order = kernels.shortest_tour(whole, T["tries"]).tolist()
    first = order.index(0)
    return np.array(order[first:] + order[:first])
