"""All that one connection has learnt of how the autopilot is set up."""

from __future__ import annotations

import math
from typing import Any

from uav_ao_planner.vehicles.mavlink.autopilots import PX4
from uav_ao_planner.vehicles.mavlink.downloads import StoredFence
from uav_ao_planner.vehicles.mavlink.geofence import Geofence, read_geofence
from uav_ao_planner.vehicles.mavlink.link import Link
from uav_ao_planner.vehicles.mavlink.parameters import AutopilotParameters
from uav_ao_planner.vehicles.mavlink.reports import AutopilotReports
from uav_ao_planner.vehicles.mavlink.telemetry import Telemetry

_GUIDED_TIMEOUT_S = 3.0
_DISARM_S = 6.0  # to start the descent, notice the ground and disarm


class Survey:
    """`take` each message and `ask` on each tick. Make a new one for each connection."""

    def __init__(self, link: Link, telemetry: Telemetry) -> None:
        assert telemetry.autopilot is not None
        self.telemetry, self.autopilot = telemetry, telemetry.autopilot
        self.connection = telemetry.connections
        self.parameters = AutopilotParameters(self.autopilot)
        self.reports = AutopilotReports(self.autopilot, link)
        self.geofence = Geofence()
        self.fence = StoredFence(self.autopilot, link)
        self._link = link
        self._sources: tuple[Any, ...] = ()  # of `geofence`

    @property
    def settled(self) -> bool:
        """Whether each question has been answered, or asked often enough."""
        return self.parameters.settled and self.reports.settled and self.fence.settled

    @property
    def coast_s(self) -> float:
        """For how long the autopilot flies on by the last setpoint's velocity and acceleration."""
        if self.autopilot is PX4:
            return 0.0
        return max(self.parameters.value("silence_s", _GUIDED_TIMEOUT_S), 0.1)

    @property
    def has_battery_alarm(self) -> bool:
        """Whether a threshold is set on something that is measured, and can be reached."""
        battery, value = self.telemetry.battery, self.parameters.value
        # In the order of `BatteryStatus`. The charge used is summed from the current.
        thresholds = (
            value("battery_low_charge") > value("battery_floor"),
            max(value("battery_low_v"), value("battery_critical_v")) > 0,
            max(value("battery_low_mah"), value("battery_critical_mah")) > 0,
        )
        pairs = zip(thresholds, battery or (), strict=False)
        return any(is_set and not math.isnan(reading) for is_set, reading in pairs)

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
        else:
            self.fence.take(message, time_s)

    def ask(self, time_s: float, flying: bool) -> None:
        """Send the requests that are due, and bring `geofence` up to date."""
        self.parameters.ask(self._link, time_s)
        self.reports.ask(self.telemetry.armed, time_s)
        self.fence.ask(time_s, flying)
        now = self.telemetry
        home = None if now.home_m is None else tuple(now.home_m)
        values = self.parameters.known.values()
        sources = (self.fence.items, now.origin, home, now.fence_enabled, *values)
        if sources != self._sources:
            self._sources = sources
            fresh = read_geofence(self.fence.items, self.parameters, now)
            self.geofence = self.geofence if fresh == self.geofence else fresh  # with its caches
