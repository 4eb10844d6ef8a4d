"""The fence that the autopilot enforces, in the metres of its own odometry."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from uav_ao_planner.model.airspace.outlines import checked_outline, is_convex
from uav_ao_planner.model.airspace.space import Airspace
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.geodesy import Origin, projected, to_local_m
from uav_ao_planner.vehicles.mavlink.parameters import Parameter, Parameters
from uav_ao_planner.vehicles.mavlink.telemetry import Telemetry

_POLYGON_IN, _POLYGON_OUT, _CIRCLE_IN, _CIRCLE_OUT = 5001, 5002, 5003, 5004  # MAV_CMD_NAV_FENCE_*
_CEILING, _RADIUS, _SHAPES, _FLOOR = 1, 2, 4, 8  # ArduCopter's FENCE_TYPE
_ANY_INCLUSION = 2  # of its FENCE_OPTIONS
_CIRCLE_CORNERS = 72


@dataclass(frozen=True)
class Region:
    """A polygon, or a circle about its only point, to stay `inside` or out of."""

    inside: bool
    points_m: tuple[tuple[float, float], ...]
    radius_m: float
    name: str

    @cached_property
    def outline_m(self) -> Array:
        """The corners, (V, 2); a circle's lie on it."""
        if not self.radius_m:
            return np.array(self.points_m)
        angles = np.linspace(0, math.tau, _CIRCLE_CORNERS, endpoint=False)
        return np.asarray(self.points_m + self.radius_m * np.c_[np.cos(angles), np.sin(angles)])

    @cached_property
    def airspace(self) -> Airspace:
        """Where this region alone allows a flight."""
        if self.inside:
            return Airspace(fence_m=self.outline_m)
        if self.radius_m:
            return Airspace(discs_m=np.array([[*self.points_m[0], self.radius_m]]))
        return Airspace(polygons_m=(self.outline_m,))


@dataclass(frozen=True)
class Geofence:
    """The vehicle must be in every inclusion and in no exclusion. Heights are the odometry's z."""

    inclusions: tuple[Region, ...] = ()
    exclusions: tuple[Region, ...] = ()
    ceiling: Parameter | None = None
    floor: Parameter | None = None
    missing: str = ""  # what the autopilot has yet to say before its fence can be placed

    @cached_property
    def scenario_keys(self) -> dict[str, Any]:
        """The same airspace as a scenario's `fence` and `keep_out`."""
        keys: dict[str, Any] = {}
        if self.inclusions:
            keys["fence"] = _overlap_m(self.inclusions).round(2).tolist()
        for zone in self.exclusions:
            points_m = np.round(zone.points_m, 2).tolist()
            disc = {"x": points_m[0][0], "y": points_m[0][1], "radius_m": zone.radius_m}
            keys.setdefault("keep_out", []).append(disc if zone.radius_m else {"polygon": points_m})
        return keys


def read_geofence(items: list[Any], parameters: Parameters, telemetry: Telemetry) -> Geofence:
    """Place the fence's mission items, and the limits about home that parameters set."""
    assert telemetry.autopilot is not None
    value, projection = parameters.value, telemetry.autopilot.projection
    on = value("fence_on", 1) or value("fence_automatic") or telemetry.fence_enabled
    kinds = int(value("fence_types", _CEILING | _RADIUS | _SHAPES)) if on else 0
    items = items if kinds & _SHAPES else []
    radius = parameters.limit("fence_radius_m") if kinds & _RADIUS else None
    ceiling = parameters.limit("fence_ceiling_m") if kinds & _CEILING else None
    floor = parameters.known.get("fence_floor_m") if kinds & _FLOOR else None
    origin, home_m = telemetry.origin, telemetry.home_m
    if items and origin is None:
        return Geofence(missing="origin")
    if home_m is None:
        if radius or ceiling or floor:
            return Geofence(missing="home")
        home_m = np.zeros(3)

    regions = list(_regions(items, projected(Origin(*origin[:2]), projection))) if origin else []
    inclusions = [region for region in regions if region.inside]
    home = (float(home_m[0]), float(home_m[1]))
    if int(value("fence_options")) & _ANY_INCLUSION:  # keep to the one that we start in
        inclusions = sorted(inclusions, key=lambda one: one.airspace.depth_m(home_m[None, :2])[0])[
            :1
        ]
    if radius:
        inclusions.append(Region(True, (home,), radius.value, f"fence ({radius.name})"))
    return Geofence(
        tuple(inclusions),
        tuple(region for region in regions if not region.inside),
        ceiling and ceiling._replace(value=ceiling.value + float(home_m[2])),
        floor and floor._replace(value=floor.value + float(home_m[2])),
    )


def _overlap_m(inclusions: tuple[Region, ...]) -> Array:
    """Return the outline of what the regions share, or a larger one where that is no polygon."""
    outlines = sorted((region.outline_m for region in inclusions), key=is_convex)
    shared_m = outlines[0]
    for outline_m in outlines[1:]:
        if (sides := Airspace(fence_m=outline_m).half_planes) is not None:
            cut_m = shared_m
            for normal, offset_m in zip(*sides, strict=True):
                cut_m = _cut_m(cut_m, cut_m @ normal - offset_m)
            with contextlib.suppress(InputError):
                shared_m = checked_outline(cut_m.round(2), "fence")
    return shared_m


def _cut_m(corners_m: Array, beyond_m: Array) -> Array:
    """Return the part of a polygon on one side of a line, given how far each corner is beyond."""
    next_m, next_beyond_m = np.roll(corners_m, -1, axis=0), np.roll(beyond_m, -1)
    crosses = beyond_m * next_beyond_m < 0
    share = beyond_m / np.where(crosses, beyond_m - next_beyond_m, 1.0)
    crossings_m = corners_m + share[:, None] * (next_m - corners_m)
    return np.stack([corners_m, crossings_m], axis=1)[np.c_[beyond_m <= 0, crosses]]


def _regions(items: list[Any], origin: Origin) -> Iterator[Region]:
    corners: list[tuple[float, float]] = []
    for item in items:
        point_m = tuple(to_local_m(np.array([[item.x, item.y]]) / 1e7, origin)[0].tolist())
        inside = item.command in (_POLYGON_IN, _CIRCLE_IN)
        name = "fence" if inside else "exclusion zone"
        if item.command in (_CIRCLE_IN, _CIRCLE_OUT) and 0 < item.param1 < math.inf:
            yield Region(inside, (point_m,), item.param1, name)
        elif item.command in (_POLYGON_IN, _POLYGON_OUT):
            corners.append(point_m)
            if len(corners) >= item.param1:
                yield Region(inside, tuple(corners), 0.0, name)
                corners = []
