"""Successive routes that join without a jump. No ROS: time is an argument."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from uav_ao_planner.flight.handover import Handover, Timeline, VehicleState
from uav_ao_planner.flight.route import Route
from uav_ao_planner.methods import solve
from uav_ao_planner.model.plan import Plan
from uav_ao_planner.model.scenario import Scenario

__all__ = ["ReplanOptions", "Replanner", "Update", "VehicleState"]

AT_ALTITUDE_M = 1.5


@dataclass(frozen=True)
class ReplanOptions:
    """How the caller runs the replanner. They may differ from one call to the next."""

    period_s: float = 1.0  # between replans
    margin_s: float = 0.25  # for the solve and the delivery; it grows while solves are late
    max_tracking_error_m: float = 20.0
    time_limit_s: float | None = None  # for the solver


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

    def replan(
        self,
        now_s: float,
        scenario: Scenario,
        vehicle: VehicleState | None = None,
        options: ReplanOptions | None = None,
    ) -> Update:
        """Return the next route for the scenario's users. `vehicle` is fresh odometry, if any."""
        options = options or ReplanOptions()
        earliest_s = now_s + options.margin_s + scenario.slot_s / 2
        timeline, last = self._timeline, self._last
        climbing = bool(
            vehicle and abs(vehicle.position_m[2] - scenario.altitude_m) > AT_ALTITUDE_M
        )
        error_m = timeline.tracking_error_m(vehicle) if timeline and vehicle else None
        restart = "climbing" if climbing else ""
        if error_m is not None and error_m > options.max_tracking_error_m:
            restart = "tracking error"
        if timeline and not restart:
            handover = timeline.handover(earliest_s)
        else:
            restart = restart or "first plan"
            earliest_s += climbing * (options.period_s + scenario.slot_s)
            start = vehicle.coasted_to(earliest_s) if vehicle else scenario.start
            handover = Handover(earliest_s, start)
        plan = solve(
            replace(scenario, start=handover.start),
            warm_start=last.plan if last else None,
            time_limit_s=options.time_limit_s,
        )
        route = Route(
            handover.time_s, scenario.slot_s, scenario.altitude_m, scenario.user_ids,
            plan.positions_m, plan.power_w,
        )  # fmt: skip
        return Update(route, plan, (), restart, climbing, error_m, handover)

    def commit(self, update: Update, now_s: float) -> bool:
        """Adopt the latest update, unless it is now too late for the vehicle to turn onto it."""
        route, start = update.route, update.handover.start
        if start and now_s > route.start_time_s - route.slot_s / 2 + 1e-5:
            return False
        if self._timeline and start and not update.restart:
            self._timeline.append(route, start)
            self._timeline.forget_before(now_s - 5.0)
        else:
            self._timeline = Timeline(route, start)
        self._last = update
        return True
