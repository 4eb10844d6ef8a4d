"""The measures of `model.limits`, as loops."""

from __future__ import annotations

import math

from uav_ao_planner.model import limits
from uav_ao_planner.solver.kernels.numba.jit import EXACT, twin_of
from uav_ao_planner.solver.kernels.types import FixedMatrix


@twin_of(limits.path_extremes, EXACT)
def path_extremes(
    positions_m: FixedMatrix, entry_x_m: float, entry_y_m: float
) -> tuple[float, float, float]:
    slots = len(positions_m)
    x, y = positions_m[0, 0], positions_m[0, 1]
    step_x, step_y = x - positions_m[slots - 1, 0], y - positions_m[slots - 1, 1]
    step = bend = first = poison = 0.0
    for n in range(slots):
        after = n + 1 if n + 1 < slots else 0
        next_x, next_y = positions_m[after, 0] - x, positions_m[after, 1] - y
        if n == 0:
            first = (next_x - entry_x_m) ** 2 + (next_y - entry_y_m) ** 2
        step = max(step, next_x**2 + next_y**2)
        bend = max(bend, (next_x - step_x) ** 2 + (next_y - step_y) ** 2)
        poison += 0.0 * (x + y)  # NaN unless every position is finite
        x, y, step_x, step_y = positions_m[after, 0], positions_m[after, 1], next_x, next_y
    return math.sqrt(step) + poison, math.sqrt(bend) + poison, math.sqrt(first) + poison


@twin_of(limits.power_extremes)
def power_extremes(power_w: FixedMatrix) -> tuple[float, float, float]:
    least, total, highest = math.inf, 0.0, 0.0
    for n in range(power_w.shape[0]):
        output, negative = 0.0, False
        for k in range(power_w.shape[1]):
            output += power_w[n, k]
            negative |= not power_w[n, k] >= least
        for k in range(power_w.shape[1] if negative else 0):
            least = min(least, power_w[n, k])
        total, highest = total + output, max(highest, output)
    return least if math.isfinite(total) else math.nan, total, highest
