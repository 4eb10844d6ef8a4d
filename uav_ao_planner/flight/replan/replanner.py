"""Successive routes that join without a jump. No ROS: time is an argument."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from uav_ao_planner.flight.replan import policy
from uav_ao_planner.flight.replan.course import Solver
from uav_ao_planner.flight.replan.handover import Handover, Timeline, VehicleState
from uav_ao_planner.flight.replan.ledger import Ledger
from uav_ao_planner.flight.replan.route_check import EXCUSABLE, check_route, limits_outside
from uav_ao_planner.flight.route import SAME_TIME_S, Route
from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.plan import Plan
from uav_ao_planner.model.scenario import Scenario, Start

__all__ = ["ReplanOptions", "Replanner", "Update", "VehicleState"]

# The climb ends this near the altitude, and begins again only this far from it.
AT_ALTITUDE_M, LEFT_ALTITUDE_M = 1.5, 10.0
_STANDING_MPS = 0.5
# Odometry older than this is not compared with the routes, which are forgotten by then.
_MEMORY_S = 5.0
# A vehicle that follows its route is flagged only when it is outside a limit by more than this.
_STRAY_M, _STRAY_SPEED = 5.0, 0.25
# After a longer gap between replans, the account of the flight starts afresh.
_LONGEST_GAP_LAPS = 4


@dataclass(frozen=True)
class ReplanOptions:
    """How the caller runs the replanner. They may differ from one call to the next."""

    period_s: float = 1.0  # between replans
    margin_s: float = 0.25  # for the solve and the delivery; it grows while solves are late
    max_tracking_error_m: float = 20.0
    time_limit_s: float | None = None  # for all the solves of one replan


@dataclass(frozen=True, eq=False)
class Update:
    """A checked route, and how it came about."""

    route: Route
    plan: Plan  # the route's loop, with its rates for the users as they were given
    way_back: tuple[str, ...]  # the limits that the vehicle is, or cannot help going, outside
    restart: str  # why the route does not continue the last one; empty if it does
    climbing: bool
    tracking_error_m: float | None
    handover: Handover = field(repr=False)
    _decision: policy.Decision = field(repr=False)
    _has_vehicle: bool = field(repr=False)


class Replanner:
    """Call `replan`, then `commit`, and hand the route out only if that returns True.

    One thread at a time. If `replan` raises, or its update is dropped, the last route stands and
    the next one continues that.
    """

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        """Forget everything, as when the frame changes."""
        self._timeline: Timeline | None = None
        self._last: Update | None = None
        self._proposed: Update | None = None
        self._now_s = -math.inf
        self._jumped_from_s: float | None = None
        self._margin_s = self._needed_margin_s = 0.0
        self._reached_altitude_m: float | None = None

    def replan(
        self,
        now_s: float,
        scenario: Scenario,
        vehicle: VehicleState | None = None,
        options: ReplanOptions | None = None,
    ) -> Update:
        """Return the next route for the scenario's users. `vehicle` is fresh odometry, if any."""
        options, last = options or ReplanOptions(), self._last
        if not np.isfinite(np.hstack([now_s, *(vehicle or ())])).all():
            raise InputError("the time and the vehicle's state must be finite")
        if vehicle and abs(now_s - vehicle.time_s) > _MEMORY_S + scenario.slot_s:
            vehicle = None
        if now_s < self._now_s - SAME_TIME_S and self._jumped_from_s is None:
            self._jumped_from_s = self._now_s
        self._now_s, self._proposed = now_s, None
        self._margin_s = max(options.margin_s, self._needed_margin_s)
        solver = Solver(scenario, options.time_limit_s)

        error_m = None
        if vehicle and self._timeline and self._jumped_from_s is None:
            error_m = self._timeline.tracking_error_m(vehicle)
        restart = self._reason_to_restart(scenario, vehicle, error_m, options)
        climbing = bool(restart) and self._is_climbing(scenario, vehicle)
        handover = self._handover(scenario, vehicle, restart, climbing, options)
        ledger = self._ledger(scenario, handover)
        has_vehicle = bool(vehicle or (last and last._has_vehicle))
        if has_vehicle and handover.start:
            decision = policy.decide(
                solver, handover, handover.start, ledger, last._decision if last else None
            )
            due_slots = math.ceil(options.period_s / scenario.slot_s) + 1
            plan, lead_in_m, lead_in_w = policy.schedule(decision, due_slots)
        else:
            plan = self._loop_without_vehicle(solver, handover)
            if plan.scenario.start != handover.start:
                restart = "the limits changed"
                handover = Handover(handover.time_s, plan.scenario.start)
            decision = policy.loop_only(ledger, plan)
            lead_in_m, lead_in_w = plan.positions_m[:0], plan.power_w[:0]

        # In a Path, the loop begins at the first pose that equals the last.
        twins = (lead_in_m == plan.positions_m[0]).all(axis=1, keepdims=True)
        lead_in_m = np.where(
            twins & (True, False), np.nextafter(lead_in_m + 1e-12, np.inf), lead_in_m
        )
        route = Route(
            handover.time_s, scenario.slot_s, scenario.altitude_m, scenario.user_ids,
            np.vstack([lead_in_m, plan.positions_m]), np.vstack([lead_in_w, plan.power_w]),
            len(lead_in_m),
        )  # fmt: skip
        outside = check_route(scenario, handover.start, route, decision.course.excused_slots)
        if vehicle:
            slack = () if restart else (_STRAY_M, _STRAY_SPEED)
            outside += limits_outside(scenario, vehicle.coasted_to(vehicle.time_s), *slack)
        way_back = tuple(name for name in EXCUSABLE if name in outside)
        self._proposed = Update(
            route, plan, way_back, restart, climbing, error_m, handover, decision, has_vehicle
        )
        return self._proposed

    def commit(self, update: Update, now_s: float) -> bool:
        """Adopt the latest update, unless it is now too late for the vehicle to turn onto it."""
        if update is not self._proposed or now_s < self._now_s:
            return False
        self._proposed, route = None, update.route
        # A forward jump of the clock looks like a slow solve, so the margin grows only in steps.
        taken_s = min(now_s - self._now_s, 2 * max(self._margin_s, 0.1))
        self._needed_margin_s = max(2 * taken_s, 0.8 * self._needed_margin_s)
        turns_s = route.start_time_s - route.slot_s / 2
        if update.handover.start and now_s > turns_s - self._margin_s / 5 + SAME_TIME_S:
            return False
        if self._timeline and not update.restart:
            self._timeline.append(route, update.handover)
            self._timeline.forget_before(now_s - _MEMORY_S - route.slot_s)
        else:
            self._timeline = Timeline(route, update.handover)
        if update.climbing:
            self._reached_altitude_m = None
        elif update._has_vehicle and (update.restart or self._reached_altitude_m is None):
            self._reached_altitude_m = route.altitude_m
        self._last, self._jumped_from_s = update, None
        return True

    def _reason_to_restart(
        self,
        scenario: Scenario,
        vehicle: VehicleState | None,
        error_m: float | None,
        options: ReplanOptions,
    ) -> str:
        if (last := self._last) is None:
            return "first plan"
        if self._jumped_from_s is not None:
            return "the clock went back"
        if vehicle is None:
            return ""
        if (last.climbing or not last._has_vehicle) and self._is_climbing(scenario, vehicle):
            return "climbing"
        if error_m is None:
            return "" if last._has_vehicle else "first odometry"
        # A follower rounds the corners, which is no error.
        turn_mps = min(
            (scenario.max_accel_mps2 or math.inf) * scenario.slot_s, 2 * scenario.max_speed_mps
        )
        rounding_m = turn_mps * scenario.slot_s / 8
        return "tracking error" if error_m > options.max_tracking_error_m + rounding_m else ""

    def _is_climbing(self, scenario: Scenario, vehicle: VehicleState | None) -> bool:
        reached = self._reached_altitude_m == scenario.altitude_m
        allowed_m = LEFT_ALTITUDE_M if reached else AT_ALTITUDE_M
        return bool(vehicle and abs(vehicle.position_m[2] - scenario.altitude_m) > allowed_m)

    def _handover(
        self,
        scenario: Scenario,
        vehicle: VehicleState | None,
        restart: str,
        climbing: bool,
        options: ReplanOptions,
    ) -> Handover:
        # A follower begins to turn half a slot before the corner.
        notice_s = self._margin_s + scenario.slot_s / 2
        time_s, timeline = self._now_s + notice_s, self._timeline
        if timeline and not restart:
            return timeline.handover(time_s)
        if climbing:  # so far ahead that the next plan replaces this one before it begins
            time_s += options.period_s + scenario.slot_s
        if vehicle is None:
            if timeline and self._jumped_from_s is not None:
                return timeline.handover(self._jumped_from_s)._replace(time_s=time_s, slot=None)
            return Handover(time_s, scenario.start)
        if climbing and math.hypot(*vehicle.velocity_mps[:2]) < _STANDING_MPS:
            return Handover(time_s, Start(*map(float, vehicle.position_m[:2])))
        return Handover(time_s, vehicle.coasted_to(time_s))

    def _ledger(self, scenario: Scenario, handover: Handover) -> Ledger:
        last, slot = self._last, handover.slot
        if last is None or slot is None or not last._has_vehicle:
            return Ledger.opened(scenario, self._now_s)
        if slot > _LONGEST_GAP_LAPS * len(last.route.positions_m):
            return Ledger.opened(scenario, self._now_s)
        lap_rate_bps = last.plan.min_rate_bps
        return last._decision.ledger.after(last.route, slot, lap_rate_bps, scenario, self._now_s)

    def _loop_without_vehicle(self, solver: Solver, handover: Handover) -> Plan:
        """With no vehicle there is no lead-in: where new limits forbid going on, jump least."""
        if self._last is None or (start := handover.start) is None:
            return solver.loop(handover.start, None)
        warm = self._last.plan
        if plan := policy.loop_through(solver, handover, warm):
            return plan
        if policy.same_motion(warm.scenario, solver.scenario):
            return solver.loop(start, warm)
        return solver.try_loop(Start(start.x, start.y), warm) or solver.loop(None, warm)
