"""Kinds of array, all C-contiguous. numba compiles a kernel for the ones its annotations name."""

from uav_ao_planner.model.arrays import Array

Vector = Array  # float64, one axis
Matrix = Array  # float64, two axes
Block = Array  # float64, three axes
FixedMatrix = Array  # a matrix that may be read-only
Indices = Array  # int64, one axis
IndexMatrix = Array  # int64, two axes
Frame = tuple[float, float, float]  # a centre and a unit, in metres
