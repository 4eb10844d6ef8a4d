"""How the kernels are given to numba, by its extension API. Each is compiled when an entry is.

numba optimises a function anew inside every function above it, so each layer of calls over a large
kernel adds seconds to the compile.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

from numba.extending import overload

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordering lets sums vectorise. NaN and infinity keep their meaning.
ANY_ORDER = {"reassoc", "contract", "arcp", "nsz"}
# The order as written keeps a recurrence short, and a series accurate.
IN_ORDER = {"contract"}
# For where the rounding must be numpy's.
EXACT = False

# What numba compiles for each function that compiled code may call.
TWINS: dict[Any, Any] = {}


def twin_of(original: Any, fastmath: Any = ANY_ORDER) -> Callable[[Function], Function]:
    """Have compiled code run the decorated function wherever it calls the `original`."""

    def register(loops: Function) -> Function:
        options = {"fastmath": fastmath, "error_model": "numpy"}
        overload(original, jit_options=options, strict=False)(lambda *_: loops)
        TWINS[original] = loops
        return original  # type: ignore[no-any-return]

    return register


def kernel(function: Function) -> Function:
    """Let compiled code call a function, with its arithmetic in any order."""
    return twin_of(function)(function)


def in_order(function: Function) -> Function:
    """Let compiled code call a function, with its arithmetic in the order written."""
    return twin_of(function, IN_ORDER)(function)
