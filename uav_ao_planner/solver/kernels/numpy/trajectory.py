"""The trajectory step: ADMM on sum a[n] |q[n] - centre[n]|^2 under the vehicle's limits."""

from __future__ import annotations

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.solver.kernels.first_step import nearest_first_step
from uav_ao_planner.solver.kernels.numpy import banded
from uav_ao_planner.solver.kernels.numpy.airspace import move_inside, walls_along
from uav_ao_planner.solver.kernels.numpy.splits import in_use, neighbours, quantities, set_penalties
from uav_ao_planner.solver.kernels.workspace import (
    BEND,
    COPY,
    ENTRY_X,
    ENTRY_Y,
    FORCE,
    MASS,
    MAX_BEND,
    MAX_STEP,
    MOMENT,
    PENALTY,
    PIN_STIFFNESS,
    PINNED,
    PLACE,
    RELAXATION,
    START_X,
    START_Y,
    STEP,
    Workspace,
)


def _assemble(pull: Array, splits: Array, bent: bool, walled: bool) -> Array:
    before, after = neighbours(pull.shape[1])
    step = splits[STEP, PENALTY]
    band = np.zeros(pull.shape)
    band[0], band[1] = pull[MASS] + step + step[before], -step
    if bent:
        bend = splits[BEND, PENALTY]
        band[2] = bend[after]
        band[0] += bend[before] + 4.0 * bend + band[2]
        band[1] -= 2.0 * (bend + band[2])
    if walled:
        band[0] += splits[PLACE, PENALTY]
    return band


def _sweep(work: Workspace, count: int) -> None:
    """Factorise once and run `count` sweeps, updating `path` and `splits` in place."""
    bounds, shapes, path, _, pull, splits, _ = work
    bent, pinned = bool(bounds[MAX_BEND] > 0.0), bool(bounds[PINNED])
    walled = len(splits) > PLACE
    before, after = neighbours(path.shape[1])
    walls = walls_along(splits[PLACE], shapes, shapes.reach) if walled else None
    band, moment = _assemble(pull, splits, bent, walled), pull[MOMENT:].copy()
    if pinned:
        pin = PIN_STIFFNESS * band[0, 0]
        band[0, 0] += pin
        moment[:, 0] += pin * bounds[START_X : START_Y + 1]
    solve = banded.factorise(band, tridiagonal=not bent)
    used = splits[in_use(work)]
    penalty, copy = used[:, PENALTY:].repeat(2, axis=1), used[:, COPY:FORCE].copy()
    # Each sweep moves copy + scaled dual, and projects it to find the next copy.
    target = used[:, FORCE:PENALTY] / penalty + copy
    value, discs = np.empty_like(target), 1 + bent
    radius = bounds[:discs, None].repeat(path.shape[1], axis=1)
    found = path
    for _ in range(count):
        demand = copy + copy
        demand -= target
        demand *= penalty
        tension = demand[STEP]
        if bent:
            tension += demand[BEND] - demand[BEND].take(after, axis=1)
        right = tension.take(before, axis=1)
        right -= tension
        right += moment
        if walled:
            right += demand[-1]
        found = solve(right)
        quantities(found, bent, walled, value)
        value -= copy
        value *= RELAXATION
        target += value
        square = np.square(target[:discs])
        scale = radius / np.maximum(np.sqrt(square[:, 0] + square[:, 1]), radius)
        np.multiply(target[:discs], scale[:, None], out=copy[:discs])
        if bent and pinned:
            x, y = target[STEP, :, 0].tolist()
            limits = bounds[[MAX_STEP, ENTRY_X, ENTRY_Y, MAX_BEND]].tolist()
            copy[STEP, :, 0] = nearest_first_step(x, y, *limits)
        if walls is not None:
            copy[-1] = target[-1]
            move_inside(walls, copy[-1])
            if pinned:
                copy[-1, :, 0] = target[-1, :, 0]
    path[:] = found
    used[:, COPY:FORCE], used[:, FORCE:PENALTY] = copy, (target - copy) * penalty


def add_ballast(work: Workspace, caution: float) -> None:
    """Tie each slot to the probe, so that the next step is `caution` times shorter, or longer."""
    work.pull[MOMENT:] += (caution - 1.0) * work.pull[MASS] * work.probe
    work.pull[MASS] *= caution


def advance(work: Workspace, keep: float, count: int, momentum: float) -> float:
    """Take one trajectory step, and put `probe` ahead of it for the next power step.

    `pull` was found at `probe`. Returns the share of the rate that the step is expected to gain;
    or NaN, with nothing moved, if there is no pull to go by.
    """
    if not 0.0 < work.pull[MASS].sum() < np.inf:
        return np.nan
    path, probe, pull, earlier = work.path, work.probe, work.pull, work.path.copy()
    set_penalties(work, keep)
    _sweep(work, count)
    probe -= path
    gain = float(np.vdot(probe * pull[MASS], probe))
    np.add(path, momentum * (path - earlier), out=probe)
    return gain
