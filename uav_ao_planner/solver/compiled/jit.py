"""How the kernels are compiled: on first use, cached on disk, and releasing the GIL."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def _compiled(function: Function, **options: Any) -> Function:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no folder can be written, as on a read-only root file system
        return cast(Function, numba.njit(**options)(function))


def kernel(function: Function) -> Function:
    """Compile with reordering, so that sums vectorise. NaN and infinity keep their meaning."""
    return _compiled(function, fastmath={"reassoc", "contract", "arcp", "nsz"})


def exact_kernel(function: Function) -> Function:
    """Compile with the arithmetic as written, where its rounding matters."""
    return _compiled(function, fastmath=False)
