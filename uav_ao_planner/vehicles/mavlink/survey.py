"""All that one connection has learnt of how the autopilot is set up."""

from __future__ import annotations

import math
from typing import Any

from uav_ao_planner.vehicles.mavlink.autopilots import PX4
from uav_ao_planner.vehicles.mavlink.downloads import Download, fence_items
from uav_ao_planner.vehicles.mavlink.geofence import Geofence, read_geofence
from uav_ao_planner.vehicles.mavlink.link import Link
from uav_ao_planner.vehicles.mavlink.parameters import Parameters
from uav_ao_planner.vehicles.mavlink.reports import Reports
from uav_ao_planner.vehicles.mavlink.telemetry import Telemetry

# Neither autopilot reliably says when its fence changes.
_FENCE_REFRESH_S, _FENCE_REFRESH_IN_FLIGHT_S = 3.0, 20.0
_GUIDED_TIMEOUT_S = 3.0
_DISARM_S = 6.0  # to start the descent, notice the ground and disarm


class Survey:
    """`take` each message and `ask` on each tick. Make a new one for each connection."""

    def __init__(self, link: Link, telemetry: Telemetry) -> None:
        assert telemetry.autopilot is not None
        self.telemetry, self.autopilot = telemetry, telemetry.autopilot
        self.connection = telemetry.connections
        self.parameters = Parameters(self.autopilot)
        self.reports = Reports(self.autopilot, link)
        self.geofence = Geofence()
        self.fence_unread = False  # the autopilot has never answered
        self._link = link
        self._download: Download[list[Any]] | None = None
        self._items: list[Any] | None = None
        self._downloaded_s = -math.inf
        self._sources: tuple[Any, ...] = ()  # of `geofence`

    @property
    def settled(self) -> bool:
        """Whether each question has been answered, or asked often enough."""
        return self.parameters.settled and self.reports.settled and self._downloaded_s > -math.inf

    @property
    def coast_s(self) -> float:
        """For how long the autopilot flies on by the last setpoint's velocity and acceleration."""
        if self.autopilot is PX4:
            return 0.0
        return max(self.parameters.value("silence_s", _GUIDED_TIMEOUT_S), 0.1)

    def landing_s(self, height_m: float) -> float | None:
        """Return the time from this height above the ground to disarmed, in the Land mode."""
        value = self.parameters.value
        fast_mps = value("landing_fast_mps") or value("descent_speed_mps")
        if min(fast_mps, slow_mps := value("landing_slow_mps")) <= 0:
            return None
        slow_m = min(height_m := max(height_m, 0.0), value("landing_slow_below_m"))
        return (height_m - slow_m) / fast_mps + slow_m / slow_mps + _DISARM_S

    def take(self, message: Any, time_s: float) -> None:
        """Note whatever a message says about the set-up."""
        self.reports.take(message, time_s)
        if message.get_type() == "PARAM_VALUE":
            self.parameters.take(message)
        elif self._download:
            self._download.take(message)

    def ask(self, time_s: float, flying: bool) -> None:
        """Send the requests that are due, and bring `geofence` up to date."""
        self.parameters.ask(self._link, time_s)
        self.reports.ask(self.telemetry.armed, time_s)
        period_s = _FENCE_REFRESH_IN_FLIGHT_S if flying else _FENCE_REFRESH_S
        if self._download is None and time_s - self._downloaded_s >= period_s:
            self._download = Download(self._link, fence_items())
        if self._download:
            self._download.ask(time_s)
            if self._download.over:
                if self._download.result is not None:
                    self._items = self._download.result
                self.fence_unread = self._items is None
                self._download, self._downloaded_s = None, time_s
        now = self.telemetry
        home = None if now.home_m is None else tuple(now.home_m)
        values = self.parameters.known.values()
        sources = (self._downloaded_s, now.origin, home, now.fence_enabled, *values)
        if sources != self._sources:
            self._sources = sources
            fresh = read_geofence(self._items or [], self.parameters, now)
            self.geofence = self.geofence if fresh == self.geofence else fresh  # with its caches
