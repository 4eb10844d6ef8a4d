"""What the packed arrays that pass between the driver and the kernels hold.

Points are planar, (2, N), so that loops over slots vectorise. The ADMM state is
`splits[limit, row, slot]`, and `bounds` holds the scalars of the vehicle's limits.
"""

# splits: the limited quantity. STEP is D q, BEND is D^2 q (centred on its slot), PLACE is q.
STEP, BEND, PLACE = 0, 1, 2
# splits: the rows. x is followed by y. The copy is the paper's z; the force is its dual, unscaled.
COPY, FORCE, PENALTY = 0, 2, 4
SPLIT_ROWS = 5

# bounds. MAX_BEND is 0 without an acceleration limit; ENTRY is the step before the start.
MAX_STEP, MAX_BEND, PINNED, START_X, START_Y, ENTRY_X, ENTRY_Y = range(7)

# pull: the paper's a[n], and the same sum over the users' x and y.
MASS, MOMENT = 0, 1

# Over-relaxation of ADMM.
RELAXATION = 1.7
# How much stiffer than its neighbours a pinned slot is.
PIN_STIFFNESS = 1e12
# The most stops that one Or-opt move of the tour shifts.
LONGEST_RUN = 3
# In a shorter loop the compiled solver's band and border overlap, so numpy's takes over.
FEWEST_COMPILED_SLOTS = 6
