"""When and where the next route takes over: on the routes handed out, or from odometry."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from uav_ao_planner.flight.route import Route
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.scenario import Start

# Odometry and readings older than this are not compared with the routes, which are forgotten.
MEMORY_S = 5.0


class VehicleState(NamedTuple):
    """Odometry, in the world frame: east, north, up."""

    time_s: float
    position_m: Array  # (3,)
    velocity_mps: Array  # (2,) or (3,)

    def coasted_to(self, time_s: float) -> Start:
        """Return the state at a later time, at constant velocity."""
        velocity_mps = np.asarray(self.velocity_mps[:2], float)
        position_m = self.position_m[:2] + velocity_mps * (time_s - self.time_s)
        return Start(*position_m.tolist(), *velocity_mps.tolist())


class Handover(NamedTuple):
    """The beginning of a route."""

    time_s: float
    start: Start | None
    slot: int | None = None  # of the last route, if this one continues it
    entry_slot_s: float = math.inf  # how long the leg before lasts


class Timeline:
    """The routes handed out since the last restart that still matter, oldest first."""

    def __init__(self, route: Route, handover: Handover) -> None:
        if handover.start is None:  # nobody is on it yet, so take it to be entered along the loop
            entry_mps = route.velocity_mps(route.loop_slots - 1)
            start = Start(*route.positions_m[0].tolist(), *entry_mps.tolist())
            handover = handover._replace(start=start)
        self.routes, self._newest = [route], handover

    def append(self, route: Route, handover: Handover) -> None:
        """Add a route that continues the others. It replaces one that starts at the same time."""
        if handover.slot == 0:
            self.routes.pop()
        self.routes.append(route)
        self._newest = handover

    def forget_before(self, time_s: float) -> None:
        """Drop the routes that were over by this time."""
        while len(self.routes) > 1 and self.routes[1].start_time_s <= time_s:
            del self.routes[0]

    def handover(self, earliest_s: float) -> Handover:
        """Return the newest route's first slot boundary from this time on."""
        route = self.routes[-1]
        if not (slot := route.first_slot_from(earliest_s)):
            return self._newest._replace(slot=0)
        velocity_mps = route.velocity_mps(slot - 1)
        start = Start(*route.positions_m[route.row(slot)].tolist(), *velocity_mps.tolist())
        return Handover(route.start_time_s + slot * route.slot_s, start, slot, route.slot_s)

    def position_m(self, time_s: float) -> Array | None:
        """Return where the vehicle should be, (2,); None before the first route."""
        begun = (route for route in reversed(self.routes) if route.start_time_s <= time_s)
        return next((route.position_at_m(time_s) for route in begun), None)

    def tracking_error_m(self, vehicle: VehicleState) -> float | None:
        """Return how far the vehicle is from where it should be; None before the first route."""
        planned_m = self.position_m(vehicle.time_s)
        return None if planned_m is None else math.dist(planned_m, vehicle.position_m[:2])
