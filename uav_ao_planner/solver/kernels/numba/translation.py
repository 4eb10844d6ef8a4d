"""numba as a translator from Python to LLVM's source, and no more. This alters it for good."""

from __future__ import annotations

import importlib
from collections.abc import Iterable
from typing import Any

from numba import types
from numba.core import codegen, pythonapi
from numba.core.dispatcher import Dispatcher

from uav_ao_planner.solver.kernels.numba.arguments import borrowed, returned


def translate_only(generator: Any) -> None:
    """From now on, whatever numba compiles is only kept as source."""
    generator._library_class, generator.set_env = _Translation, lambda *_: None
    importlib.import_module("numba.core.boxing")  # it registers the ways that are replaced here
    pythonapi._unboxers.functions[types.Array] = borrowed
    pythonapi._boxers.functions[types.Array] = returned
    _spare_repeated_typing()


def sources(libraries: Iterable[Any]) -> list[Any]:
    """Return the LLVM modules of some translated functions, and of all that they call."""
    found = list(libraries)
    for library in found:
        found += [each for each in dict.fromkeys(library._linking_libraries) if each not in found]
    return [module for each in found if isinstance(each, _Translation) for module in each.modules]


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


def _spare_repeated_typing() -> None:
    """Have numba type each use of an operator once, and no kernel anew for a constant argument."""
    resolve, template, known = types.Function.get_call_type, Dispatcher.get_call_template, {}

    def remembered(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
        if getattr(function.typing_key, "__module__", "") != "_operator":
            return resolve(function, context, arguments, keywords)
        if (key := (function.typing_key, *arguments)) not in known:
            known[key] = resolve(function, context, arguments, keywords)
        return known[key]

    def general(dispatcher: Any, arguments: Any, keywords: Any) -> Any:
        ours = str(dispatcher.py_func.__module__).startswith("uav_ao_planner.")
        return template(
            dispatcher, [*map(types.unliteral, arguments)] if ours else arguments, keywords
        )

    types.Function.get_call_type, Dispatcher.get_call_template = remembered, general
