"""A radial channel from a table, for the steps of the search. A schedule uses the exact losses.

`table` is (2, H, T): the cost and its slope at the squared distances of `knots`, for each of H
heights. `users` is (4, K): x, y, the user's row in the table, and the scale of its own loss.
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


def radial_costs(users: Matrix, table: Block, path: Matrix, costs: Matrix, slopes: Matrix) -> None:
    """Write the costs, (K, N), and their slopes in the squared distance, before scaling."""
    squares = (path[0] - users[0, :, None]) ** 2 + (path[1] - users[1, :, None]) ** 2 + FIRST_KNOT
    index = np.minimum(squares.view(np.int64) >> DROPPED_BITS, FIRST_INDEX + table.shape[2] - 2)
    below, above = (((index + step) << DROPPED_BITS).view(float) for step in (0, 1))
    index += users[2, :, None].astype(int) * table.shape[2] - FIRST_INDEX
    (cost, slope), (next_cost, next_slope) = (table.reshape(2, -1)[:, index + i] for i in (0, 1))
    beyond, width = squares - below, above - below
    share = np.minimum(beyond / width, 1.0)
    np.add(slope, share * (next_slope - slope), out=slopes)
    sag = 0.5 * share * (1.0 - share) * width * (next_slope - slope)
    np.multiply(cost + (next_cost - cost) * beyond / width - sag, users[3, :, None], out=costs)
