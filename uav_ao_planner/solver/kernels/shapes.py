"""The airspace as the kernels take it. Only the two `airspace` modules look inside."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from uav_ao_planner.solver.kernels.types import Matrix


class Shapes(NamedTuple):
    """In the solver's units, and stricter than the real airspace by the solver's own margin."""

    fence: Matrix  # (3, F): normal and offset; inside is normal . point <= offset
    zones: Matrix  # (3, Z): x, y and radius


OPEN_SKY = Shapes(np.empty((3, 0)), np.empty((3, 0)))
