"""A plan as a table, on a map, or as a mission."""

from __future__ import annotations

import csv
import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from uav_ao_planner.files.write import atomic
from uav_ao_planner.files.write.mission import write_mission
from uav_ao_planner.files.write.outlines import (
    degrees,
    fence_outline_m,
    leg_speeds_mps,
    zone_outline_m,
)
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.plan import Plan

_NOT_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_KML_COLOURS = {"path": "ffb4771f", "fence": "ff2ca02c", "keep_out": "ff2827d6"}  # ABGR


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
    # Behind the prefix, no spreadsheet takes an id for a number, a date or a formula.
    header = ["slot", *columns, *(f"power_w:{name}" for name in plan.user_ids)]
    # Excel needs the byte-order mark to show accents, but it trips simple scripts.
    encoding = "utf-8" if "".join(header).isascii() else "utf-8-sig"
    with (
        atomic.replacing(path) as scratch,
        scratch.open("w", encoding=encoding, errors="backslashreplace", newline="") as file,
    ):
        writer = csv.writer(file)
        writer.writerow(header)
        for slot, row in enumerate(np.column_stack([*columns.values(), plan.power_w])):
            writer.writerow([slot, *row.tolist()])


def _features(plan: Plan) -> list[dict[str, Any]]:
    """Return what a map shows, as GeoJSON features."""
    scenario = plan.scenario

    def lon_lat(points_m: Array) -> list[list[float]]:
        return degrees(plan, points_m)[:, ::-1].tolist()

    def feature(shape: str, coordinates: Any, **properties: Any) -> dict[str, Any]:
        geometry = {"type": shape, "coordinates": coordinates}
        return {"type": "Feature", "properties": properties, "geometry": geometry}

    loop = lon_lat(np.concatenate([plan.positions_m, plan.positions_m[:1]]))
    about = {"altitude_m": scenario.altitude_m, "slot_s": scenario.slot_s}
    features = [feature("LineString", loop, kind="path", min_rate_bps=plan.min_rate_bps, **about)]
    if scenario.fence is not None:
        features.append(
            feature("Polygon", [lon_lat(fence_outline_m(scenario.fence))], kind="fence")
        )
    for zone in [] if scenario.keep_out is None else scenario.keep_out:
        ring = lon_lat(zone_outline_m(zone))
        features.append(feature("Polygon", [ring], kind="keep_out", radius_m=float(zone[2])))
    weights, rates_bps = scenario.weights.tolist(), plan.rates_bps.tolist()
    users = zip(plan.user_ids, lon_lat(scenario.users_m), weights, rates_bps, strict=True)
    return features + [
        feature("Point", point, kind="user", id=name, weight=weight, rate_bps=rate_bps)
        for name, point, weight, rate_bps in users
    ]


def _write_geojson(plan: Plan, path: str | Path) -> None:
    collection = {"type": "FeatureCollection", "features": _features(plan)}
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
    for feature in _features(plan):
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
            shape, points = _add(placemark, "Point"), [points]
        elif kind == "path":
            shape = _add(placemark, "LineString")
            _add(shape, "altitudeMode", "relativeToGround")
            points = [[*point, plan.scenario.altitude_m] for point in points]
        else:
            shape, points = _add(placemark, "Polygon/outerBoundaryIs/LinearRing"), points[0]
        _add(shape, "coordinates", " ".join(",".join(f"{v:.9f}" for v in p) for p in points))
    ElementTree.indent(root)
    text = ElementTree.tostring(root, encoding="unicode")
    atomic.write_text(path, f'<?xml version="1.0" encoding="UTF-8"?>\n{text}\n')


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
