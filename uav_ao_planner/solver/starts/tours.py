"""Cold starts: a short tour of the users, with the spare slots spent hovering over them."""

from __future__ import annotations

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.scenario import Scenario
from uav_ao_planner.solver import backend
from uav_ao_planner.solver.kernels.lap import ABOUT_CENTRE, ABOUT_START
from uav_ao_planner.solver.problem import Problem
from uav_ao_planner.solver.starts.routing import (
    Roads,
    allowed_near,
    longest_loop,
    rerouted,
    sampled,
)

# The tour costs the square of its stops, and a short lap cannot follow many.
_CROWD, _FEWEST_GROUPS, _MOST_GROUPS, _SLOTS_PER_GROUP = 64, 32, 100, 5


def initial_path_m(scenario: Scenario) -> Array:
    """Return the first cold start, (N, 2). It may break the limits, most of all at its corners."""
    problem = Problem(scenario, backend.choose(can_wait=True))
    return problem.metres(cold_starts(problem)[0])


def cold_starts(problem: Problem) -> list[Array]:
    """Return (2, N) paths that tour the users, the likeliest to be best first."""
    stops, shares = problem.users, problem.weights
    if len(shares) > _CROWD:
        most = min(max(problem.slots // _SLOTS_PER_GROUP, _FEWEST_GROUPS), _MOST_GROUPS)
        if len(shares) > most:
            stops, shares = _clusters(problem, most)
    if problem.pinned:
        stops = np.column_stack([(problem.start.real, problem.start.imag), stops])
        shares = np.append(0.0, shares)
    if problem.shapes.fence.size and not problem.shapes.edges.size:
        points = allowed_near(problem, stops[0] + 1j * stops[1])
        stops = np.array([points.real, points.imag])
    orders = _tours(problem, problem.kernels.distances_between(stops), shares)
    lap = problem.slots, problem.max_step, ABOUT_START if problem.pinned else ABOUT_CENTRE
    paths = [problem.kernels.fly(stops, shares, order, *lap) for order in orders]
    return _around_zones(problem, stops, shares, paths) if problem.shapes.edges.size else paths


def _around_zones(
    problem: Problem, stops: Array, shares: Array, direct: list[Array]
) -> list[Array]:
    """Return the tours by the shortest ways there are, and then the direct ones, rerouted."""
    count, samples = len(shares), [sampled(problem, path) for path in direct]
    points = np.concatenate([stops[0] + 1j * stops[1], *(points for points, _ in samples)])
    roads, paths = Roads(problem, points), []
    lengths = roads.lengths(count)
    for order in _tours(problem, lengths, shares):
        path = roads.flown(order, shares[order] / np.bincount(order)[order], trim=False)
        fits = _length(lengths, order) <= longest_loop(problem)
        paths.append(path if fits else rerouted(problem, path))
    for _, slack in samples:
        visits = np.arange(count, count := count + len(slack))
        visits[0] *= not problem.pinned
        paths.append(roads.flown(visits, slack))
    return paths


def _tours(problem: Problem, distances: Array, shares: Array) -> list[Array]:
    """Return visiting orders: the short tour, one that shuns long legs, and their reverses."""
    lap = problem.slots * problem.max_step
    short, other = problem.kernels.tours(distances, shares, problem.pinned, lap)
    tours = [short, other] if len(other) else [short]
    if abs(problem.entry) > problem.max_bend:
        tours += [tour[-np.arange(len(tour))] for tour in tours]
    return tours


def _length(distances: Array, tour: Array) -> float:
    stops = tour.tolist()
    return float(sum(map(distances.item, stops, stops[1:] + stops[:1])))


def _clusters(problem: Problem, most: int) -> tuple[Array, Array]:
    """Return the centres and the weights of groups of the users."""
    users, weights = problem.users, problem.weights
    groups = problem.kernels.groups_of(users, most)
    shares = np.bincount(groups, weights)
    kept = shares > 0
    centres = [np.bincount(groups, weights * axis)[kept] / shares[kept] for axis in users]
    return np.array(centres), shares[kept]
