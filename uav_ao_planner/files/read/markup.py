"""Positions from KML and GPX."""

from __future__ import annotations

import itertools
import reprlib
from collections.abc import Iterator, Mapping
from pathlib import Path

from uav_ao_planner.files.read.columns import OWN_FIELDS
from uav_ao_planner.files.read.kml import extended_data, from_placemarks
from uav_ao_planner.files.read.rows import property_tags
from uav_ao_planner.files.read.samples import Gap, Sample, Tags, checked_sample, timed
from uav_ao_planner.files.read.text import naming
from uav_ao_planner.files.read.xml_tree import Element, parse_xml
from uav_ao_planner.model.errors import InputError

_UNNAMED = "Untitled Placemark"  # what Google Earth calls every new pin
_NAME = -1  # its rank: a placemark's name comes before its data


def markup_samples(
    texts: Mapping[str, str], path: str | Path, with_time: bool
) -> Iterator[Sample | Gap]:
    """Yield the points of a KML or GPX document, and its tracks' points if `with_time`."""
    root, numbers = parse_xml(next(iter(texts.values()))), itertools.count()
    if root.tag == "gpx":
        return _gpx(root, with_time)
    return from_placemarks(root, texts, path, lambda p: _placemark(p, next(numbers), with_time))


def _gpx(root: Element, with_time: bool) -> Iterator[Sample | Gap]:
    tracks = list(root.find("trk"))
    if tracks and with_time:
        points = [
            (track.child_text("name") or f"u{number}", point, number + 1)
            for number, track in enumerate(tracks)
            for point in track.find("trkpt")
        ]
    else:
        marks = list(root.find("wpt")) or list(root.find("rtept"))
        if tracks and not marks:
            raise InputError("holds tracks but no waypoints; `simulate --tracks` reads tracks")
        points = [(mark.child_text("name"), mark, 0) for mark in marks]
    for name, point, track_number in points:
        with naming(f"line {point.line}"):
            position = point.attributes.get("lat"), point.attributes.get("lon")
            if with_time:
                tags = timed(name, point.child_text("time"))
            else:
                tags = Tags(
                    {0: name}, {}, {e.tag: e.text for e in point.find(*OWN_FIELDS) if e.text}
                )
            yield checked_sample(point.line, tags, True, position, track_number)


def _placemark(placemark: Element, number: int, with_time: bool) -> Iterator[Sample | Gap]:
    with naming(f"line {placemark.line}"):
        tags = property_tags(extended_data(placemark), with_time)
        if (label := placemark.child_text("name")) not in ("", _UNNAMED):
            tags = tags._replace(ids={_NAME: label, **tags.ids})
        tracks = list(placemark.find("Track")) if with_time else []
        stamp = next((e.text for e in placemark.find("when", "begin")), "")
        if with_time and stamp and not tracks:
            tags = tags._replace(times=timed(None, stamp).times)
    for track in tracks:
        times, places = list(track.find("when")), list(track.find("coord"))
        if len(times) != len(places):
            raise InputError(f"line {track.line}: {len(times)} times for {len(places)} positions")
        for when, place in zip(times, places, strict=True):
            with naming(f"line {when.line}"):
                own = timed(tags.name or f"u{number}", when.text)
            yield _kml_sample(place, place.text.split(), own, number + 1)
    points = [] if tracks else list(placemark.find("Point"))
    for point in points:
        place = next(point.find("coordinates"), point)
        yield _kml_sample(place, place.text.split(","), tags, 0)
    if not (tracks or points or any(placemark.find("LineString", "LinearRing"))):
        yield Gap(placemark.line, tags.name, "position")  # such as a pin with only an address


def _kml_sample(place: Element, numbers: list[str], tags: Tags, track: int) -> Sample | Gap:
    if not place.text:
        return Gap(place.line, tags.name, "position")
    with naming(f"line {place.line}"):
        if len(numbers) not in (2, 3):
            raise InputError(f"expected longitude, latitude, got {reprlib.repr(place.text)}")
        return checked_sample(place.line, tags, True, (numbers[1], numbers[0]), track)
