"""The kernels in numpy and scipy, which document them."""
