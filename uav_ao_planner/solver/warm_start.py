"""Warm starts: an earlier plan's path, water levels and duals, fitted to a new problem."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.plan import Plan
from uav_ao_planner.model.scenario import Scenario
from uav_ao_planner.solver.allocation.base import Allocator
from uav_ao_planner.solver.alternation import Alternation
from uav_ao_planner.solver.kernels.workspace import COPY, DUAL, PLACE
from uav_ao_planner.solver.problem import Problem
from uav_ao_planner.solver.starts.coarse import refined
from uav_ao_planner.solver.starts.routing import passable


class _WarmTuning(NamedTuple):
    # The old levels are a good first guess while the budget is within this factor of the old.
    like_budget: float = 2.0
    # A user who has moved this many altitudes is seen from other places.
    shadows_moved: float = 0.3
    # Another tour may be better once the users' squared moves, in altitudes, sum to 1 and this
    # much for each user.
    moved_each: float = 0.25


_TUNING = _WarmTuning()


class Memory(NamedTuple):
    """What a plan remembers of the solve that made it."""

    positions_m: Array
    likeness: tuple[float, ...]
    allocator: Allocator
    splits: Array


def warm_positions_m(scenario: Scenario, plan: Plan) -> tuple[Array, int]:
    """Return a copy of the plan's loop in the scenario's slots, from the slot most like a start."""
    positions_m, slots = plan.positions_m, scenario.slots
    if len(positions_m) != slots:
        positions_m = refined(positions_m.T, slots).T
    if (start := scenario.start) is None:
        return np.array(positions_m, float, order="C"), 0
    points = np.ascontiguousarray(positions_m, float).view(complex)[:, 0]
    misses = np.abs(points - complex(start.x, start.y))
    first = int(misses.argmin())
    # A slot exactly at the start gives a loop that fits, so only those compete if there are any.
    rivals = (misses <= (1e-6 if misses[first] <= 1e-6 else math.inf)).nonzero()[0]
    if len(rivals) > 1:
        came_from = complex(start.x, start.y) - complex(start.vx, start.vy) * scenario.slot_s
        misses = misses[rivals] + np.abs(points[rivals - 1] - came_from)
        first = int(rivals[(misses <= misses.min() + 1e-9).argmax()])
    return _rotated(points, first).view(float).reshape(-1, 2), first


def resume(problem: Problem, plan: Plan, positions_m: Array, first_slot: int) -> Alternation:
    """Return an alternation that goes on from the plan, given what `warm_positions_m` returned."""
    path, memory = problem.scaled(positions_m), plan._solver_state
    if problem.shapes.edges.size and (problem.pinned or is_stale(problem.scenario, plan.scenario)):
        path = passable(problem, path)
    if (
        memory is None
        or memory.positions_m is not plan.positions_m
        or memory.likeness != problem.likeness
    ):
        return Alternation(problem, path)
    old, new = plan.scenario, problem.scenario
    same_radio = (
        old.user_ids == new.user_ids
        and (old.bandwidth_hz, old.noise_dbm_per_hz, old.gain_at_1m_db)
        == (new.bandwidth_hz, new.noise_dbm_per_hz, new.gain_at_1m_db)
        and type(old.channel) is type(new.channel)
        and old.custom_allocator is new.custom_allocator
        and 1 / _TUNING.like_budget < old.budget_w / new.budget_w < _TUNING.like_budget
    )
    splits = _rotated(memory.splits, first_slot)
    if problem.walled:
        splits[PLACE, COPY:DUAL] = path
    run = Alternation(problem, path, None, splits)
    if same_radio:
        run.allocator.begin_at(memory.allocator)
    return run


def is_stale(new: Scenario, old: Scenario) -> bool:
    """Return whether so much has changed that a fresh tour may beat the old plan's."""
    if (old.band, old.user_ids, old.slots, old.max_speed_mps, old.slot_s) != (
        new.band,
        new.user_ids,
        new.slots,
        new.max_speed_mps,
        new.slot_s,
    ):
        return True
    if old.airspace != new.airspace:
        return True
    moves_m = (new.users_m - old.users_m).ravel()
    if not new.channel.smooth and (
        type(new.channel) is not type(old.channel)
        or (new.buildings, new.gain_map) != (old.buildings, old.gain_map)
        or np.abs(moves_m).max() > _TUNING.shadows_moved * new.altitude_m
    ):
        return True
    return bool(
        moves_m.dot(moves_m) > new.altitude_m**2 * (1 + len(new.user_ids) * _TUNING.moved_each)
    )


def _rotated(values: Array, first: int) -> Array:
    if first == 0:
        return values.copy()
    return np.concatenate([values[..., first:], values[..., :first]], axis=-1)
