"""Scenario files."""

from __future__ import annotations

from pathlib import Path

import yaml

from uav_ao_planner.files.users import read_users
from uav_ao_planner.model.scenario import Scenario


def load_scenario(path: str | Path, users: str | Path | None = None) -> Scenario:
    """Read a YAML or JSON scenario. `users` is a user file that replaces its users."""
    mapping = yaml.safe_load(Path(path).read_bytes())
    if users is not None:
        mapping["users"] = read_users(users)
    elif isinstance(mapping.get("users"), str):
        mapping["users"] = read_users(Path(path).parent / mapping["users"])
    return Scenario.from_dict(mapping)
