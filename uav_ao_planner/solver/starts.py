"""Cold starts: a short tour of the users, with the spare slots spent hovering over them."""

from __future__ import annotations

import math

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.scenario import Scenario
from uav_ao_planner.solver import backend
from uav_ao_planner.solver.kernels import Kernels
from uav_ao_planner.solver.layout import ENTRY_X, PINNED, START_X
from uav_ao_planner.solver.problem import Problem
from uav_ao_planner.solver.routing import Roads, free_places, inside_fence

_MOST_STOPS = 100
from uav_ao_planner.solver.alternation import T

T.update(tries=3, cand=None)


def initial_path_m(scenario: Scenario) -> Array:
    """Return the first cold start, (N, 2). Its corners may break the limits."""
    problem = Problem(scenario)
    kernels = backend.choose(can_wait=True)
    return problem.metres(cold_starts(kernels, problem)[0])


def cold_starts(kernels: Kernels, problem: Problem) -> list[Array]:
    """Return (2, N) paths, more than one where a start or a zone makes distinct routes."""
    stops, shares = _stops(problem)
    if problem.bounds[PINNED]:
        stops = np.hstack([problem.bounds[START_X:ENTRY_X, None], stops])
        shares = np.concatenate([[0.0], shares])
    loops = []
    if problem.zones.size:
        loops.append(_routed_loop(kernels, problem, stops, shares))
    if problem.fence.size:
        stops = inside_fence(problem, stops)
    points = stops[0] + 1j * stops[1]
    order = _tour(kernels, problem, np.abs(points - points[:, None]))
    loops.append((points[order], shares[order]))
    if np.hypot(*problem.bounds[ENTRY_X:]) > problem.max_bend:
        loops += [(np.roll(at[::-1], 1), np.roll(dwell[::-1], 1)) for at, dwell in loops]
    return [_timed(problem, *loop) for loop in loops]


def _stops(problem: Problem) -> tuple[Array, Array]:
    """Return places to visit, (2, W), and their weights; a crowd is grouped into its clusters."""
    users = problem.users
    if users.shape[1] <= _MOST_STOPS:
        return users, problem.weights
    points = users[0] + 1j * users[1]
    gaps, groups = np.abs(points), np.zeros(len(points), int)
    for group in range(1, _MOST_STOPS):
        distances = np.abs(points - points[gaps.argmax()])
        groups[distances < gaps] = group
        np.minimum(gaps, distances, out=gaps)
    shares = np.bincount(groups, problem.weights)
    sums = np.array([np.bincount(groups, problem.weights * axis) for axis in users])
    return sums[:, shares > 0] / shares[shares > 0], shares[shares > 0]


def _tour(kernels: Kernels, problem: Problem, lengths: Array) -> Array:
    """Return a visiting order that begins at stop 0."""
    if len(lengths) < 4:
        return np.arange(len(lengths))
    whole = (lengths * (1e6 / (lengths.max() + 1e-300)) + 0.5).astype(np.int64)
    order = kernels.shortest_tour(whole, T["tries"]).tolist()
    first = order.index(0)
    return np.array(order[first:] + order[:first])


def _routed_loop(
    kernels: Kernels, problem: Problem, stops: Array, shares: Array
) -> tuple[Array, Array]:
    """Tour the reachable places nearest the stops, going around the zones."""
    places = free_places(problem, stops)
    if problem.bounds[PINNED]:
        places = np.hstack([stops[:, :1], places])
    roads = Roads(problem, places)
    points = places[0] + 1j * places[1]
    gaps = np.abs(points - (stops[0] + 1j * stops[1])[:, None])
    # Zones can cut the airspace into parts: take the start's, or the one nearest the users.
    parts = np.unique(np.isfinite(roads.lengths).argmax(axis=1))[
        : 1 if problem.bounds[PINNED] else None
    ]
    choices = [np.where(np.isfinite(roads.lengths[part]), gaps, math.inf) for part in parts]
    nearest = min(choices, key=lambda gap: float(shares @ gap.min(axis=1) ** 2)).argmin(axis=1)
    order = _tour(kernels, problem, roads.lengths[np.ix_(nearest, nearest)])
    route, dwell = [], []
    for stop, following in zip(order, np.roll(order, -1), strict=True):
        passed = roads.between(nearest[stop], nearest[following])
        route += [nearest[stop], *passed]
        dwell += [shares[stop]] + [0.0] * len(passed)
    return points[route], np.array(dwell)


def _timed(problem: Problem, points: Array, shares: Array) -> Array:
    """Fly a loop of complex points in one lap, shrinking it if it is too long."""
    knots = np.concatenate([points, points[:1]]).repeat(2)[:-1]
    spans = np.abs(knots[1:] - knots[:-1]) / problem.max_step
    travel = float(spans.sum())
    spans[::2] = shares * (max(problem.slots - travel, 0.0) / shares.sum())
    times = np.concatenate([[0.0], spans.cumsum()])
    path = np.interp(np.arange(problem.slots) * (times[-1] / problem.slots), times, knots)
    if travel > problem.slots and not problem.zones.size:
        middle = points[0] if problem.bounds[PINNED] else points @ shares / shares.sum()
        path = middle + (path - middle) * (problem.slots / travel)
    return np.array([path.real, path.imag])
