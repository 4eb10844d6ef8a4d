"""A plan as a table, on a map, or as a mission."""

from __future__ import annotations

import csv
import json
import re
from collections.abc import Callable
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from uav_ao_planner.files.write import atomic
from uav_ao_planner.files.write.map_features import map_features
from uav_ao_planner.files.write.mission import write_mission
from uav_ao_planner.files.write.outlines import degrees, leg_speeds_mps
from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.plan import Plan

_NOT_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_KML_COLOURS = {  # ABGR
    "path": "ffb4771f", "fence": "ff2ca02c", "keep_out": "ff2827d6", "footprint": "ff999999",
}  # fmt: skip


def check_export(path: str | Path) -> None:
    """Refuse a path that names no known format or cannot be written."""
    if Path(path).suffix.lower() not in (*_WRITERS, ".plan"):
        raise InputError(f"{path}: the name must end in {', '.join(_WRITERS)} or .plan")
    atomic.check_writable(path)


def export_plan(plan: Plan, path: str | Path, laps: int = 1) -> None:
    """Write the format that the path's ending names. `laps` is for a mission."""
    check_export(path)
    if (suffix := Path(path).suffix.lower()) == ".plan":
        write_mission(plan, path, laps)
    else:
        _WRITERS[suffix](plan, path)


def _write_csv(plan: Plan, path: str | Path) -> None:
    scenario = plan.scenario
    columns = {
        "time_s": np.round(np.arange(scenario.slots) * scenario.slot_s, 9),
        "x_m": plan.positions_m[:, 0],
        "y_m": plan.positions_m[:, 1],
        "altitude_m": np.full(scenario.slots, scenario.altitude_m),
        "speed_mps": leg_speeds_mps(plan),
    }
    if scenario.origin is not None:
        columns["lat"], columns["lon"] = degrees(plan, plan.positions_m).T
    tables = {"power_w": plan.power_w}
    if plan.band_share is not None:
        tables["band_share"] = plan.band_share
    if scenario.buildings is not None:
        tables["in_sight"] = scenario.buildings.in_sight(scenario.receivers(), plan.positions_m).T
    # Behind the prefix, no spreadsheet takes an id for a number, a date or a formula.
    header = ["slot", *columns, *(f"{what}:{name}" for what in tables for name in plan.user_ids)]
    # Excel needs the byte-order mark to show accents, but it trips simple scripts.
    encoding = "utf-8" if "".join(header).isascii() else "utf-8-sig"
    with (
        atomic.replacing(path) as scratch,
        scratch.open("w", encoding=encoding, errors="backslashreplace", newline="") as file,
    ):
        writer = csv.writer(file)
        writer.writerow(header)
        for slot, row in enumerate(np.column_stack([*columns.values(), *tables.values()])):
            writer.writerow([slot, *row.tolist()])


def _write_geojson(plan: Plan, path: str | Path) -> None:
    collection = {"type": "FeatureCollection", "features": map_features(plan)}
    atomic.write_text(path, json.dumps(collection, ensure_ascii=False) + "\n")


def _write_kml(plan: Plan, path: str | Path) -> None:
    root = ElementTree.Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = _add(root, "Document")
    for kind, colour in _KML_COLOURS.items():
        style = _add(document, "Style", id=kind)
        line = _add(style, "LineStyle")
        _add(line, "color", colour)
        _add(line, "width", 3)
        _add(style, "PolyStyle/color", ("00" if kind == "fence" else "50") + colour[2:])
    for feature in map_features(plan):
        properties, points = feature["properties"], feature["geometry"]["coordinates"]
        kind = properties.pop("kind")
        placemark = _add(document, "Placemark")
        _add(placemark, "name", properties.pop("id", kind))
        if kind in _KML_COLOURS:
            _add(placemark, "styleUrl", f"#{kind}")
        data = _add(placemark, "ExtendedData")
        for name, value in properties.items():
            _add(_add(data, "Data", name=name), "value", value)
        if kind == "user":
            _add_coordinates(_add(placemark, "Point"), [points])
        elif kind == "path":
            _add(line := _add(placemark, "LineString"), "altitudeMode", "relativeToGround")
            _add_coordinates(line, points, plan.scenario.altitude_m)
        else:
            polygon, height_m = _add(placemark, "Polygon"), properties.get("height_m")
            if height_m is not None:
                _add(polygon, "extrude", 1)
                _add(polygon, "altitudeMode", "relativeToGround")
            for number, ring in enumerate(points):
                side = "innerBoundaryIs" if number else "outerBoundaryIs"
                _add_coordinates(_add(polygon, f"{side}/LinearRing"), ring, height_m)
    ElementTree.indent(root)
    text = ElementTree.tostring(root, encoding="unicode")
    atomic.write_text(path, f'<?xml version="1.0" encoding="UTF-8"?>\n{text}\n')


def _add_coordinates(
    shape: ElementTree.Element, points: list[list[float]], height_m: float | None = None
) -> None:
    height = "" if height_m is None else f",{height_m:.9g}"
    _add(shape, "coordinates", " ".join(f"{lon:.9f},{lat:.9f}{height}" for lon, lat in points))


def _add(
    parent: ElementTree.Element, tags: str, text: object = None, **attributes: str
) -> ElementTree.Element:
    for tag in tags.split("/"):
        parent = ElementTree.SubElement(parent, tag, attributes)
    if text is not None:
        parent.text = _NOT_XML.sub(lambda found: ascii(found[0])[1:-1], str(text))
    return parent


_WRITERS: dict[str, Callable[[Plan, str | Path], None]] = {
    ".csv": _write_csv,
    ".geojson": _write_geojson,
    ".kml": _write_kml,
}
