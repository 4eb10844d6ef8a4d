"""Newton's step for the levels, as loops. `numpy.response` documents it."""

from __future__ import annotations

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.solver.kernels.numba.crowd import CROWD, Bids
from uav_ao_planner.solver.kernels.numba.jit import in_place, kernel
from uav_ao_planner.solver.kernels.numba.response import Tables
from uav_ao_planner.solver.kernels.types import Matrix, Vector

_MOST_ROUNDS, _RESIDUAL = 40, 0.05


@in_place
def _by_rows(rivalry: Array, way: Vector, across: Array, out: Vector) -> None:
    """Write rivalry rivalry^T way, in the precision of `rivalry` and `across`."""
    number = across.dtype.type
    for m in range(across.size):
        across[m] = 0.0
    for k in range(way.size):
        along = number(way[k])
        for m in range(across.size):
            across[m] += along * rivalry[k, m]
    for k in range(way.size):
        shared = number(0.0)
        for m in range(across.size):
            shared += rivalry[k, m] * across[m]
        out[k] = shared


@in_place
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
def newton_step(diagonal: Vector, rivalry: Matrix, tables: Tables, gradient: Vector) -> Vector:
    """By conjugate gradients, whose cost grows only as the costs do."""
    (count, columns), (_, bids, capped) = rivalry.shape, tables
    # A crowd's rounds are many, and single precision is enough unless a cap leaves them singular.
    narrowed = count >= CROWD and not (capped or bids.firsts.size)
    narrow = np.empty((count * narrowed + 1, columns), np.float32)
    step, rest, way, net = np.empty(count), np.empty(count), np.empty(count), np.empty(count)
    bent, across, size = np.empty(count), np.empty(columns), 0.0
    for k in range(count):
        own = 0.0
        if bids.firsts.size:
            for i in range(bids.firsts[k], bids.firsts[k + 1]):
                own += bids.values[i] ** 2
        else:
            for m in range(columns):
                own += rivalry[k, m] ** 2
            for m in range(columns * narrowed):
                narrow[k, m] = rivalry[k, m]
        net[k] = max(diagonal[k] - own, 1e-12 * diagonal[k])
        step[k], rest[k], way[k] = 0.0, gradient[k], gradient[k] / net[k]
        size += rest[k] * way[k]
    enough = _RESIDUAL**2 * size
    for _ in range(min(count + 2, _MOST_ROUNDS)):
        if not size > enough:
            break
        if bids.firsts.size:
            _by_bids(bids, way, across, bent)
        elif narrowed:
            _by_rows(narrow, way, narrow[count], bent)
        else:
            _by_rows(rivalry, way, across, bent)
        curvature = 0.0
        for k in range(count):
            bent[k] = diagonal[k] * way[k] - bent[k]
            curvature += way[k] * bent[k]
        if not curvature > 0.0:
            break
        length, before, size = size / curvature, size, 0.0
        for k in range(count):
            step[k] += length * way[k]
            rest[k] -= length * bent[k]
            size += rest[k] ** 2 / net[k]
        for k in range(count):
            way[k] = rest[k] / net[k] + size / before * way[k]
    return step
