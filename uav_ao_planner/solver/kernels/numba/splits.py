"""ADMM's state as loops. `numpy.splits` documents each function."""

from __future__ import annotations

import math

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.solver.kernels.numba.elementary import bits, from_bits
from uav_ao_planner.solver.kernels.numba.jit import in_order, kernel, twin_of
from uav_ao_planner.solver.kernels.numpy import splits
from uav_ao_planner.solver.kernels.numpy.airspace import trespass
from uav_ao_planner.solver.kernels.tuning import ADMM, PenaltyRule
from uav_ao_planner.solver.kernels.workspace import (
    BEND,
    COPY,
    DUAL,
    PENALTY,
    PLACE,
    STEP,
    WEIGHT,
    Workspace,
)


@kernel
def forward_difference(values: Array, out: Array) -> None:
    last = values.shape[1] - 1
    for axis in range(2):
        for n in range(last):
            out[axis, n] = values[axis, n + 1] - values[axis, n]
        out[axis, last] = values[axis, 0] - values[axis, last]


@kernel
def backward_difference(values: Array, out: Array) -> None:
    last = values.shape[1] - 1
    for axis in range(2):
        out[axis, 0] = values[axis, 0] - values[axis, last]
        for n in range(last):
            out[axis, n + 1] = values[axis, n + 1] - values[axis, n]


@kernel
def mean_weight(pull: Array) -> float:
    weight = 0.0
    for n in range(pull.shape[1]):
        weight += pull[WEIGHT, n]
    return float(weight / pull.shape[1])


@kernel
def _start_split(split: Array, radius: float, penalty: float) -> None:
    for n in range(split.shape[1]):
        length = math.sqrt(split[COPY, n] ** 2 + split[COPY + 1, n] ** 2)
        scale = radius / (length if length > radius else radius)
        split[COPY, n] *= scale
        split[COPY + 1, n] *= scale
        split[PENALTY, n] = penalty


@twin_of(splits.start_splits)
def start_splits(work: Workspace) -> None:
    limits, _, path, _, pull, splits, _ = work
    step, bend, weight = limits.max_step, limits.max_bend, mean_weight(pull)
    taut = ADMM.first_tension * weight * (1.0 + limits.spread) / step
    forward_difference(path, splits[STEP])
    if bend > 0.0:
        backward_difference(splits[STEP], splits[BEND])
        _start_split(splits[BEND], bend, taut / bend)
    _start_split(splits[STEP], step, taut / step)
    for n in range(path.shape[1] if len(splits) > PLACE else 0):
        splits[PLACE, COPY, n], splits[PLACE, COPY + 1, n] = path[0, n], path[1, n]
        splits[PLACE, PENALTY, n] = weight


@kernel
def _set_penalty(
    split: Array, rule: PenaltyRule, base: float, reach: float, kept: float, most: float
) -> None:
    slots, total = split.shape[1], 0.0
    for n in range(slots):
        total += math.sqrt(split[DUAL, n] ** 2 + split[DUAL + 1, n] ** 2)
    floor, own = rule.floor * base + rule.mean * total / (slots * reach), rule.own / reach
    for n in range(slots):
        wanted = floor + own * math.sqrt(split[DUAL, n] ** 2 + split[DUAL + 1, n] ** 2)
        least = kept * split[PENALTY, n]
        wanted = wanted if wanted > least else least
        split[PENALTY, n] = wanted if wanted < most else most


@twin_of(splits.set_penalties)
def set_penalties(work: Workspace, kept: float) -> None:
    splits, step, bend = work.splits, work.limits.max_step, work.limits.max_bend
    weight = mean_weight(work.pull)
    most = ADMM.most_penalty * weight
    _set_penalty(splits[STEP], ADMM.step_penalty, weight / step, step, kept, most)
    if bend > 0.0:
        _set_penalty(splits[BEND], ADMM.bend_penalty, weight / (step * bend), bend, kept, most)
    if bend > 0.0 and work.limits.pinned:
        dual = math.hypot(splits[STEP, DUAL, 0], splits[STEP, DUAL + 1, 0])
        first = splits[BEND, PENALTY, 1] + ADMM.bend_penalty.own * dual / bend
        splits[STEP, PENALTY, 0] = max(splits[STEP, PENALTY, 0], first)
    if len(splits) > PLACE:
        _set_penalty(splits[PLACE], ADMM.place_penalty, weight, step, kept, most)


@in_order
def _work_done(splits: Array, limit: int, axis: int, n: int, value: float) -> float:
    return splits[limit, DUAL + axis, n] * (value - splits[limit, COPY + axis, n])  # type: ignore[no-any-return]


@twin_of(splits.unearned_gain)
def unearned_gain(work: Workspace) -> float:
    path, splits, total = work.lookahead, work.splits, 0.0
    last = path.shape[1] - 1
    for axis in range(2):
        closing = path[axis, 0] - path[axis, last]
        total += _work_done(splits, STEP, axis, last, closing)
        for n in range(last):
            total += _work_done(splits, STEP, axis, n, path[axis, n + 1] - path[axis, n])
        if work.limits.max_bend > 0.0:
            total += _work_done(splits, BEND, axis, 0, path[axis, 1] - path[axis, 0] - closing)
            bend = closing - path[axis, last] + path[axis, last - 1]
            total += _work_done(splits, BEND, axis, last, bend)
            for n in range(last - 1):
                bend = path[axis, n + 2] - 2.0 * path[axis, n + 1] + path[axis, n]
                total += _work_done(splits, BEND, axis, n + 1, bend)
        for n in range(last + 1 if len(splits) > PLACE else 0):
            total += _work_done(splits, PLACE, axis, n, path[axis, n])
    return 2.0 * total


@kernel
def _longest(vectors: Array) -> float:
    """As integers, the loop vectorises, and a NaN is not lost."""
    longest = 0
    for n in range(vectors.shape[1]):
        longest = max(longest, bits(abs(vectors[0, n] ** 2 + vectors[1, n] ** 2)))
    return math.sqrt(from_bits(longest))


@twin_of(splits.excess)
def excess(work: Workspace) -> float:
    limits, path = work.limits, work.path
    steps, bends = np.empty(path.shape), np.empty(path.shape)
    forward_difference(path, steps)
    worst = _longest(steps) / limits.true_step
    if math.isnan(worst):
        return worst
    if limits.true_bend < math.inf:
        backward_difference(steps, bends)
        worst = max(worst, _longest(bends) / limits.true_bend)
        if limits.pinned:
            first = abs(complex(steps[0, 0], steps[1, 0]) - limits.entry)
            worst = max(worst, first / limits.true_bend)
    if len(work.splits) > PLACE:
        worst = max(worst, trespass(path, work.shapes, int(limits.pinned)) / limits.true_depth)
    return worst
