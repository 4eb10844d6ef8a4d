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
    mean_mass,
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
def _begin(split: Array, demand: Array) -> None:
    """Scale a split's forces to ADMM's duals, and write what it asks of its quantity."""
    for n in range(split.shape[1]):
        penalty, x, y = split[PENALTY, n], split[FORCE, n], split[FORCE + 1, n]
        demand[0, n], demand[1, n] = penalty * split[COPY, n] - x, penalty * split[COPY + 1, n] - y
        scale = 1.0 / penalty
        split[FORCE, n], split[FORCE + 1, n] = x * scale, y * scale


@in_place
def _end(split: Array) -> None:
    for n in range(split.shape[1]):
        split[FORCE, n] *= split[PENALTY, n]
        split[FORCE + 1, n] *= split[PENALTY, n]


@inlined
def _relaxed(split: Array, value: Array, axis: int, n: int) -> float:
    copy = split[COPY + axis, n]
    return copy + RELAXATION * (value[axis, n] - copy) + split[FORCE + axis, n]  # type: ignore[no-any-return]


@inlined
def _settle(split: Array, demand: Array, axis: int, n: int, wanted: float, copy: float) -> None:
    penalty, dual = split[PENALTY, n], wanted - copy
    split[COPY + axis, n], split[FORCE + axis, n] = copy, dual
    demand[axis, n] = penalty * (copy - dual)


@in_place
def _update_in_disc(split: Array, value: Array, radius: float) -> None:
    """Update a split from its quantity, and replace that by the next demand."""
    for n in range(split.shape[1]):
        x, y = _relaxed(split, value, 0, n), _relaxed(split, value, 1, n)
        length = math.sqrt(x * x + y * y)
        scale = radius / (length if length > radius else radius)
        _settle(split, value, 0, n, x, x * scale)
        _settle(split, value, 1, n, y, y * scale)


@in_place
def _update_in_walls(split: Array, path: Array, walls: Walls, pinned: bool, demand: Array) -> None:
    for n in range(split.shape[1]):
        x, y = _relaxed(split, path, 0, n), _relaxed(split, path, 1, n)
        split[COPY, n], split[COPY + 1, n], split[FORCE, n], split[FORCE + 1, n] = x, y, x, y
    move_inside(walls, split)
    if pinned:
        split[COPY, 0], split[COPY + 1, 0] = split[FORCE, 0], split[FORCE + 1, 0]
    for n in range(split.shape[1]):
        _settle(split, demand, 0, n, split[FORCE, n], split[COPY, n])
        _settle(split, demand, 1, n, split[FORCE + 1, n], split[COPY + 1, n])


@in_place
def _sweep(work: Workspace, walls: Walls, count: int, spare: Array) -> None:
    bounds, _, path, _, pull, splits, _ = work
    last = path.shape[1] - 1
    bent, pinned, walled = bounds[MAX_BEND] > 0.0, bounds[PINNED] > 0.0, len(splits) > PLACE
    band, spikes, steps, bends, places = (
        spare[:6],
        spare[6:8],
        spare[8:10],
        spare[10:12],
        spare[12:],
    )
    step, bend, place = splits[STEP], splits[BEND if bent else STEP], splits[-1]
    _assemble(pull, splits, bent, walled, band)
    pin = PIN_STIFFNESS * band[0, 0] if pinned else 0.0
    band[0, 0] += pin
    corner = banded.factorise(band, spikes) if bent else tridiagonal.factorise(band, spikes)
    _begin(step, steps)
    if bent:
        _begin(bend, bends)
    if walled:
        _begin(place, places)
    for _ in range(count):
        for axis in range(2):
            if bent:
                steps[axis, last] += bends[axis, last] - bends[axis, 0]
                for n in range(last):
                    steps[axis, n] += bends[axis, n] - bends[axis, n + 1]
            path[axis, 0] = pull[MOMENT + axis, 0] + steps[axis, last] - steps[axis, 0]
            path[axis, 0] += pin * bounds[START_X + axis]
            for n in range(last):
                path[axis, n + 1] = pull[MOMENT + axis, n + 1] + steps[axis, n] - steps[axis, n + 1]
            for n in range(last + 1 if walled else 0):
                path[axis, n] += places[axis, n]
        if bent:
            banded.solve(band, spikes, corner, path)
        else:
            tridiagonal.solve(band, spikes, corner, path)
        forward_difference(path, steps)
        x, y = _relaxed(step, steps, 0, 0), _relaxed(step, steps, 1, 0)
        if bent:
            backward_difference(steps, bends)
            _update_in_disc(bend, bends, bounds[MAX_BEND])
        _update_in_disc(step, steps, bounds[MAX_STEP])
        if bent and pinned:
            first_x, first_y = nearest_first_step(
                x, y, bounds[MAX_STEP], bounds[ENTRY_X], bounds[ENTRY_Y], bounds[MAX_BEND]
            )
            _settle(step, steps, 0, 0, x, first_x)
            _settle(step, steps, 1, 0, y, first_y)
        if walled:
            _update_in_walls(place, path, walls, pinned, places)
    for limit in range(len(splits)):
        if bent or limit != BEND:
            _end(splits[limit])


@in_place
def add_ballast(work: Workspace, caution: float) -> None:
    pull, probe = work.pull, work.probe
    for n in range(pull.shape[1]):
        pull[MOMENT, n] += (caution - 1.0) * pull[MASS, n] * probe[0, n]
        pull[MOMENT + 1, n] += (caution - 1.0) * pull[MASS, n] * probe[1, n]
        pull[MASS, n] *= caution


@in_place
def _step(work: Workspace, walls: Walls, count: int, momentum: float, spare: Array) -> float:
    path, probe, pull, earlier, gain = work.path, work.probe, work.pull, spare[14:], 0.0
    for n in range(path.shape[1]):
        earlier[0, n], earlier[1, n] = path[0, n], path[1, n]
    _sweep(work, walls, count, spare)
    for axis in range(2):
        for n in range(path.shape[1]):
            gain += pull[MASS, n] * (probe[axis, n] - path[axis, n]) ** 2
            probe[axis, n] = path[axis, n] + momentum * (path[axis, n] - earlier[axis, n])
    return gain


@kernel
def advance(work: Workspace, keep: float, count: int, momentum: float) -> float:
    if not 0.0 < mean_mass(work.pull) < math.inf:
        return math.nan
    spare = np.empty((16, work.path.shape[1]))
    set_penalties(work, keep)
    if len(work.splits) > PLACE:
        walls = walls_along(work.splits[PLACE], work.shapes, work.shapes.reach)
    else:
        walls = spare, np.empty(0, np.int64), spare, 0.0
    return _step(work, walls, count, momentum, spare)
