"""Compiling all the kernels as one program. It alters numba, so it needs a process of its own.

Left alone, numba optimises a function, and makes machine code of it, anew inside every function
above it. Here numba only translates each one, and LLVM then sees the whole once.
"""

from __future__ import annotations

import gc
import importlib
import inspect
import pickle
import pkgutil
from collections.abc import Iterable
from typing import Any

from llvmlite import binding as llvm
from numba import types
from numba.core import codegen, config, pythonapi
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

from uav_ao_planner.model import limits
from uav_ao_planner.model.airspace import router
from uav_ao_planner.solver.kernels import corners, first_step, iteration, lap, levels, numba, numpy
from uav_ao_planner.solver.kernels.numba.arguments import borrowed
from uav_ao_planner.solver.kernels.numba.jit import kernel
from uav_ao_planner.solver.kernels.shapes import Shapes
from uav_ao_planner.solver.kernels.table import NUMPY_KERNELS
from uav_ao_planner.solver.kernels.workspace import Handicap, LinkTable, Pricing, Water, Workspace

_WRITTEN_ONCE = (corners, first_step, iteration, lap, levels)
# Rows are short, so the code that deals with the odd end of one matters as much as the rest.
_LLVM_OPTIONS = ("-force-vector-interleave=2", "-unroll-runtime=false")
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


def build() -> bytes:
    """Return what `load` needs: the machine code, and how to call each kernel of the table."""
    gc.disable()
    for option in _LLVM_OPTIONS:
        llvm.set_option("", option)
    context = cpu_target.target_context
    context.refresh()
    rtsys.initialize(context)
    generator = context.codegen()
    # LLVM's lowest level still vectorises, and its code for these loops is the fastest.
    config.OPT = type(config.OPT)(1)
    program = generator.create_library("uav_ao_kernels")
    program.enable_object_caching()
    generator._library_class, generator.set_env = _Translation, lambda *_: None
    importlib.import_module("numba.core.boxing")
    pythonapi._unboxers.functions[types.Array] = borrowed
    twins = _twins()
    entries = [twins[function] for function in NUMPY_KERNELS]
    for entry in entries:
        entry.targetoptions["no_cpython_wrapper"] = False
    results = list(map(_translated, entries))

    whole = llvm.parse_assembly(str(program.create_ir_module("whole")))
    for library in _with_callees(result.library for result in results):
        for module in getattr(library, "modules", ()):
            whole.link_in(llvm.parse_assembly(str(module)))
    called = {result.fndesc.llvm_cpython_wrapper_name for result in results}
    for function in whole.functions:
        if not function.is_declaration and function.name not in called:
            function.linkage = "internal"
    program.add_llvm_module(whole)
    with global_compiler_lock:
        program.finalize()
    for result in results:
        result.fndesc.typemap = result.fndesc.calltypes = None  # they do not pickle
    calls = [(result.fndesc, result.environment) for result in results]
    return pickle.dumps((program.serialize_using_object_code(), calls))


class _Translation(codegen.JITCodeLibrary):
    """A function's LLVM source, which is neither optimised nor made to run."""

    def __init__(self, generator: Any, name: str) -> None:
        super().__init__(generator, name)
        self.modules: list[Any] = []

    def add_ir_module(self, module: Any) -> None:
        self.modules.append(module)

    add_llvm_module = add_ir_module

    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0


def _translated(entry: Any) -> Any:
    """Return numba's result for the one signature that a kernel's annotations name."""
    arguments = inspect.signature(entry.py_func).parameters.values()
    signature = tuple(_TYPES[each.annotation] for each in arguments)
    entry.compile(signature)
    return entry.overloads[signature]


def _with_callees(libraries: Iterable[Any]) -> list[Any]:
    found = list(libraries)
    for library in found:
        found += [each for each in dict.fromkeys(library._linking_libraries) if each not in found]
    return found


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
