"""The trajectory step as loops. `numpy.trajectory` documents each function."""

from __future__ import annotations

import math

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.solver.kernels.first_step import nearest_first_step
from uav_ao_planner.solver.kernels.numba import banded, tridiagonal
from uav_ao_planner.solver.kernels.numba.airspace import Walls, move_inside, walls_along
from uav_ao_planner.solver.kernels.numba.jit import in_order, kernel, twin_of
from uav_ao_planner.solver.kernels.numba.splits import (
    backward_difference,
    forward_difference,
    mean_weight,
    set_penalties,
)
from uav_ao_planner.solver.kernels.numpy import trajectory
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


@kernel
def _assemble(pull: Array, splits: Array, bent: bool, walled: bool, band: Array) -> None:
    last = pull.shape[1] - 1
    step, bend = splits[STEP, PENALTY], splits[BEND if bent else STEP, PENALTY]
    band[0, 0] = pull[WEIGHT, 0] + step[0] + step[last]
    for n in range(last):
        band[0, n + 1] = pull[WEIGHT, n + 1] + step[n + 1] + step[n]
    for n in range(last + 1):
        band[1, n], band[2, n] = -step[n], 0.0
    if bent:
        band[2, last], band[0, 0] = bend[0], band[0, 0] + bend[last]
        for n in range(last):
            band[2, n] = bend[n + 1]
        for n in range(last):
            band[0, n + 1] += bend[n]
        for n in range(last + 1):
            band[0, n] += 4.0 * bend[n] + band[2, n]
            band[1, n] -= 2.0 * (bend[n] + band[2, n])
    if walled:
        for n in range(last + 1):
            band[0, n] += splits[PLACE, PENALTY, n]


@kernel
def _begin(split: Array, demand: Array) -> None:
    """Scale a split's forces to ADMM's duals, and write what it asks of its quantity."""
    for n in range(split.shape[1]):
        penalty, x, y = split[PENALTY, n], split[DUAL, n], split[DUAL + 1, n]
        demand[0, n], demand[1, n] = penalty * split[COPY, n] - x, penalty * split[COPY + 1, n] - y
        scale = 1.0 / penalty
        split[DUAL, n], split[DUAL + 1, n] = x * scale, y * scale


@kernel
def _end(split: Array) -> None:
    for n in range(split.shape[1]):
        split[DUAL, n] *= split[PENALTY, n]
        split[DUAL + 1, n] *= split[PENALTY, n]


@in_order
def _relaxed(split: Array, value: Array, axis: int, n: int) -> float:
    copy = split[COPY + axis, n]
    return copy + ADMM.relaxation * (value[axis, n] - copy) + split[DUAL + axis, n]  # type: ignore[no-any-return]


@in_order
def _settle(split: Array, demand: Array, axis: int, n: int, wanted: float, copy: float) -> None:
    penalty, dual = split[PENALTY, n], wanted - copy
    split[COPY + axis, n], split[DUAL + axis, n] = copy, dual
    demand[axis, n] = penalty * (copy - dual)


@kernel
def _update_in_disc(split: Array, value: Array, radius: float) -> None:
    """Update a split from its quantity, and replace that by the next demand."""
    for n in range(split.shape[1]):
        x, y = _relaxed(split, value, 0, n), _relaxed(split, value, 1, n)
        length = math.sqrt(x * x + y * y)
        scale = radius / (length if length > radius else radius)
        _settle(split, value, 0, n, x, x * scale)
        _settle(split, value, 1, n, y, y * scale)


@kernel
def _update_in_walls(split: Array, path: Array, walls: Walls, pinned: bool, demand: Array) -> None:
    for n in range(split.shape[1]):
        x, y = _relaxed(split, path, 0, n), _relaxed(split, path, 1, n)
        split[COPY, n], split[COPY + 1, n], split[DUAL, n], split[DUAL + 1, n] = x, y, x, y
    move_inside(walls, split)
    if pinned:
        split[COPY, 0], split[COPY + 1, 0] = split[DUAL, 0], split[DUAL + 1, 0]
    for n in range(split.shape[1]):
        _settle(split, demand, 0, n, split[DUAL, n], split[COPY, n])
        _settle(split, demand, 1, n, split[DUAL + 1, n], split[COPY + 1, n])


@kernel
def _right_side(
    pull: Array, steps: Array, bends: Array, places: Array, bent: bool, walled: bool, out: Array
) -> None:
    """Write the primal update's right side from the splits' demands. It overwrites `steps`."""
    last = out.shape[1] - 1
    for axis in range(2):
        if bent:
            steps[axis, last] += bends[axis, last] - bends[axis, 0]
            for n in range(last):
                steps[axis, n] += bends[axis, n] - bends[axis, n + 1]
        row = WEIGHTED_TARGET + axis
        out[axis, 0] = pull[row, 0] + steps[axis, last] - steps[axis, 0]
        for n in range(last):
            out[axis, n + 1] = pull[row, n + 1] + steps[axis, n] - steps[axis, n + 1]
        for n in range(last + 1 if walled else 0):
            out[axis, n] += places[axis, n]


@kernel
def _update_motion(
    limits: PathLimits, path: Array, step: Array, bend: Array, steps: Array, bends: Array
) -> None:
    """Update the copies and duals of the speed and the acceleration, and write their demands."""
    forward_difference(path, steps)
    wanted = complex(_relaxed(step, steps, 0, 0), _relaxed(step, steps, 1, 0))
    if limits.max_bend > 0.0:
        backward_difference(steps, bends)
        _update_in_disc(bend, bends, limits.max_bend)
    _update_in_disc(step, steps, limits.max_step)
    if limits.max_bend > 0.0 and limits.pinned:
        first = nearest_first_step(wanted, limits)
        _settle(step, steps, 0, 0, wanted.real, first.real)
        _settle(step, steps, 1, 0, wanted.imag, first.imag)


@kernel
def _admm(work: Workspace, sweeps: int, spare: Array) -> None:
    limits, shapes, path, _, pull, splits, _ = work
    bent, walled = limits.max_bend > 0.0, len(splits) > PLACE
    band, spikes = spare[:6], spare[6:8]
    steps, bends, places = spare[8:10], spare[10:12], spare[12:14]
    step, bend, place = splits[STEP], splits[BEND if bent else STEP], splits[-1]
    walls = spare, np.empty(0, np.int64), spare, 0.0
    if walled:
        walls = walls_along(place, shapes, shapes.reach)
    _assemble(pull, splits, bent, walled, band)
    pin = ADMM.pin_stiffness * band[0, 0] if limits.pinned else 0.0
    band[0, 0] += pin
    corner = banded.factorise(band, spikes) if bent else tridiagonal.factorise(band, spikes)
    _begin(step, steps)
    if bent:
        _begin(bend, bends)
    if walled:
        _begin(place, places)
    for _ in range(sweeps):
        _right_side(pull, steps, bends, places, bent, walled, path)
        path[0, 0] += pin * limits.start.real
        path[1, 0] += pin * limits.start.imag
        if bent:
            banded.solve(band, spikes, corner, path)
        else:
            tridiagonal.solve(band, spikes, corner, path)
        _update_motion(limits, path, step, bend, steps, bends)
        if walled:
            _update_in_walls(place, path, walls, limits.pinned, places)
    for limit in range(len(splits)):
        if bent or limit != BEND:
            _end(splits[limit])


@twin_of(trajectory.add_proximal_term)
def add_proximal_term(work: Workspace, weight: float) -> None:
    pull, lookahead = work.pull, work.lookahead
    for n in range(pull.shape[1]):
        pull[WEIGHTED_TARGET, n] += (weight - 1.0) * pull[WEIGHT, n] * lookahead[0, n]
        pull[WEIGHTED_TARGET + 1, n] += (weight - 1.0) * pull[WEIGHT, n] * lookahead[1, n]
        pull[WEIGHT, n] *= weight


@twin_of(trajectory.advance)
def advance(work: Workspace, penalty_kept: float, sweeps: int, momentum: float) -> float:
    path, lookahead, pull, gain = work.path, work.lookahead, work.pull, 0.0
    if not 0.0 < mean_weight(pull) < math.inf:
        return math.nan
    spare = np.empty((16, path.shape[1]))
    for n in range(path.shape[1]):
        spare[14, n], spare[15, n] = path[0, n], path[1, n]
    set_penalties(work, penalty_kept)
    _admm(work, sweeps, spare)
    for axis in range(2):
        for n in range(path.shape[1]):
            gain += pull[WEIGHT, n] * (lookahead[axis, n] - path[axis, n]) ** 2
            lookahead[axis, n] = path[axis, n] + momentum * (path[axis, n] - spare[14 + axis, n])
    return gain
