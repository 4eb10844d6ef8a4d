"""The parts of a GeoJSON document: its coordinate system, its features and their geometries."""

from __future__ import annotations

import re
import reprlib
from collections.abc import Callable, Iterator
from typing import Any

from uav_ao_planner.model.errors import InputError, require
from uav_ao_planner.model.settings import to_number

ToLonLat = Callable[[float, float], tuple[float, float]]


def projection(document: Any) -> ToLonLat:
    """Return the conversion to WGS 84. QGIS and GDAL name any other system in `crs`."""
    crs = member(document, "crs")
    name = str(member(member(crs, "properties"), "name"))
    if crs is None or re.search(r"(CRS:?84|\b4326|\b4979)$", name):
        return lambda lon, lat: (lon, lat)
    pyproj = require("pyproj", "geo", "a projected coordinate system")
    try:
        if not (code := re.search(r"EPSG:[\d.]*?:?(\d+)$", name, re.IGNORECASE)):
            raise ValueError(name)
        transformer = pyproj.Transformer.from_crs(int(code[1]), 4326, always_xy=True)
    except (ValueError, pyproj.exceptions.ProjError) as error:
        raise InputError(f"crs: {reprlib.repr(name)} is unknown; save it in WGS 84") from error
    return transformer.transform


def features(document: Any) -> Any:
    """Return a collection's features, or a list of the one feature or bare geometry."""
    return document.get("features") if document["type"] == "FeatureCollection" else [document]


def properties(feature: Any) -> dict[str, Any]:
    """Return the feature's properties, which may be null."""
    given = member(feature, "properties")
    return given if isinstance(given, dict) else {}


def geometries(feature: Any) -> Iterator[tuple[Any, Any]]:
    """Yield the type and the coordinates of each of the feature's geometries that has any."""
    geometry = feature.get("geometry", feature) if isinstance(feature, dict) else feature
    if member(geometry, "type") == "GeometryCollection":
        for part in listed(geometry.get("geometries")):
            yield from geometries(part)
    elif geometry is not None and member(geometry, "coordinates") != []:
        yield member(geometry, "type"), member(geometry, "coordinates")


def lat_lon(point: Any, to_lon_lat: ToLonLat) -> tuple[float, float]:
    """Return the latitude and the longitude of a GeoJSON position."""
    if len(listed(point)) < 2:
        raise InputError(f"expected [longitude, latitude], got {reprlib.repr(point)}")
    lon, lat = to_lon_lat(to_number(point[0], "lon"), to_number(point[1], "lat"))
    return lat, lon


def member(value: Any, key: str) -> Any:
    """Return the value's member, or None if it has none or is no object."""
    return value.get(key) if isinstance(value, dict) else None


def listed(value: Any) -> list[Any]:
    """Return the value, which must be a list."""
    if not isinstance(value, list):
        raise InputError(f"expected a list, got {reprlib.repr(value)}")
    return value
