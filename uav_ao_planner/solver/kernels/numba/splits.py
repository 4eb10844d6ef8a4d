"""ADMM's state as loops. `numpy.splits` documents each function."""

from __future__ import annotations

import math

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.solver.kernels.numba.airspace import trespass
from uav_ao_planner.solver.kernels.numba.elementary import bits, from_bits
from uav_ao_planner.solver.kernels.numba.jit import in_place, inlined, kernel
from uav_ao_planner.solver.kernels.workspace import (
    BEND,
    COPY,
    ENTRY_X,
    ENTRY_Y,
    FORCE,
    MASS,
    MAX_BEND,
    MAX_PENALTY,
    MAX_STEP,
    PENALTY,
    PENALTY_GAINS,
    PINNED,
    PLACE,
    SPREAD,
    STEP,
    TRUE_BEND,
    TRUE_DEPTH,
    TRUE_STEP,
    Workspace,
)


@in_place
def forward_difference(values: Array, out: Array) -> None:
    last = values.shape[1] - 1
    for axis in range(2):
        for n in range(last):
            out[axis, n] = values[axis, n + 1] - values[axis, n]
        out[axis, last] = values[axis, 0] - values[axis, last]


@in_place
def backward_difference(values: Array, out: Array) -> None:
    last = values.shape[1] - 1
    for axis in range(2):
        out[axis, 0] = values[axis, 0] - values[axis, last]
        for n in range(last):
            out[axis, n + 1] = values[axis, n + 1] - values[axis, n]


@in_place
def mean_mass(pull: Array) -> float:
    mass = 0.0
    for n in range(pull.shape[1]):
        mass += pull[MASS, n]
    return float(mass / pull.shape[1])


@in_place
def _start_split(split: Array, radius: float, penalty: float) -> None:
    for n in range(split.shape[1]):
        length = math.sqrt(split[COPY, n] ** 2 + split[COPY + 1, n] ** 2)
        scale = radius / (length if length > radius else radius)
        split[COPY, n] *= scale
        split[COPY + 1, n] *= scale
        split[PENALTY, n] = penalty


@in_place
def start_splits(work: Workspace) -> None:
    bounds, _, path, _, pull, splits, _ = work
    step, bend, mass = bounds[MAX_STEP], bounds[MAX_BEND], mean_mass(pull)
    taut = 0.3 * mass * (1.0 + bounds[SPREAD]) / step
    forward_difference(path, splits[STEP])
    if bend > 0.0:
        backward_difference(splits[STEP], splits[BEND])
        _start_split(splits[BEND], bend, taut / bend)
    _start_split(splits[STEP], step, taut / step)
    for n in range(path.shape[1] if len(splits) > PLACE else 0):
        splits[PLACE, COPY, n], splits[PLACE, COPY + 1, n] = path[0, n], path[1, n]
        splits[PLACE, PENALTY, n] = mass


@in_place
def _set_penalty(
    split: Array,
    gains: tuple[float, float, float],
    base: float,
    reach: float,
    keep: float,
    mass: float,
) -> None:
    slots, total = split.shape[1], 0.0
    for n in range(slots):
        total += math.sqrt(split[FORCE, n] ** 2 + split[FORCE + 1, n] ** 2)
    floor, own = gains[0] * base + gains[1] * total / (slots * reach), gains[2] / reach
    for n in range(slots):
        wanted = floor + own * math.sqrt(split[FORCE, n] ** 2 + split[FORCE + 1, n] ** 2)
        kept = keep * split[PENALTY, n]
        wanted = wanted if wanted > kept else kept
        split[PENALTY, n] = wanted if wanted < MAX_PENALTY * mass else MAX_PENALTY * mass


@in_place
def set_penalties(work: Workspace, keep: float) -> None:
    bounds, pull, splits = work.bounds, work.pull, work.splits
    mass, step, bend = mean_mass(pull), bounds[MAX_STEP], bounds[MAX_BEND]
    _set_penalty(splits[STEP], PENALTY_GAINS[STEP], mass / step, step, keep, mass)
    if bend > 0.0:
        _set_penalty(splits[BEND], PENALTY_GAINS[BEND], mass / (step * bend), bend, keep, mass)
        if bounds[PINNED]:
            force = math.hypot(splits[STEP, FORCE, 0], splits[STEP, FORCE + 1, 0])
            first = splits[BEND, PENALTY, 1] + PENALTY_GAINS[BEND][2] * force / bend
            splits[STEP, PENALTY, 0] = max(splits[STEP, PENALTY, 0], first)
    if len(splits) > PLACE:
        _set_penalty(splits[PLACE], PENALTY_GAINS[PLACE], mass, step, keep, mass)


@inlined
def _work_done(splits: Array, limit: int, axis: int, n: int, value: float) -> float:
    return splits[limit, FORCE + axis, n] * (value - splits[limit, COPY + axis, n])  # type: ignore[no-any-return]


@in_place
def unearned_gain(work: Workspace) -> float:
    path, splits, total = work.probe, work.splits, 0.0
    last = path.shape[1] - 1
    for axis in range(2):
        closing = path[axis, 0] - path[axis, last]
        total += _work_done(splits, STEP, axis, last, closing)
        for n in range(last):
            total += _work_done(splits, STEP, axis, n, path[axis, n + 1] - path[axis, n])
        if work.bounds[MAX_BEND] > 0.0:
            total += _work_done(splits, BEND, axis, 0, path[axis, 1] - path[axis, 0] - closing)
            bend = closing - path[axis, last] + path[axis, last - 1]
            total += _work_done(splits, BEND, axis, last, bend)
            for n in range(last - 1):
                bend = path[axis, n + 2] - 2.0 * path[axis, n + 1] + path[axis, n]
                total += _work_done(splits, BEND, axis, n + 1, bend)
        for n in range(last + 1 if len(splits) > PLACE else 0):
            total += _work_done(splits, PLACE, axis, n, path[axis, n])
    return 2.0 * total


@in_place
def _longest(vectors: Array) -> float:
    """As integers, squares keep their order, NaN comes last, and the loop vectorises."""
    longest = 0
    for n in range(vectors.shape[1]):
        longest = max(longest, bits(abs(vectors[0, n] ** 2 + vectors[1, n] ** 2)))
    return math.sqrt(from_bits(longest))


@kernel
def excess(work: Workspace) -> float:
    bounds, path = work.bounds, work.path
    steps, bends = np.empty(path.shape), np.empty(path.shape)
    forward_difference(path, steps)
    worst = _longest(steps) / bounds[TRUE_STEP]
    if math.isnan(worst):
        return worst
    if bounds[TRUE_BEND] < math.inf:
        backward_difference(steps, bends)
        worst = max(worst, _longest(bends) / bounds[TRUE_BEND])
        if bounds[PINNED]:
            first = math.hypot(steps[0, 0] - bounds[ENTRY_X], steps[1, 0] - bounds[ENTRY_Y])
            worst = max(worst, first / bounds[TRUE_BEND])
    if len(work.splits) > PLACE:
        worst = max(worst, trespass(path, work.shapes, int(bounds[PINNED])) / bounds[TRUE_DEPTH])
    return worst
