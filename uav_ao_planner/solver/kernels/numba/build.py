"""The table of compiled kernels: each for exactly one signature, so that none compiles later."""

from __future__ import annotations

import importlib
import inspect
import pkgutil
from collections.abc import Collection
from functools import cache
from pathlib import Path
from typing import Any

from numba import types
from numba.core import caching, config

from uav_ao_planner.model import limits
from uav_ao_planner.model.airspace import router
from uav_ao_planner.solver.kernels import corners, first_step, iteration, lap, levels, numba, numpy
from uav_ao_planner.solver.kernels.numba.jit import kernel
from uav_ao_planner.solver.kernels.shapes import Shapes
from uav_ao_planner.solver.kernels.table import NUMPY_KERNELS, Kernels
from uav_ao_planner.solver.kernels.workspace import Handicap, Water, Workspace

_WRITTEN_ONCE = (corners, first_step, iteration, lap, levels)
_TYPES: dict[str, Any] = {
    "float": types.float64,
    "int": types.int64,
    "bool": types.boolean,
    "Vector": types.float64[::1],
    "Matrix": types.float64[:, ::1],
    "Block": types.float64[:, :, ::1],
    "FixedMatrix": types.Array(types.float64, 2, "C", readonly=True),
    "Indices": types.int64[::1],
    "IndexMatrix": types.int64[:, ::1],
    "Frame": types.UniTuple(types.float64, 3),
}
for _record in (Shapes, Workspace, Water, Handicap):
    _names: list[Any] = [
        getattr(kind, "__forward_arg__", kind) for kind in _record.__annotations__.values()
    ]
    _TYPES[_record.__name__] = types.BaseTuple.from_types([_TYPES[n] for n in _names], _record)


def build(folder: Path | None, names: Collection[str] = Kernels._fields) -> Kernels:
    """Return the kernels, with those named ready: from `folder`, or compiled and saved there."""
    twins = _twins()
    table = Kernels(*(twins[function] for function in NUMPY_KERNELS))
    entries: list[Any] = list(table)
    for entry in entries:
        entry.targetoptions["no_cpython_wrapper"] = False
        if folder is not None:
            entry._cache = _cache_in(folder)(entry.py_func)
    # LLVM's lowest level still vectorises, and its code for these loops is the fastest.
    usual = config.OPT
    config.OPT = type(usual)(1)
    try:
        for name, entry in zip(table._fields, entries, strict=True):
            if name in names and not entry.overloads:
                arguments = inspect.signature(entry.py_func).parameters.values()
                entry.compile(tuple(_TYPES[each.annotation] for each in arguments))
                entry.disable_compile()
    finally:
        config.OPT = usual
    return table


@cache
def _twins() -> dict[Any, Any]:
    """Return the compiled form of each Python function, and have numba call that in its place."""
    loops: dict[str, Any] = {}
    for module in _modules(numba):
        loops |= vars(module)
    twins: dict[Any, Any] = {
        function: kernel(function) if module in _WRITTEN_ONCE else loops[name]
        for module in (*_WRITTEN_ONCE, *_modules(numpy), limits, router)
        for name, function in vars(module).items()
        if inspect.isfunction(function)
        and (module in _WRITTEN_ONCE or not name.startswith("_"))
        and function.__module__ == module.__name__
        and (module in _WRITTEN_ONCE or name in loops)
    }
    for function, twin in twins.items():
        function.__dict__["_numba_type_"] = twin._numba_type_
    return twins


def _modules(package: Any) -> list[Any]:
    names = [f"{package.__name__}.{each.name}" for each in pkgutil.iter_modules(package.__path__)]
    return [importlib.import_module(name) for name in names if name != __name__]


def _cache_in(folder: Path) -> Any:
    """Return a cache that trusts the folder's name. numba's own sees only a function's own file."""

    class Locator:
        @classmethod
        def from_function(cls, *_: Any) -> Locator:
            return cls()

        def ensure_cache_path(self) -> None:
            folder.mkdir(parents=True, exist_ok=True)

        def get_cache_path(self) -> str:
            return str(folder)

        def get_source_stamp(self) -> str:
            return folder.name

        get_disambiguator = get_source_stamp

    storage = type("Storage", (caching.CompileResultCacheImpl,), {"_locator_classes": [Locator]})
    return type("Cache", (caching.FunctionCache,), {"_impl_class": storage})
