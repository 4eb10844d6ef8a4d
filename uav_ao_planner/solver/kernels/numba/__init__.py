"""The kernels as loops, for numba. `entries` makes them callable from Python."""
