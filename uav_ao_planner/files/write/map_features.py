"""What a map of a plan shows, as GeoJSON features. The property `kind` tells them apart."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from uav_ao_planner.files.write.outlines import degrees, disc_outline_m, polygon_outline_m
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.plan import Plan

Feature = dict[str, Any]


def map_features(plan: Plan) -> list[Feature]:
    """Return the path, the fence, the zones, the buildings and the users."""
    scenario = plan.scenario
    loop = _lon_lat(plan, np.concatenate([plan.positions_m, plan.positions_m[:1]]))
    about = {"altitude_m": scenario.altitude_m, "slot_s": scenario.slot_s}
    path = _feature("LineString", loop, kind="path", min_rate_bps=plan.min_rate_bps, **about)
    return [path, *_areas(plan), *_users(plan)]


def _areas(plan: Plan) -> Iterator[Feature]:
    airspace, buildings = plan.scenario.airspace, plan.scenario.buildings
    margin = {"margin_m": airspace.margin_m} if airspace.margin_m else {}

    def area(*rings_m: Array, **properties: Any) -> Feature:
        return _feature("Polygon", [_lon_lat(plan, ring_m) for ring_m in rings_m], **properties)

    if airspace.fence_m is not None:
        yield area(polygon_outline_m(airspace.fence_m), kind="fence", **margin)
    for disc_m in airspace.discs_m:
        yield area(disc_outline_m(disc_m), kind="keep_out", radius_m=float(disc_m[2]), **margin)
    for corners_m in airspace.polygons_m:
        yield area(polygon_outline_m(corners_m), kind="keep_out", **margin)
    if buildings is not None:
        for rings_m, height_m in zip(buildings.footprints_m, buildings.heights_m, strict=True):
            outline_m, *courtyards_m = map(polygon_outline_m, rings_m)
            clockwise_m = (ring_m[::-1] for ring_m in courtyards_m)
            yield area(outline_m, *clockwise_m, kind="footprint", height_m=float(height_m))


def _users(plan: Plan) -> Iterator[Feature]:
    scenario = plan.scenario
    values = {
        "weight": scenario.weights,
        "z": scenario.user_z_m,
        "gain_db": scenario.user_gain_db,
        "rate_bps": plan.rates_bps,
        "longest_wait_s": None if plan.band_share is None else plan.longest_wait_s,
    }
    if scenario.buildings is not None:
        in_sight = scenario.buildings.in_sight(scenario.receivers(), plan.positions_m)
        values["in_sight_s"] = in_sight.sum(axis=1) * scenario.slot_s
    for k, point in enumerate(_lon_lat(plan, scenario.users_m)):
        own = {key: float(column[k]) for key, column in values.items() if column is not None}
        yield _feature("Point", point, kind="user", id=plan.user_ids[k], **own)


def _lon_lat(plan: Plan, points_m: Array) -> list[list[float]]:
    return degrees(plan, points_m)[:, ::-1].tolist()


def _feature(shape: str, coordinates: Any, **properties: Any) -> Feature:
    geometry = {"type": shape, "coordinates": coordinates}
    return {"type": "Feature", "properties": properties, "geometry": geometry}
