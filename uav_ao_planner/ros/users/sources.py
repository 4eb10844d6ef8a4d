"""Where the `users` node gets its people: a random walk, a list or recorded tracks."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from uav_ao_planner.files.read.scenarios import load_scenario
from uav_ao_planner.files.read.tracks import read_tracks
from uav_ao_planner.files.read.users import read_users
from uav_ao_planner.model import geodesy
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.errors import InputError

_WAYPOINTS = 64  # of each walker, after which it begins again


@dataclass(frozen=True)
class Crowd:
    """Users, and where they are some seconds after the start: (K, 2), NaN for the absent."""

    user_ids: tuple[str, ...]
    places_at: Callable[[float], Array]
    geographic: bool = False  # latitude and longitude, not metres
    weighted: bool = False
    z_m: Array | None = None  # (K,)
    has_gains: bool = False
    origin: geodesy.Origin | None = None  # of places in metres, if it is known

    def in_metres(self, origin: geodesy.Origin | None) -> Crowd:
        """Return the same users about the origin, which defaults to their centre."""
        if not self.geographic:
            return self
        lat_lon = self.places_at(0.0)
        origin = origin or geodesy.centre_of(lat_lon)
        places_m = geodesy.to_local_m(lat_lon, origin)
        return replace(self, places_at=lambda _: places_m, geographic=False, origin=origin)


def about(places_m: Array, given: geodesy.Origin | None, wanted: geodesy.Origin | None) -> Array:
    """Return metres about one origin as metres about another; unchanged unless both are known."""
    if given is None or wanted is None or given == wanted:
        return places_m
    return geodesy.to_local_m(geodesy.to_lat_lon(places_m, given), wanted)


def random_walk(count: int, area_m: float, speed_mps: float, seed: int) -> Crowd:
    """Walk from one random point to the next, in a square about the origin.

    A position depends on the time alone, so the walk is the same at any message rate.
    """
    corners_m = np.random.default_rng(seed).uniform(-0.5, 0.5, (count, _WAYPOINTS, 2)) * area_m
    legs_m = np.roll(corners_m, -1, axis=1) - corners_m
    lengths_m = np.linalg.norm(legs_m, axis=2)
    ends_m = lengths_m.cumsum(axis=1)

    def places_at(time_s: float) -> Array:
        walked_m = speed_mps * time_s % ends_m[:, -1]
        leg = np.arange(count), (ends_m > walked_m[:, None]).argmax(axis=1)
        share = 1 - (ends_m[leg] - walked_m) / lengths_m[leg]
        return corners_m[leg] + legs_m[leg] * share[:, None]

    return Crowd(tuple(f"u{index}" for index in range(count)), places_at)


def standing(path: str) -> Crowd:
    """Read a user list, or the users of a scenario."""
    if Path(path).suffix.lower() in (".yaml", ".yml"):
        scenario = load_scenario(path)
        weighted = bool((scenario.weights != 1).any())
        return Crowd(
            scenario.user_ids, lambda _: scenario.users_m, False, weighted, scenario.user_z_m,
            scenario.user_gain_db is not None, scenario.origin,
        )  # fmt: skip
    users = read_users(path)
    geographic = any("lat" in user for user in users)
    keys = ("lat", "lon") if geographic else ("x", "y")
    if not all(keys[0] in user for user in users):
        raise InputError(f"{path}: some users are in metres and some in degrees")
    places = np.array([[user[key] for key in keys] for user in users], float)
    ids = tuple(str(user.get("id", f"u{index}")) for index, user in enumerate(users))
    weighted = any(user.get("weight", 1) != 1 for user in users)
    z_m = np.array([user.get("z") or 0.0 for user in users], float)
    has_gains = any(user.get("gain_db") for user in users)
    return Crowd(ids, lambda _: places, geographic, weighted, z_m if z_m.any() else None, has_gains)


def replayed(path: str, origin: geodesy.Origin | None) -> Crowd:
    """Play tracks from their first time on. A user joins at its first sample, and stays."""
    tracks = read_tracks(path, origin)
    first_s = min(times_s[0] for times_s in tracks.times_s)

    def places_at(time_s: float) -> Array:
        return np.array(
            [
                [np.interp(first_s + time_s, times_s, axis, left=np.nan) for axis in track_m.T]
                for times_s, track_m in zip(tracks.times_s, tracks.positions_m, strict=True)
            ]
        )

    return Crowd(tracks.user_ids, places_at)
