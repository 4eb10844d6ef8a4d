"""The keys of a scenario file that name places: `start`, `home`, `fence` and `keep_out`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from uav_ao_planner.model import geodesy
from uav_ao_planner.model.airspace.outlines import checked_outline
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.records import items, place_record
from uav_ao_planner.model.settings import (
    MAX_ZONE_CORNERS,
    MAX_ZONES,
    RADIUS,
    VELOCITY,
    check_keys,
)

SITE_KEYS = ("start", "home", "fence", "keep_out")
# No flight is this wide in degrees, and no site this small in metres.
_SITE_DEGREES = 0.25
_FINEST_DEGREES = 2e-5


def read_site(given: Mapping[str, Any], origin: geodesy.Origin | None) -> dict[str, Any]:
    """Return the fields of `Scenario` for those of `SITE_KEYS` that are given, in metres."""
    fields: dict[str, Any] = {}
    if "start" in given:
        kinds, at_rest = {"vx": VELOCITY, "vy": VELOCITY}, {"vx": 0.0, "vy": 0.0}
        row = place_record(given["start"], "start", kinds, at_rest)
        fields["start"] = in_metres([row], "start", origin)[0].tolist()
    if "home" in given:
        fields["home"] = in_metres([place_record(given["home"], "home")], "home", origin)[0]
    if corners := _inline(given, "fence", MAX_ZONE_CORNERS):
        fields["fence"] = _corners_m(corners, "fence", origin)
    discs, polygons = [], []
    for i, zone in enumerate(_inline(given, "keep_out", MAX_ZONES)):
        place = f"keep_out[{i}]"
        check_keys(zone, place, ("x", "y", "radius_m", "polygon", "lat", "lon"))
        if "polygon" not in zone:
            row = place_record(zone, place, {"radius_m": RADIUS})
            discs.append(in_metres([row], place, origin)[0])
        elif len(zone) > 1:
            raise InputError(f"{place}: give a polygon, or a centre and radius_m, not both")
        else:
            corners = items(zone["polygon"], f"{place}.polygon", MAX_ZONE_CORNERS)
            corners_m = _corners_m(corners, f"{place}.polygon", origin)
            polygons.append(checked_outline(corners_m, place, origin))
    return fields | {"keep_out": discs, "keep_out_polygons": polygons}


def in_metres(
    rows: list[tuple[bool, list[float]]], place: str, origin: geodesy.Origin | None
) -> Array:
    """Return some `place_record`s as a table whose first two columns are metres."""
    geographic = np.array([row[0] for row in rows], bool)
    table = np.array([row[1] for row in rows], float)
    if not geographic.all():
        _refuse_degrees(table[~geographic, :2], place, origin)
    if geographic.any():
        if origin is None:
            raise InputError(
                f"{place}: mixing metres with latitude and longitude needs an origin; "
                "add `origin: {lat: ..., lon: ...}`, the place where x = y = 0"
            )
        degrees = table[geographic, :2]
        if _all_near(degrees[:, ::-1], origin) and np.abs(degrees - origin).min() > 1.0:
            raise InputError(
                f"{place}: lat and lon look swapped, as the origin is at "
                f"{{lat: {origin.lat:.6g}, lon: {origin.lon:.6g}}}"
            )
        table[geographic, :2] = geodesy.to_local_m(degrees, origin)
    return table


def _inline(given: Mapping[str, Any], key: str, most: int) -> list[Any]:
    if isinstance(value := given.get(key, []), str):
        raise InputError(f"{key}: a file is read by load_scenario; here, expected a list")
    return items(value, key, most)


def _corners_m(corners: list[Any], place: str, origin: geodesy.Origin | None) -> Array:
    rows = [place_record(corner, f"{place}[{i}]") for i, corner in enumerate(corners)]
    return in_metres(rows, place, origin).reshape(-1, 2)


def _all_near(lat_lon: Array, origin: geodesy.Origin) -> bool:
    return bool(np.abs((lat_lon - origin + 180) % 360 - 180).max() < _SITE_DEGREES)


def _refuse_degrees(points_m: Array, place: str, origin: geodesy.Origin | None) -> None:
    """Refuse metres that repeat the origin's degrees, or are a speck far from x = y = 0."""
    if not 1.0 < np.abs(points_m).max() <= 180 or not (points_m % 1).any():
        return
    spans = np.ptp(points_m, axis=0)
    speck = spans.min() > _FINEST_DEGREES and spans.max() < _SITE_DEGREES
    readings = [each for each in (points_m, points_m[:, ::-1]) if np.abs(each[:, 0]).max() <= 90]
    at_origin = [each for each in readings if origin and _all_near(each, origin)]
    if at_origin or (speck and readings):
        lat, lon = (at_origin or readings)[0][0]
        x, y = points_m[0]
        raise InputError(
            f"{place}: [{x:.10g}, {y:.10g}] looks like degrees, but x and y are metres; "
            f"write a place in degrees as {{lat: {lat:.10g}, lon: {lon:.10g}}}"
        )
