"""A radial channel's table as loops. `numpy.radial` documents it."""

from __future__ import annotations

import numpy as np

from uav_ao_planner.solver.kernels.numba.elementary import bits, from_bits
from uav_ao_planner.solver.kernels.numba.jit import in_place
from uav_ao_planner.solver.kernels.numpy.radial import DROPPED_BITS, FIRST_INDEX, FIRST_KNOT
from uav_ao_planner.solver.kernels.types import Block, Matrix


@in_place
def radial_costs(users: Matrix, table: Block, path: Matrix, costs: Matrix, slopes: Matrix) -> None:
    last = FIRST_INDEX + table.shape[2] - 2
    for k in range(users.shape[1]):
        x, y, row, scale = users[0, k], users[1, k], np.uint64(users[2, k]), users[3, k]
        for n in range(path.shape[1]):
            square = (path[0, n] - x) ** 2 + (path[1, n] - y) ** 2 + FIRST_KNOT
            index = max(min(bits(square) >> DROPPED_BITS, last), FIRST_INDEX)  # even for a NaN
            below = from_bits(index << DROPPED_BITS)
            width = from_bits((index + 1) << DROPPED_BITS) - below
            i, j = np.uint64(index - FIRST_INDEX), np.uint64(index - FIRST_INDEX + 1)
            cost, slope, along = table[0, row, i], table[1, row, i], (square - below) / width
            share, turn = min(along, 1.0), table[1, row, j] - slope
            sag = 0.5 * share * (1.0 - share) * width * turn
            costs[k, n] = (cost + (table[0, row, j] - cost) * along - sag) * scale
            slopes[k, n] = slope + share * turn
