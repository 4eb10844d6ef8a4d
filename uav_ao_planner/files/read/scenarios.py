"""Scenario files and saved plans."""

from __future__ import annotations

import contextlib
from pathlib import Path
from typing import Any

import numpy as np

from uav_ao_planner.files.read import screening
from uav_ao_planner.files.read.documents import (
    Record,
    located,
    looks_like_json,
    parse_document,
    parse_json,
)
from uav_ao_planner.files.read.limits import MAX_PLAN_BYTES, MAX_SCENARIO_BYTES
from uav_ao_planner.files.read.linked import beside, resolve_files, traced
from uav_ao_planner.files.read.samples import clean_id
from uav_ao_planner.files.read.text import naming, read_text, warn
from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.plan import Plan
from uav_ao_planner.model.scenario import Scenario
from uav_ao_planner.model.settings import SETTINGS, to_number


def load_scenario(path: str | Path, users: str | Path | None = None) -> Scenario:
    """Read a YAML or JSON scenario. `users` is a user file that replaces its own users.

    Raises `InputError`, which names the file, the place and the cause.
    """
    with naming(path):
        document = parse_document(read_text(path, MAX_SCENARIO_BYTES), path)
        if not isinstance(document, Record):
            raise InputError("not a scenario: expected keys such as `users:` and `altitude_m:`")
        if "format" in document and "positions_m" in document:
            raise InputError("not a scenario but a saved plan or flight")
    for key, line in document.lines.items():
        if key != "users" and document.get(key, "") is None:  # a slip that would drop a limit
            warn(path, f"line {line}: {key} has no value, so it does not apply")
    if users is None and isinstance(document.get("users"), str):
        users = beside(Path(path).parent, document["users"])
    if users is not None:
        # A plain scenario starts sooner without the readers of tables and maps.
        from uav_ao_planner.files.read.users import read_users

        document["users"] = read_users(users)
        _drop_elevations(document["users"], document.get("altitude_m"), users)
    resolved = resolve_files(document, Path(path).parent)
    try:
        if users is None and isinstance(resolved.get("users"), list):
            _clean_ids(resolved["users"])
            resolved["users"] = _with_fix(resolved["users"], resolved.get("origin"), path)
        scenario = Scenario.from_dict(resolved)
    except InputError as error:
        here = type(error)(f"{path}: {located(error, document)}")
        raise traced(error, resolved) or here from None
    in_metres = [not (isinstance(user, dict) and "lat" in user) for user in resolved["users"]]
    if scenario.origin is not None:
        with naming(users or f"{path}: users"):
            screening.refuse_projected(scenario.users_m[in_metres])
    return scenario


def load_plan(path: str | Path) -> Plan:
    """Read a plan saved by `uav-ao plan --out`, checking it against its limits."""
    with naming(path):
        text = read_text(path, MAX_PLAN_BYTES)
        if not looks_like_json(text):
            raise InputError("not a plan: expected the JSON that `uav-ao plan --out` writes")
        document = parse_json(text)
        if isinstance(document, dict) and "power_w" in document and "status" not in document:
            raise InputError("not a plan: it has no status; is it a flight?")
        return Plan.from_dict(document)


def _clean_ids(users: list[Any]) -> None:
    for index, user in enumerate(users):
        if isinstance(user, dict) and isinstance(user.get("id"), str):
            with naming(f"users[{index}]"):
                user["id"] = clean_id(user["id"])


def _drop_elevations(users: list[dict[str, Any]], altitude_m: Any, path: str | Path) -> None:
    """A survey's z is above the sea. It shows in that everyone would be above the vehicle."""
    with contextlib.suppress(InputError):  # a bad altitude is for `from_dict` to refuse
        if min(user.get("z", 0.0) for user in users) >= SETTINGS["altitude_m"].parse(altitude_m):
            warn(path, "every z is above altitude_m, so z is taken for an elevation and ignored")
            for user in users:
                del user["z"]


def _with_fix(users: list[Any], origin: Any, path: str | Path) -> list[Any]:
    """Return the scenario's own users without those at 0, 0, under the ids that they had."""
    places = [*users, origin]
    geographic = np.array([isinstance(p, dict) and {"lat", "lon"} <= p.keys() for p in places])
    degrees = np.zeros((len(places), 2))
    for index in np.flatnonzero(geographic).tolist():
        try:
            degrees[index] = [to_number(places[index][axis], axis) for axis in ("lat", "lon")]
        except InputError:
            return users  # for `from_dict` to refuse, with its place
    no_fix = screening.without_fix(degrees, geographic)[:-1]
    if no_fix.all() or not no_fix.any():
        return users
    left_out, kept = screening.LeftOut(), []
    for index, user in enumerate(users):
        if isinstance(user, list) and len(user) == 2:
            user = {"x": user[0], "y": user[1]}
        if isinstance(user, dict):
            user = user | {"id": user.get("id") or f"u{index}"}
        if no_fix[index]:
            left_out.add(getattr(users[index], "line", 0), user["id"], screening.NO_FIX)
        else:
            kept.append(user)
    left_out.warn(path)
    return kept
