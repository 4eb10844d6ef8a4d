"""The entry points from Python into compiled code, one for each field of `Kernels`.

numba keeps compiled code for as long as the file that defines the function is unchanged, whatever
happens to the functions that it calls. So the entries are written to a file in a folder that is
named after the source of all the kernels. That also lets the code outlive a new install.
"""

from __future__ import annotations

import importlib
import importlib.util
import inspect
import pkgutil
import sys
from pathlib import Path
from typing import Any

import numba

from uav_ao_planner.solver.kernels import corners, first_step, fit, iteration, lap, levels
from uav_ao_planner.solver.kernels import numba as loops
from uav_ao_planner.solver.kernels.numba.alternation import alternate
from uav_ao_planner.solver.kernels.numba.jit import TWINS, kernel
from uav_ao_planner.solver.kernels.shapes import Shapes
from uav_ao_planner.solver.kernels.table import NUMPY_KERNELS, Kernels
from uav_ao_planner.solver.kernels.water import HeadStart, Water
from uav_ao_planner.solver.kernels.workspace import LinkTable, PathLimits, Workspace

_WRITTEN_ONCE = (corners, first_step, fit, iteration, lap, levels)
_ORIGINALS = NUMPY_KERNELS._replace(alternate=alternate)._asdict()
_RECORDS: dict[str, Any] = {
    each.__name__: each for each in (HeadStart, PathLimits, LinkTable, Shapes, Water, Workspace)
}
_TYPES: dict[str, Any] = {
    "float": numba.float64,
    "int": numba.int64,
    "bool": numba.boolean,
    "complex": numba.complex128,
    "Vector": numba.float64[::1],
    "Matrix": numba.float64[:, ::1],
    "Block": numba.float64[:, :, ::1],
    "FixedMatrix": numba.types.Array(numba.float64, 2, "C", readonly=True),
    "Indices": numba.int64[::1],
    "IndexMatrix": numba.int64[:, ::1],
    "Frame": numba.types.UniTuple(numba.float64, 3),
}
# numba takes several microseconds to find the type of a named tuple, and far less for a plain one.
# So records cross as plain tuples, and get their names back inside.
_ENTRY = """
@numba.njit(signatures["{name}"], cache=True, nogil=True)
def compiled_{name}({arguments}):
    return original_{name}({named})

def {name}({arguments}):
    return compiled_{name}({plain})
"""


def source() -> str:
    """Return the text of the entries' file."""
    return "".join(_entry(name, _kinds(original)) for name, original in _ORIGINALS.items())


def load(file: Path) -> Kernels:
    """Run the entries' file. numba compiles whatever its cache lacks, and nothing later."""
    spec = importlib.util.spec_from_file_location(file.stem, file)
    assert spec is not None and spec.loader is not None
    module = sys.modules[file.stem] = importlib.util.module_from_spec(spec)
    names = vars(module)
    names.update(_RECORDS, numba=numba, signatures={})
    for name, original in _ORIGINALS.items():
        names[f"original_{name}"] = original
        names["signatures"][name] = tuple(map(_numba_type, _kinds(original).values()))
    spec.loader.exec_module(module)
    takes_records = {
        name: {*_kinds(each).values()} & {*_RECORDS} for name, each in _ORIGINALS.items()
    }
    return Kernels(
        *(names[name if takes_records[name] else f"compiled_{name}"] for name in _ORIGINALS)
    )


def _kinds(annotated: Any) -> dict[str, str]:
    """Return the name of the type of each argument of a kernel, or field of a record."""
    annotations = TWINS.get(annotated, annotated).__annotations__
    kinds = {name: getattr(kind, "__forward_arg__", kind) for name, kind in annotations.items()}
    kinds.pop("return", None)
    return kinds


def _numba_type(kind: str) -> Any:
    if kind not in _RECORDS:
        return _TYPES[kind]
    return numba.types.Tuple([_numba_type(each) for each in _kinds(_RECORDS[kind]).values()])


def _entry(name: str, kinds: dict[str, str]) -> str:
    named, plain = (
        ", ".join(_rebuilt(argument, kind, with_names) for argument, kind in kinds.items())
        for with_names in (True, False)
    )
    return _ENTRY.format(name=name, arguments=", ".join(kinds), named=named, plain=plain)


def _rebuilt(value: str, kind: str, with_names: bool) -> str:
    """Return the expression that makes a record, and any within it, a named or a plain tuple."""
    if kind not in _RECORDS:
        return value
    kinds = _kinds(_RECORDS[kind]).values()
    if not (with_names or {*kinds} & {*_RECORDS}):
        return f"{value}[:]"
    fields = (_rebuilt(f"{value}[{i}]", each, with_names) for i, each in enumerate(kinds))
    return f"{kind * with_names}({', '.join(fields)})"


def _register() -> None:
    """Make every kernel known to numba. Importing a module of loops registers its twins."""
    for each in pkgutil.iter_modules(loops.__path__):
        importlib.import_module(f"{loops.__name__}.{each.name}")
    for module in _WRITTEN_ONCE:
        for _, function in inspect.getmembers(module, inspect.isfunction):
            if function.__module__ == module.__name__:
                kernel(function)


_register()
