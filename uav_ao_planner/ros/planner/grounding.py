"""The places among a scenario's keys, and how they stay on the ground when the origin moves."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from uav_ao_planner.flight.tracking import M_PER_DEGREE
from uav_ao_planner.model import geodesy
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.geodesy import Origin
from uav_ao_planner.model.records import place_record
from uav_ao_planner.model.site_fields import SITE_KEYS

LEAST_DROP_M = 0.1  # from the vehicle to a user


def offset_m(origin: Origin, other: Origin) -> float:
    """Return roughly how far apart two origins are. A site in metres needs no pyproj for this."""
    east = ((other.lon - origin.lon + 180) % 360 - 180) * math.cos(math.radians(origin.lat))
    return M_PER_DEGREE * math.hypot(east, other.lat - origin.lat)


def first_in_degrees(keys: Mapping[str, Any]) -> Origin | None:
    """Return the first place that is given in latitude and longitude, if there is one."""
    for key in SITE_KEYS:
        for place in _places(keys[key]):
            if "lat" in place and "lon" in place:
                return Origin(*place_record({"lat": place["lat"], "lon": place["lon"]}, key)[1])
    for building in keys["buildings"] or ():
        lon, lat = building["rings_lon_lat"][0][0]
        return Origin(float(lat), float(lon))
    return None


def any_in_metres(keys: Mapping[str, Any]) -> bool:
    """Return whether any place is given in metres."""
    places = (place for key in SITE_KEYS for place in _places(keys[key]))
    return keys["gain_map"] is not None or any("x" in place for place in places)


def moved(keys: Mapping[str, Any], given: Origin, origin: Origin) -> dict[str, Any]:
    """Return valid keys, whose metres are about `given`, for the frame about `origin`."""

    def in_degrees(value: Any) -> Any:
        if isinstance(value, list):
            return [in_degrees(item) for item in value]
        if not isinstance(value, Mapping):
            return value
        rest = {key: in_degrees(item) for key, item in value.items() if key not in ("x", "y")}
        if "x" in value:
            place_m = np.array([[float(value["x"]), float(value["y"])]])
            rest["lat"], rest["lon"] = geodesy.to_lat_lon(place_m, given)[0].tolist()
        return rest

    def in_frame(places_m: Array) -> Array:
        return geodesy.to_local_m(geodesy.to_lat_lon(places_m, given), origin)

    result = {**keys, **{key: in_degrees(keys[key]) for key in SITE_KEYS}}
    if (gain_map := keys["gain_map"]) is not None:
        x_m = in_frame(np.outer(gain_map.x_m, [1, 0]))[:, 0]
        y_m = in_frame(np.outer(gain_map.y_m, [0, 1]))[:, 1]
        result["gain_map"] = replace(gain_map, x_m=x_m, y_m=y_m)
    return result


def _places(value: Any) -> Iterator[Mapping[str, Any]]:
    """Yield each point of a key, which may not have been checked yet."""
    for item in value if isinstance(value, list) else [value]:
        if isinstance(item, Mapping):
            corners = item["polygon"] if isinstance(item.get("polygon"), list) else [item]
            yield from (corner for corner in corners if isinstance(corner, Mapping))
