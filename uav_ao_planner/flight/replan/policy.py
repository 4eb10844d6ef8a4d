"""What to fly and send from a hand-over on, so that the worst user receives most over the flight.

The loop is always the best one for the users as they stand. Credit, prediction and the energy
account act only on the lead-in.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from uav_ao_planner.flight.replan import catch_up, homing
from uav_ao_planner.flight.replan.catch_up import CatchUp, can_catch_up
from uav_ao_planner.flight.replan.changes import same_job, same_links, same_motion
from uav_ao_planner.flight.replan.course import Course, from_slot, reach_loop
from uav_ao_planner.flight.replan.decision import Decision, Phase, Situation
from uav_ao_planner.flight.replan.ending import Deadline
from uav_ao_planner.flight.replan.ledger import average_w, reserve_j
from uav_ao_planner.flight.replan.shares import Shares, even_slots
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.plan import Plan
from uav_ao_planner.model.scenario import Start, starting_at
from uav_ao_planner.solver.service import lap_bits


class PolicyTuning(NamedTuple):
    """When to go elsewhere, and how long a lap is."""

    # A transit is considered again once the users' centre has moved this share of a lap's length,
    # and even the nearest is this far. A catch-up path serves any that it can reach and leave.
    moved_laps: float = 0.25
    out_of_reach_laps: float = 0.5
    # A launch is far if a loop through it has under this share of the best loop's rate. The first
    # lap is then stretched, until this share of a lap is left to serve after the way there.
    far_share: float = 0.6
    serving_laps: float = 0.5
    # Past this many laps a catch-up path would be mostly the way there, so a transit is flown.
    most_first_laps: int = 3
    # A steady route may be kept for long, so its loop counts for this many laps beside the first.
    laps_ahead: int = 4
    # A fresh tour is sought only with this share of the lap left, as it needs nearly a whole one.
    fresh_lap: float = 0.9
    # A transit that saves energy for its loop still sends this share of the average power.
    least_transit_power: float = 0.5
    # A transit over this share of a lap leaves too little of it, so laps count from its end.
    long_transit_laps: float = 0.5


_TUNING = PolicyTuning()


def decide(
    now: Situation, last: Decision | None, home_m: Array | None, deadline: Deadline | None
) -> Decision:
    """Return what to do from the hand-over on. `last` is the decision before."""
    going, flown = None, now.handover.slot
    if last and flown is not None and same_motion(last.plan.scenario, now.scenario):
        going = last.later(flown)
    if home_m is None or deadline is None:
        return _serve(now, going, last)
    if going and going.phase is Phase.HOMING:
        same_home = np.array_equal(going.plan.positions_m[0], home_m)
        if same_home and not homing.has_time_to_spare(now, going, deadline):
            return homing.go_on(now, going, deadline)
    serving = _serve(now, going, last)
    jumps = not now.has_vehicle and serving.plan.scenario.start != now.start
    if jumps or not homing.is_time_to_leave(now, serving, home_m, deadline):
        return serving
    return homing.leave(now, serving, home_m, deadline) or serving._replace(stranded=True)


def _serve(now: Situation, going: Decision | None, last: Decision | None) -> Decision:
    warm = last and (last.reference or last.plan)
    if not now.has_vehicle:
        return _plain_loop(now, going, warm)
    if going is None or going.phase is Phase.HOMING or _out_of_reach(now, going):
        return _set_out(now, now.solver.loop(None, None), _loop_through(now, warm))
    if going.steady and same_job(going.plan.scenario, now.scenario):
        return going
    if going.phase is Phase.TRANSIT:
        plan = now.solver.loop(going.plan.scenario.start, going.plan)
        decision = _transit(now, going.course._replace(plan=plan))
        return decision._replace(lap_slots_left=going.lap_slots_left, surveyed=going.surveyed)
    if going.catch_up:
        return _go_on(now, going, going.catch_up)._replace(surveyed=going.surveyed)
    return _next_lap(now, going)._replace(surveyed=going.surveyed)


def _set_out(now: Situation, free: Plan, pinned: Plan | None) -> Decision:
    """Return the best route from any state, which is kept for as long as nothing changes.

    `free` is the best loop, and `pinned` the best through the hand-over.
    """
    scenario, course = now.scenario, reach_loop(now.solver, now.start, pinned, free)
    far = not pinned or pinned.min_rate_bps < _TUNING.far_share * free.min_rate_bps
    laps = max(math.ceil(len(course.lead_in_m) / scenario.slots + _TUNING.serving_laps * far), 1)
    slots, short = laps * scenario.slots, laps <= _TUNING.most_first_laps
    if short and not course.excused_slots and can_catch_up(scenario, slots):
        decision = _begin_lap(now, course, slots, steady=True)
    else:
        decision = _transit(now, course)
    return decision._replace(steady=not now.solver.budget.spent)


def _next_lap(now: Situation, going: Decision) -> Decision:
    """Leave the loop in hand, or a steady lead-in, for a path to the end of the lap."""
    solver, scenario, left = now.solver, now.scenario, going.lap_slots_left
    pinned = _loop_through(now, going.plan)
    if not (pinned and can_catch_up(scenario)):
        # A loop pinned to the vehicle at each replan would put its dearest legs first every time.
        return _transit(now, reach_loop(solver, now.start, pinned, solver.loop(None, going.plan)))
    if left < _TUNING.fresh_lap * scenario.slots:
        return _begin_lap(now, Course(pinned), left)
    if now.ledger.is_settled(pinned) and same_job(going.plan.scenario, scenario):
        return _set_out(now, solver.loop(None, None), pinned)
    midway_s = np.array([now.handover.time_s + left * scenario.slot_s / 2])
    ahead = replace(scenario, users_m=now.ledger.predicted_m(midway_s)[0])
    return _begin_lap(now, Course(pinned), left, solver.try_loop(now.start, None, ahead))


def _begin_lap(
    now: Situation, course: Course, slots: int, tour: Plan | None = None, steady: bool = False
) -> Decision:
    """Return the best of the course as it is, and of open paths from it or from a fresh tour."""
    solver, scenario, loop = now.solver, now.scenario, course.plan
    shares = Shares(now.ledger, loop, now.times_s(slots), steady=steady)
    best = CatchUp.along(course, slots)
    plan = from_slot(loop, (slots - len(course.lead_in_m)) % scenario.slots, best.open_m[-1])
    # With users who move, what follows this lap is not known well enough to count.
    laps_ahead = _TUNING.laps_ahead * steady
    most = shares.least_bits(best.open_m) + laps_ahead * lap_bits(plan)
    paths = catch_up.begin(solver, now.start, Course(tour) if tour else course, shares, steady)
    scored = [(shares.least_bits(path.open_m), path) for path in paths]
    for data, path in sorted(scored, key=lambda option: -option[0]):
        if data + laps_ahead * lap_bits(loop) <= most:
            break
        after = solver.try_loop(path.end(scenario), loop)
        if after and (worth := data + laps_ahead * lap_bits(after)) > most:
            best, plan, most = path, after, worth
    return _lap(now, Shares(now.ledger, plan, now.times_s(slots), steady=steady), best, plan)


def _go_on(now: Situation, going: Decision, path: CatchUp) -> Decision:
    """Improve the path to the end of the lap, and put a loop where it ends."""
    solver, loop = now.solver, going.plan
    if not same_links(loop.scenario, now.scenario):
        loop, path = solver.loop(loop.scenario.start, loop), path.cold()
    shares = Shares(now.ledger, loop, now.times_s(path.slots))
    if (better := catch_up.improve(solver, now.start, path, shares)) and (
        plan := solver.try_loop(better.end(now.scenario), loop)
    ):
        return _lap(now, shares, better, plan)
    plan = solver.loop(loop.scenario.start, loop)
    return _lap(now, shares, path.cold(shares), plan)


def _lap(now: Situation, shares: Shares, path: CatchUp, plan: Plan) -> Decision:
    lead_in = shares.along(path.open_m)
    return Decision(Phase.CATCH_UP, plan, lead_in, path.slots, now.scenario, catch_up=path)


def _transit(now: Situation, course: Course) -> Decision:
    """Serve the users along a fixed lead-in. A long one puts the first lap off until it ends."""
    scenario, (plan, lead_in_m, excused_slots) = now.scenario, course
    if not (slots := len(lead_in_m)):
        return Decision.loop_only(plan)
    lacking_w = max(reserve_j(plan) - now.ledger.spare_j, 0.0) / (slots * scenario.slot_s)
    output_w = max(
        average_w(scenario) - lacking_w, _TUNING.least_transit_power * average_w(scenario)
    )
    lead_in = even_slots(scenario, lead_in_m, now.ledger.predicted_m(now.times_s(slots)), output_w)
    left = slots if slots > _TUNING.long_transit_laps * scenario.slots else scenario.slots
    return Decision(Phase.TRANSIT, plan, lead_in, left, scenario, excused_slots)


def _plain_loop(now: Situation, going: Decision | None, warm: Plan | None) -> Decision:
    """With no vehicle there is no lead-in: where new limits forbid going on, jump least."""
    solver, start = now.solver, now.start
    if warm is None:
        return Decision.loop_only(solver.loop(start, None))
    plan = _loop_through(now, warm)
    if plan is None and going:
        plan = solver.loop(start, warm)
    plan = plan or solver.try_loop(Start(start.x, start.y), warm) or solver.loop(None, warm)
    decision = Decision.loop_only(plan)
    if going and going.phase is Phase.LOOP:
        return decision._replace(lap_slots_left=going.lap_slots_left)
    return decision


def _loop_through(now: Situation, warm: Plan | None) -> Plan | None:
    """Return the best loop that begins at the hand-over, if there is one."""
    solver, handover, scenario = now.solver, now.handover, now.scenario
    accel = scenario.max_accel_mps2
    if accel and handover.entry_slot_s < scenario.slot_s:
        # The turn from a short leg into a long one has only their mean time.
        share = (1 + handover.entry_slot_s / scenario.slot_s) / 2
        gentle = replace(scenario, max_accel_mps2=accel * share)
        if plan := solver.try_loop(now.start, warm, gentle):
            return replace(plan, scenario=starting_at(scenario, now.start))
    return solver.try_loop(now.start, warm)


def _out_of_reach(now: Situation, going: Decision) -> bool:
    """Return whether the users have gone elsewhere, and even the nearest is now far."""
    scenario, before_m = now.scenario, going.surveyed.users_m
    lap_m = scenario.slots * scenario.slot_s * scenario.max_speed_mps
    nearest_m = np.hypot(*(scenario.users_m - now.start[:2]).T).min()
    if going.excused_slots or nearest_m <= _TUNING.out_of_reach_laps * lap_m:
        return False
    moved_m = math.dist(scenario.users_m.mean(axis=0), before_m.mean(axis=0))
    return moved_m > _TUNING.moved_laps * lap_m
