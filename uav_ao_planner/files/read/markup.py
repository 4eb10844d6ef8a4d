"""Positions from KML and GPX."""

from __future__ import annotations

import re
import reprlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from uav_ao_planner.files.read.columns import choose_properties
from uav_ao_planner.files.read.documents import check_extent
from uav_ao_planner.files.read.samples import Sample, checked_sample
from uav_ao_planner.files.read.text import naming
from uav_ao_planner.files.read.times import Moment, parse_time
from uav_ao_planner.model.errors import InputError

_UNNAMED = "Untitled Placemark"  # what Google Earth calls every new pin


@dataclass(slots=True)
class _Element:
    tag: str  # without its namespace
    attributes: dict[str, str]
    line: int
    children: list[_Element] = field(default_factory=list)
    pieces: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        return "".join(self.pieces).strip()

    def find(self, *tags: str) -> Iterator[_Element]:
        for child in self.children:
            yield from [child] if child.tag in tags else child.find(*tags)

    def child_text(self, tag: str) -> str:
        return next((child.text for child in self.children if child.tag == tag), "")


def markup_samples(text: str, with_time: bool) -> Iterator[Sample]:
    """Yield the points of a KML or GPX document, and its tracks' points if `with_time`."""
    document = _parse(text)
    root = document.children[0]
    if root.tag == "gpx":
        yield from _gpx(root, with_time)
    elif root.tag in ("kml", "Document", "Folder", "Placemark"):
        for number, placemark in enumerate(document.find("Placemark")):
            yield from _placemark(placemark, number, with_time)
    else:
        raise InputError(f"line {root.line}: expected KML or GPX, got {reprlib.repr(root.tag)}")


def _parse(text: str) -> _Element:
    """Build the tree with expat itself, which alone gives line numbers and sees entities."""
    parser = expat.ParserCreate()
    parser.buffer_text = True
    open_elements = [_Element("", {}, 0)]
    count = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal count
        count += 1
        check_extent(parser.CurrentLineNumber, len(open_elements), count)
        element = _Element(tag.rpartition(":")[2], attributes, parser.CurrentLineNumber)
        open_elements[-1].children.append(element)
        open_elements.append(element)

    def refuse_definitions(_name: str, _system: object, _public: object, internal: bool) -> None:
        if internal:
            raise InputError(
                f"line {parser.CurrentLineNumber}: XML entity definitions are not read; "
                "remove the DOCTYPE"
            )

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: open_elements.pop()
    parser.CharacterDataHandler = lambda piece: open_elements[-1].pieces.append(piece)
    parser.StartDoctypeDeclHandler = refuse_definitions
    try:
        # The text is decoded already, and a declaration after a blank line would be refused.
        parser.Parse(re.sub(r"\A(\s*)<\?xml[^>\n]*>", r"\1", text), True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        raise InputError(
            f"line {error.lineno}, column {error.offset + 1}: bad XML: {cause}"
        ) from error
    return open_elements[0]


def _gpx(root: _Element, with_time: bool) -> Iterator[Sample]:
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


def _placemark(placemark: _Element, number: int, with_time: bool) -> Iterator[Sample]:
    data = {
        item.attributes.get("name", ""): item.child_text("value") or item.text
        for item in placemark.find("Data", "SimpleData")
    }
    with naming(f"line {placemark.line}"):
        given = choose_properties(data, with_time)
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
    place: _Element, numbers: list[str], name: str | None, weight: str | None, time: Moment | None
) -> Sample:
    with naming(f"line {place.line}"):
        if len(numbers) not in (2, 3):
            raise InputError(f"expected longitude, latitude, got {reprlib.repr(place.text)}")
        return checked_sample(place.line, name, True, (numbers[1], numbers[0]), weight, time)
