"""The files that a scenario names, turned into the inline data that `Scenario.from_dict` reads."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from uav_ao_planner.files.read.buildings import read_buildings
from uav_ao_planner.files.read.gain_maps import read_gain_map
from uav_ao_planner.files.read.sites import Outline, Zone, read_fence, read_zones
from uav_ao_planner.model.errors import InputError

_READERS: dict[str, Callable[[Path], Any]] = {
    "buildings": read_buildings,
    "gain_map": read_gain_map,
}


def resolve_files(mapping: Mapping[str, Any], folder: str | Path) -> dict[str, Any]:
    """Return a copy with each path replaced by what its file holds. Paths are from `folder`.

    The holes and exclusions of a fence's file join `keep_out`, after the zones given there.
    """
    resolved = dict(mapping)
    for key, read in _READERS.items():
        if _is_path(mapping.get(key)):
            resolved[key] = read(beside(folder, mapping[key]))
    fence_path = None
    fence_zones: list[Zone] = []
    if _is_path(mapping.get("fence")):
        fence_path = beside(folder, mapping["fence"])
        resolved["fence"], fence_zones = read_fence(fence_path)
    given = mapping.get("keep_out")
    entries = [] if given is None else [given] if _is_path(given) else given
    if isinstance(entries, (list, tuple)):  # anything else is for `from_dict` to refuse
        zones = [entry for entry in entries if not _is_path(entry)]
        for path in dict.fromkeys(beside(folder, entry) for entry in entries if _is_path(entry)):
            if path != fence_path:
                zones += read_zones(path)
        if zones or fence_zones or given is not None:
            resolved["keep_out"] = zones + fence_zones
    elif fence_zones:
        raise InputError("keep_out: expected a list, or the path of a file")
    return resolved


def traced(error: InputError, resolved: Mapping[str, Any]) -> InputError | None:
    """Return the error with the file and line of the shape that it is about, if that is linked."""
    place = re.match(r"fence\b|keep_out\[(\d+)\]", str(error))
    if not place:
        return None
    shape = resolved["keep_out"][int(place[1])] if place[1] else resolved.get("fence")
    if not isinstance(shape, (Outline, Zone)):
        return None
    key = "keep_out" if place[1] else "fence"
    return type(error)(f"{shape.source}: {key}{str(error)[place.end() :]}")


def beside(folder: str | Path, name: str | Path) -> Path:
    """Return the file that a scenario in this folder means, even if written on Windows."""
    name = os.path.expanduser(os.fspath(name).replace("\0", ""))
    from_windows = Path(folder, name.replace("\\", "/"))
    return from_windows if os.path.exists(from_windows) else Path(folder, name)


def _is_path(value: Any) -> bool:
    return isinstance(value, (str, os.PathLike))
