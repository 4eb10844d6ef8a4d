"""Markers for what a plan answers: the users and their rates, the fence and the keep-out zones."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np
from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.plan import Plan

MOST_LABELS = 30  # more would hide each other
_MOST_RINGS_KEPT = 512

_BLUE = ColorRGBA(r=0.2, g=0.6, b=1.0, a=1.0)
_WHITE = ColorRGBA(r=1.0, g=1.0, b=1.0, a=1.0)
_AMBER = ColorRGBA(r=1.0, g=0.75, b=0.0, a=1.0)
_RED = ColorRGBA(r=1.0, g=0.2, b=0.2, a=1.0)
_CLEAR_RED = ColorRGBA(r=1.0, g=0.2, b=0.2, a=0.35)


def plan_markers(plan: Plan, header: Header) -> MarkerArray:
    """Return the whole scene. It begins by clearing the last one, so nobody who left lingers."""
    scenario, altitude_m = plan.scenario, plan.scenario.altitude_m
    extent_m = float((scenario.users_m.max(axis=0) - scenario.users_m.min(axis=0)).max())
    size_m = max(extent_m, altitude_m) / 50
    markers = [Marker(header=header, action=Marker.DELETEALL)]

    def add(name: str, kind: int, colour: ColorRGBA, scale: Sequence[float]) -> Marker:
        marker = Marker(header=header, ns=name, id=len(markers), type=kind, color=colour)
        marker.scale = Vector3(x=scale[0], y=scale[1], z=scale[2])
        markers.append(marker)
        return marker

    users_m, z_m = scenario.users_m, scenario.receivers().heights_m
    add("users", Marker.SPHERE_LIST, _BLUE, [size_m] * 3).points = _points(users_m, z_m)
    if len(users_m) <= MOST_LABELS:
        above = _points(users_m, z_m + 2 * size_m)
        for user_id, rate_bps, point in zip(plan.user_ids, plan.rates_bps, above, strict=True):
            label = add("rates", Marker.TEXT_VIEW_FACING, _WHITE, [0.0, 0.0, size_m])
            label.text, label.pose.position = f"{user_id}\n{rate_bps / 1e6:.3g} Mbit/s", point
    line, airspace = [size_m / 4, 0.0, 0.0], scenario.airspace
    if airspace.fence_m is not None:
        fence = add("fence", Marker.LINE_STRIP, _AMBER, line)
        fence.points = _ring(airspace.fence_m.tobytes(), altitude_m)
    for x, y, radius_m in airspace.discs_m.tolist():
        zone = add("keep_out", Marker.CYLINDER, _CLEAR_RED, [2 * radius_m] * 2 + [altitude_m])
        zone.pose.position = Point(x=x, y=y, z=altitude_m / 2)
    for corners_m in airspace.polygons_m:
        add("keep_out", Marker.LINE_STRIP, _RED, line).points = _ring(
            corners_m.tobytes(), altitude_m
        )
    if scenario.home is not None:
        x, y = scenario.home
        pad = add("home", Marker.CYLINDER, _WHITE, [2 * size_m, 2 * size_m, size_m / 10])
        pad.pose.position = Point(x=x, y=y)
    return MarkerArray(markers=markers)


@functools.lru_cache(maxsize=_MOST_RINGS_KEPT)
def _ring(corners: bytes, z_m: float) -> list[Point]:
    """Making the points of a drawn outline costs more than a plan, and they seldom change."""
    corners_m = np.frombuffer(corners).reshape(-1, 2)
    return _points(np.vstack([corners_m, corners_m[:1]]), z_m)


def _points(places_m: Array, z_m: Array | float) -> list[Point]:
    rows = np.column_stack([places_m, np.broadcast_to(z_m, len(places_m))]).tolist()
    return [Point(x=x, y=y, z=z) for x, y, z in rows]
