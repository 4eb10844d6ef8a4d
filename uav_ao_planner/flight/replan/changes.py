"""What has changed between two replans, and the room that a follower's corners need."""

from __future__ import annotations

import math
from dataclasses import fields, replace

import numpy as np

from uav_ao_planner.model.airspace.space import Airspace
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.errors import PlannerError
from uav_ao_planner.model.scenario import Scenario

_MOTION = ("slots", "slot_s", "max_speed_mps", "max_accel_mps2", "airspace")
_LINKS = (
    "user_ids",
    "altitude_m",
    "band",
    "bandwidth_hz",
    "noise_dbm_per_hz",
    "gain_at_1m_db",
    "custom_allocator",
)
_PUBLIC = tuple(each.name for each in fields(Scenario) if each.init and each.name[0] != "_")
_SITE = ("fence", "keep_out", "keep_out_polygons", "margin_m")  # the airspace stands for these
_IDLE = ("start", "origin", "home", "endurance_s")  # no route that serves depends on these
_JOB = tuple(name for name in _PUBLIC if name not in _SITE + _IDLE)


def same_motion(one: Scenario, other: Scenario) -> bool:
    """Return whether a path that keeps the limits of one scenario keeps those of the other."""
    return _same(one, other, _MOTION)


def same_links(one: Scenario, other: Scenario) -> bool:
    """Return whether the water levels of one scenario's plan mean anything in the other."""
    return _same(one, other, _LINKS)


def same_job(one: Scenario, other: Scenario) -> bool:
    """Return whether nothing has changed that a route depends on."""
    return _same(one, other, (*_JOB, "airspace"))


def rounding_m(scenario: Scenario) -> float:
    """Return how far from the route's straight legs a follower may pass a corner."""
    accel = math.inf if scenario.max_accel_mps2 is None else scenario.max_accel_mps2
    return min(accel * scenario.slot_s, 2 * scenario.max_speed_mps) * scenario.slot_s / 8


class Room:
    """Widens a scenario's margin, so that a follower's rounded corners stay inside as well."""

    def __init__(self) -> None:
        self._last: tuple[Airspace, float, Scenario] | None = None

    def widened(self, scenario: Scenario, has_vehicle: bool, home_m: Array | None) -> Scenario:
        """Return the scenario to plan with. Where a flight must begin or end stays allowed."""
        airspace = scenario.airspace
        convex = airspace.fence_m is None or airspace.half_planes is not None
        # With neither a vehicle nor a limit on its acceleration, there is no telling how it turns.
        if (convex and not airspace.zone_count) or not (has_vehicle or scenario.max_accel_mps2):
            return scenario
        room_m = rounding_m(scenario)
        for place_m in (home_m, None if has_vehicle else scenario.start):
            if place_m is not None:
                room_m = min(room_m, -float(airspace.depth_m(np.array([place_m[:2]]))[0]))
        if room_m <= 0:
            return scenario
        if self._last and self._last[:2] == (airspace, room_m):
            # A copy of the last one keeps its checked shapes and its router.
            same_site = {name: getattr(scenario, name) for name in _PUBLIC if name not in _SITE}
            return replace(self._last[2], **same_site)
        try:
            self._last = airspace, room_m, replace(scenario, margin_m=airspace.margin_m + room_m)
        except PlannerError:  # the fence is too narrow for it
            return scenario
        return self._last[2]


def _same(one: Scenario, other: Scenario, names: tuple[str, ...]) -> bool:
    pairs = ((getattr(one, name), getattr(other, name)) for name in names)
    return all(
        a is b or (np.array_equal(a, b) if np.ndarray in (type(a), type(b)) else a == b)
        for a, b in pairs
    )
