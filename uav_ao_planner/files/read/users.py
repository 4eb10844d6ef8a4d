"""User lists."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from uav_ao_planner.files.read import screening
from uav_ao_planner.files.read.formats import read_samples
from uav_ao_planner.files.read.limits import MAX_USER_FILE_BYTES
from uav_ao_planner.files.read.samples import Sample
from uav_ao_planner.files.read.text import naming
from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.settings import MAX_USERS


def read_users(path: str | Path) -> list[dict[str, Any]]:
    """Return the file's users as a scenario lists them, each with an id and a weight."""
    left_out, users = screening.LeftOut(), []
    line_of: dict[str, int] = {}
    with naming(path):
        for name, sample in _named_samples(path, left_out):
            if name in line_of:
                raise InputError(
                    f"line {sample.line}: the id {name!r} is repeated from line {line_of[name]}"
                )
            line_of[name] = sample.line
            axes = ("lat", "lon") if sample.geographic else ("x", "y")
            position = dict(zip(axes, sample.position, strict=True))
            users.append({"id": name, **position, "weight": 1.0, **sample.tags.own})
        if not users:
            raise left_out.refuse("holds no users; each is a row of a table, or a point on a map")
    left_out.warn(path)
    return users


def _named_samples(path: str | Path, left_out: screening.LeftOut) -> list[tuple[str, Sample]]:
    samples: list[Sample] = []
    for sample in left_out.complete(read_samples(path, MAX_USER_FILE_BYTES, False), False):
        if len(samples) == MAX_USERS:
            raise InputError(f"holds over the limit of {MAX_USERS:,} users")
        samples.append(sample)
    positions = np.array([sample.position for sample in samples]).reshape(-1, 2)
    if samples and all(sample.unitless_line for sample in samples):
        screening.refuse_degrees_as_metres(positions, samples[0].unitless_line)
    no_fix = screening.without_fix(positions, np.array([s.geographic for s in samples], bool))
    named = []
    for index, sample in enumerate(samples):
        name = sample.tags.name or f"u{index}"
        if no_fix[index]:
            left_out.add(sample.line, name, screening.NO_FIX)
        else:
            named.append((name, sample))
    return named
