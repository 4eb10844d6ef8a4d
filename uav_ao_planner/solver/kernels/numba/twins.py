"""Which compiled function stands for each Python one, and the one signature that it takes."""

from __future__ import annotations

import importlib
import inspect
import pkgutil
from typing import Any

from numba import types

from uav_ao_planner.model import limits
from uav_ao_planner.model.airspace import router
from uav_ao_planner.solver.kernels import corners, first_step, iteration, lap, levels, numba, numpy
from uav_ao_planner.solver.kernels.numba.jit import kernel
from uav_ao_planner.solver.kernels.shapes import Shapes
from uav_ao_planner.solver.kernels.workspace import Handicap, LinkTable, Pricing, Water, Workspace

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
for _record in (Shapes, Workspace, Water, Handicap, Pricing, LinkTable):
    _names: list[Any] = [
        getattr(kind, "__forward_arg__", kind) for kind in _record.__annotations__.values()
    ]
    _TYPES[_record.__name__] = types.BaseTuple.from_types([_TYPES[n] for n in _names], _record)


def signature_of(twin: Any) -> tuple[Any, ...]:
    """Return the types that a kernel's annotations name."""
    arguments = inspect.signature(twin.py_func).parameters.values()
    return tuple(_TYPES[each.annotation] for each in arguments)


def call_instead(function: Any, twin: Any) -> None:
    """Have numba call the twin wherever a kernel names the Python function."""
    function.__dict__["_numba_type_"] = twin._numba_type_


def all_twins() -> dict[Any, Any]:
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
        call_instead(function, twin)
    return twins


def _modules(package: Any) -> list[Any]:
    names = [f"{package.__name__}.{each.name}" for each in pkgutil.iter_modules(package.__path__)]
    return [importlib.import_module(name) for name in names]
