"""Building footprints from GeoJSON, as OpenStreetMap's and Overture's tools export them."""

from __future__ import annotations

import re
import reprlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from uav_ao_planner.files.read import geojson
from uav_ao_planner.files.read.documents import parse_json
from uav_ao_planner.files.read.text import naming, read_text, warn
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.errors import InputError, require

MAX_BUILDING_FILE_BYTES = 64_000_000
LEVEL_M, UNKNOWN_HEIGHT_M = 3.0, 10.0

_TALLEST_M = 1000.0
_HEIGHTS = ("height", "building:height", "est_height")
_LEVELS = ("building:levels", "building_levels", "num_floors")
# OpenStreetMap's keys for areas that are not buildings, unless they are tagged as one too.
_GROUNDS = ("landuse", "leisure", "natural", "amenity", "highway", "waterway", "boundary", "place")
_NUMBER = r"(\d+(?:[.,]\d*)?)"
_METRES = re.compile(rf"{_NUMBER} ?(?:m|met(?:er|re)s?)?")
_FEET = re.compile(rf"{_NUMBER} ?(?:'|ft|feet)(?: ?{_NUMBER} ?(?:\"|in))?")
_PACKED_TAG = re.compile(r'"([\w:]+)"=>"((?:[^"\\]|\\.)*)"')
_SEQUENCE = re.compile(r"\x1e?\{.*\}[ \t]*\n\s*\x1e?\{")


def read_buildings(path: str | Path) -> list[dict[str, Any]]:
    """Return the inline value of a scenario's `buildings`, in degrees."""
    found, guessed, garbled = [], [], []
    with naming(path):
        shapely = require("shapely", "shapes", "reading buildings")
        for line, feature, to_lon_lat in _features(read_text(path, MAX_BUILDING_FILE_BYTES)):
            with naming(f"line {line}"):
                tags = _tags(feature)
                if not _stands(tags) or not (footprints := _parts(feature, to_lon_lat, shapely)):
                    continue
            height_m, unread = _height_m(tags)
            garbled += [f"{key} {reprlib.repr(tags[key])} on line {line}" for key in unread]
            guessed += [line] * (height_m is None)
            height_m = UNKNOWN_HEIGHT_M if height_m is None else height_m
            found += [{"height_m": height_m, "rings_lon_lat": rings} for rings in footprints]
    if garbled:
        warn(path, f"{len(garbled):,} of the heights cannot be read, first {garbled[0]}")
    if guessed:
        warn(
            path,
            f"no height or levels for {len(guessed):,} of the buildings, first on line "
            f"{guessed[0]}; each is taken as {UNKNOWN_HEIGHT_M:g} m, however tall it is",
        )
    if not found:
        warn(path, "holds no building with an outline, so nothing is in the way")
    return found


def _features(text: str) -> Iterator[tuple[int, Any, geojson.ToLonLat]]:
    """Yield each feature with its line, from one document or from one on each line."""
    for skipped, part in enumerate(text.split("\n") if _SEQUENCE.match(text) else [text]):
        if not (part := part.lstrip("\x1e")).strip():
            continue
        try:
            document = parse_json(part)
        except InputError as error:
            cause = re.sub(r"^line 1\b", f"line {skipped + 1}", str(error))
            raise InputError(f"{cause}; buildings are read from GeoJSON") from error
        if geojson.member(document, "type") is None:
            raise InputError("expected GeoJSON; export the buildings in that format")
        to_lon_lat = geojson.projection(document)
        for feature in geojson.listed(geojson.features(document)):
            yield skipped + getattr(feature, "line", 1), feature, to_lon_lat


def _tags(feature: Any) -> dict[str, str]:
    """Return the properties as text, with those that some converters keep a level down."""
    given = geojson.properties(feature)
    nested, packed = given.get("tags"), str(given.get("other_tags", "")).replace('\\"', "in")
    merged = dict(_PACKED_TAG.findall(packed)) | (nested if isinstance(nested, dict) else {})
    return {
        key.lower(): str(value).strip().lower()
        for key, value in (*merged.items(), *given.items())
        if value is not None and value != "" and not isinstance(value, (dict, list))
    }


def _stands(tags: dict[str, str]) -> bool:
    """Return whether a feature is a building above the ground."""
    if tags.get("is_underground") == "true" or tags.get("location") == "underground":
        return False
    if kinds := [tags[key] for key in ("building", "building:part") if key in tags]:
        return any(kind != "no" for kind in kinds)
    return any(key in tags for key in (*_HEIGHTS, *_LEVELS)) or tags.keys().isdisjoint(_GROUNDS)


def _height_m(tags: dict[str, str]) -> tuple[float | None, list[str]]:
    """Return the height if the tags tell it, and the keys on the way that could not be read."""
    unread: list[str] = []
    for key in (*_HEIGHTS, *_LEVELS):
        # Some data sets write an unknown height as 0 or -1.
        if re.fullmatch(r"(0|-1)(\.0*)?|nan", text := tags.get(key, "0")):
            continue
        height_m = _size(text)
        if key in _LEVELS:
            height_m = LEVEL_M * (height_m + np.nan_to_num(_size(tags.get("roof:levels", "0"))))
        if height_m <= _TALLEST_M:
            return float(height_m), unread
        unread.append(key)
    return None, unread


def _size(text: str) -> float:
    """Return a number, in metres if it has a unit; the greatest of a list or a range; or NaN."""
    sizes = []
    for part in re.split(r" ?[;-] ?", text):
        if not (match := _METRES.fullmatch(part) or _FEET.fullmatch(part)):
            return np.nan
        whole, *inches = (float(number.replace(",", ".")) for number in match.groups("0"))
        sizes.append(0.3048 * (whole + inches[0] / 12) if inches else whole)
    return max(sizes)


def _parts(feature: Any, to_lon_lat: geojson.ToLonLat, shapely: Any) -> list[list[Array]]:
    """Return the rings of each valid polygon that the feature covers. A line covers none."""
    parts = []
    for kind, coordinates in geojson.geometries(feature):
        if kind not in ("Polygon", "MultiPolygon"):
            continue
        for given in geojson.listed([coordinates] if kind == "Polygon" else coordinates):
            rings = [_ring(ring, to_lon_lat) for ring in geojson.listed(given)]
            if not rings or len(rings[0]) < 3:
                continue
            polygon = shapely.Polygon(rings[0], [ring for ring in rings[1:] if len(ring) > 2])
            if polygon.is_valid:
                parts.append(polygon)
            else:
                mended = shapely.get_parts(shapely.get_parts(shapely.make_valid(polygon)))
                parts += [part for part in mended if part.geom_type == "Polygon"]
    return [
        [shapely.get_coordinates(ring)[:-1] for ring in (part.exterior, *part.interiors)]
        for part in parts
    ]


def _ring(points: Any, to_lon_lat: geojson.ToLonLat) -> Array:
    ring = [geojson.lat_lon(point, to_lon_lat)[::-1] for point in geojson.listed(points)]
    for lon, lat in ring:
        if not (abs(lon) <= 180 and abs(lat) <= 90):
            raise InputError(
                f"[{lon:.10g}, {lat:.10g}] is not a longitude and a latitude; save it in WGS 84"
            )
    return np.array(ring)
