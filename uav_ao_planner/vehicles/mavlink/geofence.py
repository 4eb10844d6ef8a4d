"""The fence that the autopilot enforces, in the metres of its own odometry."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from uav_ao_planner.model.airspace.outlines import checked_outline
from uav_ao_planner.model.airspace.space import Airspace
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.errors import InputError, MissingExtraError, require
from uav_ao_planner.model.geodesy import Origin, projected, to_local_m
from uav_ao_planner.model.settings import RADIUS
from uav_ao_planner.vehicles.mavlink.downloads import FenceItem
from uav_ao_planner.vehicles.mavlink.parameters import AutopilotParameters, Parameter
from uav_ao_planner.vehicles.mavlink.protocol import mavlink
from uav_ao_planner.vehicles.mavlink.telemetry import GlobalOrigin, Telemetry

_HOME_CIRCLE = 5005  # the one MAV_CMD_NAV_FENCE_* that pymavlink has no name for
_CEILING, _RADIUS, _SHAPES, _FLOOR = 1, 2, 4, 8  # ArduCopter's FENCE_TYPE
_ANY_INCLUSION = 2  # of its FENCE_OPTIONS
_OVER_SEA, _OVER_HOME, _OVER_ORIGIN, _OVER_TERRAIN = range(4)  # its FENCE_ALT_*_TP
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
    overlap: Region | None = None  # lies inside all the inclusions
    ceiling: Parameter | None = None
    floor: Parameter | None = None
    doubts: tuple[str, ...] = ()  # where this is not quite what the autopilot enforces
    fault: str = ""  # why its fence cannot be followed, which bars a flight
    missing: str = ""  # what the autopilot has yet to say before its fence can be placed

    @cached_property
    def scenario_keys(self) -> dict[str, Any]:
        """The same airspace as a scenario's `fence` and `keep_out`."""
        keys: dict[str, Any] = {}
        if self.overlap:
            keys["fence"] = self.overlap.outline_m.round(2).tolist()
        for zone in self.exclusions:
            points_m = np.round(zone.points_m, 2).tolist()
            disc = {"x": points_m[0][0], "y": points_m[0][1], "radius_m": zone.radius_m}
            keys.setdefault("keep_out", []).append(disc if zone.radius_m else {"polygon": points_m})
        return keys


def read_geofence(
    items: Sequence[FenceItem], parameters: AutopilotParameters, telemetry: Telemetry
) -> Geofence:
    """Place the fence's mission items, and the limits that parameters set."""
    try:
        return _Placer(parameters, telemetry).geofence(items)
    except _NotGivenError as error:
        return Geofence(missing=str(error))
    except InputError as error:
        return Geofence(fault=f"the autopilot's fence cannot be followed: {error}")


class _NotGivenError(Exception):
    """Names a place that the autopilot has yet to give."""


class _Placer:
    """Makes one `Geofence`, and asks for the origin and for home only where it needs them."""

    def __init__(self, parameters: AutopilotParameters, telemetry: Telemetry) -> None:
        self._parameters, self._telemetry = parameters, telemetry
        self._doubts: list[str] = []

    def geofence(self, items: Sequence[FenceItem]) -> Geofence:
        value = self._parameters.value
        on = value("fence_on", 1) or value("fence_automatic") or self._telemetry.fence_enabled
        kinds = int(value("fence_types", _CEILING | _RADIUS | _SHAPES)) if on else 0
        regions = list(self._regions(items)) if kinds & _SHAPES else []
        inclusions = [region for region in regions if region.inside]
        if len(inclusions) > 1 and int(value("fence_options")) & _ANY_INCLUSION:
            inclusions = [min(inclusions, key=self._home_depth_m)]  # the one that we start in
        if kinds & _RADIUS and (radius := self._parameters.limit("fence_radius_m")):
            inclusions.append(self._about_home(radius.value, f"fence ({radius.name})"))
        return Geofence(
            tuple(inclusions),
            tuple(region for region in regions if not region.inside),
            self._overlap(inclusions) if inclusions else None,
            self._height("ceiling") if kinds & _CEILING else None,
            self._height("floor") if kinds & _FLOOR else None,
            tuple(self._doubts),
        )

    @property
    def _home_m(self) -> Array:
        if self._telemetry.home_m is None:
            raise _NotGivenError("home")
        return self._telemetry.home_m

    @property
    def _origin(self) -> GlobalOrigin:
        if self._telemetry.origin is None:
            raise _NotGivenError("origin")
        return self._telemetry.origin

    def _home_depth_m(self, region: Region) -> float:
        return float(region.airspace.depth_m(self._home_m[None, :2])[0])

    def _about_home(self, radius_m: float, name: str) -> Region:
        return Region(True, _points(self._home_m[None, :2]), radius_m, name)

    def _height(self, which: str) -> Parameter | None:
        limit = self._parameters.known.get(f"fence_{which}_m")
        datum = self._parameters.value(f"fence_{which}_datum", _OVER_HOME)
        if limit is None or (which == "ceiling" and datum == _OVER_HOME and limit.value <= 0):
            return None
        if datum == _OVER_SEA:
            zero_m = -self._origin.altitude_m
        elif datum == _OVER_ORIGIN:
            zero_m = -self._telemetry.ground_m
        elif datum in (_OVER_HOME, _OVER_TERRAIN):
            zero_m = float(self._home_m[2])
        else:
            raise InputError(f"{limit.name} counts from an unknown datum, {datum:g}")
        if datum == _OVER_TERRAIN:
            self._doubts.append(
                f"the autopilot's {which} ({limit.name}) follows the terrain, "
                "but the plan is checked against it as if the ground were level with home"
            )
        return limit._replace(value=limit.value + zero_m)

    def _regions(self, items: Sequence[FenceItem]) -> Iterator[Region]:
        polygon_in = mavlink.MAV_CMD_NAV_FENCE_POLYGON_VERTEX_INCLUSION
        polygon_out = mavlink.MAV_CMD_NAV_FENCE_POLYGON_VERTEX_EXCLUSION
        circle_in = mavlink.MAV_CMD_NAV_FENCE_CIRCLE_INCLUSION
        circle_out = mavlink.MAV_CMD_NAV_FENCE_CIRCLE_EXCLUSION
        first = 0
        while first < len(items):
            command, size, *_ = items[first]
            inside = command not in (polygon_out, circle_out)
            name, count = "fence" if inside else "exclusion zone", 1
            if command in (polygon_in, polygon_out):
                count = int(size) if 1 <= size <= len(items) else 1
                corners = items[first : first + count]
                if [corner[:2] for corner in corners] != [(command, count)] * count:
                    raise InputError(f"item {first} begins a polygon that lacks corners")
                outline_m = checked_outline(self._local_m(corners), f"item {first}")
                yield Region(inside, _points(outline_m), 0.0, name)
            elif command in (circle_in, circle_out, _HOME_CIRCLE):
                radius_m = RADIUS.parse(size, f"item {first}'s radius")
                if command == _HOME_CIRCLE:
                    yield self._about_home(radius_m, name)
                else:
                    yield Region(inside, _points(self._local_m([items[first]])), radius_m, name)
            elif command != mavlink.MAV_CMD_NAV_FENCE_RETURN_POINT:
                raise InputError(f"item {first} is of an unknown kind, {command}")
            first += count

    def _local_m(self, items: Sequence[FenceItem]) -> Array:
        assert self._telemetry.autopilot is not None
        origin = projected(Origin(*self._origin[:2]), self._telemetry.autopilot.projection)
        return to_local_m(np.array([(item.lat, item.lon) for item in items]), origin)

    def _overlap(self, inclusions: Sequence[Region]) -> Region:
        """Return a region inside all of these, which is allowed however they are combined."""
        for one in inclusions:
            sides_m = one.outline_m, np.roll(one.outline_m, -1, axis=0)
            others = (other for other in inclusions if other is not one)
            if all(other.airspace.depth_m(*sides_m).max() <= 0 for other in others):
                return one
        try:
            shapely = require("shapely", "shapes", "the overlap of its inclusion fences")
        except MissingExtraError as error:
            if (room_m := -max(map(self._home_depth_m, inclusions))) <= 0:
                raise InputError("home is not inside all of its inclusion fences") from None
            self._doubts.append(
                f"the autopilot's fence is cut down to {room_m:.0f} m about home: {error}"
            )
            return self._about_home(room_m, "fence")
        shared = shapely.intersection_all([shapely.Polygon(one.outline_m) for one in inclusions])
        if not (pieces := [piece for piece in shapely.get_parts(shared) if piece.area]):
            raise InputError("its inclusion fences do not overlap; keep one")
        nearest = min(pieces, key=shapely.Point(self._home_m[:2]).distance)
        outline_m = checked_outline(np.round(nearest.exterior.coords, 2), "their overlap")
        return Region(True, _points(outline_m), 0.0, "fence")


def _points(places_m: Array) -> tuple[tuple[float, float], ...]:
    return tuple((x, y) for x, y in places_m.tolist())
