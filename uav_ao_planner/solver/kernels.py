"""The hot loops that the driver calls, as one interface with two implementations."""

from __future__ import annotations

import importlib
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from uav_ao_planner.model.arrays import Array


class Kernels(NamedTuple):
    """The functions of the same names in `vectorised`, or in `compiled`."""

    water_fill: Callable[..., float]
    gather_pull: Callable[..., None]
    schedule: Callable[..., tuple[Array, Array]]
    fill_capped: Callable[..., tuple[Array, Array]]
    advance: Callable[..., float]
    unearned_gain: Callable[..., float]
    extremes: Callable[..., tuple[float, float]]
    shortest_tour: Callable[..., Array]


def _collect(package: str) -> Kernels:
    found: dict[str, Any] = {}
    for module in ("power", "capped", "trajectory", "tour"):
        found |= vars(importlib.import_module(f"{__package__}.{package}.{module}"))
    return Kernels(*(found[name] for name in Kernels._fields))


@cache
def vectorised_kernels() -> Kernels:
    """Return the numpy kernels."""
    return _collect("vectorised")


@cache
def compiled_kernels() -> Kernels:
    """Return the numba kernels, compiled or read from the cache on disk."""
    from uav_ao_planner.solver.rehearsal import rehearse

    kernels = _collect("compiled")
    rehearse(kernels)
    return kernels
