"""Successive routes that join without a jump. No ROS: time is an argument."""

from __future__ import annotations

import enum
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from uav_ao_planner.flight.replan.battery import Battery
from uav_ao_planner.flight.replan.changes import Room, rounding_m
from uav_ao_planner.flight.replan.course import Solver
from uav_ao_planner.flight.replan.decision import Phase
from uav_ao_planner.flight.replan.draft import Draft, Drafter
from uav_ao_planner.flight.replan.ending import Ending, arrival_s
from uav_ao_planner.flight.replan.handover import MEMORY_S, Handover, Timeline, VehicleState
from uav_ao_planner.flight.replan.ledger import Ledger
from uav_ao_planner.flight.replan.pace import Pace
from uav_ao_planner.flight.replan.readings import Listener, Reading
from uav_ao_planner.flight.route import SAME_TIME_S, Route
from uav_ao_planner.flight.sortie import Sortie, SortieEvent, SortieState
from uav_ao_planner.flight.wind import Air
from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.limits import EXCUSABLE, limits_outside
from uav_ao_planner.model.plan import Plan
from uav_ao_planner.model.scenario import Scenario, Start
from uav_ao_planner.solver.budget import Budget

__all__ = [
    "Battery", "Reading", "ReplanOptions", "Replanner", "Reports", "Restart", "Update",
    "VehicleState",
]  # fmt: skip


class ReplannerTuning(NamedTuple):
    """How the climb, a stray vehicle and a late solve are judged."""

    # The climb ends this near the altitude. It begins again only this far off, so that a gust does
    # not restart the route.
    at_altitude_m: float = 1.5
    left_altitude_m: float = 10.0
    # A climbing vehicle that is slower than this only drifts, so its route begins at rest.
    standing_mps: float = 0.5
    # A vehicle on its route is flagged only when it is outside a limit by more than this distance,
    # or this share of the speed, since none follows exactly.
    stray_m: float = 5.0
    stray_speed: float = 0.25
    # After a longer gap between replans, nobody knows what was sent, and the account starts afresh.
    longest_gap_laps: int = 4
    # A new replanner cannot see the turn that its predecessor's route is about to make, and assumes
    # a straight line. Where that leaves the limits, the old route is given this long to turn.
    longest_turn_s: float = 3.0
    # The margin is this many times the last solve, since solves vary. It shrinks by this factor at
    # each replan, so that one quick solve does not undo it.
    margin_solves: float = 2.0
    margin_decay: float = 0.8
    # A leap of a simulated clock looks like a slow solve. So a solve counts for at most this many
    # margins, with a margin taken as at least this long so that it can grow from nothing.
    longest_solve_margins: float = 2.0
    least_margin_s: float = 0.1
    # A route is dropped unless this share of the margin is left to deliver it.
    delivery_share: float = 0.2


_TUNING = ReplannerTuning()


class Restart(enum.Enum):
    """Why a route does not continue the last one."""

    FIRST_PLAN = "first plan"
    FIRST_ODOMETRY = "first odometry"
    CLIMBING = "climbing"
    NOT_FOLLOWING = "not following"
    TRACKING_ERROR = "tracking error"
    NEW_LIMITS = "the limits changed"


@dataclass(frozen=True)
class ReplanOptions:
    """How the caller runs the replanner. They may differ from one call to the next."""

    period_s: float = 1.0  # between replans
    margin_s: float = 0.25  # for the solve and the delivery; it grows while solves are late
    max_tracking_error_m: float = 20.0
    time_limit_s: float | None = None  # for all the solves of one replan
    battery_reserve: float = 0.2  # the share of its charge to have left on the ground
    landing_s: float | None = None  # from over home to the ground; else as stock autopilots take


class Reports(NamedTuple):
    """What else the vehicle and its operator say."""

    following: bool = True  # whether the plan is being flown, with the radio on
    readings: Sequence[Reading] = ()  # since the last replan
    batteries: Mapping[str, Battery] = MappingProxyType({})  # by name
    sortie: Sortie | None = None  # another copy of the record
    autopilot: bool = False  # whether one says in that record when the vehicle takes off
    air: Air | None = None


@dataclass(frozen=True, eq=False)
class Update:
    """A checked route, and how it came about."""

    route: Route
    plan: Plan  # the route's loop, with its rates for the users as they were given
    way_back: tuple[str, ...]  # the limits that the vehicle is, or cannot help going, outside
    restart: Restart | None
    climbing: bool
    tracking_error_m: float | None
    sortie: Sortie  # the record, once this route is handed out
    home_in_s: float | None  # if the route goes there
    speed_share: float  # of `max_speed_mps`; less than 1 while the vehicle cannot keep up
    model_error_db: float | None  # of the configured channel, by the radio's readings
    concerns: tuple[str, ...]  # what an operator should be warned of
    _draft: Draft = field(repr=False)


class Replanner:
    """Call `replan`, then `commit`, and hand the route out only if that returns True.

    One thread at a time. If `replan` raises, or its update is dropped, the last route stands and
    the next one continues that. Time never goes back.
    """

    def __init__(self) -> None:
        self._timeline: Timeline | None = None
        self._last: Update | None = None
        self._proposed: Update | None = None
        self._now_s, self._began_s = -math.inf, math.inf
        self._awaits_turn = False
        self._margin_s = self._needed_margin_s = 0.0
        self._reached_altitude_m: float | None = None
        self._pace, self._listener = Pace(), Listener()
        self._ending, self._room = Ending(), Room()

    def replan(
        self,
        now_s: float,
        scenario: Scenario,
        vehicle: VehicleState | None = None,
        options: ReplanOptions | None = None,
        reports: Reports | None = None,
    ) -> Update:
        """Return the next route for the scenario's users. `vehicle` is fresh odometry, if any."""
        options, reports = options or ReplanOptions(), reports or Reports()
        if not np.isfinite(np.hstack([now_s, *(vehicle or ())])).all():
            raise InputError("the time and the vehicle's state must be finite")
        if vehicle and abs(now_s - vehicle.time_s) > MEMORY_S + scenario.slot_s:
            vehicle = None
        ending = self._ending
        ending.sortie = ending.sortie.joined(reports.sortie or ending.sortie)
        self._now_s, self._began_s, self._proposed = now_s, min(self._began_s, now_s), None
        self._margin_s = max(options.margin_s, self._needed_margin_s)
        timeline = self._timeline
        error_m = timeline.tracking_error_m(vehicle) if vehicle and timeline else None
        restart = self._reason_to_restart(scenario, vehicle, error_m, options, reports)
        climbing = bool(restart) and self._is_climbing(scenario, vehicle)
        handover = self._handover(scenario, vehicle, restart, climbing, options)

        if error_m is None or climbing or restart not in (None, Restart.TRACKING_ERROR):
            self._pace.interrupt()
        else:
            self._pace.observe(now_s, error_m - rounding_m(scenario), options.max_tracking_error_m)
        self._listener.hear(now_s, scenario, reports.readings, vehicle, timeline)
        self._schedule(scenario, vehicle, climbing, options, reports)

        learned = self._listener.learner.corrected(scenario)
        ledger = self._ledger(learned, self._slots_flown(handover, restart, reports.following))
        last = self._last._draft if self._last else None
        has_vehicle = bool(vehicle or (last and last.has_vehicle))
        drafter = Drafter(
            Solver(learned, Budget(options.time_limit_s)), handover, ledger, has_vehicle, last,
            ending, math.ceil(options.period_s / scenario.slot_s) + 1,
        )  # fmt: skip
        roomy = self._room.widened(learned, has_vehicle, ending.home_m)
        wind_share = ending.wind_share if ending.sortie.state >= SortieState.RETURNING else 1.0
        draft = drafter.draft(roomy, share := min(self._pace.share, wind_share))
        if draft.handover is not handover:
            restart = Restart.NEW_LIMITS
        outside, self._awaits_turn = draft.excused, False
        if vehicle:
            state = vehicle.coasted_to(vehicle.time_s)
            under_way = reports.following and reports.sortie and reports.sortie.has_left
            if under_way and not last and now_s < self._began_s + _TUNING.longest_turn_s:
                far_out = limits_outside(scenario, state, _TUNING.stray_m, math.inf)
                self._awaits_turn = not far_out and bool(set(outside) - {"max_speed_mps"})
            slack = () if restart else (_TUNING.stray_m, _TUNING.stray_speed)
            outside += limits_outside(scenario, state, *slack)
        homing = draft.route if draft.decision.phase is Phase.HOMING else None
        sortie = ending.outcome(now_s, homing, vehicle, reports.following and not restart)
        concerns = ending.concerns(homing, draft.decision.stranded)
        self._proposed = Update(
            draft.route, draft.plan, tuple(name for name in EXCUSABLE if name in outside),
            restart, climbing, error_m, sortie,
            max(arrival_s(homing) - now_s, 0.0) if homing else None, share,
            self._listener.learner.error_db,
            (*concerns, *self._concerns(scenario, restart, climbing)), draft,
        )  # fmt: skip
        return self._proposed

    def commit(self, update: Update, now_s: float) -> bool:
        """Adopt the latest update, unless the vehicle cannot now turn onto it."""
        if update is not self._proposed or self._awaits_turn:
            return False
        self._proposed, route = None, update.route
        self._adapt_margin(now_s - self._now_s)
        turns_s = route.start_time_s - route.slot_s / 2
        due_s = turns_s - _TUNING.delivery_share * self._margin_s
        if update._draft.handover.start and now_s > due_s + SAME_TIME_S:
            return False
        if self._timeline and not update.restart:
            self._timeline.append(route, update._draft.handover)
            self._timeline.forget_before(now_s - MEMORY_S - route.slot_s)
        else:
            self._timeline = Timeline(route, update._draft.handover)
        if update.climbing:
            self._reached_altitude_m = None
        elif update._draft.has_vehicle and (update.restart or self._reached_altitude_m is None):
            self._reached_altitude_m = route.altitude_m
        self._ending.adopt(self._now_s, route, update.home_in_s is not None, update.sortie)
        self._listener.credits.clear()
        self._last = update
        return True

    def _adapt_margin(self, solve_s: float) -> None:
        longest_s = _TUNING.longest_solve_margins * max(self._margin_s, _TUNING.least_margin_s)
        self._needed_margin_s = max(
            _TUNING.margin_solves * min(solve_s, longest_s),
            _TUNING.margin_decay * self._needed_margin_s,
        )

    def _schedule(
        self,
        scenario: Scenario,
        vehicle: VehicleState | None,
        climbing: bool,
        options: ReplanOptions,
        reports: Reports,
    ) -> None:
        ending = self._ending
        if ending.sortie.state is SortieState.READY and not reports.autopilot:
            # Whoever hears a plan may fly it.
            ending.sortie = ending.sortie.after(SortieEvent.TAKE_OFF)
        if vehicle:
            idle = climbing or not reports.following
            ending.observe(vehicle, scenario.altitude_m, idle, reports.autopilot)
        ending.measure(reports.batteries, climbing)
        ending.schedule(self._now_s, scenario, options.battery_reserve, options.landing_s)
        ending.allow_for(reports.air, scenario, vehicle)

    def _reason_to_restart(
        self,
        scenario: Scenario,
        vehicle: VehicleState | None,
        error_m: float | None,
        options: ReplanOptions,
        reports: Reports,
    ) -> Restart | None:
        if (last := self._last) is None:
            return Restart.FIRST_PLAN
        if vehicle is None or self._ending.is_down(vehicle):  # its descent is no error
            return None
        if (last.climbing or not last._draft.has_vehicle) and self._is_climbing(scenario, vehicle):
            return Restart.CLIMBING
        if not reports.following:
            return Restart.NOT_FOLLOWING
        if error_m is None:
            return None if last._draft.has_vehicle else Restart.FIRST_ODOMETRY
        most_m = options.max_tracking_error_m + rounding_m(scenario)
        return Restart.TRACKING_ERROR if error_m > most_m else None

    def _is_climbing(self, scenario: Scenario, vehicle: VehicleState | None) -> bool:
        reached = self._reached_altitude_m == scenario.altitude_m
        allowed_m = _TUNING.left_altitude_m if reached else _TUNING.at_altitude_m
        return bool(vehicle and abs(vehicle.position_m[2] - scenario.altitude_m) > allowed_m)

    def _handover(
        self,
        scenario: Scenario,
        vehicle: VehicleState | None,
        restart: Restart | None,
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
            return Handover(time_s, scenario.start)
        if climbing and math.hypot(*vehicle.velocity_mps[:2]) < _TUNING.standing_mps:
            return Handover(time_s, Start(*map(float, vehicle.position_m[:2])))
        return Handover(time_s, vehicle.coasted_to(time_s))

    def _slots_flown(self, handover: Handover, restart: Restart | None, following: bool) -> int:
        """Return how many of the last route's slots will have served the users."""
        if self._last is None or not following:
            return 0
        if restart is Restart.TRACKING_ERROR:
            return self._last.route.first_slot_from(handover.time_s - self._last.route.slot_s / 2)
        return handover.slot or 0

    def _ledger(self, scenario: Scenario, flown: int) -> Ledger:
        last = self._last
        if last is None or flown > _TUNING.longest_gap_laps * len(last.route.positions_m):
            return Ledger.opened(scenario, self._now_s)
        loop = last._draft.decision.reference or last.plan
        ledger = last._draft.ledger.after(
            last.route, flown, loop.min_rate_bps, scenario, self._now_s
        )
        return reduce(Ledger.credited, self._listener.credits, ledger)

    def _concerns(self, scenario: Scenario, restart: Restart | None, climbing: bool) -> list[str]:
        found = []
        if (share := self._pace.share) < 1:
            found.append(
                f"slowed down to {share * scenario.max_speed_mps:.3g} of "
                f"{scenario.max_speed_mps:g} m/s: the vehicle cannot keep up"
            )
        if restart is Restart.NOT_FOLLOWING and not climbing:
            found.append("the plan is not being flown, and the radio is off")
        if self._listener.mistimed:
            found.append(f"link_gain is ignored: its stamps are over {MEMORY_S:g} s old, or ahead")
        return found
