"""The tour as loops. `vectorised.tour` documents it."""

from __future__ import annotations

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.solver.compiled.jit import kernel
from uav_ao_planner.solver.layout import LONGEST_RUN


@kernel
def _inserted(lengths: Array, first: int) -> Array:
    count = len(lengths)
    tour, gaps = np.full(count + 1, first), lengths[first].copy()
    gaps[first] = -1
    for size in range(1, count):
        stop = gaps.argmax()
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
def _best_move(table: Array, legs: Array) -> tuple[int, int, int]:
    count = len(legs)
    best, move = 0, (-1, 0, 0)
    for kind in range(1 + 2 * max(min(LONGEST_RUN, count - 3), 0)):
        run = (kind + 1) // 2
        for i in range(count):
            freed = legs[i]
            if kind:
                freed += legs[(i + run) % count] - table[i, (i + run + 1) % count]
            near, far = (i + 1) % count, (i + run) % count
            if kind % 2 == 0:
                near, far = far, near
            # The first loop vectorises; the second runs only for a promising row.
            top = -freed
            for j in range(count):
                top = max(top, legs[j] - table[near, j] - table[far, j + 1])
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
            tour[place] = before[(source + i) % count]


@kernel
def shortest_tour(lengths: Array, tries: int) -> Array:
    shortest, best = 1 << 62, np.empty(0, np.int64)
    for attempt in range(tries):
        tour = _inserted(lengths, attempt * len(lengths) // tries)
        length = _improve(lengths, tour)
        if length < shortest:
            shortest, best = length, tour
    return best
