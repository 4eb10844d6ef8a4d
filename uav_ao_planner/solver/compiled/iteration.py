"""The loops of `solver.iteration`, compiled over the compiled kernels."""

from __future__ import annotations

from types import FunctionType
from typing import cast

from uav_ao_planner.solver import iteration
from uav_ao_planner.solver.compiled import power, retime, splits, trajectory
from uav_ao_planner.solver.compiled.jit import Function, kernel

_NAMES = vars(iteration) | {
    "water_fill": power.water_fill,
    "gather_pull": power.gather_pull,
    "retime": retime.retime,
    "start_splits": splits.start_splits,
    "unearned_gain": splits.unearned_gain,
    "excess": splits.excess,
    "advance": trajectory.advance,
}


def _over_compiled_kernels(function: Function) -> Function:
    return kernel(cast(Function, FunctionType(function.__code__, _NAMES)))


alternate = _over_compiled_kernels(iteration.alternate)
tighten = _over_compiled_kernels(iteration.tighten)
