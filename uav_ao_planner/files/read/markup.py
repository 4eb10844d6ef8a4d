"""Positions from KML and GPX."""

from __future__ import annotations

import itertools
import reprlib
from collections.abc import Iterator, Mapping
from pathlib import Path

from uav_ao_planner.files.read.columns import choose_properties
from uav_ao_planner.files.read.kml import extended_data, from_placemarks
from uav_ao_planner.files.read.samples import Sample, checked_sample
from uav_ao_planner.files.read.text import naming
from uav_ao_planner.files.read.times import Moment, parse_time
from uav_ao_planner.files.read.xml_tree import Element, parse_xml
from uav_ao_planner.model.errors import InputError

_UNNAMED = "Untitled Placemark"  # what Google Earth calls every new pin


def markup_samples(texts: Mapping[str, str], path: str | Path, with_time: bool) -> Iterator[Sample]:
    """Yield the points of a KML or GPX document, and its tracks' points if `with_time`."""
    root, numbers = parse_xml(next(iter(texts.values()))), itertools.count()
    if root.tag == "gpx":
        return _gpx(root, with_time)
    return from_placemarks(root, texts, path, lambda p: _placemark(p, next(numbers), with_time))


def _gpx(root: Element, with_time: bool) -> Iterator[Sample]:
    tracks = list(root.find("trk"))
    if tracks and with_time:
        points = [
            (track.child_text("name") or f"u{number}", point)
            for number, track in enumerate(tracks)
            for point in track.find("trkpt")
        ]
    else:
        marks = list(root.find("wpt")) or list(root.find("rtept"))
        if tracks and not marks:
            raise InputError("holds tracks but no waypoints; `simulate --tracks` reads tracks")
        points = [(mark.child_text("name"), mark) for mark in marks]
    for name, point in points:
        with naming(f"line {point.line}"):
            position = point.attributes.get("lat"), point.attributes.get("lon")
            weight = next((element.text for element in point.find("weight")), None)
            time = parse_time(point.child_text("time")) if with_time else None
            yield checked_sample(point.line, name, True, position, weight, time)


def _placemark(placemark: Element, number: int, with_time: bool) -> Iterator[Sample]:
    with naming(f"line {placemark.line}"):
        given = choose_properties(extended_data(placemark), with_time)
    label = placemark.child_text("name")
    name = label if label not in ("", _UNNAMED) else given.get("id")
    tracks = list(placemark.find("Track")) if with_time else []
    for track in tracks:
        times, places = list(track.find("when")), list(track.find("coord"))
        if len(times) != len(places):
            raise InputError(f"line {track.line}: {len(times)} times for {len(places)} positions")
        for when, place in zip(times, places, strict=True):
            with naming(f"line {when.line}"):
                time = parse_time(when.text)
            yield _kml_sample(place, place.text.split(), name or f"u{number}", None, time)
    for point in [] if tracks else placemark.find("Point"):
        place = next(point.find("coordinates"), point)
        stamp = next((e.text for e in placemark.find("when", "begin")), given.get("time", ""))
        with naming(f"line {placemark.line}"):
            moment = parse_time(stamp) if with_time else None
        yield _kml_sample(place, place.text.split(","), name, given.get("weight"), moment)


def _kml_sample(
    place: Element, numbers: list[str], name: str | None, weight: str | None, time: Moment | None
) -> Sample:
    with naming(f"line {place.line}"):
        if len(numbers) not in (2, 3):
            raise InputError(f"expected longitude, latitude, got {reprlib.repr(place.text)}")
        return checked_sample(place.line, name, True, (numbers[1], numbers[0]), weight, time)
