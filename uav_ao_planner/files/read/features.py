"""Positions from GeoJSON, and from plain JSON or YAML lists."""

from __future__ import annotations

import reprlib
from collections.abc import Iterator
from typing import Any

from uav_ao_planner.files.read.columns import choose_columns, choose_properties
from uav_ao_planner.files.read.documents import Record
from uav_ao_planner.files.read.geojson import ToLonLat, listed, member, projection
from uav_ao_planner.files.read.samples import Sample, checked_sample
from uav_ao_planner.files.read.text import naming
from uav_ao_planner.files.read.times import counted, parse_time
from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.settings import to_number


def document_samples(document: Any, with_time: bool) -> Iterator[Sample]:
    """Yield the samples of GeoJSON, of a list of users, or of a mapping with `users`."""
    if isinstance(document, Record) and "users" in document:
        document = document["users"]
    if isinstance(document, Record) and "type" in document:
        to_lon_lat = projection(document)
        collection = document["type"] == "FeatureCollection"
        entries = document.get("features") if collection else [document]
    else:
        to_lon_lat, entries = projection(None), document
    if not isinstance(entries, list):
        raise InputError("expected GeoJSON features or a list of users")
    for number, entry in enumerate(entries):
        line = getattr(entry, "line", 0)
        with naming(f"line {line}" if line else f"entry {number + 1}"):
            if isinstance(entry, Record) and ("geometry" in entry or "coordinates" in entry):
                yield from _feature(entry, number, to_lon_lat, with_time)
            elif isinstance(entry, Record):
                yield _record(entry, with_time)
            elif isinstance(entry, list) and len(entry) == 2 and not with_time:
                yield checked_sample(line, None, False, (entry[0], entry[1]))
            else:
                raise InputError(f"expected a position, got {reprlib.repr(entry)}")


def _feature(
    feature: Record, number: int, to_lon_lat: ToLonLat, with_time: bool
) -> Iterator[Sample]:
    properties = feature.get("properties")
    properties = properties if isinstance(properties, dict) else {}
    given = choose_properties(properties, with_time)
    name = given.get("id", feature.get("id"))
    geometry = feature.get("geometry", feature)
    kind, coordinates = member(geometry, "type"), member(geometry, "coordinates")
    times = (
        properties.get("coordTimes")
        or properties.get("times")
        or member(properties.get("coordinateProperties"), "times")
    )
    if with_time and times and kind in ("LineString", "MultiLineString", "MultiPoint"):
        if kind == "MultiLineString":
            coordinates = [point for part in listed(coordinates) for point in listed(part)]
            times = [time for part in listed(times) for time in listed(part)]
        if len(listed(times)) != len(listed(coordinates)):
            raise InputError(f"{len(times)} times for {len(coordinates)} positions")
        name = name or f"u{number}"
    elif kind in ("Point", "MultiPoint"):
        coordinates = [coordinates] if kind == "Point" else listed(coordinates)
        times = [given.get("time", "")] * len(coordinates)
    elif kind in ("LineString", "MultiLineString", "Polygon", "MultiPolygon"):
        return  # a path or an area drawn beside the users
    else:
        raise InputError(f"expected a Point geometry, got {reprlib.repr(kind or geometry)}")
    for index, (point, time) in enumerate(zip(coordinates, times, strict=True)):
        if len(listed(point)) < 2:
            raise InputError(f"expected [longitude, latitude], got {reprlib.repr(point)}")
        lon, lat = to_lon_lat(to_number(point[0], "lon"), to_number(point[1], "lat"))
        one_of_many = name and len(coordinates) > 1 and not with_time
        yield checked_sample(
            feature.line,
            f"{name}-{index}" if one_of_many else name,
            True,
            (lat, lon),
            given.get("weight"),
            parse_time(time) if with_time else None,
        )


def _record(record: Record, with_time: bool) -> Sample:
    given = {key: value for key, value in record.items() if value is not None}
    columns = choose_columns(
        given, ("id", "x", "y", "lat", "lon", "time" if with_time else "weight")
    )
    values = list(given.values())
    row = {field: values[column.at] for field, column in columns.items()}
    for field, column in columns.items():
        if column.unit:
            row[field] = to_number(row[field], field) * column.unit
    geographic = "lat" in row or "lon" in row
    first, second = ("lat", "lon") if geographic else ("x", "y")
    if missing := [f for f in (first, second, *["time"] * with_time) if f not in row]:
        raise InputError(f"missing {', '.join(missing)}")
    time = None
    if with_time:
        time = counted(row["time"], True) if columns["time"].unit else parse_time(row["time"])
    position = row[first], row[second]
    return checked_sample(record.line, row.get("id"), geographic, position, row.get("weight"), time)
