"""The kernels as numba loops. Each has a twin in `vectorised`, which documents it."""
