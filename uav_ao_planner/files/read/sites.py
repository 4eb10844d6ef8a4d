"""Which of a file's areas is the fence, and which are zones, as a scenario's inline data."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from uav_ao_planner.files.read.areas import Area, Ring, read_areas
from uav_ao_planner.files.read.text import naming, some, warn
from uav_ao_planner.model import geodesy
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.errors import InputError, require

_CIRCLE_SIDES = 180  # a round fence loses at most 0.016% of its radius
_NEARLY_ALL = 0.999  # of an area: a zone that was snapped to the fence may poke out a little


class Outline(list[dict[str, float]]):
    """A fence's corners, which know the file and the line that they came from."""

    source: str


class Zone(dict[str, Any]):
    """An entry of `keep_out`, which knows the file and the line that it came from."""

    source: str


def read_fence(path: str | Path) -> tuple[Outline, list[Zone]]:
    """Return the file's fence, and its holes and exclusions as zones."""
    with naming(path):
        areas = read_areas(path)
        fences = [area for area in areas if area.role == "fence"]
        unmarked = [area for area in areas if area.role == "unmarked"]
        if not fences and not unmarked:
            raise InputError(_no_fence(areas))
        if not fences:
            fences = [unmarked.pop(_outermost(unmarked))]
        if unmarked:
            zones = some(area.place for area in unmarked)
            warn(path, f"{fences[0].place} is the fence; kept out of as zones: {zones}")
        corners = _corners(fences[0]) if len(fences) == 1 else _overlap(fences)
    holes = [Area(f"{f.place}, a hole", "keep_out", hole) for f in fences for hole in f.holes]
    exclusions = [area for area in areas if area.role == "keep_out"]
    outline = Outline(_inline(corners))
    outline.source = f"{path}: {fences[0].place}"
    return outline, [_zone(area, path) for area in (*holes, *exclusions, *unmarked)]


def read_zones(path: str | Path) -> list[Zone]:
    """Return the file's areas as zones, but for any that it marks as a fence."""
    with naming(path):
        areas = read_areas(path)
        zones = [_zone(area, path) for area in areas if area.role in ("keep_out", "unmarked")]
        if not zones:
            raise InputError("holds no zone: expected polygons, or a .plan's exclusions")
    if fences := [area.place for area in areas if area.role == "fence"]:
        warn(path, f"{some(fences)}: a fence, which applies only if the file is given as `fence`")
    if others := [area.place for area in areas if area.role == "no area"]:
        warn(path, f"{some(others)}: a pin or an open line is no zone; draw a polygon round it")
    return zones


def _no_fence(areas: list[Area]) -> str:
    if any(area.role == "keep_out" for area in areas):
        return "holds zones but no fence; give it as `keep_out`"
    if areas:
        return "holds only pins and open lines; draw the fence as a polygon"
    return "holds no fence: expected a polygon, or a .plan's inclusion fence"


def _outermost(areas: list[Area]) -> int:
    """Return which area holds all the others. Without one, the file could mean several things."""
    if len(areas) == 1:
        return 0
    shapes, _ = _shapes(areas)
    largest = int(np.argmax([shape.area for shape in shapes]))
    for area, shape in zip(areas, shapes, strict=True):
        if shapes[largest].intersection(shape).area < _NEARLY_ALL * shape.area:
            raise InputError(
                f"{area.place} is not inside {areas[largest].place}, so either could be the fence; "
                "keep one, or begin each zone's name with 'keep out'"
            )
    return largest


def _overlap(fences: list[Area]) -> Ring:
    """Return what is inside every inclusion: that is safe however an autopilot combines them."""
    (common, *others), origin = _shapes(fences)
    for shape in others:
        common = common.intersection(shape)
    if common.geom_type != "Polygon" or common.is_empty:
        places = some(fence.place for fence in fences)
        raise InputError(f"{places}: these fences do not overlap in one piece; keep one")
    return _degrees(np.array(common.exterior.coords[:-1]), origin)


def _shapes(areas: list[Area]) -> tuple[list[Any], geodesy.Origin]:
    shapely = require("shapely", "shapes", "a fence file with several areas")
    origin = geodesy.Origin(*areas[0].corners[0])
    shapes = [shapely.Polygon(geodesy.to_local_m(np.array(_corners(a)), origin)) for a in areas]
    for area, shape in zip(areas, shapes, strict=True):
        if not shape.is_valid:
            raise InputError(f"{area.place}: the outline crosses itself")
    return shapes, origin


def _corners(area: Area) -> Ring:
    if area.radius_m is None:
        return area.corners
    angles = np.linspace(0, 2 * np.pi, _CIRCLE_SIDES, endpoint=False)
    inscribed_m = area.radius_m * np.column_stack([np.cos(angles), np.sin(angles)])
    return _degrees(inscribed_m, geodesy.Origin(*area.corners[0]))


def _degrees(points_m: Array, origin: geodesy.Origin) -> Ring:
    return [(lat, lon) for lat, lon in geodesy.to_lat_lon(points_m, origin).tolist()]


def _zone(area: Area, path: str | Path) -> Zone:
    if area.holes:
        warn(path, f"{area.place}: the holes of a zone are kept out of too")
    corners = _inline(area.corners)
    zone = Zone(corners[0], radius_m=area.radius_m) if area.radius_m else Zone(polygon=corners)
    zone.source = f"{path}: {area.place}"
    return zone


def _inline(corners: Ring) -> list[dict[str, float]]:
    return [{"lat": lat, "lon": lon} for lat, lon in corners]
