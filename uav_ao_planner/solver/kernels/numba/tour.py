"""The tour as loops. `numpy.tour` documents it."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.solver.kernels.numba.elementary import exp, log
from uav_ao_planner.solver.kernels.numba.jit import in_place, inlined, kernel
from uav_ao_planner.solver.kernels.types import Matrix, Vector
from uav_ao_planner.solver.kernels.workspace import (
    LEAST_REACH,
    LONG_LEG_AVERSION,
    LONGEST_RUN,
    MOST_EXTRA_LENGTH,
)


@kernel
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


@kernel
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


@inlined
def _wrapped(place: int, count: int) -> Any:
    return np.uint64(place if place < count else place - count)


@in_place
def _best_move(table: Array, legs: Array) -> tuple[int, int, int]:
    count = len(legs)
    best, move = 0, (-1, 0, 0)
    for kind in range(1 + 2 * max(min(LONGEST_RUN, count - 3), 0)):
        run = (kind + 1) // 2
        for i in range(count):
            freed, near, far = legs[i], _wrapped(i + 1, count), _wrapped(i + run, count)
            if kind:
                freed += legs[far] - table[i, far + np.uint64(1)]
            if kind % 2 == 0:
                near, far = far, near
            # The first loop vectorises; the second runs only for a promising row.
            top = np.int32(-freed)
            for j in range(count):
                top = max(top, np.int32(legs[j] - table[near, j] - table[far, j + 1]))
            if freed + top > best:
                for j in range(count):
                    gain = freed + legs[j] - table[near, j] - table[far, j + 1]
                    if gain > best and (j - i if j >= i else j - i + count) > max(run, 1):
                        best, move = gain, (kind, i, j)
    return move


@kernel
def _improve(lengths: Array, tour: Array) -> int:
    count = len(tour)
    table, legs = np.empty((count, count + 1), np.int32), np.empty(count, np.int32)
    while True:
        total = 0
        for i in range(count):
            for j in range(count):
                table[i, j] = lengths[tour[i], tour[j]]
            table[i, count] = table[i, 0]
            legs[i] = table[i, i + 1]
            total += legs[i]
        kind, i, j = _best_move(table, legs)
        if kind < 0:
            return total
        before, last = tour.copy(), (j - i) % count
        run = (kind + 1) // 2 if kind else last
        for place in range(count):
            source = place
            if 0 < place <= last - run:
                source = place + run
            elif last - run < place <= last:
                source = place - (last - run) if kind % 2 else last + 1 - place
            tour[place] = before[_wrapped(source + i, count)]


@kernel
def _costs(distances: Array, rank: Array, power: float) -> Array:
    count, longest = len(distances), 1e-300
    for i in range(count):
        for j in range(count):
            longest = max(longest, distances[i, j])
    costs, row = np.empty((count, count), np.int32), np.empty(count)
    for i in range(count):
        for j in range(count):
            row[j] = distances[rank[i], rank[j]]
        for j in range(count):
            costs[i, j] = np.int32(exp(1.25 * power * log(row[j] / longest + 1e-30)) * 1e6 + 1.5)
    return costs


@in_place
def _least(first: Array, second: Array, sign: int) -> int:
    """Return where sign * (first + second) is least."""
    place = 0
    for i in range(len(first)):
        if sign * (first[i] + second[i]) < sign * (first[place] + second[place]):
            place = i
    return place


@kernel
def _shortest_tour(costs: Array, tries: int) -> Array:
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


@kernel
def tours(distances: Matrix, shares: Vector, pinned: bool, lap: float) -> tuple[Array, Array]:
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
    short, other, shortest = rank[:0], rank[:0], 0.0
    for second in range(2):
        costs = _costs(distances, rank, LONG_LEG_AVERSION if second else 1.0)
        found, length = _shortest_tour(costs, 1 if second or count < 8 else 2), 0.0
        for i in range(len(found)):
            found[i] = rank[found[i]]
        for i in range(len(found)):
            length += distances[found[i - 1], found[i]]
        if not second:
            short, shortest = found, length
        elif 1e-9 * shortest < abs(length - shortest) < MOST_EXTRA_LENGTH * shortest:
            other = found
        if not lap > LEAST_REACH * length:
            break
    return short, other
