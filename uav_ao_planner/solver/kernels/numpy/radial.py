"""A radial channel from a table, for the steps of the search. A schedule uses the exact losses.

`table` is (H, T, 4): for each of H heights, a parabola in the squared distance beyond each of the
`knots`. `users` is (4, K): x, y, the user's row in the table, and the scale of its own loss.
"""

from __future__ import annotations

import numpy as np

from uav_ao_planner.solver.kernels.types import Block, Matrix, Vector

# The knots are the floats whose lowest bits are 0, less the first: 8 in each doubling. So the bits
# of a squared distance give its place in the table.
DROPPED_BITS, FIRST_KNOT = 49, 2.0**-11
FIRST_INDEX = int(np.array(FIRST_KNOT).view(np.int64)) >> DROPPED_BITS


def knots(farthest: float) -> Vector:
    """Return squared distances from 0 to beyond this one."""
    last = (int(np.array(farthest + FIRST_KNOT).view(np.int64)) >> DROPPED_BITS) + 2
    return (np.arange(FIRST_INDEX, last, dtype=np.int64) << DROPPED_BITS).view(float) - FIRST_KNOT


def parabolas(squares: Vector, costs: Matrix, slopes: Matrix) -> Block:
    """Return the table for (H, T + 1) costs and slopes at the knots. The last piece is straight.

    A piece holds its cost, its first and second coefficient, and the true slope at its knot.
    """
    widths, turns = squares[1:] - squares[:-1], 0.5 * (slopes[:, 1:] - slopes[:, :-1])
    turns[:, -1] = 0.0
    table = np.empty((*turns.shape, 4))
    table[..., 0], table[..., 1] = costs[:, :-1], (costs[:, 1:] - costs[:, :-1]) / widths - turns
    table[..., 2], table[..., 3] = turns / widths, slopes[:, :-1]
    return table


def radial_costs(users: Matrix, table: Block, path: Matrix, costs: Matrix, slopes: Matrix) -> None:
    """Write the costs, (K, N), and their slopes in the squared distance, before scaling."""
    squares = (path[0] - users[0, :, None]) ** 2 + (path[1] - users[1, :, None]) ** 2 + FIRST_KNOT
    index = np.minimum(squares.view(np.int64) >> DROPPED_BITS, FIRST_INDEX + table.shape[1] - 1)
    beyond = squares - (index << DROPPED_BITS).view(float)
    index += users[2, :, None].astype(int) * table.shape[1] - FIRST_INDEX
    pieces = table.reshape(-1, 4).take(index, axis=0, mode="clip")
    turn = pieces[..., 2] * beyond
    np.add(pieces[..., 3], 2.0 * turn, out=slopes)
    np.multiply(pieces[..., 0] + beyond * (pieces[..., 1] + turn), users[3, :, None], out=costs)
