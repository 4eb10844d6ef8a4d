"""Footprints with heights, on flat ground, and which users they hide."""

from __future__ import annotations

import reprlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.channel.base import Receivers
from uav_ao_planner.model.channel.walls import BuildingWalls
from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.geodesy import Origin, to_local_m
from uav_ao_planner.model.settings import MAX_COORDINATE_M, Setting, check_keys

HEIGHT = Setting("height_m", "m", 0, 1e4, "Height of a building's roof over the ground")
_METRES, _DEGREES = "rings_m", "rings_lon_lat"


@dataclass(frozen=True, eq=False)
class Buildings:
    """Each footprint is its outline, (V, 2), and then any courtyards."""

    footprints_m: tuple[tuple[Array, ...], ...]
    heights_m: Array  # (B,)

    @classmethod
    def from_data(cls, data: Any, origin: Origin | None) -> Buildings:
        """Read a list of `height_m` with `rings_m` or `rings_lon_lat`."""
        if not isinstance(data, (list, tuple)):
            raise InputError(
                f"buildings: expected a list of footprints, got {reprlib.repr(data)}; "
                "a GeoJSON file is read by load_scenario, from its path"
            )
        heights_m, footprints = [], []
        geographic: list[Array] = []
        for i, entry in enumerate(data):
            place = f"buildings[{i}]"
            check_keys(entry, place, ("height_m", _METRES, _DEGREES), ("height_m",))
            if (_METRES in entry) == (_DEGREES in entry):
                raise InputError(f"{place}: give one of {_METRES} and {_DEGREES}")
            key = _METRES if _METRES in entry else _DEGREES
            heights_m.append(HEIGHT.parse(entry["height_m"], f"{place}.height_m"))
            footprints.append(_rings(entry[key], key, place))
            geographic += footprints[-1] if key == _DEGREES else ()
        if geographic:
            _place(geographic, origin)
        return cls(tuple(footprints), np.array(heights_m, float))

    def to_data(self) -> list[dict[str, Any]]:
        """Return the buildings as plain data, in metres."""
        return [
            {"height_m": height_m, _METRES: [ring.tolist() for ring in footprint]}
            for footprint, height_m in zip(self.footprints_m, self.heights_m.tolist(), strict=True)
        ]

    @cached_property
    def walls(self) -> BuildingWalls:
        """The footprints' edges."""
        return BuildingWalls(self.footprints_m, self.heights_m)

    def outlines_above(self, height_m: float) -> list[Array]:
        """Return the outline of each building that is at least this tall."""
        return [self.footprints_m[i][0] for i in np.flatnonzero(self.heights_m >= height_m)]

    def in_sight(self, receivers: Receivers, path_m: Array) -> Array:
        """Return whether no building cuts each link, (K, N). False for an absent (NaN) user."""
        places, users = path_m @ (1, 1j), receivers.positions_m @ (1, 1j)
        seen = np.zeros((len(users), len(places)), bool)
        for k, track in enumerate(users.reshape(len(users), -1)):
            if len(there := track[np.isfinite(track)]):
                slots = np.broadcast_to(np.isfinite(track), len(places))
                feet = there[:1] if (there == there[0]).all() else there
                z_m, altitude_m = receivers.heights_m[k], receivers.altitude_m
                seen[k, slots] = self.walls.reach(feet, z_m, altitude_m, places[slots]) >= 1
        return seen


def _rings(given: Any, key: str, place: str) -> tuple[Array, ...]:
    try:
        rings = tuple(np.array(ring, float) for ring in given)
    except (TypeError, ValueError, OverflowError):
        rings = ()
    most = MAX_COORDINATE_M if key == _METRES else (180, 90)
    if not rings or not all(
        ring.shape[1:] == (2,) and len(ring) > 2 and (np.abs(ring) <= most).all() for ring in rings
    ):
        pair = "[x, y]" if key == _METRES else "[longitude, latitude]"
        raise InputError(
            f"{place}.{key}: expected rings of three or more {pair}, the outline first"
        )
    return rings


def _place(rings: list[Array], origin: Origin | None) -> None:
    """Turn rings of longitude and latitude into metres, in place."""
    if origin is None:
        raise InputError(
            "buildings: footprints in degrees need an origin, or users in latitude and longitude"
        )
    corners_m, at = to_local_m(np.concatenate(rings)[:, ::-1], origin), 0
    for ring in rings:
        ring[:] = corners_m[at : (at := at + len(ring))]
