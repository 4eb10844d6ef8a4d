"""From a scenario's fields to its airspace, refusing shapes that make none."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from uav_ao_planner.model.airspace.outlines import checked_outline
from uav_ao_planner.model.airspace.space import Airspace
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.errors import InfeasibleError, InputError
from uav_ao_planner.model.settings import COORDINATE, MAX_ZONE_CORNERS, RADIUS, checked_array

_OPEN = Airspace()


class Site(NamedTuple):
    """An airspace with the checked fields that it was made from."""

    fence: Array | None
    keep_out: Array | None
    keep_out_polygons: tuple[Array, ...] | None
    buildings: Any
    heights_m: tuple[float, float]  # the margin, and the least height of a building that is a zone
    airspace: Airspace


def checked_site(fields: Mapping[str, Any], known: Site | None) -> Site:
    """Return the site of a scenario's fields: the known one if it fits, with all it has learnt."""
    fence, discs, polygons = fields["fence"], fields["keep_out"], fields["keep_out_polygons"]
    buildings, margin_m = fields["buildings"], fields["margin_m"] or 0.0
    heights_m = (margin_m, 0.0 if buildings is None else fields["altitude_m"] - margin_m)
    if (
        known is not None
        and fence is known.fence
        and discs is known.keep_out
        and polygons is known.keep_out_polygons
        and buildings is known.buildings
        and heights_m == known.heights_m
    ):
        return known

    def outline(corners: Any, place: str) -> Array:
        corners_m = checked_array(corners, place, (len(corners), 2), COORDINATE)
        return checked_outline(corners_m, place, fields["origin"])

    fence = None if fence is None else outline(fence, "fence")
    if discs is not None and len(discs):
        discs = checked_array(discs, "keep_out", (len(discs), 3), COORDINATE)
        RADIUS.parse(discs[:, 2].min(), "keep_out radius_m")
    else:
        discs = None
    polygons = () if polygons is None else polygons
    if (count := sum(map(len, polygons))) > MAX_ZONE_CORNERS:
        raise InputError(f"keep_out: {count:,} corners are over the limit of {MAX_ZONE_CORNERS:,}")
    polygons = tuple(outline(each, f"keep_out_polygons[{i}]") for i, each in enumerate(polygons))
    tall = () if buildings is None else tuple(buildings.outlines_above(heights_m[1]))
    airspace = Airspace(fence, _OPEN.discs_m if discs is None else discs, polygons + tall, margin_m)
    if fence is not None and margin_m:
        fenced = Airspace(fence, margin_m=margin_m)
        try:
            fenced.nearest_inside_m(np.mean(fence, axis=0))
        except InfeasibleError:
            raise InputError(f"margin_m: {fenced.no_room(fields['origin']).reason}") from None
    return Site(fence, discs, polygons or None, buildings, heights_m, airspace)
