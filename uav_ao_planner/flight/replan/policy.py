"""What to fly and send from a hand-over on, so that the worst user receives most over the flight.

The loop is always the best one for the users as they stand. Credit, prediction and the energy
account act only on the lead-in, which exists only where there is a vehicle.
"""

from __future__ import annotations

import enum
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from uav_ao_planner.flight.replan.catch_up import CatchUp, begin, can_catch_up, improve
from uav_ao_planner.flight.replan.course import Course, Solver, from_slot, reach_loop
from uav_ao_planner.flight.replan.handover import Handover
from uav_ao_planner.flight.replan.lead_in import end_state
from uav_ao_planner.flight.replan.ledger import Ledger, average_w, overdraft_j, within_means
from uav_ao_planner.flight.replan.shares import Shares, even_power_w
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.plan import Plan
from uav_ao_planner.model.rates import slot_rates_bps
from uav_ao_planner.model.scenario import Scenario, Start

# The loop alone is flown unless a user would move this many altitudes in a lap, or would end the
# lap short by this share of a lap's data.
_MOVING_ALTITUDES, _UNFAIR = 0.5, 0.01
# Once the users' centre has moved this share of a lap's length, a transit is considered again.
_FAR_LAPS = 0.25
_MOTION = ("slots", "slot_s", "max_speed_mps", "max_accel_mps2", "fence", "keep_out")


class Phase(enum.Enum):
    """What the vehicle is flying."""

    LOOP = enum.auto()  # the loop itself
    TRANSIT = enum.auto()  # a fixed way onto the loop, or back inside the limits
    CATCH_UP = enum.auto()  # an open path to the end of the lap, improved at each replan


class Decision(NamedTuple):
    """A course with its lead-in's power, and what the next decision needs to go on from it."""

    phase: Phase
    course: Course
    lead_in_w: Array  # (L, K)
    ledger: Ledger
    lap_slots_left: int
    surveyed: Scenario  # the users for whom a transit was last considered
    catch_up: CatchUp | None = None


def same_motion(one: Scenario, other: Scenario) -> bool:
    """Return whether a path that keeps the limits of one scenario keeps those of the other."""
    pairs = ((getattr(one, name), getattr(other, name)) for name in _MOTION)
    return all(a is b or np.array_equal(a, b) for a, b in pairs)


def loop_only(ledger: Ledger, plan: Plan) -> Decision:
    """Return the decision to fly this loop and nothing else."""
    scenario = ledger.scenario
    return Decision(Phase.LOOP, Course(plan), plan.power_w[:0], ledger, scenario.slots, scenario)


def loop_through(solver: Solver, handover: Handover, warm: Plan | None) -> Plan | None:
    """Return the best loop that begins at the hand-over, if there is one."""
    scenario, accel = solver.scenario, solver.scenario.max_accel_mps2
    if accel and handover.entry_slot_s < scenario.slot_s:
        # The turn from a short leg into a long one has only their mean time.
        share = (1 + handover.entry_slot_s / scenario.slot_s) / 2
        gentle = replace(scenario, max_accel_mps2=accel * share)
        if plan := solver.try_loop(handover.start, warm, gentle):
            return replace(plan, scenario=replace(scenario, start=handover.start))
    return solver.try_loop(handover.start, warm)


def decide(
    solver: Solver, handover: Handover, start: Start, ledger: Ledger, last: Decision | None
) -> Decision:
    """Return what a vehicle does from the hand-over on. `last` is the decision before."""
    scenario, flown = solver.scenario, handover.slot
    if last is None or flown is None or not same_motion(last.ledger.scenario, scenario):
        pinned = loop_through(solver, handover, last.course.plan if last else None)
        return _transit(handover, ledger, reach_loop(solver, start, pinned))
    old, left, surveyed = last.course, last.lap_slots_left - flown, last.surveyed
    left = left if left > 0 else (left - 1) % scenario.slots + 1
    phase = last.phase if flown < len(old.lead_in_m) else Phase.LOOP
    if flown >= old.excused_slots and _out_of_reach(surveyed, scenario, start):
        surveyed = scenario
        if pinned := loop_through(solver, handover, old.plan):
            course = reach_loop(solver, start, pinned)
            if len(course.lead_in_m) or phase is Phase.TRANSIT:
                return _transit(handover, ledger, course)
    if phase is Phase.TRANSIT:
        plan = solver.loop(old.plan.scenario.start, old.plan)
        course = Course(plan, old.lead_in_m[flown:], max(old.excused_slots - flown, 0))
        return _transit(handover, ledger, course)._replace(lap_slots_left=left, surveyed=surveyed)
    if phase is Phase.CATCH_UP and last.catch_up:
        loop, guess = old.plan, last.catch_up.later(flown)
        if loop.user_ids != scenario.user_ids or loop.scenario.altitude_m != scenario.altitude_m:
            loop, guess = solver.loop(loop.scenario.start, loop), CatchUp(guess.path_m)
    else:
        loop = loop_through(solver, handover, old.plan) or solver.loop(start, old.plan)
        if not (_worth_catching_up(ledger, loop, left) and can_catch_up(scenario)):
            return loop_only(ledger, loop)._replace(lap_slots_left=left, surveyed=surveyed)
        loop, guess = _best_order(solver, handover, ledger, loop, left), None
    return _catch_up(solver, handover, start, ledger, loop, guess, left)._replace(surveyed=surveyed)


def schedule(decision: Decision, due_slots: int) -> tuple[Plan, Array, Array]:
    """Return the loop, and the lead-in's positions and power, that never overdraw the energy.

    The loop's own schedule is never touched. Those of its slots that are due before the next
    replan, and must be turned down, are moved into the lead-in.
    """
    (plan, lead_in_m, _), power_w = decision.course, decision.lead_in_w
    scenario, spare_j = decision.ledger.scenario, decision.ledger.spare_j
    if len(lead_in_m) < due_slots:
        rows = np.arange(min(due_slots - len(lead_in_m), scenario.slots))
        due_w = np.vstack([power_w, plan.power_w[rows]])
        rounding_j = 1e-9 * scenario.budget_w * scenario.slot_s
        if overdraft_j(scenario, due_w)[len(power_w) :].max() > spare_j + rounding_j:
            lead_in_m, power_w = np.vstack([lead_in_m, plan.positions_m[rows]]), due_w
            plan = from_slot(plan, len(rows) % scenario.slots, lead_in_m[-1])
    return plan, lead_in_m, within_means(scenario, power_w, spare_j)


def _transit(handover: Handover, ledger: Ledger, course: Course) -> Decision:
    """Serve the users along a fixed lead-in. A long one puts the first lap off until it ends."""
    scenario, slots = ledger.scenario, len(course.lead_in_m)
    if not slots:
        return loop_only(ledger, course.plan)
    times_s = handover.time_s + scenario.slot_s * np.arange(slots)
    power_w = even_power_w(scenario, course.lead_in_m, ledger.predicted_m(times_s))
    left = slots if 2 * slots > scenario.slots else scenario.slots
    return Decision(Phase.TRANSIT, course, power_w, ledger, left, scenario)


def _catch_up(
    solver: Solver,
    handover: Handover,
    start: Start,
    ledger: Ledger,
    loop: Plan,
    guess: CatchUp | None,
    slots: int,
) -> Decision:
    """Improve the path to the end of the lap, and put a loop where it ends."""
    scenario = ledger.scenario
    times_s = handover.time_s + scenario.slot_s * np.arange(slots)
    allowed_j = slots * average_w(scenario) * scenario.slot_s
    # What the loop draws ahead of the average is kept back, so that the next lap can afford it.
    reserve_j = float(overdraft_j(scenario, loop.power_w).max())
    energy_j = max(allowed_j + ledger.spare_j - reserve_j, allowed_j / 2)
    shares = Shares(ledger, loop, times_s, energy_j)
    better = improve(solver, start, guess, shares) if guess else begin(solver, start, loop, shares)
    plan = solver.try_loop(end_state(scenario, start, better.path_m[: slots + 1]), loop)
    if plan is None:
        if guess is None:
            return loop_only(ledger, solver.loop(start, loop))._replace(lap_slots_left=slots)
        better, plan = CatchUp(guess.path_m), solver.loop(loop.scenario.start, loop)
    lead_in_m = better.path_m[:slots]
    _, power_w = shares.fill(lead_in_m.T)
    course = Course(plan, lead_in_m)
    return Decision(Phase.CATCH_UP, course, power_w, ledger, slots, scenario, better)


def _best_order(solver: Solver, handover: Handover, ledger: Ledger, loop: Plan, left: int) -> Plan:
    """Early in a lap, return a fresh tour of where the users will be; later, the loop in hand."""
    scenario = ledger.scenario
    if left < 0.9 * scenario.slots:
        return loop
    midway_s = np.array([handover.time_s + left * scenario.slot_s / 2])
    ahead = replace(scenario, users_m=ledger.predicted_m(midway_s)[0])
    return solver.try_loop(handover.start, None, ahead) or loop


def _worth_catching_up(ledger: Ledger, loop: Plan, left: int) -> bool:
    scenario = ledger.scenario
    lap_s = scenario.slots * scenario.slot_s
    if np.hypot(*ledger.velocities_mps.T).max() * lap_s > _MOVING_ALTITUDES * scenario.altitude_m:
        return True
    rates_bps = slot_rates_bps(scenario, loop.positions_m[:left], loop.power_w[:left])
    bits = ledger.surplus_bits + rates_bps.sum(axis=0) * scenario.slot_s / scenario.weights
    return bool(bits.mean() - bits.min() > _UNFAIR * loop.min_rate_bps * lap_s)


def _out_of_reach(surveyed: Scenario, scenario: Scenario, start: Start) -> bool:
    """Return whether the users have gone elsewhere, and even the nearest is now far."""
    far_m = _FAR_LAPS * scenario.slots * scenario.slot_s * scenario.max_speed_mps
    shift_m = np.hypot(*(scenario.users_m.mean(axis=0) - surveyed.users_m.mean(axis=0)))
    return bool(shift_m > far_m and np.hypot(*(scenario.users_m - start[:2]).T).min() > 2 * far_m)
