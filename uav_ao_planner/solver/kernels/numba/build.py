"""Compiling kernels as a whole program. It alters numba, so it needs a process of its own.

Left alone, numba optimises a function, and makes machine code of it, anew inside every function
above it. Here numba only translates each one, and LLVM then sees the whole once.
"""

from __future__ import annotations

import gc
import pickle
from typing import Any

from llvmlite import binding as llvm
from numba.core import config
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

from uav_ao_planner.solver.kernels.numba.jit import kernel
from uav_ao_planner.solver.kernels.numba.translation import sources, translate_only
from uav_ao_planner.solver.kernels.numba.twins import all_twins, call_instead, signature_of
from uav_ao_planner.solver.kernels.table import NUMPY_KERNELS, PROGRAMS

# Rows are short, so the code that deals with the odd end of one matters as much as the rest.
_LLVM_OPTIONS = ("-force-vector-interleave=2", "-unroll-runtime=false")
_LINK = "uav_ao_fit_levels"  # the symbol by which one program calls the other


def build(name: str) -> bytes:
    """Return what `load` needs: the machine code, and how to call each kernel of one program."""
    gc.disable()
    for option in _LLVM_OPTIONS:
        llvm.set_option("", option)
    context = cpu_target.target_context
    context.refresh()
    rtsys.initialize(context)
    # The lowest level that vectorises well: it compiles soonest, and its code is the fastest.
    config.OPT = type(config.OPT)(1 if llvm.llvm_version_info[0] > 20 else 2)
    program = context.codegen().create_library(f"uav_ao_{name}")
    program.enable_object_caching()
    translate_only(context.codegen())
    results, link = _translated(PROGRAMS[name])

    whole = _linked(sources(result.library for result in results.values()))
    whole.get_function(link).name = _LINK
    llvm.add_symbol(_LINK, 1)  # any address will do, since the program is not run here
    called = {_LINK, *(result.fndesc.llvm_cpython_wrapper_name for result in results.values())}
    for function in whole.functions:
        if not function.is_declaration and function.name not in called:
            function.linkage = "internal"
    program.add_llvm_module(whole)
    with global_compiler_lock:
        program.finalize()
    for result in results.values():
        result.fndesc.typemap = result.fndesc.calltypes = None  # they do not pickle
    calls = {each: (result.fndesc, result.environment) for each, result in results.items()}
    return pickle.dumps((program.serialize_using_object_code(), calls))


def _translated(names: tuple[str, ...]) -> tuple[dict[str, Any], str]:
    """Return numba's result for each of these kernels, and its symbol for `fit_levels`."""
    twins, results = all_twins(), {}
    fit_levels: Any = (
        twins[NUMPY_KERNELS.fit_levels] if "fit_levels" in names else kernel(_stand_in)
    )
    call_instead(NUMPY_KERNELS.fit_levels, fit_levels)
    entries = {name: twins[getattr(NUMPY_KERNELS, name)] for name in names}
    for entry in entries.values():
        entry.targetoptions["no_cpython_wrapper"] = False
    for name, entry in entries.items():
        entry.compile(signature_of(entry))
        results[name] = entry.overloads[signature_of(entry)]
    (link,) = fit_levels.overloads.values()
    if "fit_levels" not in names:
        link.library.modules.clear()
    return results, link.fndesc.llvm_func_name


def _stand_in(costs: Any, water: Any, handicap: Any, memory: Any, warmth: Any, gap: Any) -> float:
    """Tells numba how `fit_levels` is called, in the program that does not hold it."""
    return 0.0


def _linked(modules: list[Any]) -> Any:
    """Link by halves, since each link takes as long as the module that it adds to."""
    if len(modules) == 1:
        return llvm.parse_assembly(str(modules[0]))
    whole = _linked(modules[: len(modules) // 2])
    whole.link_in(_linked(modules[len(modules) // 2 :]))
    return whole
