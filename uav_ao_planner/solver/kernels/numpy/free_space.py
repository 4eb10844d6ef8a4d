"""The paper's channel, fused: cost = scale * (floor + distance^2).

`users` is (4, K): x, y, the squared drop, and the scale of the user's own loss.
"""

from __future__ import annotations

import numpy as np

from uav_ao_planner.solver.kernels.types import Matrix
from uav_ao_planner.solver.kernels.workspace import WEIGHT, WEIGHTED_TARGET


def free_space_costs(users: Matrix, path: Matrix, costs: Matrix) -> None:
    """Write the costs, (K, N)."""
    np.subtract(path[0], users[0, :, None], out=costs)
    north = path[1] - users[1, :, None]
    costs *= costs
    north *= north
    costs += north
    costs += users[2, :, None]
    costs *= users[3, :, None]


def users_pull(users: Matrix, marginals: Matrix, slopes: Matrix, pull: Matrix) -> None:
    """Write how the users pull on each slot. `slopes` are a radial channel's, or else empty."""
    weights = marginals * slopes if slopes.size else marginals
    np.matmul(users[3], weights, out=pull[WEIGHT])
    np.matmul(users[:2] * users[3], weights, out=pull[WEIGHTED_TARGET:])
