"""Where and by when the sortie has to end, and how far the routes have brought it."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from uav_ao_planner.flight.replan.battery import Battery, Gauge
from uav_ao_planner.flight.replan.handover import VehicleState
from uav_ao_planner.flight.route import SAME_TIME_S, Route
from uav_ao_planner.flight.sortie import (
    DRIFT_MPS,
    Departure,
    Due,
    Reason,
    Sortie,
    SortieEvent,
    SortieState,
    clearance_m,
)
from uav_ao_planner.flight.wind import Air
from uav_ao_planner.model.airspace.space import Airspace
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.limits import SLACK_M
from uav_ao_planner.model.scenario import Scenario


class EndingTuning(NamedTuple):
    """The margins of the deadline, and how take-off, arrival and wind are judged."""

    # Plans aim to be home this share of the endurance early, so that a delay is not yet late.
    endurance_slack: float = 0.04
    # Likewise for the battery's time left, which is only an estimate, and by at least this time.
    battery_slack: float = 0.05
    least_battery_slack_s: float = 8.0
    # Stock autopilots come down at this speed, and take this much longer for the last ten metres.
    descent_mps: float = 1.5
    touchdown_s: float = 20.0
    # A vehicle near the ground that moves less than this between replans stands.
    standing_m: float = 0.3
    # A vehicle is at rest over home within these, which leave room for a GPS's error.
    over_home_m: float = 3.0
    at_rest_mps: float = 1.0
    # One that the wind keeps off lands after this long.
    longest_wait_s: float = 10.0
    # The follower and the bridge land within this distance of home.
    landing_m: float = 5.0
    # A deadline that moves off by less is the same one, measured again.
    reprieve_s: float = 10.0
    # The wind's share of the speed limit goes in this many steps, and rises only by this factor or
    # to the whole, since each change replans the last lap.
    share_steps: int = 20
    worth_speeding_up: float = 1.5
    # Against a wind that allows nothing, the route must still lead home.
    least_share: float = 0.1
    # A share under this is warned of. The wind's fit errs slow, by up to a quarter in calm air.
    notable_share: float = 0.7
    # From nearer home than this, the wind's direction costs no time worth counting.
    near_home_m: float = 20.0


_TUNING = EndingTuning()


class Deadline(NamedTuple):
    """When to be at rest over home, and why."""

    latest_s: float
    aim_s: float
    reason: Reason | None
    binding: bool = False  # the vehicle has turned for home already, and may not turn back
    speed_mps: float = math.inf  # the most that the wind allows on the way


class Ending:
    """At each replan, call `observe`, `schedule` and `outcome` in turn; they update `sortie`."""

    def __init__(self) -> None:
        self.sortie = Sortie()
        self.home_m: Array | None = None  # an allowed place
        self.deadline: Deadline | None = None
        self.wind_share = 1.0  # of the speed limit, on the way home
        self._gauges: dict[str, Gauge] = defaultdict(Gauge)
        self._home_moved_m = 0.0
        self._arrival_s = math.inf  # of the last route that had a way home to fly
        self._seen_m: Array | None = None
        self._assumed = False  # whether the departure is only where a route began

    def observe(
        self, vehicle: VehicleState, altitude_m: float, idle: bool, autopilot: bool
    ) -> None:
        """Note where the vehicle stands, until it leaves. It is `idle` while no plan is flown.

        An autopilot says for itself when the vehicle leaves.
        """
        if self.sortie.has_left:
            return
        x, y, z = vehicle.position_m.tolist()
        stood = self.sortie.departure
        here = Departure(vehicle.time_s, (x, y, z), False, stood.revision + 1 if stood else 0)
        if stood is None or autopilot or self._assumed:
            stood = here
        seen_m = stood.place_m if self._seen_m is None else self._seen_m
        grounded = idle and z < stood.place_m[2] + clearance_m(altitude_m)
        if grounded and math.dist(here.place_m, seen_m) < _TUNING.standing_m:
            ground_m = min(z, stood.place_m[2] + DRIFT_MPS * (here.time_s - stood.time_s))
            if z - ground_m < _TUNING.standing_m:
                stood = here._replace(place_m=(x, y, ground_m))
            else:  # it hovers low, or has been carried higher
                stood = here._replace(time_s=stood.time_s, place_m=(x, y, stood.place_m[2]))
        self.sortie = replace(
            self.sortie, departure=stood._replace(left=not (grounded or autopilot))
        )
        self._seen_m, self._assumed = vehicle.position_m, False

    def measure(self, batteries: Mapping[str, Battery], climbing: bool) -> None:
        """Take each battery's level."""
        if climbing:
            for gauge in self._gauges.values():
                gauge.forget_drain()
        for name, battery in batteries.items():
            self._gauges[name].observe(battery)

    def schedule(
        self, now_s: float, scenario: Scenario, reserve: float, landing_s: float | None
    ) -> None:
        """Set `home_m`, and `deadline` to the most pressing reason to end the flight, if any."""
        if any(gauge.is_down_to(reserve) for gauge in self._gauges.values()):
            self.sortie = self.sortie.after(SortieEvent.RECALL, Reason.BATTERY)
        sortie = self.sortie
        if sortie.state >= SortieState.RECALLED:
            self.deadline = Deadline(-math.inf, -math.inf, sortie.reason, True)
        else:
            found = (
                self._by_endurance(now_s, scenario),
                self._by_battery(now_s, scenario, reserve, landing_s),
            )
            self.deadline = min(filter(None, found), key=lambda one: one.latest_s, default=None)
            self._record_deadline()
        if self.home_m is None or not sortie.is_over:
            self._place_home(scenario)

    def allow_for(self, air: Air | None, scenario: Scenario, vehicle: VehicleState | None) -> None:
        """Set `wind_share` by the slowest way home from the vehicle or from any user."""
        if not (air and self.deadline and self.home_m is not None and scenario.max_speed_mps):
            self.wind_share = 1.0
            return
        users_m = scenario.users_m if self.sortie.state < SortieState.RECALLED else np.empty((0, 2))
        ways_m = self.home_m - np.vstack([users_m, *([vehicle.position_m[:2]] if vehicle else [])])
        speeds_mps = air.ground_speeds_mps(ways_m[np.hypot(*ways_m.T) > _TUNING.near_home_m])
        if len(speeds_mps):
            steps = math.floor(
                min(speeds_mps.min() / scenario.max_speed_mps, 1.0) * _TUNING.share_steps
            )
            share = max(steps / _TUNING.share_steps, _TUNING.least_share)
            if not self.wind_share < share < min(_TUNING.worth_speeding_up * self.wind_share, 1.0):
                self.wind_share = share
        self.deadline = self.deadline._replace(speed_mps=self.wind_share * scenario.max_speed_mps)

    def outcome(
        self, now_s: float, homing: Route | None, vehicle: VehicleState | None, on_route: bool
    ) -> Sortie:
        """Return the record once a new route, which is given if it goes home, is handed out."""
        sortie, deadline = self.sortie, self.deadline
        if homing is None or deadline is None:
            return sortie if deadline and deadline.binding else sortie.after(SortieEvent.REPRIEVE)
        sortie = sortie.after(SortieEvent.TURN_HOME, deadline.reason)
        waited_s = now_s - self._arrival_s + SAME_TIME_S
        there = on_route and waited_s >= (_TUNING.longest_wait_s if vehicle else 0.0)
        if vehicle and (waited_s >= 0 or (now_s >= deadline.aim_s and not on_route)):
            there |= (
                math.dist(vehicle.position_m[:2], homing.positions_m[-1]) < _TUNING.over_home_m
                and math.hypot(*vehicle.velocity_mps[:2]) < _TUNING.at_rest_mps
            )
        there = there and np.ptp(homing.positions_m, axis=0).max() < _TUNING.over_home_m
        return sortie.after(SortieEvent.ARRIVE) if there else sortie

    def is_down(self, vehicle: VehicleState) -> bool:
        """Return whether the vehicle has landed, or is landing at home. A pilot may take it off."""
        near = (
            self.home_m is not None
            and math.dist(vehicle.position_m[:2], self.home_m) < _TUNING.landing_m
        )
        return self.sortie.state is SortieState.LANDED or (self.sortie.is_over and near)

    def concerns(self, homing: Route | None, stranded: bool) -> list[str]:
        """Return what is amiss with the end of the flight."""
        found, deadline = [], self.deadline
        if self.sortie.is_over:
            return []
        if self._home_moved_m:
            moved = f"{self._home_moved_m:.3g} m"
            found.append(f"home is outside the airspace, so the flight ends {moved} from it")
        if stranded:
            found.append("there is no way home within the limits")
        if deadline and self.wind_share < _TUNING.notable_share:
            found.append(f"the wind allows {deadline.speed_mps:.2g} m/s on the way home")
        if deadline and deadline.reason and homing and homing.lead_in_slots:
            late_s = arrival_s(homing) - deadline.latest_s
            if 0 < late_s < math.inf:
                found.append(
                    f"home will be reached {late_s:.0f} s late for {deadline.reason.value}"
                )
        return found

    def adopt(self, now_s: float, route: Route, homing: bool, sortie: Sortie) -> None:
        """Note a route that has been handed out, and its `outcome`."""
        if sortie.departure is None:  # there is no odometry, so the vehicle is where the route is
            x, y = route.positions_m[0].tolist()
            sortie = replace(sortie, departure=Departure(now_s, (x, y, 0.0), False))
            self._assumed = True
        self.sortie = sortie
        if not homing:
            self._arrival_s = math.inf
        elif route.lead_in_slots or arrival_s(route) < self._arrival_s:
            self._arrival_s = arrival_s(route)

    def _by_endurance(self, now_s: float, scenario: Scenario) -> Deadline | None:
        if (endurance_s := scenario.endurance_s) is None:
            return None
        departure = self.sortie.departure
        latest_s = min(departure.time_s if departure else now_s, now_s) + endurance_s
        slack_s = max(_TUNING.endurance_slack * endurance_s, scenario.slot_s)
        return Deadline(latest_s, latest_s - slack_s, Reason.ENDURANCE)

    def _by_battery(
        self, now_s: float, scenario: Scenario, reserve: float, landing_s: float | None
    ) -> Deadline | None:
        departure, due = self.sortie.departure, self.sortie.due
        if landing_s is None:
            ground_m = min(departure.place_m[2], 0.0) if departure else 0.0
            landing_s = (scenario.altitude_m - ground_m) / _TUNING.descent_mps + _TUNING.touchdown_s
        times_s = (gauge.time_of_s(reserve) for gauge in self._gauges.values())
        latest_s = min(times_s, default=math.inf) - landing_s
        if latest_s == math.inf:  # as after a restart: the last estimate stands until there is one
            if due.reason is not Reason.BATTERY:
                return None
            latest_s = due.time_s
        slack_s = max(_TUNING.battery_slack * (latest_s - now_s), _TUNING.least_battery_slack_s)
        return Deadline(latest_s, latest_s - slack_s, Reason.BATTERY)

    def _record_deadline(self) -> None:
        """The record keeps the deadline for which the vehicle turned, unless it comes nearer."""
        sortie, deadline = self.sortie, self.deadline
        latest_s, reason = (deadline.latest_s, deadline.reason) if deadline else (math.inf, None)
        if deadline and sortie.state is SortieState.RETURNING:
            self.deadline = deadline._replace(
                binding=latest_s <= sortie.due.time_s + _TUNING.reprieve_s
            )
            if latest_s >= sortie.due.time_s:
                return
        if (latest_s, reason) != sortie.due[1:]:
            self.sortie = replace(sortie, due=Due(sortie.due.revision + 1, latest_s, reason))

    def _place_home(self, scenario: Scenario) -> None:
        departure = self.sortie.departure
        home_m = scenario.home or (departure.place_m if departure else scenario.start)
        self.home_m, self._home_moved_m = None, 0.0
        if home_m is not None and (self.deadline or scenario.home):
            self.home_m = _allowed_m(scenario.airspace, *home_m[:2])
            self._home_moved_m = math.dist(home_m[:2], self.home_m)


@lru_cache(maxsize=2)
def _allowed_m(airspace: Airspace, x_m: float, y_m: float) -> Array:
    place_m = np.array([x_m, y_m], float)
    inside = airspace.depth_m(place_m[None])[0] <= SLACK_M
    return place_m if inside else airspace.way_in_m(place_m)[-1]


def arrival_s(homing: Route) -> float:
    """Return when a route that goes home comes to rest there."""
    return homing.start_time_s + homing.lead_in_slots * homing.slot_s
