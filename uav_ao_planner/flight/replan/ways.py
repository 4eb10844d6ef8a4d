"""Shortest ways in straight legs: around the zones, and back into the allowed airspace."""

from __future__ import annotations

import numpy as np

from uav_ao_planner.model.airspace import fence_excess_m, zone_depth_m
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.limits import SLACK_M
from uav_ao_planner.model.scenario import Scenario

_RING_CORNERS = 16
_LEAST_CLEARANCE_M = 0.01
# A way back ends this far inside, so that a small tracking error does not leave the vehicle out.
_WELL_INSIDE_M = 3.0


def way_between(scenario: Scenario, from_m: Array, to_m: Array, clearance_m: float) -> Array | None:
    """Return the (C, 2) corners of an allowed way, both ends included, or None if there is none.

    It keeps `clearance_m` from each zone, or as much of that as its two ends do.
    """
    ends_m, zones = np.array([from_m, to_m]), _zones(scenario)
    zones[:, 2] += clearance_m
    zones[:, 2] -= zone_depth_m(zones, ends_m, ends_m).max(axis=0).clip(0, clearance_m)
    places_m = _inside_fence(scenario, _rings(zones, _LEAST_CLEARANCE_M), _LEAST_CLEARANCE_M)
    return _shortest(from_m, ends_m[1:], places_m, zones)


def way_in(scenario: Scenario, from_m: Array) -> Array | None:
    """Return the (C, 2) corners of the shortest way to an allowed place, or None if there is none.

    Unless it is walled in, it enters no other zone and goes no deeper into one it is in.
    """
    zones, here_m = _zones(scenario), from_m[None]
    for margin_m in (_WELL_INSIDE_M, _LEAST_CLEARANCE_M):
        goals_m = _inside_fence(scenario, _exits(scenario, from_m, margin_m), margin_m)
        depths_m = zone_depth_m(zones, goals_m, goals_m).max(axis=1, initial=-np.inf)
        if len(goals_m := goals_m[depths_m < -margin_m / 2]):
            break
    else:
        return None
    depth_m = zone_depth_m(zones, here_m, here_m)[0].clip(0)
    no_deeper = zones - np.outer(depth_m, (0, 0, 1))
    for walls in (no_deeper, zones[depth_m == 0], zones[:0]):
        way_m = _shortest(from_m, goals_m, _rings(zones, _LEAST_CLEARANCE_M), walls)
        if way_m is not None:
            break
    return way_m


def _zones(scenario: Scenario) -> Array:
    return np.empty((0, 3)) if scenario.keep_out is None else scenario.keep_out.copy()


def _rings(zones: Array, margin_m: float) -> Array:
    """Return the corners of a polygon around each zone, (P, 2)."""
    angles = np.arange(_RING_CORNERS) * (2 * np.pi / _RING_CORNERS)
    unit = np.column_stack([np.cos(angles), np.sin(angles)]) / np.cos(np.pi / _RING_CORNERS)
    return np.reshape(zones[:, None, :2] + (zones[:, None, 2:] + margin_m) * unit, (-1, 2))


def _exits(scenario: Scenario, from_m: Array, margin_m: float) -> Array:
    """Return places worth trying as the end of a way back, (P, 2); not all are allowed."""
    zones = _zones(scenario)
    nearest_m = _inside_fence(scenario, from_m[None], margin_m)
    angles = np.arctan2(*(nearest_m - zones[:, :2]).T[::-1])
    outwards = np.column_stack([np.cos(angles), np.sin(angles)])
    places = [nearest_m, zones[:, :2] + (zones[:, 2:] + margin_m) * outwards]
    if scenario.fence is not None:
        places.append(scenario.fence)
    return np.vstack([*places, _rings(zones, margin_m)])


def _inside_fence(scenario: Scenario, points_m: Array, margin_m: float) -> Array:
    """Move each point that is outside the fence, or on it, to just inside its nearest edge."""
    if (corners_m := scenario.fence) is None:
        return points_m
    edges_m = np.roll(corners_m, -1, axis=0) - corners_m
    offsets_m = points_m[:, None] - corners_m
    along = ((offsets_m * edges_m).sum(axis=2) / (edges_m**2).sum(axis=1)).clip(0, 1)
    misses_m = offsets_m - along[..., None] * edges_m
    nearest = np.linalg.norm(misses_m, axis=2).argmin(axis=1)
    border_m = points_m - misses_m[np.arange(len(points_m)), nearest]
    inwards_m = corners_m.mean(axis=0) - border_m
    inwards_m *= np.minimum(margin_m / np.linalg.norm(inwards_m, axis=1, keepdims=True), 0.5)
    outside = fence_excess_m(corners_m, points_m) > -SLACK_M
    return np.where(outside[:, None], border_m + inwards_m, points_m)


def _shortest(from_m: Array, goals_m: Array, places_m: Array, zones: Array) -> Array | None:
    """A* to the nearest goal, over the legs between places that cut no zone."""
    nodes_m = np.vstack([from_m, goals_m, places_m])
    points = nodes_m[:, 0] + 1j * nodes_m[:, 1]
    to_go_m = np.abs(points[:, None] - points[1 : 1 + len(goals_m)]).min(axis=1)
    flown_m, previous = np.full(len(points), np.inf), np.zeros(len(points), int)
    flown_m[0], waiting = 0.0, np.ones(len(points), bool)
    while np.isfinite(totals_m := np.where(waiting, flown_m + to_go_m, np.inf)).any():
        node = int(totals_m.argmin())
        if 1 <= node <= len(goals_m):
            way = [node]
            while way[-1]:
                way.append(int(previous[way[-1]]))
            return nodes_m[way[::-1]]
        waiting[node] = False
        through_m = flown_m[node] + np.abs(points - points[node])
        better = np.flatnonzero(waiting & (through_m < flown_m))
        depths_m = zone_depth_m(zones, nodes_m[better], nodes_m[[node]])
        better = better[(depths_m <= SLACK_M / 2).all(axis=1)]
        flown_m[better], previous[better] = through_m[better], node
    return None
