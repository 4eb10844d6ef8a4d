"""Where and when the flight began, and so where and by when it has to end."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from uav_ao_planner.flight.replan.battery import Battery, Gauge
from uav_ao_planner.flight.replan.handover import VehicleState
from uav_ao_planner.flight.route import SAME_TIME_S, Route
from uav_ao_planner.model.airspace.space import Airspace
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.limits import SLACK_M
from uav_ao_planner.model.scenario import Scenario

# Plans aim to be home this early, as a share of the endurance, or of the battery's time left.
_ENDURANCE_SLACK, _BATTERY_SLACK, _LEAST_BATTERY_SLACK_S = 0.04, 0.05, 8.0
# Stock autopilots come down at this speed, and take this much longer for the last ten metres.
_DESCENT_MPS, _TOUCHDOWN_S = 1.5, 20.0
# A vehicle that moves less than this between replans, this near its first height, has not left.
_STANDING_M, _GROUND_M = 0.3, 5.0
# A vehicle is at rest over home within these. One that the wind keeps off lands after a while.
_OVER_HOME_M, _AT_REST_MPS, _LONGEST_WAIT_S = 3.0, 1.0, 10.0


class Deadline(NamedTuple):
    """When to be at rest over home, and why: `endurance_s`, `battery` or `request`."""

    latest_s: float
    aim_s: float
    reason: str


class SortieStatus(NamedTuple):
    """How far the flight has come; see `Update`."""

    state: Literal["serving", "returning", "home"]
    reason: str
    home_in_s: float | None
    concerns: tuple[str, ...]


class Ending:
    """The flight as a whole. At each replan, call `observe`, `schedule` and `status` in turn."""

    def __init__(self) -> None:
        self.began_s = math.inf
        self.home_m: Array | None = None  # an allowed place
        self.deadline: Deadline | None = None
        self._gauge = Gauge()
        self._began_m: Array | None = None
        self._home_moved_m = 0.0
        self._called_home = ""  # why, once there is no taking it back
        self._over = False
        self._arrival_s = math.inf  # of the last route that had a way home to fly
        self._first: VehicleState | None = None
        self._waiting: VehicleState | None = None  # the last odometry, until the vehicle leaves

    def observe(
        self, vehicle: VehicleState | None, climbing: bool, battery: Battery | None, called: bool
    ) -> None:
        """Take the news. The flight begins where and when the vehicle last stood on the ground."""
        if vehicle and self._first is None:
            self._first = self._waiting = vehicle
        if vehicle and self._first and (waiting := self._waiting):
            moved_m = math.dist(vehicle.position_m, waiting.position_m)
            if vehicle is self._first or (climbing and moved_m < _STANDING_M):
                self.began_s, self._began_m = vehicle.time_s, np.array(vehicle.position_m[:2])
            grounded = climbing and vehicle.position_m[2] < self._first.position_m[2] + _GROUND_M
            self._waiting = vehicle if grounded else None
        if climbing:
            self._gauge.forget_drain()
        if battery:
            self._gauge.observe(battery)
        if called:
            self._called_home = self._called_home or "request"

    def schedule(
        self, now_s: float, scenario: Scenario, reserve: float, landing_s: float | None
    ) -> None:
        """Set `home_m`, and `deadline` to the most pressing reason to end the flight, if any."""
        if self._gauge.is_down_to(reserve):
            self._called_home = self._called_home or "battery"
        found = [Deadline(-math.inf, -math.inf, self._called_home)] if self._called_home else []
        if (endurance_s := scenario.endurance_s) is not None:
            latest_s = min(self.began_s, now_s) + endurance_s
            slack_s = max(_ENDURANCE_SLACK * endurance_s, scenario.slot_s)
            found.append(Deadline(latest_s, latest_s - slack_s, "endurance_s"))
        if (empty_s := self._gauge.time_of_s(reserve)) < math.inf:
            if landing_s is None:
                ground_m = min(self._first.position_m[2], 0.0) if self._first else 0.0
                landing_s = (scenario.altitude_m - ground_m) / _DESCENT_MPS + _TOUCHDOWN_S
            latest_s = empty_s - landing_s
            slack_s = max(_BATTERY_SLACK * (latest_s - now_s), _LEAST_BATTERY_SLACK_S)
            found.append(Deadline(latest_s, latest_s - slack_s, "battery"))
        self.deadline = min(found, default=None)
        if not self._over:
            self._place_home(scenario)

    def status(
        self,
        now_s: float,
        homing: Route | None,
        stranded: bool,
        vehicle: VehicleState | None,
        on_route: bool,
    ) -> SortieStatus:
        """Return the state that a new route, which is given if it goes home, stands for."""
        concerns: tuple[str, ...] = ()
        if self._home_moved_m:
            moved = f"{self._home_moved_m:.3g} m"
            concerns += (f"home is outside the airspace, so the flight ends {moved} from it",)
        if stranded:
            concerns += ("there is no way home within the limits",)
        if homing is None or self.deadline is None:
            return SortieStatus("serving", "", None, concerns)
        latest_s, aim_s, reason = self.deadline
        arrival_s, home_m = _arrival_s(homing), homing.positions_m[-1]
        waited_s = now_s - self._arrival_s + SAME_TIME_S
        there = on_route and waited_s >= (_LONGEST_WAIT_S if vehicle else 0.0)
        if vehicle and (waited_s >= 0 or (now_s >= aim_s and not on_route)):
            there |= (
                math.dist(vehicle.position_m[:2], home_m) < _OVER_HOME_M
                and math.hypot(*vehicle.velocity_mps[:2]) < _AT_REST_MPS
            )
        if self._over or (there and np.ptp(homing.positions_m, axis=0).max() < _OVER_HOME_M):
            return SortieStatus("home", reason, 0.0, concerns)
        if math.isfinite(latest_s) and homing.lead_in_slots and arrival_s > latest_s:
            concerns += (f"home will be reached {arrival_s - latest_s:.0f} s late for {reason}",)
        return SortieStatus("returning", reason, max(arrival_s - now_s, 0.0), concerns)

    def adopt(self, route: Route, status: SortieStatus) -> None:
        """Note a route that has been handed out."""
        if self._began_m is None:
            self.began_s, self._began_m = route.start_time_s, route.positions_m[0]
        if status.state == "serving":
            self._arrival_s = math.inf
        elif route.lead_in_slots or self._arrival_s == math.inf:
            self._arrival_s = _arrival_s(route)
        if status.state == "home":
            self._over, self._called_home = True, self._called_home or status.reason

    def _place_home(self, scenario: Scenario) -> None:
        home_m = self._began_m if scenario.home is None else np.array(scenario.home)
        if home_m is None and scenario.start:
            home_m = np.array(scenario.start[:2])
        self.home_m, self._home_moved_m = None, 0.0
        if home_m is not None and (self.deadline or scenario.home):
            self.home_m = _allowed_m(scenario.airspace, *home_m.tolist())
            self._home_moved_m = math.dist(home_m, self.home_m)


@lru_cache(maxsize=2)
def _allowed_m(airspace: Airspace, x_m: float, y_m: float) -> Array:
    place_m = np.array([x_m, y_m])
    inside = airspace.depth_m(place_m[None])[0] <= SLACK_M
    return place_m if inside else airspace.way_in_m(place_m)[-1]


def _arrival_s(homing: Route) -> float:
    return homing.start_time_s + homing.lead_in_slots * homing.slot_s
