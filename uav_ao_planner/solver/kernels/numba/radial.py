"""A radial channel's table as loops. `numpy.radial` documents it."""

from __future__ import annotations

import numpy as np

from uav_ao_planner.solver.kernels.numba.elementary import bits, from_bits
from uav_ao_planner.solver.kernels.numba.jit import twin_of
from uav_ao_planner.solver.kernels.numpy import radial
from uav_ao_planner.solver.kernels.numpy.radial import DROPPED_BITS, FIRST_INDEX, FIRST_KNOT
from uav_ao_planner.solver.kernels.types import Block, Matrix


@twin_of(radial.radial_costs)
def radial_costs(users: Matrix, table: Block, path: Matrix, costs: Matrix, slopes: Matrix) -> None:
    last = FIRST_INDEX + table.shape[1] - 1
    for k in range(users.shape[1]):
        x, y, row, scale = users[0, k], users[1, k], np.uint64(users[2, k]), users[3, k]
        for n in range(path.shape[1]):
            square = (path[0, n] - x) ** 2 + (path[1, n] - y) ** 2 + FIRST_KNOT
            index = max(min(bits(square) >> DROPPED_BITS, last), FIRST_INDEX)  # even for a NaN
            costs[k, n] = square - from_bits(index << DROPPED_BITS)
            slopes[k, n] = from_bits(index - FIRST_INDEX)  # kept for the loop that cannot vectorise
        pieces = table[row]
        for n in range(path.shape[1]):
            beyond, piece = costs[k, n], np.uint64(bits(slopes[k, n]))
            turn, slope = pieces[piece, 2] * beyond, pieces[piece, 3]
            costs[k, n] = (pieces[piece, 0] + beyond * (pieces[piece, 1] + turn)) * scale
            slopes[k, n] = slope + 2.0 * turn
