"""Unit conversion as loops. `numpy.frame` documents each function."""

from __future__ import annotations

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.solver.kernels.numba.jit import EXACT, twin_of
from uav_ao_planner.solver.kernels.numpy import frame
from uav_ao_planner.solver.kernels.types import FixedMatrix, Frame, Matrix


@twin_of(frame.centred, EXACT)
def centred(points_m: FixedMatrix, unit_m: float) -> tuple[Array, float, float, float]:
    x_m = y_m = spread = 0.0
    for n in range(len(points_m)):
        x_m += points_m[n, 0]
        y_m += points_m[n, 1]
    x_m, y_m = x_m / len(points_m), y_m / len(points_m)
    points = np.empty((4, len(points_m)))
    for n in range(len(points_m)):
        x, y = (points_m[n, 0] - x_m) / unit_m, (points_m[n, 1] - y_m) / unit_m
        points[0, n], points[1, n], points[2, n], points[3, n] = x, y, 1.0, 1.0
        spread += x * x + y * y
    return points, x_m, y_m, spread


@twin_of(frame.to_units, EXACT)
def to_units(points_m: FixedMatrix, frame: Frame) -> Array:
    points = np.empty((2, len(points_m)))
    for n in range(len(points_m)):
        points[0, n] = (points_m[n, 0] - frame[0]) / frame[2]
        points[1, n] = (points_m[n, 1] - frame[1]) / frame[2]
    return points


@twin_of(frame.to_metres, EXACT)
def to_metres(path: Matrix, frame: Frame, shrink: float) -> Array:
    slots = path.shape[1]
    x = y = 0.0
    for n in range(slots):
        x += path[0, n]
        y += path[1, n]
    x, y = (1.0 - shrink) * x / slots, (1.0 - shrink) * y / slots
    positions_m = np.empty((slots, 2))
    for n in range(slots):
        positions_m[n, 0] = (path[0, n] * shrink + x) * frame[2] + frame[0]
        positions_m[n, 1] = (path[1, n] * shrink + y) * frame[2] + frame[1]
    return positions_m


@twin_of(frame.sampled_path, EXACT)
def sampled_path(marks: Matrix, slots: int) -> Array:
    path, n, last = np.empty((2, slots)), 0, marks.shape[1] - 2
    for i in range(last + 1):
        began, pace = marks[2, i], 1.0 / (marks[2, i + 1] - marks[2, i] + 1e-300)
        while n < slots and (n < marks[2, i + 1] or i == last):
            along = min((n - began) * pace, 1.0)
            path[0, n] = marks[0, i] + along * (marks[0, i + 1] - marks[0, i])
            path[1, n] = marks[1, i] + along * (marks[1, i + 1] - marks[1, i])
            n += 1
    return path
