"""Markers for what a plan answers: the users and their rates, the fence and the keep-out zones."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from uav_ao_planner.model.plan import Plan

MOST_LABELS = 30  # more would hide each other

_BLUE = ColorRGBA(r=0.2, g=0.6, b=1.0, a=1.0)
_WHITE = ColorRGBA(r=1.0, g=1.0, b=1.0, a=1.0)
_AMBER = ColorRGBA(r=1.0, g=0.75, b=0.0, a=1.0)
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

    users_m = scenario.users_m.tolist()
    add("users", Marker.SPHERE_LIST, _BLUE, [size_m] * 3).points = _points(users_m, 0.0)
    if len(users_m) <= MOST_LABELS:
        above = _points(users_m, 2 * size_m)
        for user_id, rate_bps, point in zip(plan.user_ids, plan.rates_bps, above, strict=True):
            label = add("rates", Marker.TEXT_VIEW_FACING, _WHITE, [0.0, 0.0, size_m])
            label.text, label.pose.position = f"{user_id}\n{rate_bps / 1e6:.3g} Mbit/s", point
    if scenario.fence is not None:
        corners_m = scenario.fence.tolist()
        fence = add("fence", Marker.LINE_STRIP, _AMBER, [size_m / 4, 0.0, 0.0])
        fence.points = _points(corners_m + corners_m[:1], altitude_m)
    for x, y, radius_m in [] if scenario.keep_out is None else scenario.keep_out.tolist():
        zone = add("keep_out", Marker.CYLINDER, _CLEAR_RED, [2 * radius_m] * 2 + [altitude_m])
        zone.pose.position = Point(x=x, y=y, z=altitude_m / 2)
    return MarkerArray(markers=markers)


def _points(places_m: Iterable[Sequence[float]], z_m: float) -> list[Point]:
    return [Point(x=x, y=y, z=z_m) for x, y in places_m]
