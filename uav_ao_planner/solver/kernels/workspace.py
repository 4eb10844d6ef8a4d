"""The trajectory step's state. Lengths are in altitudes, and time is in slots.

Each array has the slots along its last axis, so that loops over them vectorise.
"""

from __future__ import annotations

from typing import NamedTuple

from uav_ao_planner.solver.kernels.shapes import Shapes
from uav_ao_planner.solver.kernels.types import Block, Matrix, Vector


class PathLimits(NamedTuple):
    """A step is the move in one slot, and a bend is the change from one step to the next."""

    max_step: float  # what ADMM aims at, which may be a little inside the true limit
    max_bend: float  # likewise; 0 without an acceleration limit
    true_step: float
    true_bend: float  # infinite without an acceleration limit
    true_depth: float  # how far a path may cross the shapes, which are stricter than the airspace
    pinned: bool  # whether slot 0 must be at `start`
    start: complex
    entry: complex  # the step before the start
    spread: float  # the users' mean squared distance from their centre


class Workspace(NamedTuple):
    """One path on its way to a local optimum. The constants below name the rows and entries."""

    limits: PathLimits
    shapes: Shapes
    path: Matrix  # (2, N)
    lookahead: Matrix  # (2, N): where the power step is taken; momentum puts it ahead of the path
    pull: Matrix  # (3, N)
    splits: Block  # (1 to 3, SPLIT_ROWS, N)
    progress: Vector


class LinkTable(NamedTuple):
    """A channel that the kernels know: see `radial`, and `free_space` for an empty `profile`."""

    users: Matrix  # (4, K)
    profile: Block


# pull[row, slot]: the step minimises the sum of weight * |position - target|^2. The first row is
# the weight, the paper's a[n]. The next two are the weight times the target, x before y.
WEIGHT, WEIGHTED_TARGET = 0, 1

# splits[limit, row, slot] is ADMM's state. STEP is D q, BEND is D^2 q about its slot, PLACE is q.
STEP, BEND, PLACE = 0, 1, 2
# The rows, x before y: the paper's z, its unscaled dual variable, and the penalty rho.
COPY, DUAL, PENALTY = 0, 2, 4
SPLIT_ROWS = 5

# progress[entry]:
ITERATIONS = 0
STREAK = 1  # steps since the last that lost
MERIT = 2  # the rate that the path would have if it kept the limits; NaN if it never can
GAIN = 3  # what the last step was expected to add, as a share of the rate
CHANGE = 4  # what the one before did add
COLD = 5  # 1 if the path may be far from any optimum
PROXIMAL_WEIGHT = 6  # how many times shorter than usual the steps are; 0 if none can overshoot

# In a shorter loop the compiled solver's band and border overlap, so numpy's takes over.
FEWEST_COMPILED_SLOTS = 6
