"""From what `build` made to kernels that Python can call."""

from __future__ import annotations

import pickle
from collections.abc import Iterable
from typing import Any

from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

from uav_ao_planner.solver.kernels.table import Kernels


def load(programs: Iterable[bytes]) -> Kernels:
    """Return the table. Each kernel takes exactly one signature, so that none compiles later."""
    context = cpu_target.target_context
    kernels: dict[str, Any] = {}
    with global_compiler_lock:
        rtsys.initialize(context)
        for code, calls in map(pickle.loads, programs):
            program = context.codegen().unserialize_library(code)
            kernels |= {
                name: context.get_executable(program, *call) for name, call in calls.items()
            }
    return Kernels(**kernels)
