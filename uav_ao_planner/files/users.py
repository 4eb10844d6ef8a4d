"""User lists."""

from __future__ import annotations

import csv
from pathlib import Path
from typing import Any


def read_users(path: str | Path) -> list[dict[str, Any]]:
    """Return the file's users as a scenario lists them: id, weight, and x, y or lat, lon."""
    names = {"latitude": "lat", "longitude": "lon"}
    with open(path, encoding="utf-8-sig") as file:
        rows = [
            {names.get(key.lower(), key.lower()): value for key, value in row.items()}
            for row in csv.DictReader(file)
        ]
    return [
        {"id": row.pop("id", f"u{i}"), "weight": 1.0, **{k: float(v) for k, v in row.items()}}
        for i, row in enumerate(rows)
    ]
