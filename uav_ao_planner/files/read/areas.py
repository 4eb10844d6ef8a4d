"""The areas drawn in a GeoJSON, KML, KMZ or QGroundControl `.plan` file, in degrees."""

from __future__ import annotations

import re
import reprlib
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from uav_ao_planner.files.read import geojson
from uav_ao_planner.files.read.documents import looks_like_json, parse_json
from uav_ao_planner.files.read.geojson import listed, member
from uav_ao_planner.files.read.kml import extended_data, from_placemarks
from uav_ao_planner.files.read.limits import MAX_SITE_FILE_BYTES
from uav_ao_planner.files.read.samples import checked_degrees
from uav_ao_planner.files.read.text import naming, read_texts
from uav_ao_planner.files.read.xml_tree import Element, looks_like_xml, parse_xml
from uav_ao_planner.model import geodesy
from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.settings import RADIUS

Ring = list[tuple[float, float]]  # latitude and longitude; the first corner is not repeated
Role = Literal["fence", "keep_out", "unmarked", "no area"]

_ZONE_NAME = re.compile(r"keep.?out|no.?fly|nfz|exclusion", re.IGNORECASE)
_EXPORTED_BESIDE = ("path", "user", "footprint")  # the other kinds in our own exports


class Area(NamedTuple):
    """A polygon; a circle about its one corner; or a pin or a line, which encloses nothing."""

    place: str  # its line and name, for messages
    role: Role
    corners: Ring
    holes: Sequence[Ring] = ()
    radius_m: float | None = None


def read_areas(path: str | Path) -> list[Area]:
    """Return what is drawn in the file. Its content decides the format."""
    texts = read_texts(path, MAX_SITE_FILE_BYTES)
    text = next(iter(texts.values()))
    if looks_like_xml(text) and (root := parse_xml(text)).tag != "gpx":
        return list(from_placemarks(root, texts, path, _placemark))
    document = parse_json(text) if looks_like_json(text) else None
    if member(document, "fileType") == "Plan":
        return list(_geofence(member(document, "geoFence")))
    if member(document, "type") is None:
        raise InputError("expected GeoJSON, KML, KMZ or a QGroundControl .plan")
    to_lon_lat = geojson.projection(document)
    return [area for f in listed(geojson.features(document)) for area in _feature(f, to_lon_lat)]


def _geofence(fence: Any) -> Iterator[Area]:
    if corners := member(fence, "polygon"):  # version 1 has one polygon, and no exclusions
        with naming(place := _place(fence)):
            yield Area(place, "fence", _ring(map(_pair, listed(corners))))
    for shape in [
        *listed(member(fence, "polygons") or []),
        *listed(member(fence, "circles") or []),
    ]:
        with naming(place := _place(shape)):
            if not isinstance(inclusion := member(shape, "inclusion"), bool):
                raise InputError(
                    f"inclusion: expected true or false, got {reprlib.repr(inclusion)}"
                )
            role: Role = "fence" if inclusion else "keep_out"
            if circle := shape.get("circle"):
                centre = checked_degrees(*_pair(member(circle, "center")))
                yield Area(place, role, [centre], (), RADIUS.parse(member(circle, "radius")))
            else:
                yield Area(place, role, _ring(map(_pair, listed(shape.get("polygon")))))


def _feature(feature: Any, to_lon_lat: geojson.ToLonLat) -> Iterator[Area]:
    given = {key.lower(): value for key, value in geojson.properties(feature).items()}
    name = str(given.get("name") or given.get("title") or "")

    def points(line: Any) -> Ring:
        return [geojson.lat_lon(point, to_lon_lat) for point in listed(line)]

    with naming(place := _place(feature, name)):
        for kind, coordinates in geojson.geometries(feature):
            shape = str(kind).removeprefix("Multi")
            if shape not in ("Polygon", "LineString", "Point"):
                raise InputError(f"expected a Polygon geometry, got {reprlib.repr(kind)}")
            for part in [coordinates] if shape == kind else listed(coordinates):
                rings = {"Polygon": part, "LineString": [part], "Point": [[part]]}[shape]
                yield from _drawn(place, name, given, shape, [*map(points, listed(rings))])


def _placemark(placemark: Element) -> Iterator[Area]:
    name = placemark.child_text("name")
    given = {key.lower(): value for key, value in extended_data(placemark).items()}
    given.setdefault("kind", placemark.child_text("styleUrl").removeprefix("#"))
    with naming(place := _place(placemark, name)):
        for shape in placemark.find("Polygon", "LinearRing", "LineString", "Point"):
            sides = [*shape.find("outerBoundaryIs"), *shape.find("innerBoundaryIs")] or [shape]
            rings = [_kml_points(ring.text) for side in sides for ring in side.find("coordinates")]
            yield from _drawn(place, name, given, shape.tag, rings)


def _kml_points(text: str) -> list[Any]:
    words = re.sub(r" ?, ?", ",", " ".join(text.split())).split()
    return [_pair(word.split(","))[::-1] for word in words]


def _drawn(
    place: str, name: str, given: dict[str, Any], shape: str, rings: list[Ring]
) -> Iterator[Area]:
    kind, outline = given.get("kind"), rings[0] if rings else []
    if kind in _EXPORTED_BESIDE and not (kind == "path" and shape == "Polygon"):
        return
    is_zone = kind == "keep_out" or _ZONE_NAME.match(name)
    role: Role = "fence" if kind == "fence" else "keep_out" if is_zone else "unmarked"
    radius = given.get("radius_m") or given.get("radius")
    is_loop = len(outline) > 3 and checked_degrees(*outline[0]) == checked_degrees(*outline[-1])
    if shape == "Point" and radius and outline:
        yield Area(place, role, [checked_degrees(*outline[0])], (), RADIUS.parse(radius))
    elif shape == "Point" or (shape == "LineString" and not is_loop):
        yield Area(place, "no area", [])
    elif kind == "keep_out" and "radius_m" in given:  # our own export of a disc
        centre = geodesy.centre_of(np.array(_ring(outline)))
        yield Area(place, role, [centre], (), RADIUS.parse(radius))
    else:
        yield Area(place, role, _ring(outline), [_ring(hole) for hole in rings[1:]])


def _pair(point: Any) -> tuple[Any, Any]:
    if len(listed(point)) not in (2, 3):
        raise InputError(f"expected a corner's two coordinates, got {reprlib.repr(point)}")
    return point[0], point[1]


def _ring(points: Iterable[tuple[Any, Any]]) -> Ring:
    corners = [checked_degrees(*point) for point in points]
    if len(set(corners)) < 3:
        raise InputError("a polygon needs at least 3 distinct corners")
    return corners[:-1] if corners[0] == corners[-1] else corners


def _place(entry: Any, name: str = "") -> str:
    return f"line {getattr(entry, 'line', 1)}" + (f" ({reprlib.repr(name)})" if name else "")
