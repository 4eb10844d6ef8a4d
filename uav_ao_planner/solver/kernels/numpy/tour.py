"""A short closed tour: farthest insertion, then 2-opt and Or-opt moves."""

from __future__ import annotations

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.solver.kernels.types import Matrix, Vector
from uav_ao_planner.solver.kernels.workspace import (
    LEAST_REACH,
    LONG_LEG_AVERSION,
    LONGEST_RUN,
    MOST_EXTRA_LENGTH,
)


def groups_of(users: Matrix, most: int) -> Array:
    """Return each of (2, K) users' group: about the origin, and about users who are far apart."""
    gaps, groups = users[0] ** 2 + users[1] ** 2, np.zeros(users.shape[1], np.int64)
    for group in range(1, most):
        squares = np.square(users - users[:, gaps.argmax(), None]).sum(axis=0)
        groups[squares < gaps] = group
        np.minimum(gaps, squares, out=gaps)
    return groups


def distances_between(stops: Matrix) -> Array:
    """Return the (W, W) distances between (2, W) stops."""
    apart = stops[:, :, None] - stops[:, None]
    return np.asarray(np.sqrt(apart[0] ** 2 + apart[1] ** 2))


def tours(distances: Matrix, shares: Vector, pinned: bool, lap: float) -> tuple[Array, Array]:
    """Return two visiting orders: the short tour and one that shuns long legs, which may be empty.

    With a `lap` long enough to reach most stops, doubling back can beat crossing empty ground.
    """
    # Ranking the stops by how central they are makes a tour the same in any order of the users.
    centrality = -distances.dot(shares)
    if pinned:
        centrality[0] = -np.inf
    rank = centrality.argsort(kind="stable")
    ranked = distances.take(rank, 0).take(rank, 1)
    short = _shortest_tour(ranked, 1 if len(rank) < 8 else 2)
    length, other = ranked[short, np.roll(short, -1)].sum(), short[:0]
    if lap > LEAST_REACH * length:
        found = _shortest_tour(ranked**LONG_LEG_AVERSION, 1)
        extra = abs(ranked[found, np.roll(found, -1)].sum() - length)
        other = found if 1e-9 * length < extra < MOST_EXTRA_LENGTH * length else other
    return rank.take(short), rank.take(other)


def _shortest_tour(distances: Matrix, tries: int) -> Array:
    """Return the best visiting order of `tries`, from stop 0, for (W, W) distances.

    Time far from every user is wasted, so a long leg costs more than short ones of the same sum.
    Where going by way of other stops is cheaper than the direct leg, those stops come up again.
    """
    # Whole numbers, so that both code paths break ties alike.
    shares = distances / (distances.max() + 1e-300)
    costs = (shares * np.sqrt(np.sqrt(shares)) * 1e6 + 1.5).astype(np.int32)
    count, lengths = len(costs), costs.copy()
    for stop in range(count):
        np.minimum(lengths, lengths[:, stop, None] + lengths[stop], out=lengths)
    tours = [_improved(lengths, _inserted(lengths, i * count // tries)) for i in range(tries)]
    best = min(
        (tour.tolist() for tour in tours),
        key=lambda tour: int(lengths[tour, tour[1:] + tour[:1]].sum()),
    )
    first, order, at = best.index(0), [], 0
    for goal in best[first + 1 :] + best[: first + 1]:
        while costs[at, goal] > lengths[at, goal]:
            order.append(at)
            at = int((costs[at] + lengths[goal]).argmin())
        order.append(at)
        at = goal
    return np.array(order)


def _inserted(lengths: Array, first: int) -> Array:
    rows = lengths.tolist()
    tour, gaps = [first, first], lengths[first].copy()
    gaps[first] = -1
    for _ in range(len(rows) - 1):
        stop = int(gaps.argmax())
        row = rows[stop]
        detours = [row[a] + row[b] - rows[a][b] for a, b in zip(tour, tour[1:], strict=False)]  # noqa: RUF007
        tour.insert(detours.index(min(detours)) + 1, stop)
        np.minimum(gaps, lengths[stop], out=gaps)
        gaps[stop] = -1
    return np.array(tour[:-1])


def _improved(lengths: Array, tour: Array) -> Array:
    """Make the best move until none helps. A move is a kind, a first leg i and a second leg j."""
    count = len(tour)
    index = np.arange(count + LONGEST_RUN + 1) % count
    apart = (index[:count] - index[:count, None]) % count
    runs = range(1, min(LONGEST_RUN, count - 3) + 1)
    allowed = np.array([apart > 1] + [apart > run for run in runs for _ in range(2)])
    gains = np.empty(allowed.shape, np.int32)
    while True:
        ring = tour[index]
        table = lengths.take(ring, axis=0).take(ring[: count + 1], axis=1)
        to_start, to_end, legs = table[:, :-1], table[:, 1:], table.diagonal(1)[index]
        freed = legs[:count, None] + legs[:count]
        forwards, backwards = freed - to_start[1 : count + 1], freed - to_end[1 : count + 1]
        gains[0] = backwards - to_start[:count]
        for run in runs:
            closing = legs[run : run + count] - table[index[:count], index[run + 1 :][:count]]
            gains[2 * run - 1] = forwards - to_end[run : run + count] + closing[:, None]
            gains[2 * run] = backwards - to_start[run : run + count] + closing[:, None]
        gains *= allowed
        kind, i, j = map(int, np.unravel_index(gains.argmax(), gains.shape))
        if gains[kind, i, j] <= 0:
            return tour
        tour, run, last = np.roll(tour, -i), (kind + 1) // 2, apart[i, j] + 1
        moved = tour[1 : run + 1] if kind else tour[1:last]
        between = tour[run + 1 : last] if kind else tour[:0]
        tour[1:last] = np.concatenate([between, moved if kind % 2 else moved[::-1]])
