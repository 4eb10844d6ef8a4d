"""The end of a sortie: a last lap that leaves the users level, the way home, and a hover there."""

from __future__ import annotations

import contextlib
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from uav_ao_planner.flight.replan import catch_up, lead_in
from uav_ao_planner.flight.replan.catch_up import FEWEST_SLOTS, CatchUp
from uav_ao_planner.flight.replan.changes import same_links
from uav_ao_planner.flight.replan.course import Course, Way, merge_after, merge_at_speed
from uav_ao_planner.flight.replan.decision import Decision, Phase, Situation
from uav_ao_planner.flight.replan.ending import Deadline
from uav_ao_planner.flight.replan.ledger import average_w
from uav_ao_planner.flight.replan.shares import Shares, even_slots
from uav_ao_planner.flight.route import Slots
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.errors import InfeasibleError
from uav_ao_planner.model.limits import open_path_violations
from uav_ao_planner.model.plan import Plan, checked_plan
from uav_ao_planner.model.scenario import Scenario, Start, starting_at
from uav_ao_planner.solver.open_path import REST_SLOTS


class HomingTuning(NamedTuple):
    """When to leave for home, and which ways there to try."""

    # A lap under this share of the usual one would not reach everybody, so the lap before takes it.
    shortest_lap: float = 0.5
    # A smooth way that is this many times the distance may have shunned a narrow gap.
    far_round: float = 2.0
    # A way home is planned anew only if it could last longer by this share, and by this time,
    # so that it does not follow every wobble in the battery's estimate.
    worth_staying: float = 0.25
    worth_staying_s: float = 10.0
    # A hop's speed limit is this factor over the present speed, so that it need not brake first.
    hop_headroom: float = 1.01
    # This is added to a hop, so that one of no length still has a speed.
    least_hop_m: float = 1e-3


_TUNING = HomingTuning()


def way_home(scenario: Scenario, start: Start, home_m: Array) -> Way | None:
    """Return a quick way from any state to rest over home, or None if there is none."""
    if (gap_m := math.dist(start[:2], home_m)) < 1e-9 and not (start.vx or start.vy):
        return Way(np.empty((0, 2)), 0)
    best = None
    with contextlib.suppress(InfeasibleError):
        best = _without_stopping(scenario, start, home_m, gap_m)
        if best and (scenario.airspace.is_open or _length_m(best) <= _TUNING.far_round * gap_m):
            return best
        stop_m = lead_in.way_to_rest(scenario, start)
        excused_slots = len(stop_m) - 1 if open_path_violations(scenario, stop_m) else 0
        if best and excused_slots:
            return best
        stopping = _quickest(
            merge_after(scenario, start, stop_m, home_m[None]),
            _by_corners(scenario, stop_m, home_m),
        )
        best = _quickest(best, stopping and stopping._replace(excused_slots=excused_slots))
    return best


def _without_stopping(scenario: Scenario, start: Start, home_m: Array, gap_m: float) -> Way | None:
    way = merge_at_speed(scenario, start, home_m[None])
    # A short hop is quicker at a speed that it can reach.
    hop_mps = math.sqrt((scenario.max_accel_mps2 or math.inf) * (gap_m + _TUNING.least_hop_m))
    hop_mps = max(hop_mps, _TUNING.hop_headroom * math.hypot(start.vx, start.vy))
    if hop_mps >= scenario.max_speed_mps:
        return way
    gentle = replace(scenario, max_speed_mps=hop_mps)
    return _quickest(way, merge_at_speed(gentle, start, home_m[None]))


def _by_corners(scenario: Scenario, stop_m: Array, home_m: Array) -> Way | None:
    if (transit_m := lead_in.stop_at(scenario, stop_m[-1], home_m)) is None:
        return None
    return Way(np.vstack([stop_m[:-1], transit_m[:-1]]), len(stop_m) - 1)


def _quickest(*ways: Way | None) -> Way | None:
    return min(filter(None, ways), key=lambda way: len(way.lead_in_m), default=None)


def _length_m(way: Way) -> float:
    return float(np.hypot(*np.diff(way.lead_in_m, axis=0).T).sum())


def is_time_to_leave(now: Situation, serving: Decision, home_m: Array, deadline: Deadline) -> bool:
    """Return whether the way home would leave no time for another lap after this one."""
    scenario, left = now.scenario, serving.lap_slots_left
    spare = _slots_until(now, deadline.aim_s) - left - _TUNING.shortest_lap * scenario.slots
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
    worth = max(_TUNING.worth_staying * slots, _TUNING.worth_staying_s / now.scenario.slot_s)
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
    if slots < FEWEST_SLOTS or slots - len(direct.lead_in_m) <= REST_SLOTS:
        return _decision(now, loop, home_m, shares, best, None)
    best = _ending(now, course.unrolled_m(slots + 1), home_m, slots, course.excused_slots) or best
    if best.excused_slots or not catch_up.can_catch_up(scenario, slots):
        return _decision(now, loop, home_m, shares, best, None)
    known = Course(loop, np.vstack([best.lead_in_m, home_m]))
    options = [(best, CatchUp.along(known, slots, home_m))]
    for path in catch_up.begin(now.solver, now.start, known, shares, True, home_m):
        if ending := _ending(now, path.path.loop_m, home_m, slots):
            options.append((ending, path))
    chosen = max(options, key=lambda option: shares.least_bits(option[0].lead_in_m))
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
    if better and (ending := _ending(now, better.path.loop_m, home_m, slots)):
        whole = ending.slot == slots - REST_SLOTS
        if whole or shares.least_bits(ending.lead_in_m) > shares.least_bits(way.lead_in_m):
            return _decision(now, loop, home_m, shares, ending, better)
    path = CatchUp.along(homing.course, slots, home_m).cold(shares)
    return _decision(now, loop, home_m, shares, way, path)


def _slots_until(now: Situation, time_s: float) -> float:
    return max((time_s - now.handover.time_s) / now.scenario.slot_s, 0.0)


def _ending(
    now: Situation, path_m: Array, home_m: Array, slots: int, excused_slots: int = 0
) -> Way | None:
    """Return the way that leaves a path for home as late as it can.

    It is at rest over home after `slots`. Its `slot` is that at which it leaves.
    """
    scenario, cut, least_step = now.scenario, slots - REST_SLOTS, 1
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
    idle = Decision.loop_only(_hover(now.scenario, home_m))
    return idle._replace(
        phase=Phase.HOMING,
        lead_in=shares.along(way.lead_in_m) if shares else idle.lead_in,
        excused_slots=way.excused_slots,
        catch_up=path,
        reference=loop,
    )


def _hover(scenario: Scenario, home_m: Array) -> Plan:
    """Return the loop that stands over home. Its slots are all alike, so it needs no solver."""
    one = even_slots(scenario, home_m[None], scenario.users_m[None], average_w(scenario))
    positions_m, power_w, band_share = Slots.of(one, np.zeros(scenario.slots, int))
    at_home = starting_at(scenario, Start(*home_m.tolist()))
    return checked_plan(at_home, positions_m, power_w, "converged", 0, 0.0, band_share)
