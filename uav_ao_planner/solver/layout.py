"""What the packed arrays that pass between the driver and the kernels hold, and shared constants.

Points are planar, (2, N), so that loops over slots vectorise.
"""

# splits[limit, row, slot] is ADMM's state. STEP is D q, BEND is D^2 q about its slot, PLACE is q.
STEP, BEND, PLACE = 0, 1, 2
# The rows, x before y. The copy is the paper's z; the force is its dual, unscaled.
COPY, FORCE, PENALTY = 0, 2, 4
SPLIT_ROWS = 5

# bounds. MAX_BEND is 0 without an acceleration limit; ENTRY is the step before the start.
MAX_STEP, MAX_BEND, PINNED, START_X, START_Y, ENTRY_X, ENTRY_Y = range(7)

# pull[row, slot]: the paper's a[n], and the same sum over the users' x and y.
MASS, MOMENT = 0, 1

# progress of one alternation. MERIT is the rate that the path would have if it kept the limits.
# GAIN and CHANGE are what the last step was expected to add, and did add, as shares of the rate.
ITERATIONS, STREAK, RATE, FIRST_RATE, MERIT, GAIN, CHANGE = range(7)

# A split's penalty is floor * mean pull + (shared * mean force + own * force) / limit. These are
# (floor, shared, own) for each split, chosen on seeded random scenarios.
PENALTY_GAINS = ((0.4, 0.6, 3.5), (0.3, 0.5, 2.0), (1.0, 1.0, 3.0))
# The most that a penalty may be, in mean pulls: beyond it the pull is lost in rounding.
MAX_PENALTY = 1e12
# Over-relaxation of ADMM.
RELAXATION = 1.7
# How much stiffer than its neighbours a pinned slot is.
PIN_STIFFNESS = 1e12
# In a shorter loop the compiled solver's band and border overlap, so numpy's takes over.
FEWEST_COMPILED_SLOTS = 6

# The most stops that one Or-opt move of the tour shifts.
LONGEST_RUN = 3

# Retiming pays when this share of the lap is hovering and it moves this many slots. Its Newton
# step is too short, since users are also served on the way.
LEAST_HOVER_SHARE, LEAST_SLOTS_MOVED, RETIME_OVERSHOOT = 0.35, 3.0, 1.3
