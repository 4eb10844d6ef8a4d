"""The projection of a pinned path's first step. Written once. Points are complex numbers."""

from __future__ import annotations

import math

from uav_ao_planner.solver.kernels.workspace import PathLimits


def nearest_first_step(step: complex, limits: PathLimits) -> complex:
    """Project on the steps that keep the speed limit and are within `max_bend` of the entry."""
    max_step, max_bend, entry = limits.max_step, limits.max_bend, limits.entry
    slowed = step * (max_step / max(abs(step), max_step))
    if abs(slowed - entry) <= max_bend:
        return slowed
    turned = entry + (step - entry) * (max_bend / max(abs(step - entry), max_bend))
    apart = abs(entry)
    if abs(turned) <= max_step or apart == 0.0:
        return turned
    # Both limits bind, so the answer is the nearer point at which their circles cross.
    along = (apart**2 + max_step**2 - max_bend**2) / (2.0 * apart)
    across = math.sqrt(max(max_step**2 - along**2, 0.0))
    return complex(along, math.copysign(across, (step * entry.conjugate()).imag)) * entry / apart
