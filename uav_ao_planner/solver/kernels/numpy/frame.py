"""Between (N, 2) metres and the solver's (2, N) units. A frame is a centre and a unit."""

from __future__ import annotations

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.solver.kernels.types import FixedMatrix, Frame, Matrix


def centred(points_m: FixedMatrix, unit_m: float) -> tuple[Array, float, float, float]:
    """Return the points about their mean, that mean, and their summed squared distance from it.

    The points are (4, K), with two rows of ones for `free_space`.
    """
    x_m, y_m = (points_m.sum(axis=0) / len(points_m)).tolist()
    points = to_units(points_m, (x_m, y_m, unit_m))
    return np.vstack([points, np.ones_like(points)]), x_m, y_m, float(np.vdot(points, points))


def to_units(points_m: FixedMatrix, frame: Frame) -> Array:
    """Convert metres to units."""
    return np.divide((points_m - frame[:2]).T, frame[2], order="C")  # type: ignore[no-any-return]


def to_metres(path: Matrix, frame: Frame, shrink: float) -> Array:
    """Convert units to metres, scaling the path by `shrink` about its own mean."""
    shift = (1.0 - shrink) * path.sum(axis=1) / path.shape[1]
    return np.ascontiguousarray((path.T * shrink + shift) * frame[2] + frame[:2])


def sampled_path(marks: Matrix, slots: int) -> Array:
    """Return a (2, N) path, straight between (3, M) marks: x, y, and a time in slots from 0."""
    times = np.arange(float(slots))
    return np.array([np.interp(times, marks[2], marks[0]), np.interp(times, marks[2], marks[1])])
