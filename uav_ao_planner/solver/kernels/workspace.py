"""What the kernels work on, and the constants that they share.

Lengths are in altitudes and time is in slots. Points are planar, (2, N), so that loops over slots
vectorise.
"""

from __future__ import annotations

from typing import NamedTuple

from uav_ao_planner.solver.kernels.shapes import Shapes
from uav_ao_planner.solver.kernels.types import Block, Matrix, Vector


class Workspace(NamedTuple):
    """The trajectory step's state for one path. The constants below name rows and entries."""

    bounds: Vector
    shapes: Shapes
    path: Matrix  # (2, N)
    probe: Matrix  # (2, N): where the power step is taken; momentum puts it ahead of the path
    pull: Matrix  # (3, N)
    splits: Block  # (1 to 3, SPLIT_ROWS, N)
    progress: Vector


class Water(NamedTuple):
    """The power step's state. A user's power in a slot is share * (level / price - cost), or 0."""

    weights: Vector  # (K,)
    levels: Vector  # (K,): the paper's lambda
    prices: Vector  # (N,): 1 unless the peak cap binds
    shares: Matrix  # (K, N) of the band; empty with an equal band, where each counts as 1
    budget: float
    peak: float


class Response(NamedTuple):
    """What water levels buy. The Hessian in their logs is diag(CURVATURE) - rivalry rivalry^T."""

    users: Matrix  # (5, K)
    worth: Vector  # (N,)
    give: Vector  # (N,): times a cap's column of `rivalry`, how a log price follows each log level
    rivalry: Matrix  # (K, N for a shared band + N for a cap)


class Handicap(NamedTuple):
    """Unequal footing, for users who have received unequal amounts. Empty arrays mean none."""

    surplus: Vector  # (K,): data / weight in hand
    reference: Vector  # (K,): a level leaves this by a factor of e for each `softness` of shortfall
    ceiling: Vector  # (K,): the highest level, so that one out of reach cannot starve the rest
    softness: float


class Pricing(NamedTuple):
    """What the power step needs besides the water. Its `memory` is empty in the closed form."""

    memory: Vector
    handicap: Handicap
    # A signal too weak for the levels' digits is fitted this much stronger. Rates are linear in
    # power there, so the schedule is scaled down.
    boost: float


class LinkTable(NamedTuple):
    """A channel that the kernels know: see `radial`, and `free_space` for an empty `profile`."""

    users: Matrix  # (4, K)
    profile: Block


# Response.users: each user's rate, its level summed over its wet slots, its curvature, the part of
# that which comes from winning band, and the level that all this is for (0 before any response).
RATES, WETNESS, CURVATURE, CONTEST, LEVEL = range(5)

# splits[limit, row, slot] is ADMM's state. STEP is D q, BEND is D^2 q about its slot, PLACE is q.
STEP, BEND, PLACE = 0, 1, 2
# The rows, x before y. The copy is the paper's z; the force is its dual, unscaled.
COPY, FORCE, PENALTY = 0, 2, 4
SPLIT_ROWS = 5

# bounds. MAX_BEND is 0 without an acceleration limit; ENTRY is the step before the start.
MAX_STEP, MAX_BEND, PINNED, START_X, START_Y, ENTRY_X, ENTRY_Y = range(7)
# The two MAX are what ADMM aims at. These are the true limits, and how far a path may cross the
# shapes. SPREAD is the users' mean squared distance from their centre.
TRUE_STEP, TRUE_BEND, TRUE_DEPTH, SPREAD = range(7, 11)

# pull[row, slot]: the paper's a[n], and a[n] times the place that the users draw the slot to.
MASS, MOMENT = 0, 1

# progress of one alternation. MERIT is the rate that the path would have if it kept the limits.
# GAIN and CHANGE are what the last step was expected to add, and did add, as shares of the rate.
# A COLD path may be far from any optimum. CAUTION is how many times shorter than usual the steps
# are, or 0 where none can overshoot.
ITERATIONS, STREAK, FIRST_RATE, MERIT, GAIN, CHANGE, COLD, CAUTION = range(8)

# A split's penalty is floor * mean pull + (shared * mean force + own * force) / limit. These are
# (floor, shared, own) for each split, chosen on seeded random scenarios.
PENALTY_GAINS = ((0.4, 0.6, 3.5), (0.3, 0.5, 2.0), (1.0, 1.0, 3.0))
# The most that a penalty may be, in mean pulls: beyond it the pull is lost in rounding.
MAX_PENALTY = 1e12
# Over-relaxation of ADMM.
RELAXATION = 1.6
# How much stiffer than its neighbours a pinned slot is.
PIN_STIFFNESS = 1e12
# In a shorter loop the compiled solver's band and border overlap, so numpy's takes over.
FEWEST_COMPILED_SLOTS = 6

# The most stops that one Or-opt move of the tour shifts.
LONGEST_RUN = 3
# A second tour is tried if the lap is this share of the first, with each leg raised to this power.
# It is kept if it is no more than this share longer.
LEAST_REACH, LONG_LEG_AVERSION, MOST_EXTRA_LENGTH = 0.8, 2.4, 0.45

# Retiming pays when this share of the lap is hovering and it moves this many slots. Its Newton
# step is too short, since users are also served on the way.
LEAST_HOVER_SHARE, LEAST_SLOTS_MOVED, RETIME_OVERSHOOT = 0.35, 3.0, 1.3

# How unequal the rates may stay while the path moves: in the closed form, and with prices.
ROUGH_FILL, ROUGH_GAP = 0.1, 0.008
# Below this rate a slot's worth comes from its series, since the difference loses its digits.
FAINT_RATE = 1e-3
# Newton's step for a price is trusted up to this share of the bracket.
TRUSTED_BRACKET = 0.5
# A share of the band below e to this power is none.
FAINTEST_LOG_SHARE = -13.0
