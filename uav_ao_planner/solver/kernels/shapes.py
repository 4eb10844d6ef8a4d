"""The airspace as the kernels take it. Only the two `airspace` modules look inside."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from uav_ao_planner.solver.kernels.types import Matrix


class Shapes(NamedTuple):
    """In the solver's units, and stricter than the real airspace by the solver's own margin."""

    fence: Matrix  # (3, F), if convex: normal and offset; inside is normal . point <= offset
    edges: Matrix  # (9, E): every other border, as in the model's `Edges.table`
    reach: float  # the farthest that a slot moves in one step; only edges within it give walls
    slack: float  # how far one wall may let a leg into another edge's radius and stand in for it


# The rows of `edges`: the start, the direction, whether each end is a concave corner, and the
# northing of the end, which must be exactly that of the next start.
X, Y, ALONG_X, ALONG_Y, LENGTH, RADIUS, NOOK_AT_START, NOOK_AT_END, END_Y = range(9)

OPEN_SKY = Shapes(np.empty((3, 0)), np.empty((9, 0)), math.inf, 0.0)
