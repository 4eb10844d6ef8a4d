"""ADMM's state: how it starts, its penalties, and how far a path is from the limits."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.solver.kernels.numpy.airspace import trespass
from uav_ao_planner.solver.kernels.workspace import (
    BEND,
    COPY,
    ENTRY_X,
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


@lru_cache(maxsize=8)
def neighbours(slots: int) -> tuple[Array, Array]:
    """Return the index of the slot before and of the slot after each one."""
    return np.roll(np.arange(slots), 1), np.roll(np.arange(slots), -1)


def in_use(work: Workspace) -> slice:
    """Return the splits that this problem has."""
    bent = work.bounds[MAX_BEND] > 0.0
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
    bounds, _, path, _, pull, splits, _ = work
    step, bend, slots = bounds[MAX_STEP], bounds[MAX_BEND], path.shape[1]
    mass = pull[MASS].sum() / slots
    taut = 0.3 * mass * (1.0 + bounds[SPREAD]) / step
    copies = quantities(path, True, len(splits) > PLACE, np.empty((3, 2, slots)))
    for limit, radius in enumerate((step, bend) if bend else (step,)):
        splits[limit, COPY:FORCE] = copies[limit] * radius / np.hypot(*copies[limit]).clip(radius)
        splits[limit, PENALTY] = taut / radius
    if len(splits) > PLACE:
        splits[PLACE, COPY:FORCE], splits[PLACE, PENALTY] = path, mass


def set_penalties(work: Workspace, keep: float) -> None:
    """Give each limit in each slot a penalty that follows its force, but `keep` of the last.

    A taut leg must be stiff for ADMM to converge, and a slack one soft for the path to move.
    """
    bounds, pull, splits, slots = work.bounds, work.pull, work.splits, work.path.shape[1]
    mass, step, bend = pull[MASS].sum() / slots, bounds[MAX_STEP], bounds[MAX_BEND]
    for limit in range(3)[in_use(work)]:
        split, (floor, shared, own) = splits[limit], PENALTY_GAINS[limit]
        reach = bend if limit == BEND else step
        floor *= mass if limit == PLACE else mass / (step * bend if limit == BEND else step)
        force = np.sqrt(split[FORCE] ** 2 + split[FORCE + 1] ** 2)
        floor += shared * force.sum() / (slots * reach)
        np.maximum(force * (own / reach) + floor, keep * split[PENALTY], out=split[PENALTY])
        np.minimum(split[PENALTY], MAX_PENALTY * mass, out=split[PENALTY])
    if bend > 0.0 and bounds[PINNED]:  # the first step also bends from the entry
        force = np.hypot(splits[STEP, FORCE, 0], splits[STEP, FORCE + 1, 0])
        first = splits[BEND, PENALTY, 1 % slots] + PENALTY_GAINS[BEND][2] * force / bend
        splits[STEP, PENALTY, 0] = max(splits[STEP, PENALTY, 0], first)


def unearned_gain(work: Workspace) -> float:
    """Return the share of the rate that the probe owes to breaking limits, to first order."""
    used, bent, walled = (
        work.splits[in_use(work)],
        work.bounds[MAX_BEND] > 0,
        len(work.splits) > PLACE,
    )
    value = quantities(work.probe, bent, walled, np.empty_like(used[:, :2]))
    return 2.0 * float(np.vdot(used[:, FORCE:PENALTY], value - used[:, COPY:FORCE]))


def excess(work: Workspace) -> float:
    """Return the largest share of any limit that the path uses; 1 or less keeps them all."""
    bounds, path = work.bounds, work.path
    value = quantities(path, True, False, np.empty((2, 2, path.shape[1])))
    step, bend = np.sqrt((value * value).sum(axis=1).max(axis=1)).tolist()
    if pinned := int(bounds[PINNED]):
        bend = max(bend, math.hypot(*(value[STEP, :, 0] - bounds[ENTRY_X : ENTRY_X + 2])))
    worst = max(step / bounds[TRUE_STEP], bend / bounds[TRUE_BEND])
    if len(work.splits) > PLACE:
        worst = max(worst, trespass(path, work.shapes, pinned) / bounds[TRUE_DEPTH])
    return float(worst)
