"""A loop and the way onto it from the hand-over: none, a transit, or a way back."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass, field, replace
from time import perf_counter
from typing import NamedTuple

import numpy as np

from uav_ao_planner.flight.replan import lead_in
from uav_ao_planner.flight.replan.route_check import excesses
from uav_ao_planner.methods import solve
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.errors import InfeasibleError
from uav_ao_planner.model.plan import Plan
from uav_ao_planner.model.scenario import Scenario, Start

# A loop through the vehicle's own position is kept if it has this share of a free loop's rate.
# Replanning then draws it in. Below that, a transit is quicker.
_NEAR_ENOUGH = 0.85


class Course(NamedTuple):
    """(L, 2) lead-in positions, of which the first `excused_slots` are a way back, then a loop."""

    plan: Plan
    lead_in_m: Array = np.empty((0, 2))
    excused_slots: int = 0


@dataclass(frozen=True)
class Solver:
    """The solves of one replan, which share its time limit."""

    scenario: Scenario
    time_limit_s: float | None
    began_s: float = field(default_factory=perf_counter)

    @property
    def deadline_s(self) -> float:
        """When time is up, on the clock of `perf_counter`."""
        return self.began_s + (np.inf if self.time_limit_s is None else self.time_limit_s)

    def loop(
        self, start: Start | None, warm: Plan | None, scenario: Scenario | None = None
    ) -> Plan:
        """Return the best loop from a start, or from anywhere."""
        left_s = None if self.time_limit_s is None else max(self.deadline_s - perf_counter(), 0.0)
        pinned = replace(scenario or self.scenario, start=start)
        return solve(pinned, warm_start=warm, time_limit_s=left_s)

    def try_loop(
        self, start: Start | None, warm: Plan | None, scenario: Scenario | None = None
    ) -> Plan | None:
        """Return what `loop` does, or None if there is no such loop."""
        with contextlib.suppress(InfeasibleError):
            return self.loop(start, warm, scenario)
        return None


def reach_loop(solver: Solver, start: Start, pinned: Plan | None) -> Course:
    """Return a course from any state. `pinned` is the loop through that state, if there is one."""
    scenario = solver.scenario
    free = solver.loop(None, None)
    if pinned and pinned.min_rate_bps >= _NEAR_ENOUGH * free.min_rate_bps:
        return Course(pinned)
    if scenario.max_accel_mps2 != 0:
        braking_m = lead_in.slow_to_limit(scenario, start)
        if course := _merge(scenario, start, braking_m, free):
            return course
    stop_m = lead_in.way_to_rest(scenario, start)
    if pinned and any(over.max() > 0 for over in excesses(scenario, None, stop_m).values()):
        return Course(pinned)
    if course := _merge(scenario, start, stop_m, free):
        return course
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
    return replace(
        plan,
        scenario=replace(plan.scenario, start=start),
        positions_m=np.roll(plan.positions_m, -slot, axis=0),
        power_w=np.roll(plan.power_w, -slot, axis=0),
    )


def _merge(scenario: Scenario, start: Start, first_m: Array, free: Plan) -> Course | None:
    """Return the course that flies `first_m`, and then merges into the free loop."""
    state = lead_in.end_state(scenario, start, first_m)
    if len(first_m) > 1 and (state.vx or state.vy):  # mere braking must stay in the airspace
        found = excesses(scenario, None, first_m)
        if any(found[name].max() > 0 for name in ("fence", "keep_out") if name in found):
            return None
    if (merged := lead_in.merge_onto(scenario, state, free.positions_m)) is None:
        return None
    path_m, slot = merged
    lead_in_m = np.vstack([first_m[:-1], path_m[:-1]])
    return Course(from_slot(free, slot, lead_in_m[-1]), lead_in_m, len(first_m) - 1)
