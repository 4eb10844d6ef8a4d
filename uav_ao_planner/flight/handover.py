"""When and where the next route takes over: on the routes handed out, or from odometry."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from uav_ao_planner.flight.route import SAME_TIME_S, Route
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.scenario import Start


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
    """The beginning of a route. `slot` is the old route's slot there, if it continues one."""

    time_s: float
    start: Start | None
    slot: int | None = None


class Timeline:
    """The routes handed out since the last restart that still matter, oldest first."""

    def __init__(self, route: Route, start: Start | None) -> None:
        self.routes = [route]
        self.began_s = route.start_time_s
        self._entry_mps = start[2:] if start else route.velocity_mps(route.loop_slots - 1).tolist()

    def append(self, route: Route, start: Start) -> None:
        """Add a route that continues the others. It replaces one that starts at the same time."""
        if route.start_time_s < self.routes[-1].start_time_s + SAME_TIME_S:
            self.routes.pop()
        self.routes.append(route)
        self._entry_mps = start[2:]

    def forget_before(self, time_s: float) -> None:
        """Drop the routes that were over by this time."""
        while len(self.routes) > 1 and self.routes[1].start_time_s <= time_s:
            del self.routes[0]

    def handover(self, earliest_s: float) -> Handover:
        """Return the newest route's first slot boundary from this time on."""
        route = self.routes[-1]
        slot = route.first_slot_from(earliest_s)
        velocity_mps = route.velocity_mps(slot - 1).tolist() if slot else self._entry_mps
        start = Start(*route.positions_m[route.row(slot)].tolist(), *velocity_mps)
        return Handover(route.start_time_s + slot * route.slot_s, start, slot)

    def tracking_error_m(self, vehicle: VehicleState) -> float | None:
        """Return how far the vehicle is from where it should be; None before the first route."""
        for route in reversed(self.routes):
            if route.start_time_s <= vehicle.time_s:
                return math.dist(route.position_at_m(vehicle.time_s), vehicle.position_m[:2])
        return None
