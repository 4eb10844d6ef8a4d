"""Positions from GeoJSON, and from plain JSON or YAML lists."""

from __future__ import annotations

import reprlib
from collections.abc import Iterator
from typing import Any

from uav_ao_planner.files.read import geojson
from uav_ao_planner.files.read.columns import layouts
from uav_ao_planner.files.read.documents import Record
from uav_ao_planner.files.read.geojson import lat_lon, listed, member
from uav_ao_planner.files.read.rows import plain_number, property_tags, row_samples
from uav_ao_planner.files.read.samples import Gap, Sample, Tags, checked_sample, timed
from uav_ao_planner.files.read.text import naming
from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.settings import to_number

_FEATURE_ID = 1000  # its rank: any property is a likelier name
_UNIX_TIME = 1e8  # a fourth coordinate below this is a distance along the line, or a filler


def document_samples(document: Any, with_time: bool) -> Iterator[Sample | Gap]:
    """Yield the samples of GeoJSON, of a list of users, or of a mapping with `users`."""
    if isinstance(document, Record) and "users" in document:
        document = document["users"]
    is_geojson = isinstance(document, Record) and "type" in document
    entries = geojson.features(document) if is_geojson else document
    if not isinstance(entries, list):
        raise InputError("expected GeoJSON features or a list of users")
    to_lon_lat = geojson.projection(document)
    for number, entry in enumerate(entries):
        line = getattr(entry, "line", 0)
        with naming(f"line {line}" if line else f"entry {number + 1}"):
            if isinstance(entry, Record) and entry.keys() & {"geometry", "coordinates"}:
                yield from _feature(entry, number, to_lon_lat, with_time)
            elif isinstance(entry, Record):
                given = {key: value for key, value in entry.items() if value is not None}
                for layout in layouts(tuple(given), with_time):
                    yield from row_samples(line, [*given.values()], layout, plain_number, with_time)
            elif isinstance(entry, list) and len(entry) == 2 and not with_time:
                yield checked_sample(line, Tags({}), False, (entry[0], entry[1]))
            else:
                raise InputError(f"expected a position, got {reprlib.repr(entry)}")


def _feature(
    feature: Record, number: int, to_lon_lat: geojson.ToLonLat, with_time: bool
) -> Iterator[Sample | Gap]:
    properties = geojson.properties(feature)
    tags = property_tags(properties, with_time)
    if feature.get("id") is not None:
        tags = tags._replace(ids={**tags.ids, _FEATURE_ID: feature["id"]})
    geometries = list(geojson.geometries(feature))
    if not geometries and properties.get("class") != "Folder":  # CalTopo's folders are features
        yield Gap(feature.line, tags.name, "position")
    points = []
    for kind, coordinates in geometries:
        is_line = with_time and kind in ("LineString", "MultiLineString", "MultiPoint")
        if is_line and (track := _timed_points(kind, coordinates, properties)):
            for point, time in track:
                own = timed(tags.name or f"u{number}", time)
                yield checked_sample(
                    feature.line, own, True, lat_lon(point, to_lon_lat), number + 1
                )
        elif kind in ("Point", "MultiPoint"):
            points += [coordinates] if kind == "Point" else listed(coordinates)
        elif kind not in ("LineString", "MultiLineString", "Polygon", "MultiPolygon"):
            raise InputError(f"expected a Point geometry, got {reprlib.repr(kind)}")
        elif is_line:
            yield Gap(feature.line, tags.name, "time")
    for index, point in enumerate(points):
        own = tags
        if tags.name and len(points) > 1 and not with_time:
            own = tags._replace(ids={0: f"{tags.name}-{index}"})
        elif with_time and not tags.times:
            own = tags._replace(times=timed(None, _fourth(point)).times)
        yield checked_sample(feature.line, own, True, lat_lon(point, to_lon_lat))


def _timed_points(kind: str, points: Any, properties: dict[str, Any]) -> list[tuple[Any, Any]]:
    """Return a line's points with their times, or nothing if it has no time at all."""
    times = (
        properties.get("coordTimes")
        or properties.get("times")
        or member(properties.get("coordinateProperties"), "times")
    )
    if kind == "MultiLineString":
        points = [point for part in listed(points) for point in listed(part)]
        times = times and [time for part in listed(times) for time in listed(part)]
    times = times or [_fourth(point) for point in listed(points)]
    if len(listed(times)) != len(listed(points)):
        raise InputError(f"{len(times)} times for {len(points)} positions")
    return list(zip(points, times, strict=True)) if any(times) else []


def _fourth(point: Any) -> Any:
    """Return the Unix time that CalTopo and others put after the height."""
    if len(listed(point)) > 3 and point[3] and to_number(point[3], "time") > _UNIX_TIME:
        return point[3]
    return None
