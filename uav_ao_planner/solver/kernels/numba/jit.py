"""How the kernels are compiled. They release the GIL."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordering lets sums vectorise. NaN and infinity keep their meaning.
_REORDER = {"reassoc", "contract", "arcp", "nsz"}
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "no_cpython_wrapper": True,  # `build` adds one where Python calls the kernel
}


def kernel(function: Function) -> Function:
    """Compile with the arithmetic in any order."""
    return cast(Function, numba.njit(fastmath=_REORDER, **_OPTIONS)(function))


def exact_kernel(function: Function) -> Function:
    """Compile with the arithmetic as written, where its rounding matters."""
    return cast(Function, numba.njit(fastmath=False, **_OPTIONS)(function))


def in_place(function: Function) -> Function:
    """As `kernel`, for one that neither makes nor gets a new array, and so counts no references."""
    return cast(Function, numba.njit(fastmath=_REORDER, _nrt=False, **_OPTIONS)(function))


def in_order(function: Function) -> Function:
    """As `in_place`, with the arithmetic in the order written, which keeps a recurrence short."""
    return cast(Function, numba.njit(fastmath={"contract"}, _nrt=False, **_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """As `in_order`, and compiled into each loop that calls it."""
    options = {"fastmath": {"contract"}, "forceinline": True, "_nrt": False, **_OPTIONS}
    return cast(Function, numba.njit(**options)(function))
