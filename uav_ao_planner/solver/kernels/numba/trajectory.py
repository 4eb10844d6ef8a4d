"""The trajectory step as loops. `numpy.trajectory` documents each function."""

from __future__ import annotations

import math

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.solver.kernels.first_step import nearest_first_step
from uav_ao_planner.solver.kernels.numba import banded, tridiagonal
from uav_ao_planner.solver.kernels.numba.airspace import Walls, move_inside, walls_along
from uav_ao_planner.solver.kernels.numba.jit import in_place, inlined, kernel
from uav_ao_planner.solver.kernels.numba.splits import (
    backward_difference,
    forward_difference,
    set_penalties,
)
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
    STEP,
    Workspace,
)


@in_place
def _assemble(pull: Array, splits: Array, bent: bool, walled: bool, band: Array) -> None:
    last = pull.shape[1] - 1
    step, bend = splits[STEP, PENALTY], splits[BEND if bent else STEP, PENALTY]
    band[0, 0] = pull[MASS, 0] + step[0] + step[last]
    for n in range(last):
        band[0, n + 1] = pull[MASS, n + 1] + step[n + 1] + step[n]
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


@in_place
def _demand(split: Array, out: Array) -> None:
    """What a split asks of its quantity: penalty * (copy - scaled dual)."""
    for axis in range(2):
        for n in range(split.shape[1]):
            out[axis, n] = split[PENALTY, n] * (split[COPY + axis, n] - split[FORCE + axis, n])


@inlined
def _relaxed(split: Array, value: Array, axis: int, n: int) -> float:
    copy = split[COPY + axis, n]
    return copy + RELAXATION * (value[axis, n] - copy) + split[FORCE + axis, n]  # type: ignore[no-any-return]


@in_place
def _update_in_disc(split: Array, value: Array, radius: float) -> None:
    for n in range(split.shape[1]):
        x, y = _relaxed(split, value, 0, n), _relaxed(split, value, 1, n)
        length = math.sqrt(x * x + y * y)
        scale = radius / (length if length > radius else radius)
        split[COPY, n], split[COPY + 1, n] = x * scale, y * scale
        split[FORCE, n], split[FORCE + 1, n] = x - x * scale, y - y * scale


@in_place
def _update_in_walls(split: Array, path: Array, walls: Walls, pinned: bool, depth: Array) -> None:
    for axis in range(2):
        for n in range(split.shape[1]):
            split[COPY + axis, n] = split[FORCE + axis, n] = _relaxed(split, path, axis, n)
    move_inside(walls, split, depth)
    for axis in range(2):
        if pinned:
            split[COPY + axis, 0] = split[FORCE + axis, 0]
        for n in range(split.shape[1]):
            split[FORCE + axis, n] -= split[COPY + axis, n]


@in_place
def _scale_forces(splits: Array, bent: bool, power: float) -> None:
    """From forces to ADMM's scaled duals with a `power` of -1, and back with 1."""
    for limit in range(len(splits)):
        for n in range(splits.shape[2] if bent or limit != BEND else 0):
            scale = 1.0 / splits[limit, PENALTY, n] if power < 0.0 else splits[limit, PENALTY, n]
            splits[limit, FORCE, n] *= scale
            splits[limit, FORCE + 1, n] *= scale


@kernel
def sweep(work: Workspace, count: int) -> None:
    bounds, shapes, path, _, pull, splits, _ = work
    slots = path.shape[1]
    bent, pinned = bounds[MAX_BEND] > 0.0, bounds[PINNED] > 0.0
    walled = len(splits) > PLACE
    spare = np.empty((9, slots))
    band, spikes, steps, bends = spare[:3], spare[3:5], spare[5:7], spare[7:]
    step, bend, place = splits[STEP], splits[BEND if bent else STEP], splits[-1]
    walls = walls_along(place, shapes, shapes.reach)
    _assemble(pull, splits, bent, walled, band)
    pin = PIN_STIFFNESS * band[0, 0] if pinned else 0.0
    band[0, 0] += pin
    corner = banded.factorise(band, spikes) if bent else tridiagonal.factorise(band, spikes)
    _scale_forces(splits, bent, -1.0)
    for _ in range(count):
        _demand(step, steps)
        if bent:
            _demand(bend, bends)
            forward_difference(bends, path)
            for axis in range(2):
                for n in range(slots):
                    steps[axis, n] -= path[axis, n]
        for axis in range(2):
            path[axis, 0] = pull[MOMENT + axis, 0] + steps[axis, slots - 1] - steps[axis, 0]
            path[axis, 0] += pin * bounds[START_X + axis]
            for n in range(slots - 1):
                path[axis, n + 1] = pull[MOMENT + axis, n + 1] + steps[axis, n] - steps[axis, n + 1]
        if walled:
            _demand(place, steps)
            for axis in range(2):
                for n in range(slots):
                    path[axis, n] += steps[axis, n]
        if bent:
            banded.solve(band, spikes, corner, path)
        else:
            tridiagonal.solve(band, spikes, corner, path)
        forward_difference(path, steps)
        x, y = _relaxed(step, steps, 0, 0), _relaxed(step, steps, 1, 0)
        _update_in_disc(step, steps, bounds[MAX_STEP])
        if bent:
            backward_difference(steps, bends)
            _update_in_disc(bend, bends, bounds[MAX_BEND])
            if pinned:
                step[COPY, 0], step[COPY + 1, 0] = nearest_first_step(
                    x, y, bounds[MAX_STEP], bounds[ENTRY_X], bounds[ENTRY_Y], bounds[MAX_BEND]
                )
                step[FORCE, 0], step[FORCE + 1, 0] = x - step[COPY, 0], y - step[COPY + 1, 0]
        if walled:
            _update_in_walls(place, path, walls, pinned, bends[0])
    _scale_forces(splits, bent, 1.0)


@in_place
def add_ballast(work: Workspace, caution: float) -> None:
    pull, probe = work.pull, work.probe
    for n in range(pull.shape[1]):
        pull[MOMENT, n] += (caution - 1.0) * pull[MASS, n] * probe[0, n]
        pull[MOMENT + 1, n] += (caution - 1.0) * pull[MASS, n] * probe[1, n]
        pull[MASS, n] *= caution


@kernel
def advance(work: Workspace, keep: float, count: int, momentum: float) -> float:
    path, probe, pull, earlier = work.path, work.probe, work.pull, work.path.copy()
    set_penalties(work, keep)
    sweep(work, count)
    gain = 0.0
    for axis in range(2):
        for n in range(path.shape[1]):
            gain += pull[MASS, n] * (probe[axis, n] - path[axis, n]) ** 2
            probe[axis, n] = path[axis, n] + momentum * (path[axis, n] - earlier[axis, n])
    return gain
