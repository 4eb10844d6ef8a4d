"""The trajectory step: ADMM on sum weight[n] |q[n] - target[n]|^2 under the vehicle's limits."""

from __future__ import annotations

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.solver.kernels.first_step import nearest_first_step
from uav_ao_planner.solver.kernels.numpy import banded
from uav_ao_planner.solver.kernels.numpy.airspace import Walls, move_inside, walls_along
from uav_ao_planner.solver.kernels.numpy.splits import in_use, neighbours, quantities, set_penalties
from uav_ao_planner.solver.kernels.tuning import ADMM
from uav_ao_planner.solver.kernels.workspace import (
    BEND,
    COPY,
    DUAL,
    PENALTY,
    PLACE,
    STEP,
    WEIGHT,
    WEIGHTED_TARGET,
    PathLimits,
    Workspace,
)


def add_proximal_term(work: Workspace, weight: float) -> None:
    """Tie each slot to the lookahead, so that the next step is `weight` times shorter."""
    work.pull[WEIGHTED_TARGET:] += (weight - 1.0) * work.pull[WEIGHT] * work.lookahead
    work.pull[WEIGHT] *= weight


def advance(work: Workspace, penalty_kept: float, sweeps: int, momentum: float) -> float:
    """Take one trajectory step, and put `lookahead` ahead of it for the next power step.

    `pull` was found at `lookahead`. Returns the share of the rate that the step is expected to
    gain; or NaN, with nothing moved, if there is no pull to go by.
    """
    if not 0.0 < work.pull[WEIGHT].sum() < np.inf:
        return np.nan
    path, lookahead, earlier = work.path, work.lookahead, work.path.copy()
    set_penalties(work, penalty_kept)
    _admm(work, sweeps)
    lookahead -= path
    gain = float(np.vdot(lookahead * work.pull[WEIGHT], lookahead))
    np.add(path, momentum * (path - earlier), out=lookahead)
    return gain


def _admm(work: Workspace, sweeps: int) -> None:
    """Factorise once and sweep, updating `path` and `splits` in place."""
    limits, shapes, path, _, pull, splits, _ = work
    bent, walled = limits.max_bend > 0.0, len(splits) > PLACE
    walls = walls_along(splits[PLACE], shapes, shapes.reach) if walled else None
    band, targets = _assemble(pull, splits, bent, walled), pull[WEIGHTED_TARGET:].copy()
    if limits.pinned:
        pin = ADMM.pin_stiffness * band[0, 0]
        band[0, 0] += pin
        targets[:, 0] += pin * limits.start.real, pin * limits.start.imag
    solve = banded.factorise(band, tridiagonal=not bent)
    used = splits[in_use(work)]
    penalty, copy = used[:, PENALTY:].repeat(2, axis=1), used[:, COPY:DUAL].copy()
    # The scaled dual is kept as this sum with the copy, which is what each sweep projects.
    unprojected = used[:, DUAL:PENALTY] / penalty + copy
    radii = np.array([limits.max_step, limits.max_bend][: 1 + bent])[:, None]
    value = np.empty_like(copy)
    for _ in range(sweeps):
        demand = (copy + copy - unprojected) * penalty
        path[:] = solve(_right_side(targets, demand, bent, walled))
        unprojected += ADMM.relaxation * (quantities(path, bent, walled, value) - copy)
        _project(unprojected, radii, limits, walls, copy)
    used[:, COPY:DUAL], used[:, DUAL:PENALTY] = copy, (unprojected - copy) * penalty


def _assemble(pull: Array, splits: Array, bent: bool, walled: bool) -> Array:
    """Return the band of the primal update's matrix, M + sum of A^T rho A."""
    before, after = neighbours(pull.shape[1])
    step = splits[STEP, PENALTY]
    band = np.zeros(pull.shape)
    band[0], band[1] = pull[WEIGHT] + step + step[before], -step
    if bent:
        bend = splits[BEND, PENALTY]
        band[2] = bend[after]
        band[0] += bend[before] + 4.0 * bend + band[2]
        band[1] -= 2.0 * (bend + band[2])
    if walled:
        band[0] += splits[PLACE, PENALTY]
    return band


def _right_side(targets: Array, demand: Array, bent: bool, walled: bool) -> Array:
    """Return the primal update's right side, given each split's `demand`, rho (z - y)."""
    before, after = neighbours(targets.shape[1])
    tension = demand[STEP]
    if bent:
        tension += demand[BEND] - demand[BEND].take(after, axis=1)
    right = tension.take(before, axis=1)
    right -= tension
    right += targets
    if walled:
        right += demand[-1]
    return right


def _project(
    wanted: Array, radii: Array, limits: PathLimits, walls: Walls | None, copy: Array
) -> None:
    """Write the nearest copies that keep the limits."""
    discs = len(radii)
    square = np.square(wanted[:discs])
    scale = radii / np.maximum(np.sqrt(square[:, 0] + square[:, 1]), radii)
    np.multiply(wanted[:discs], scale[:, None], out=copy[:discs])
    if limits.max_bend and limits.pinned:
        first = nearest_first_step(complex(*wanted[STEP, :, 0].tolist()), limits)
        copy[STEP, :, 0] = first.real, first.imag
    if walls is not None:
        copy[-1] = wanted[-1]
        move_inside(walls, copy[-1])
        if limits.pinned:
            copy[-1, :, 0] = wanted[-1, :, 0]
