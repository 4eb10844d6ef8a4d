"""Newton's step for the levels, as loops. `numpy.response` documents it."""

from __future__ import annotations

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.solver.kernels.numba.crowd import Bids
from uav_ao_planner.solver.kernels.numba.jit import kernel, twin_of
from uav_ao_planner.solver.kernels.numba.response import Tables
from uav_ao_planner.solver.kernels.numpy import response
from uav_ao_planner.solver.kernels.tuning import CROWD, NEWTON
from uav_ao_planner.solver.kernels.types import Matrix, Vector


@kernel
def _by_rows(coupling: Array, way: Vector, across: Array, out: Vector) -> None:
    """Write coupling coupling^T way, in the precision of `coupling` and `across`."""
    number = across.dtype.type
    for m in range(across.size):
        across[m] = 0.0
    for k in range(way.size):
        along = number(way[k])
        for m in range(across.size):
            across[m] += along * coupling[k, m]
    for k in range(way.size):
        shared = number(0.0)
        for m in range(across.size):
            shared += coupling[k, m] * across[m]
        out[k] = shared


@kernel
def _by_bids(bids: Bids, way: Vector, across: Vector, out: Vector) -> None:
    firsts, slots, values = bids.firsts, bids.slots, bids.values
    for m in range(across.size):
        across[m] = 0.0
    for k in range(way.size):
        along = way[k]
        for i in range(firsts[k], firsts[k + 1]):
            across[slots[i]] += along * values[i]
    for k in range(way.size):
        shared = 0.0
        for i in range(firsts[k], firsts[k + 1]):
            shared += values[i] * across[slots[i]]
        out[k] = shared


@kernel
def _preconditioner(diagonal: Vector, coupling: Matrix, bids: Bids) -> Vector:
    """Return the Hessian's own diagonal."""
    net = np.empty(diagonal.size)
    for k in range(diagonal.size):
        own = 0.0
        if bids.firsts.size:
            for i in range(bids.firsts[k], bids.firsts[k + 1]):
                own += bids.values[i] ** 2
        else:
            for m in range(coupling.shape[1]):
                own += coupling[k, m] ** 2
        net[k] = max(diagonal[k] - own, 1e-12 * diagonal[k])
    return net


@twin_of(response.newton_step)
def newton_step(diagonal: Vector, coupling: Matrix, tables: Tables, gradient: Vector) -> Vector:
    """By conjugate gradients, whose cost grows only as the costs do."""
    (count, columns), (_, bids, capped) = coupling.shape, tables
    # A crowd's rounds are many, and single precision is enough unless a cap leaves them singular.
    narrowed = count >= CROWD.fewest_users and not (capped or bids.firsts.size)
    narrow = np.empty((count * narrowed + 1, columns), np.float32)
    for k in range(count * narrowed):
        for m in range(columns):
            narrow[k, m] = coupling[k, m]
    net, step, residual = (
        _preconditioner(diagonal, coupling, bids),
        np.zeros(count),
        gradient.copy(),
    )
    way, product, across, size = np.empty(count), np.empty(count), np.empty(columns), 0.0
    for k in range(count):
        way[k] = residual[k] / net[k]
        size += residual[k] * way[k]
    enough = NEWTON.residual**2 * size
    for _ in range(min(count + 2, NEWTON.most_cg_rounds)):
        if not size > enough:
            break
        if bids.firsts.size:
            _by_bids(bids, way, across, product)
        elif narrowed:
            _by_rows(narrow, way, narrow[count], product)
        else:
            _by_rows(coupling, way, across, product)
        curvature = 0.0
        for k in range(count):
            product[k] = diagonal[k] * way[k] - product[k]
            curvature += way[k] * product[k]
        if not curvature > 0.0:
            break
        length, before, size = size / curvature, size, 0.0
        for k in range(count):
            step[k] += length * way[k]
            residual[k] -= length * product[k]
            size += residual[k] ** 2 / net[k]
        for k in range(count):
            way[k] = residual[k] / net[k] + size / before * way[k]
    return step
