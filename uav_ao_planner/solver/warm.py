"""Warm starts: an earlier plan's path, water levels and duals, fitted to a new problem."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.plan import Plan
from uav_ao_planner.model.scenario import Scenario
from uav_ao_planner.solver.alternation import Alternation
from uav_ao_planner.solver.kernels import Kernels
from uav_ao_planner.solver.layout import COPY, FORCE, PLACE
from uav_ao_planner.solver.problem import Problem


class Memory(NamedTuple):
    """What a plan remembers of the solve that made it."""

    positions_m: Array
    problem: Problem
    levels: Array
    splits: Array


def warm_positions_m(scenario: Scenario, plan: Plan) -> tuple[Array, int]:
    """Return the plan's loop in the scenario's slots, from the slot most like any start."""
    positions_m, slots = plan.positions_m, scenario.slots
    if len(positions_m) != slots:
        known, wanted = np.arange(len(positions_m)) / len(positions_m), np.arange(slots) / slots
        positions_m = np.column_stack(
            [np.interp(wanted, known, v, period=1) for v in positions_m.T]
        )
    if (start := scenario.start) is None:
        return positions_m, 0
    before = np.concatenate([positions_m[-1:], positions_m[:-1]])
    misses = np.hypot(*(positions_m - start[:2]).T)
    came_from = start.x - start.vx * scenario.slot_s, start.y - start.vy * scenario.slot_s
    misses += np.hypot(*(before - came_from).T)
    first = int(np.argmax(misses <= misses.min() + 1e-9))
    return np.concatenate([positions_m[first:], positions_m[:first]]), first


def resume(kernels: Kernels, problem: Problem, plan: Plan) -> Alternation:
    """Return an alternation that goes on from the plan."""
    positions_m, first = warm_positions_m(problem.scenario, plan)
    path, memory = problem.scaled(positions_m), plan._solver_state
    if memory is None or memory.positions_m is not plan.positions_m:
        return Alternation(kernels, problem, path)
    old = memory.problem
    same_users = plan.scenario.user_ids == problem.scenario.user_ids
    same_power = 0.5 < old.fill_budget / problem.fill_budget < 2 and old.capped == problem.capped
    levels = memory.levels.copy() if same_users and same_power else None
    if _motion(old) != _motion(problem):
        return Alternation(kernels, problem, path, levels)
    splits = (
        np.concatenate([memory.splits[:, :, first:], memory.splits[:, :, :first]], axis=2)
        if first
        else memory.splits.copy()
    )
    if problem.walled:
        splits[PLACE, COPY:FORCE] = path
    return Alternation(kernels, problem, path, levels, splits)


def is_stale(problem: Problem, plan: Plan) -> bool:
    """Return whether so much has changed that a fresh tour may beat the plan's."""
    old, new = plan.scenario, problem.scenario
    if old.user_ids != new.user_ids or old.slots != new.slots:
        return True
    if (old.max_speed_mps, old.slot_s) != (new.max_speed_mps, new.slot_s):
        return True
    for before, after in ((old.fence, new.fence), (old.keep_out, new.keep_out)):
        if before is not after and not np.array_equal(before, after):
            return True
    moves_m = new.users_m - old.users_m
    return bool(np.vdot(moves_m, moves_m) > problem.unit_m**2 * (1 + len(moves_m) / 4))


def _motion(problem: Problem) -> tuple[float, ...]:
    return problem.slots, problem.unit_m, problem.max_step, problem.max_bend, problem.walled
