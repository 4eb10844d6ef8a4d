"""A loop and the way onto it from the hand-over: none, a transit, or a way back."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from uav_ao_planner.flight.replan import lead_in
from uav_ao_planner.flight.route import Slots
from uav_ao_planner.methods import solve
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.errors import InfeasibleError
from uav_ao_planner.model.limits import open_path_violations
from uav_ao_planner.model.plan import Plan
from uav_ao_planner.model.scenario import Scenario, Start, starting_at
from uav_ao_planner.solver.budget import Budget

# A loop through the vehicle's own position is kept if it has this share of a free loop's rate,
# since a transit would cost more than it gains.
_NEAR_ENOUGH = 0.995


class Way(NamedTuple):
    """(L, 2) positions, of which the first `excused_slots` are a way back, up to a loop's slot."""

    lead_in_m: Array
    excused_slots: int
    slot: int = 0


class Course(NamedTuple):
    """(L, 2) lead-in positions, of which the first `excused_slots` are a way back, then a loop."""

    plan: Plan
    lead_in_m: Array = np.empty((0, 2))
    excused_slots: int = 0

    def unrolled_m(self, slots: int) -> Array:
        """Return the first positions that are flown, (slots, 2)."""
        loop_m = self.plan.positions_m
        laps_m = loop_m[np.arange(max(slots - len(self.lead_in_m), 0)) % len(loop_m)]
        return np.vstack([self.lead_in_m[:slots], laps_m])


@dataclass(frozen=True)
class Solver:
    """The solves of one replan, which share its time limit."""

    scenario: Scenario
    budget: Budget

    def loop(
        self, start: Start | None, warm: Plan | None, scenario: Scenario | None = None
    ) -> Plan:
        """Return the best loop from a start, or from anywhere."""
        pinned = starting_at(scenario or self.scenario, start)
        return solve(pinned, warm_start=warm, time_limit_s=self.budget.left_s)

    def try_loop(
        self, start: Start | None, warm: Plan | None, scenario: Scenario | None = None
    ) -> Plan | None:
        """Return what `loop` does, or None if there is no such loop."""
        with contextlib.suppress(InfeasibleError):
            return self.loop(start, warm, scenario)
        return None


def reach_loop(solver: Solver, start: Start, pinned: Plan | None, free: Plan) -> Course:
    """Return a course from any state. `pinned` is the loop through that state, if there is one."""
    scenario = solver.scenario
    if pinned and pinned.min_rate_bps >= _NEAR_ENOUGH * free.min_rate_bps:
        return Course(pinned)
    if (way := merge_at_speed(scenario, start, free.positions_m)) is None:
        stop_m = lead_in.way_to_rest(scenario, start)
        if pinned and open_path_violations(scenario, stop_m):
            return Course(pinned)
        way = merge_after(scenario, start, stop_m, free.positions_m)
    if way is not None:
        return Course(from_slot(free, way.slot, way.lead_in_m[-1]), *way[:2])
    path_m, nearest = stop_m, np.hypot(*(free.positions_m - stop_m[-1]).T).argmin()
    if (transit_m := lead_in.stop_at(scenario, stop_m[-1], free.positions_m[nearest])) is not None:
        path_m = np.vstack([stop_m[:-1], transit_m])
    elif pinned:
        return Course(pinned)
    plan = solver.loop(lead_in.end_state(scenario, start, path_m), free)
    return Course(plan, path_m[:-1], len(stop_m) - 1)


def from_slot(plan: Plan, slot: int, before_m: Array) -> Plan:
    """Return the same loop, begun at another slot, which is entered from the given position."""
    velocity_mps = (plan.positions_m[slot] - before_m) / plan.scenario.slot_s
    start = Start(*plan.positions_m[slot].tolist(), *velocity_mps.tolist())
    rolled = Slots.of(plan, np.roll(np.arange(plan.scenario.slots), -slot))
    return replace(plan, scenario=starting_at(plan.scenario, start), **rolled._asdict())


def merge_at_speed(scenario: Scenario, start: Start, loop_m: Array) -> Way | None:
    """Return the way that merges into a loop without stopping first."""
    if scenario.max_accel_mps2 == 0:
        return None
    return merge_after(scenario, start, lead_in.slow_to_limit(scenario, start), loop_m)


def merge_after(scenario: Scenario, start: Start, first_m: Array, loop_m: Array) -> Way | None:
    """Return the way that flies `first_m`, and then merges into a loop."""
    state = lead_in.end_state(scenario, start, first_m)
    if len(first_m) > 1 and (state.vx or state.vy):  # mere braking must stay in the airspace
        broken = {each.limit for each in open_path_violations(scenario, first_m)}
        if broken & {"fence", "keep_out"}:
            return None
    if (merged := lead_in.merge_onto(scenario, state, loop_m)) is None:
        return None
    return Way(np.vstack([first_m[:-1], merged[0][:-1]]), len(first_m) - 1, merged[1])
