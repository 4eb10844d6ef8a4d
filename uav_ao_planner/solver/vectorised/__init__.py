"""The kernels in numpy and scipy. Each has a twin in `compiled`."""
