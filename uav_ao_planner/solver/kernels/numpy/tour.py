"""A short closed tour: farthest insertion, then 2-opt moves."""

from __future__ import annotations

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.solver.kernels.types import Matrix, Vector

# Costs are whole numbers up to this, so that both code paths break ties alike.
LONGEST_LEG = 1e6
# From this many stops on, 2-opt often ends in a poor tour, so it is tried from a second one.
SECOND_TRY_STOPS = 8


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


def short_tour(
    distances: Matrix, shares: Vector, pinned: bool, exponent: float
) -> tuple[Array, float]:
    """Return a visiting order, from stop 0 if it is `pinned`, and its length."""
    # Ranking the stops by how central they are makes a tour the same in any order of the users.
    centrality = -distances.dot(shares)
    if pinned:
        centrality[0] = -np.inf
    rank = centrality.argsort(kind="stable")
    order = rank.take(_shortest_tour(distances.take(rank, 0).take(rank, 1), exponent))
    return order, float(distances[order, np.roll(order, -1)].sum())


def _shortest_tour(distances: Matrix, exponent: float) -> Array:
    """Return a visiting order from stop 0, for (W, W) distances.

    A leg costs its length to the `exponent`. Where going by way of other stops is then cheaper than
    the direct leg, those stops come up again.
    """
    shares = distances / (distances.max() + 1e-300)
    costs = (shares**exponent * LONGEST_LEG + 1.5).astype(np.int32)
    count, lengths = len(costs), costs.copy()
    for stop in range(count):
        np.minimum(lengths, lengths[:, stop, None] + lengths[stop], out=lengths)
    tries = 2 if count >= SECOND_TRY_STOPS else 1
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
    """Reverse the stretch that gains most, until none gains."""
    while True:
        ring = np.append(tour, tour[0])
        table = lengths.take(ring, axis=0).take(ring, axis=1)
        legs = table.diagonal(1)
        gains = np.triu(legs[:, None] + legs - table[:-1, :-1] - table[1:, 1:], 2)
        first, last = divmod(int(gains.argmax()), len(tour))
        if gains[first, last] <= 0:
            return tour
        tour[first + 1 : last + 1] = tour[last:first:-1]
