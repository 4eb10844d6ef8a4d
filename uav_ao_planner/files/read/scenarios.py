"""Scenario files and saved plans."""

from __future__ import annotations

from pathlib import Path
from typing import Any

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
        from uav_ao_planner.files.read.users import (
            read_users,  # a plain scenario starts sooner without
        )

        document["users"] = read_users(users)
    resolved = resolve_files(document, Path(path).parent)
    try:
        _clean_ids(resolved.get("users"))
        return Scenario.from_dict(resolved)
    except InputError as error:
        here = type(error)(f"{path}: {located(error, document)}")
        raise traced(error, resolved) or here from None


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


def _clean_ids(users: Any) -> None:
    for index, user in enumerate(users if isinstance(users, list) else []):
        if isinstance(user, dict) and isinstance(user.get("id"), str):
            with naming(f"users[{index}]"):
                user["id"] = clean_id(user["id"])
