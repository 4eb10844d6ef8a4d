"""User lists."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from uav_ao_planner.files.read.formats import read_samples
from uav_ao_planner.files.read.limits import MAX_USER_FILE_BYTES
from uav_ao_planner.files.read.text import naming
from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.settings import MAX_USERS


def read_users(path: str | Path) -> list[dict[str, Any]]:
    """Return the file's users as a scenario lists them: id, weight, and x, y or lat, lon."""
    users: list[dict[str, Any]] = []
    line_of: dict[str, int] = {}
    with naming(path):
        for sample in read_samples(path, MAX_USER_FILE_BYTES, with_time=False):
            name = sample.user_id or f"u{len(users)}"
            if name in line_of:
                raise InputError(
                    f"line {sample.line}: the id {name!r} is repeated from line {line_of[name]}"
                )
            if len(users) == MAX_USERS:
                raise InputError(f"holds over the limit of {MAX_USERS:,} users")
            line_of[name] = sample.line
            axes = ("lat", "lon") if sample.geographic else ("x", "y")
            position = dict(zip(axes, sample.position, strict=True))
            users.append({"id": name, **position, "weight": sample.weight})
        if not users:
            raise InputError("holds no users; each is a row of a table, or a point on a map")
    return users
