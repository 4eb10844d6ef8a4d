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
from uav_ao_planner.model.records import DEGREES, items, place_record, record
from uav_ao_planner.model.settings import HEIGHT, OWN_GAIN, SETTINGS, WEIGHT, check_keys
from uav_ao_planner.model.site_fields import SITE_KEYS, in_metres, read_site

KEYS = ("users", *SETTINGS, *SITE_KEYS, "origin", "band", *MODEL_KEYS)
_REQUIRED = ("users", *(name for name, setting in SETTINGS.items() if setting.required))
_OWN = {"weight": WEIGHT, "z": HEIGHT, "gain_db": OWN_GAIN}
_OWN_DEFAULTS = {"weight": 1.0, "z": 0.0, "gain_db": 0.0, "id": None}


def read_fields(mapping: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keyword arguments of `Scenario`."""
    check_keys(mapping, "", KEYS, _REQUIRED)
    given = {key: value for key, value in mapping.items() if value is not None}
    fields = {name: given[name] for name in (*SETTINGS, "band") if name in given}
    if isinstance(given.get("origin"), geodesy.ProjectedOrigin):  # which no file can hold
        fields["origin"] = given["origin"]
    elif "origin" in given:
        fields["origin"] = geodesy.Origin(*record(given["origin"], "origin", DEGREES))
    fields |= _users(given["users"], fields.get("origin"))
    return fields | read_site(given, fields["origin"]) | read_models(given, fields["origin"])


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
    rows = []
    for i, user in enumerate(items(value, "users", limits.MAX_USERS)):
        place, name = f"users[{i}]", f"u{i}"
        if isinstance(user, Mapping):
            rows.append(place_record(user, place, _OWN, _OWN_DEFAULTS))
            if user.get("id") is not None:
                name = _user_id(user["id"], place)
        else:
            rows.append((False, [*place_record(user, place)[1], 1.0, 0.0, 0.0]))
        if index_of.setdefault(name, i) != i:
            raise InputError(f"{place}: the id {name!r} is also that of users[{index_of[name]}]")
    if origin is None and rows and all(geographic for geographic, _ in rows):
        origin = geodesy.centre_of(np.array([row[:2] for _, row in rows]))
    table = in_metres(rows, "users", origin).reshape(-1, 5)
    return {
        "user_ids": tuple(index_of),
        "users_m": table[:, :2],
        "weights": table[:, 2],
        "user_z_m": table[:, 3],
        "user_gain_db": table[:, 4],
        "origin": origin,
    }
