"""The end of a sortie: a last lap that leaves the users level, the way home, and a hover there."""

from __future__ import annotations

import contextlib
import math
from dataclasses import replace

import numpy as np

from uav_ao_planner.flight.replan import catch_up, lead_in
from uav_ao_planner.flight.replan.catch_up import FEWEST_SLOTS, HOVER_SLOTS, CatchUp
from uav_ao_planner.flight.replan.changes import same_links
from uav_ao_planner.flight.replan.course import Course, Way, merge_after, merge_at_speed
from uav_ao_planner.flight.replan.decision import Decision, Phase, Situation
from uav_ao_planner.flight.replan.ending import Deadline
from uav_ao_planner.flight.replan.shares import Shares
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.errors import InfeasibleError
from uav_ao_planner.model.limits import open_path_violations
from uav_ao_planner.model.plan import Plan
from uav_ao_planner.model.scenario import Scenario, Start

# A lap shorter than this share of the usual one would not reach everybody, so the lap before
# takes its slots.
_SHORTEST_LAP = 0.5
# A way home that is this many times the distance may have shunned a narrow gap.
_FAR_ROUND = 2.0
# A way home is planned anew if it could last longer by this share, and by this much.
_WORTH_STAYING, _WORTH_STAYING_S = 0.25, 10.0


def way_home(scenario: Scenario, start: Start, home_m: Array) -> Way | None:
    """Return a quick way from any state to rest over home, or None if there is none."""
    if (gap_m := math.dist(start[:2], home_m)) < 1e-9 and not (start.vx or start.vy):
        return Way(np.empty((0, 2)), 0)
    with contextlib.suppress(InfeasibleError):
        # A short hop is quicker at a speed that it can reach.
        hop_mps = math.sqrt((scenario.max_accel_mps2 or math.inf) * (gap_m + 1e-3))
        hop_mps = max(hop_mps, 1.01 * math.hypot(start.vx, start.vy))
        ways = [merge_at_speed(scenario, start, home_m[None])]
        if hop_mps < scenario.max_speed_mps:
            gentle = replace(scenario, max_speed_mps=hop_mps)
            ways.append(merge_at_speed(gentle, start, home_m[None]))
        if found := [way for way in ways if way]:
            best = min(found, key=lambda way: len(way.lead_in_m))
            return _through_a_gap(scenario, start, home_m, best) or best
        stop_m = lead_in.way_to_rest(scenario, start)
        return merge_after(scenario, start, stop_m, home_m[None]) or _by_corners(
            scenario, stop_m, home_m
        )
    return None


def _through_a_gap(scenario: Scenario, start: Start, home_m: Array, smooth: Way) -> Way | None:
    """Return a quicker way than a smooth one that goes far round, by stopping at each corner."""
    flown_m = np.hypot(*np.diff(smooth.lead_in_m, axis=0).T).sum()
    if scenario.airspace.is_open or flown_m <= _FAR_ROUND * math.dist(start[:2], home_m):
        return None
    with contextlib.suppress(InfeasibleError):
        stop_m = lead_in.way_to_rest(scenario, start)
        if len(stop_m) > 1 and open_path_violations(scenario, stop_m):
            return None
        if (way := _by_corners(scenario, stop_m, home_m)) and (
            len(way.lead_in_m) < len(smooth.lead_in_m)
        ):
            return way._replace(excused_slots=0)
    return None


def _by_corners(scenario: Scenario, stop_m: Array, home_m: Array) -> Way | None:
    if (transit_m := lead_in.stop_at(scenario, stop_m[-1], home_m)) is None:
        return None
    return Way(np.vstack([stop_m[:-1], transit_m[:-1]]), len(stop_m) - 1)


def is_time_to_leave(now: Situation, serving: Decision, home_m: Array, deadline: Deadline) -> bool:
    """Return whether the way home would leave no time for another lap after this one."""
    scenario, left = now.scenario, serving.lap_slots_left
    spare = _slots_until(now, deadline.aim_s) - left - _SHORTEST_LAP * scenario.slots
    if spare < 0 or deadline.binding:
        return True
    end = lead_in.end_state(scenario, now.start, serving.course.unrolled_m(left + 1))
    if deadline.speed_mps < scenario.max_speed_mps:
        scenario = replace(scenario, max_speed_mps=deadline.speed_mps)
    way = way_home(scenario, end, home_m) or way_home(scenario, now.start, home_m)
    return way is None or spare < len(way.lead_in_m)


def has_time_to_spare(now: Situation, homing: Decision, deadline: Deadline) -> bool:
    """Return whether the deadline has moved well off, as when a drain eases."""
    slots = len(homing.lead_in.power_w)
    worth = max(_WORTH_STAYING * slots, _WORTH_STAYING_S / now.scenario.slot_s)
    return _slots_until(now, deadline.aim_s) > slots + worth


def leave(now: Situation, before: Decision, home_m: Array, deadline: Deadline) -> Decision | None:
    """Return the way to end the flight by the deadline, or else at once; None if there is none.

    `before` is what would be flown otherwise.
    """
    scenario, slots = now.scenario, int(_slots_until(now, deadline.aim_s))
    if (direct := way_home(scenario, now.start, home_m)) is None:
        return None
    slots, course = max(slots, len(direct.lead_in_m)), before.course
    loop = before.reference or before.plan
    if not same_links(loop.scenario, scenario):
        loop = now.solver.loop(None, None)
    best = _padded(direct, home_m, slots)
    if slots == 0:
        return _decision(now, loop, home_m, None, best, None)
    shares = Shares(now.ledger, loop, now.times_s(slots), last=True)
    if slots < FEWEST_SLOTS or slots - len(direct.lead_in_m) <= HOVER_SLOTS:
        return _decision(now, loop, home_m, shares, best, None)
    best = _ending(now, course.unrolled_m(slots + 1), home_m, slots, course.excused_slots) or best
    if best.excused_slots or not catch_up.can_catch_up(scenario, slots):
        return _decision(now, loop, home_m, shares, best, None)
    known = Course(loop, np.vstack([best.lead_in_m, home_m]))
    options = [(best, CatchUp.along(known, slots)._replace(home_m=home_m))]
    for path in catch_up.begin(now.solver, now.start, known, shares, True, home_m):
        if ending := _ending(now, path.path_m, home_m, slots):
            options.append((ending, path))
    chosen = max(options, key=lambda option: shares.least_data(option[0].lead_in_m))
    return _decision(now, loop, home_m, shares, *chosen)


def go_on(now: Situation, homing: Decision, deadline: Deadline) -> Decision:
    """Return the way home in hand, fitted to the users as they now are, or a shorter one."""
    scenario, home_m = now.scenario, homing.plan.positions_m[0]
    way, slots = Way(*homing.course[1:]), len(homing.lead_in.positions_m)
    if slots > _slots_until(now, deadline.latest_s):
        direct = way_home(scenario, now.start, home_m)
        if direct and len(direct.lead_in_m) < slots:
            return leave(now, homing, home_m, deadline) or homing
    loop, path = homing.reference or homing.plan, homing.catch_up
    if not same_links(loop.scenario, scenario):
        loop, path = now.solver.loop(None, loop), path and path.cold()
    shares = Shares(now.ledger, loop, now.times_s(slots), last=True) if slots else None
    if not (shares and path and slots >= FEWEST_SLOTS):
        return _decision(now, loop, home_m, shares, way, None)
    better = catch_up.improve(now.solver, now.start, path, shares)
    if better and (ending := _ending(now, better.path_m, home_m, slots)):
        whole = ending.slot == slots - HOVER_SLOTS
        if whole or shares.least_data(ending.lead_in_m) > shares.least_data(way.lead_in_m):
            return _decision(now, loop, home_m, shares, ending, better)
    path = CatchUp.along(homing.course, slots)._replace(home_m=home_m, shares=shares)
    return _decision(now, loop, home_m, shares, way, path)


def _slots_until(now: Situation, time_s: float) -> float:
    return max((time_s - now.handover.time_s) / now.scenario.slot_s, 0.0)


def _ending(
    now: Situation, path_m: Array, home_m: Array, slots: int, excused_slots: int = 0
) -> Way | None:
    """Return the way that leaves a path for home as late as it can.

    It is at rest over home after `slots`. Its `slot` is that at which it leaves.
    """
    scenario, cut, least_step = now.scenario, slots - HOVER_SLOTS, 1
    while cut > excused_slots:
        state = lead_in.end_state(scenario, now.start, path_m[: cut + 1])
        way, over = way_home(scenario, state, home_m), 0
        if way and (over := cut + len(way.lead_in_m) - slots) <= 0:
            whole = Way(np.vstack([path_m[:cut], way.lead_in_m]), excused_slots, cut)
            if not (way.excused_slots and open_path_violations(scenario, way.lead_in_m)):
                return _padded(whole, home_m, slots)
        cut, least_step = cut - max(over, least_step), 2 * least_step
    return None


def _padded(way: Way, home_m: Array, slots: int) -> Way:
    hover_m = np.tile(home_m, (slots - len(way.lead_in_m), 1))
    return way._replace(lead_in_m=np.vstack([way.lead_in_m, hover_m]))


def _decision(
    now: Situation, loop: Plan, home_m: Array, shares: Shares | None, way: Way, path: CatchUp | None
) -> Decision:
    scenario, at_home = now.scenario, Start(*home_m.tolist())
    hover = now.solver.loop(at_home, None, replace(scenario, max_speed_mps=0.0))
    idle = Decision.loop_only(replace(hover, scenario=replace(scenario, start=at_home)))
    return idle._replace(
        phase=Phase.HOMING,
        lead_in=shares.along(way.lead_in_m) if shares else idle.lead_in,
        excused_slots=way.excused_slots,
        catch_up=path,
        reference=loop,
    )
