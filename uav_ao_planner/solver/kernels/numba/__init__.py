"""Twins of the kernels in `numpy`, as loops for numba."""
