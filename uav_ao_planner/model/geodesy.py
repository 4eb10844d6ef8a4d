"""WGS 84 to and from the local frame, x east and y north.

The map is azimuthal equidistant on the ellipsoid, unless the origin is `projected` on an
autopilot's. Those take the Earth for a sphere, and differ from it by metres at a kilometre.
"""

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


class ProjectedOrigin(Origin):
    """An origin on an autopilot's map. It equals no origin on another map."""

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and super().__eq__(other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = Origin.__hash__

    def forward(self, lat: Array, east: Array) -> tuple[Array, Array]:
        """Return x and y in metres, for radians of latitude and of longitude from the origin."""
        raise NotImplementedError

    def inverse(self, x_m: Array, y_m: Array) -> tuple[Array, Array]:
        """Undo `forward`."""
        raise NotImplementedError


class _Px4Origin(ProjectedOrigin):
    """Azimuthal equidistant on a sphere."""

    EARTH_M = 6_371_000.0

    def forward(self, lat: Array, east: Array) -> tuple[Array, Array]:
        up, y = _turned(np.cos(lat) * np.cos(east), np.sin(lat), -np.radians(self.lat))
        x = np.cos(lat) * np.sin(east)
        range_m, bearing = self.EARTH_M * np.arctan2(np.hypot(x, y), up), np.arctan2(x, y)
        return range_m * np.sin(bearing), range_m * np.cos(bearing)

    def inverse(self, x_m: Array, y_m: Array) -> tuple[Array, Array]:
        arc, bearing = np.hypot(x_m, y_m) / self.EARTH_M, np.arctan2(x_m, y_m)
        x, y = np.sin(arc) * np.sin(bearing), np.sin(arc) * np.cos(bearing)
        outward, polar = _turned(np.cos(arc), y, np.radians(self.lat))
        return np.arctan2(polar, np.hypot(x, outward)), np.arctan2(x, outward)


class _ArduPilotOrigin(ProjectedOrigin):
    """Equirectangular, with the scale of the latitude halfway between a place and the origin."""

    EARTH_M = 6_378_100.0
    LEAST_SCALE = 0.01  # its own floor, near the poles

    def forward(self, lat: Array, east: Array) -> tuple[Array, Array]:
        return east * self._parallel_m(lat), (lat - np.radians(self.lat)) * self.EARTH_M

    def inverse(self, x_m: Array, y_m: Array) -> tuple[Array, Array]:
        lat = np.radians(self.lat) + y_m / self.EARTH_M
        return lat, x_m / self._parallel_m(lat)

    def _parallel_m(self, lat: Array) -> Array:
        return self.EARTH_M * np.maximum(np.cos((lat + np.radians(self.lat)) / 2), self.LEAST_SCALE)


PROJECTIONS: dict[str, type[Origin]] = {"px4": _Px4Origin, "ardupilot": _ArduPilotOrigin}


def projected(origin: Origin, projection: str | None) -> Origin:
    """Return the same place as the origin of one of `PROJECTIONS`, or with None of our own map."""
    return (Origin if projection is None else PROJECTIONS[projection])(origin.lat, origin.lon)


def _turned(x: Array, y: Array, angle: float) -> tuple[Array, Array]:
    return x * np.cos(angle) - y * np.sin(angle), x * np.sin(angle) + y * np.cos(angle)


def _wrapped(lon: Array) -> Array:
    return (lon + 180) % 360 - 180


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
    lat, lon = np.asarray(lat_lon, float).T
    if isinstance(origin, ProjectedOrigin):
        return np.column_stack(origin.forward(*np.radians([lat, _wrapped(lon - origin.lon)])))
    bearing, _, range_m = _ellipsoid().inv(
        [origin.lon] * len(lat), [origin.lat] * len(lat), lon.tolist(), lat.tolist()
    )
    bearing = np.radians(bearing)
    return np.column_stack([np.sin(bearing) * range_m, np.cos(bearing) * range_m])


def to_lat_lon(positions_m: Array, origin: Origin) -> Array:
    """Convert (K, 2) metres to (K, 2) latitude and longitude."""
    x, y = np.asarray(positions_m, float).T
    if isinstance(origin, ProjectedOrigin):
        lat, east = np.degrees(origin.inverse(x, y))
        return np.column_stack([lat, _wrapped(origin.lon + east)])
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
