"""The tour as loops. `numpy.tour` documents it."""

from __future__ import annotations

import math

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.solver.kernels.numba.elementary import exp, log
from uav_ao_planner.solver.kernels.numba.jit import kernel, twin_of
from uav_ao_planner.solver.kernels.numpy import tour
from uav_ao_planner.solver.kernels.numpy.tour import LONGEST_LEG, SECOND_TRY_STOPS
from uav_ao_planner.solver.kernels.types import Matrix, Vector


@twin_of(tour.groups_of)
def groups_of(users: Matrix, most: int) -> Array:
    gaps, groups = np.empty(users.shape[1]), np.empty(users.shape[1], np.int64)
    x = y = 0.0
    for group in range(most):
        farthest = 0
        for k in range(gaps.size):
            square = (users[0, k] - x) ** 2 + (users[1, k] - y) ** 2
            if group == 0 or square < gaps[k]:
                gaps[k], groups[k] = square, group
            farthest = k if gaps[k] > gaps[farthest] else farthest
        x, y = users[0, farthest], users[1, farthest]
    return groups


@twin_of(tour.distances_between)
def distances_between(stops: Matrix) -> Array:
    count = stops.shape[1]
    distances = np.empty((count, count))
    for i in range(count):
        x, y = stops[0, i], stops[1, i]
        for j in range(count):
            distances[i, j] = math.sqrt((stops[0, j] - x) ** 2 + (stops[1, j] - y) ** 2)
    return distances


@kernel
def _inserted(lengths: Array, first: int) -> Array:
    count = len(lengths)
    tour, gaps = np.empty(count + 1, np.int64), lengths[first].copy()
    for place in range(count + 1):
        tour[place] = first
    gaps[first] = -1
    for size in range(1, count):
        stop = _least(gaps, gaps, -1)
        least, place = 1 << 62, 0
        for i in range(size):
            a, b = tour[i], tour[i + 1]
            detour = lengths[stop, a] + lengths[stop, b] - lengths[a, b]
            if detour < least:
                least, place = detour, i + 1
        for i in range(size, place, -1):
            tour[i] = tour[i - 1]
        tour[place] = stop
        for other in range(count):
            gaps[other] = min(gaps[other], lengths[stop, other])
        gaps[stop] = -1
    return tour[:count]


@kernel
def _improve(lengths: Array, tour: Array) -> int:
    """Make 2-opt moves in place, and return the tour's length."""
    count = len(tour)
    while True:
        best = first = last = total = 0
        for i in range(count):
            a, b = tour[i], tour[(i + 1) % count]
            total += lengths[a, b]
            for j in range(i + 2, count):
                c, d = tour[j], tour[j + 1 if j + 1 < count else 0]
                gain = lengths[a, b] + lengths[c, d] - lengths[a, c] - lengths[b, d]
                if gain > best:
                    best, first, last = gain, i + 1, j
        if not best:
            return total
        while first < last:
            tour[first], tour[last] = tour[last], tour[first]
            first, last = first + 1, last - 1


@kernel
def _costs(distances: Array, rank: Array, exponent: float) -> Array:
    count, longest = len(distances), 1e-300
    for i in range(count):
        for j in range(count):
            longest = max(longest, distances[i, j])
    costs, row = np.empty((count, count), np.int32), np.empty(count)
    for i in range(count):
        for j in range(count):
            row[j] = distances[rank[i], rank[j]]
        for j in range(count):
            costs[i, j] = np.int32(
                exp(exponent * log(row[j] / longest + 1e-30)) * LONGEST_LEG + 1.5
            )
    return costs


@kernel
def _least(first: Array, second: Array, sign: int) -> int:
    """Return where sign * (first + second) is least."""
    place = 0
    for i in range(len(first)):
        if sign * (first[i] + second[i]) < sign * (first[place] + second[place]):
            place = i
    return place


@kernel
def _shortest_tour(costs: Array) -> Array:
    count, lengths = len(costs), costs.copy()
    onward = np.empty(count, np.int32)
    for stop in range(count):
        for j in range(count):
            onward[j] = lengths[stop, j]
        for i in range(count):
            via = onward[i]
            for j in range(count):
                lengths[i, j] = min(lengths[i, j], np.int32(via + onward[j]))
    shortest, best = 1 << 62, np.empty(0, np.int64)
    tries = 2 if count >= SECOND_TRY_STOPS else 1
    for attempt in range(tries):
        tour = _inserted(lengths, attempt * count // tries)
        length = _improve(lengths, tour)
        if length < shortest:
            shortest, best = length, tour
    order, size, at, first = np.empty(count * count, np.int64), 0, 0, 0
    while best[first]:
        first += 1
    for place in range(count):
        goal = best[(first + place + 1) % count]
        while costs[at, goal] > lengths[at, goal]:
            order[size], size = at, size + 1
            at = _least(costs[at], lengths[goal], 1)
        order[size], size, at = at, size + 1, goal
    return order[:size]


@twin_of(tour.short_tour)
def short_tour(
    distances: Matrix, shares: Vector, pinned: bool, exponent: float
) -> tuple[Array, float]:
    count = len(shares)
    centrality, rank = np.empty(count), np.empty(count, np.int64)
    for i in range(count):
        total = 0.0
        for j in range(count):
            total -= distances[i, j] * shares[j]
        centrality[i], place = -math.inf if pinned and i == 0 else total, i
        while place and centrality[rank[place - 1]] > centrality[i]:
            rank[place], place = rank[place - 1], place - 1
        rank[place] = i
    order, length = _shortest_tour(_costs(distances, rank, exponent)), 0.0
    for i in range(len(order)):
        order[i] = rank[order[i]]
    for i in range(len(order)):
        length += distances[order[i - 1], order[i]]
    return order, length
