"""The shapes that exports draw: the path's legs, the fence and the zones, in metres or degrees."""

from __future__ import annotations

import numpy as np

from uav_ao_planner.model import geodesy
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.plan import Plan

_ZONE_SIDES = 72


def degrees(plan: Plan, points_m: Array) -> Array:
    """Return (N, 2) latitude and longitude, to about 0.1 mm."""
    if plan.scenario.origin is None:
        raise InputError("the plan has no origin, so no place on a map")
    return np.round(geodesy.to_lat_lon(points_m, plan.scenario.origin), 9)


def leg_speeds_mps(plan: Plan) -> Array:
    """Return the speed from each position to the next, (N,); the last leg closes the loop."""
    legs_m = np.roll(plan.positions_m, -1, axis=0) - plan.positions_m
    return np.hypot(*legs_m.T) / plan.scenario.slot_s


def polygon_outline_m(corners_m: Array) -> Array:
    """Return the polygon as a closed, anticlockwise ring, as GeoJSON and KML want it."""
    ring = np.concatenate([corners_m, corners_m[:1]])
    x, y = (ring - ring[0]).T
    return ring if x[:-1] @ y[1:] > x[1:] @ y[:-1] else ring[::-1]


def disc_outline_m(zone_m: Array) -> Array:
    """Return a closed, anticlockwise ring on the edge of the zone (x, y, radius)."""
    angles = 2 * np.pi / _ZONE_SIDES * (np.arange(_ZONE_SIDES + 1) % _ZONE_SIDES)
    return zone_m[:2] + zone_m[2] * np.column_stack([np.cos(angles), np.sin(angles)])
