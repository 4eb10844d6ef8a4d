"""The hot loops that the driver calls, as one interface with two implementations."""

from __future__ import annotations

import importlib
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from uav_ao_planner.model.arrays import Array


class Kernels(NamedTuple):
    """The functions of these names in `vectorised` and `iteration`, or in `compiled`."""

    centred: Callable[..., tuple[Array, float, float, float]]
    to_units: Callable[..., Array]
    to_metres: Callable[..., Array]
    distances_between: Callable[..., Array]
    shortest_tour: Callable[..., Array]
    fly: Callable[..., Array]
    water_fill: Callable[..., float]
    gather_pull: Callable[..., None]
    fill_capped: Callable[..., tuple[Array, Array]]
    schedule: Callable[..., tuple[Array, Array, float, float]]
    excess: Callable[..., float]
    alternate: Callable[..., bool]
    tighten: Callable[..., tuple[Array, float]]


def _collect(package: str, loops: str) -> Kernels:
    modules = [
        f"{package}.{name}" for name in ("frame", "lap", "tour", "power", "capped", "splits")
    ]
    found: dict[str, Any] = {}
    for module in (*modules, loops):
        found |= vars(importlib.import_module(f"{__package__}.{module}"))
    return Kernels(*(found[name] for name in Kernels._fields))


@cache
def vectorised_kernels() -> Kernels:
    """Return the numpy kernels."""
    return _collect("vectorised", "iteration")


@cache
def compiled_kernels() -> Kernels:
    """Return the numba kernels, compiled or read from the cache on disk."""
    from uav_ao_planner.solver.rehearsal import rehearse

    kernels = _collect("compiled", "compiled.iteration")
    rehearse(kernels)
    return kernels
