"""WGS 84 to and from the local frame: azimuthal equidistant about the origin, x east, y north."""

from __future__ import annotations

import contextlib
from typing import Any, NamedTuple

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.errors import MissingExtraError, require


class Origin(NamedTuple):
    """Where x = y = 0 is, in degrees."""

    lat: float
    lon: float


def _ellipsoid() -> Any:
    return require("pyproj", "geo", "latitude and longitude").Geod(ellps="WGS84")


def centre_of(lat_lon: Array) -> Origin:
    """Return the centre of (K, 2) degrees; right across the antimeridian too."""
    lat, lon = np.radians(lat_lon).T
    x, y = (np.cos(lat) * np.cos(lon)).mean(), (np.cos(lat) * np.sin(lon)).mean()
    middle = np.degrees([np.arctan2(np.sin(lat).mean(), np.hypot(x, y)), np.arctan2(y, x)])
    return Origin(*middle.tolist())


def to_local_m(lat_lon: Array, origin: Origin) -> Array:
    """Convert (K, 2) latitude and longitude to (K, 2) metres."""
    lat, lon = np.asarray(lat_lon, float).T.tolist()
    bearing, _, range_m = _ellipsoid().inv(
        [origin.lon] * len(lat), [origin.lat] * len(lat), lon, lat
    )
    bearing = np.radians(bearing)
    return np.column_stack([np.sin(bearing) * range_m, np.cos(bearing) * range_m])


def to_lat_lon(positions_m: Array, origin: Origin) -> Array:
    """Convert (K, 2) metres to (K, 2) latitude and longitude."""
    x, y = np.asarray(positions_m, float).T
    bearing, range_m = np.degrees(np.arctan2(x, y)).tolist(), np.hypot(x, y).tolist()
    lon, lat, _ = _ellipsoid().fwd([origin.lon] * len(x), [origin.lat] * len(x), bearing, range_m)
    return np.column_stack([lat, lon])


def place_name(x_m: float, y_m: float, origin: Origin | None) -> str:
    """Return a position as text for an error: in metres, and in degrees where they can be had."""
    name = f"[{round(x_m, 2) + 0:.10g}, {round(y_m, 2) + 0:.10g}]"
    if origin is not None:
        with contextlib.suppress(MissingExtraError):
            lat, lon = to_lat_lon(np.array([[x_m, y_m]]), origin)[0]
            name += f" (lat {lat:.6f}, lon {lon:.6f})"
    return name
