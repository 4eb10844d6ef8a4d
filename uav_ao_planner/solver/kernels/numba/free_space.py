"""The paper's channel as loops. `numpy.free_space` documents it."""

from __future__ import annotations

from uav_ao_planner.solver.kernels.numba.jit import twin_of
from uav_ao_planner.solver.kernels.numpy import free_space
from uav_ao_planner.solver.kernels.types import Matrix
from uav_ao_planner.solver.kernels.workspace import WEIGHT, WEIGHTED_TARGET


@twin_of(free_space.free_space_costs)
def free_space_costs(users: Matrix, path: Matrix, costs: Matrix) -> None:
    for k in range(users.shape[1]):
        x, y, floor, scale = users[0, k], users[1, k], users[2, k], users[3, k]
        for n in range(path.shape[1]):
            costs[k, n] = scale * (floor + (path[0, n] - x) ** 2 + (path[1, n] - y) ** 2)


@twin_of(free_space.users_pull)
def users_pull(users: Matrix, marginals: Matrix, slopes: Matrix, pull: Matrix) -> None:
    radial = slopes.size > 0
    for n in range(pull.shape[1]):
        pull[WEIGHT, n] = pull[WEIGHTED_TARGET, n] = pull[WEIGHTED_TARGET + 1, n] = 0.0
    for k in range(users.shape[1]):
        x, y, scale = users[0, k], users[1, k], users[3, k]
        for n in range(pull.shape[1]):
            weight = scale * marginals[k, n] * (slopes[k, n] if radial else 1.0)
            pull[WEIGHT, n] += weight
            pull[WEIGHTED_TARGET, n] += weight * x
            pull[WEIGHTED_TARGET + 1, n] += weight * y
