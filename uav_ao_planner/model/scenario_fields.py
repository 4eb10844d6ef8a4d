"""From the keys of a scenario file to the fields of `Scenario`, naming the place of any fault."""

from __future__ import annotations

import numbers
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from uav_ao_planner.model import geodesy
from uav_ao_planner.model import settings as limits
from uav_ao_planner.model.channel.choice import MODEL_KEYS, read_models
from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.settings import (
    COORDINATE,
    HEIGHT,
    LATITUDE,
    LONGITUDE,
    OWN_GAIN,
    RADIUS,
    SETTINGS,
    VELOCITY,
    WEIGHT,
    Setting,
    check_keys,
)

KEYS = ("users", *SETTINGS, "start", "fence", "keep_out", "origin", "home", "band", *MODEL_KEYS)
_REQUIRED = ("users", *(name for name, setting in SETTINGS.items() if setting.required))
_METRES = {"x": COORDINATE, "y": COORDINATE}
_OWN = {"weight": WEIGHT, "z": HEIGHT, "gain_db": OWN_GAIN}
_DEGREES = {"lat": LATITUDE, "lon": LONGITUDE}


def read_fields(mapping: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keyword arguments of `Scenario`."""
    check_keys(mapping, "", KEYS, _REQUIRED)
    given = {key: value for key, value in mapping.items() if value is not None}
    fields = {name: given[name] for name in (*SETTINGS, "band") if name in given}
    if "origin" in given:
        fields["origin"] = geodesy.Origin(*_record(given["origin"], "origin", _DEGREES))
    if "start" in given:
        kinds = {**_METRES, "vx": VELOCITY, "vy": VELOCITY}
        fields["start"] = _record(given["start"], "start", kinds, {"vx": 0.0, "vy": 0.0})
    if "fence" in given:
        corners = _items(given["fence"], "fence", limits.MAX_FENCE_CORNERS)
        if corners:
            fields["fence"] = [_point(item, f"fence[{i}]") for i, item in enumerate(corners)]
    if "keep_out" in given:
        fields["keep_out"] = [
            _record(zone, f"keep_out[{i}]", {**_METRES, "radius_m": RADIUS})
            for i, zone in enumerate(_items(given["keep_out"], "keep_out", limits.MAX_ZONES))
        ]
    if "home" in given:
        fields["home"] = _point(given["home"], "home")
    fields |= _users(given["users"], fields.get("origin"))
    return fields | read_models(given, fields["origin"])


def _items(value: Any, place: str, most: int) -> list[Any]:
    if not (isinstance(value, (list, tuple)) or (isinstance(value, np.ndarray) and value.ndim)):
        raise InputError(f"{place}: expected a list, got {reprlib.repr(value)}")
    if len(value) > most:
        raise InputError(f"{place}: {len(value):,} entries are over the limit of {most:,}")
    return list(value)


def _record(
    value: Any, place: str, kinds: Mapping[str, Setting], defaults: Mapping[str, Any] | None = None
) -> list[float]:
    defaults = defaults or {}
    required = [key for key in kinds if key not in defaults]
    check_keys(value, place, [*required, *defaults], required)
    return [
        defaults[key] if value.get(key) is None else kind.parse(value[key], f"{place}.{key}")
        for key, kind in kinds.items()
    ]


def _point(value: Any, place: str) -> list[float]:
    if isinstance(value, Mapping):
        return _record(value, place, _METRES)
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if not isinstance(value, (list, tuple)) or len(value) != 2:
        raise InputError(f"{place}: expected [x, y], got {reprlib.repr(value)}")
    return [COORDINATE.parse(number, place) for number in value]


def _user_id(value: Any, place: str) -> str:
    if isinstance(value, bool) or not isinstance(value, (str, numbers.Integral)):
        raise InputError(f"{place}.id: expected text, got {reprlib.repr(value)}; put it in quotes")
    if not 0 < len(text := str(value)) <= limits.MAX_ID_LENGTH:
        raise InputError(f"{place}.id: needs 1 to {limits.MAX_ID_LENGTH} characters")
    return text


def _users(value: Any, origin: geodesy.Origin | None) -> dict[str, Any]:
    if isinstance(value, str):
        raise InputError("users: a user file is read by load_scenario; here, give a list")
    index_of: dict[str, int] = {}
    rows, geographic = [], []
    for i, user in enumerate(_items(value, "users", limits.MAX_USERS)):
        place, name = f"users[{i}]", f"u{i}"
        geographic.append(isinstance(user, Mapping) and ("lat" in user or "lon" in user))
        if isinstance(user, Mapping):
            if geographic[-1] and ("x" in user or "y" in user):
                raise InputError(f"{place}: give x and y, or lat and lon, not both")
            kinds = (_DEGREES if geographic[-1] else _METRES) | _OWN
            defaults = {"weight": 1.0, "z": 0.0, "gain_db": 0.0, "id": None}
            rows.append(_record(user, place, kinds, defaults))
            if user.get("id") is not None:
                name = _user_id(user["id"], place)
        else:
            rows.append([*_point(user, place), 1.0, 0.0, 0.0])
        if index_of.setdefault(name, i) != i:
            raise InputError(f"{place}: the id {name!r} is also that of users[{index_of[name]}]")
    table = np.array(rows, float).reshape(-1, 5)
    if any(geographic):
        if origin is None and not all(geographic):
            raise InputError("users: mixing metres with latitude and longitude needs an origin")
        origin = origin or geodesy.centre_of(table[:, :2])
        table[geographic, :2] = geodesy.to_local_m(table[geographic, :2], origin)
    return {
        "user_ids": tuple(index_of),
        "users_m": table[:, :2],
        "weights": table[:, 2],
        "user_z_m": table[:, 3],
        "user_gain_db": table[:, 4],
        "origin": origin,
    }
