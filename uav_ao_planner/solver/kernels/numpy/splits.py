"""ADMM's state: how it starts, its penalties, and how far a path is from the limits."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.solver.kernels.numpy.airspace import trespass
from uav_ao_planner.solver.kernels.tuning import ADMM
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


@lru_cache(maxsize=8)
def neighbours(slots: int) -> tuple[Array, Array]:
    """Return the index of the slot before and of the slot after each one."""
    return np.roll(np.arange(slots), 1), np.roll(np.arange(slots), -1)


def in_use(work: Workspace) -> slice:
    """Return the splits that this problem has."""
    bent = work.limits.max_bend > 0.0
    return slice(0, 3, 1 if bent else 2) if len(work.splits) > PLACE else slice(0, 1 + bent)


def quantities(path: Array, bent: bool, walled: bool, out: Array) -> Array:
    """Write what each split in use copies into `out`, (splits, 2, N)."""
    before, after = neighbours(path.shape[1])
    steps = np.subtract(path.take(after, axis=1), path, out=out[STEP])
    if bent:
        np.subtract(steps, steps.take(before, axis=1), out=out[BEND])
    if walled:
        out[-1] = path
    return out


def start_splits(work: Workspace) -> None:
    """Put the copies on the path, with penalties for a path pulled taut across the users."""
    limits, _, path, _, pull, splits, _ = work
    step, bend, slots = limits.max_step, limits.max_bend, path.shape[1]
    weight = pull[WEIGHT].sum() / slots
    taut = ADMM.first_tension * weight * (1.0 + limits.spread) / step
    copies = quantities(path, True, len(splits) > PLACE, np.empty((3, 2, slots)))
    for limit, radius in enumerate((step, bend) if bend else (step,)):
        splits[limit, COPY:DUAL] = copies[limit] * radius / np.hypot(*copies[limit]).clip(radius)
        splits[limit, PENALTY] = taut / radius
    if len(splits) > PLACE:
        splits[PLACE, COPY:DUAL], splits[PLACE, PENALTY] = path, weight


def set_penalties(work: Workspace, kept: float) -> None:
    """Give each limit in each slot a penalty that follows its dual, but `kept` of the last."""
    step, bend, slots = work.limits.max_step, work.limits.max_bend, work.path.shape[1]
    weight = work.pull[WEIGHT].sum() / slots
    rules = ADMM.step_penalty, ADMM.bend_penalty, ADMM.place_penalty
    for limit in range(3)[in_use(work)]:
        split, rule, reach = work.splits[limit], rules[limit], bend if limit == BEND else step
        base = weight / (step, step * bend, 1.0)[limit]
        duals = np.sqrt(split[DUAL] ** 2 + split[DUAL + 1] ** 2)
        floor = rule.floor * base + rule.mean * duals.sum() / (slots * reach)
        np.maximum(duals * (rule.own / reach) + floor, kept * split[PENALTY], out=split[PENALTY])
        np.minimum(split[PENALTY], ADMM.most_penalty * weight, out=split[PENALTY])
    if bend > 0.0 and work.limits.pinned:  # the first step also bends from the entry
        step_split = work.splits[STEP]
        first = ADMM.bend_penalty.own * np.hypot(*step_split[DUAL:PENALTY, 0]) / bend
        first += work.splits[BEND, PENALTY, 1 % slots]
        step_split[PENALTY, 0] = max(step_split[PENALTY, 0], first)


def unearned_gain(work: Workspace) -> float:
    """Return the share of the rate that the lookahead owes to breaking limits, to first order."""
    used, walled = work.splits[in_use(work)], len(work.splits) > PLACE
    value = quantities(work.lookahead, work.limits.max_bend > 0, walled, np.empty_like(used[:, :2]))
    return 2.0 * float(np.vdot(used[:, DUAL:PENALTY], value - used[:, COPY:DUAL]))


def excess(work: Workspace) -> float:
    """Return the largest share of any limit that the path uses; 1 or less keeps them all."""
    limits, path = work.limits, work.path
    value = quantities(path, True, False, np.empty((2, 2, path.shape[1])))
    step, bend = np.sqrt((value * value).sum(axis=1).max(axis=1)).tolist()
    if limits.pinned:
        bend = max(bend, abs(complex(*value[STEP, :, 0]) - limits.entry))
    worst = max(step / limits.true_step, bend / limits.true_bend)
    if len(work.splits) > PLACE:
        worst = max(worst, trespass(path, work.shapes, int(limits.pinned)) / limits.true_depth)
    return float(worst)
