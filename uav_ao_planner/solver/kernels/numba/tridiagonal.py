"""A cyclic tridiagonal solver, for paths with no acceleration limit.

The time goes in waiting for the slot before, so the loop is cut at its last slot and eliminated
from both ends at once.
"""

from __future__ import annotations

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.solver.kernels.numba.jit import in_order

# The rows of the factor, which takes the place of the band.
_PIVOT, _COUPLING, _MULTIPLIER = range(3)


@in_order
def _substitute(band: Array, right: Array) -> None:
    """Solve in place for both rows of `right`, on all slots but the last."""
    one, end = np.uint64(1), np.uint64(band.shape[1] - 2)
    half = end >> one
    middle = end - half
    x, y, u, v = right[0, 0], right[1, 0], right[0, end], right[1, end]
    for n in range(one, half):
        m, low, high = end - n, band[_MULTIPLIER, n - one], band[_MULTIPLIER, end - n + one]
        x, y = right[0, n] - low * x, right[1, n] - low * y
        u, v = right[0, m] - high * u, right[1, m] - high * v
        right[0, n], right[1, n], right[0, m], right[1, m] = x, y, u, v
    for n in range(half, middle + one):
        low = band[_MULTIPLIER, n - one]
        x, y = right[0, n] - low * x, right[1, n] - low * y
        right[0, n], right[1, n] = x, y
    high, pivot = band[_MULTIPLIER, middle + one], band[_PIVOT, middle]
    x = u = right[0, middle] = (x - high * u) * pivot
    y = v = right[1, middle] = (y - high * v) * pivot
    if middle > half:
        low, pivot = band[_MULTIPLIER, half], band[_PIVOT, half]
        x = right[0, half] = right[0, half] * pivot - low * x
        y = right[1, half] = right[1, half] * pivot - low * y
    for out in range(one, half + one):
        i, m = half - out, middle + out
        low, high = band[_MULTIPLIER, i], band[_MULTIPLIER, m]
        x, y = right[0, i] * band[_PIVOT, i] - low * x, right[1, i] * band[_PIVOT, i] - low * y
        u, v = right[0, m] * band[_PIVOT, m] - high * u, right[1, m] * band[_PIVOT, m] - high * v
        right[0, i], right[1, i], right[0, m], right[1, m] = x, y, u, v


@in_order
def factorise(band: Array, spikes: Array) -> tuple[float, float, float]:
    """As `banded.factorise`, with a border of one slot. Only the first number returned counts."""
    one, end = np.uint64(1), np.uint64(band.shape[1] - 2)
    half, last = end >> one, end + one
    middle, top, bottom = end - half, 0.0, 0.0
    for n in range(last):
        spikes[0, n] = spikes[1, n] = 1e-150  # denormal numbers are slow
    for n in range(half):
        m = end - n
        low, high = band[_COUPLING, n], band[_COUPLING, m - one]
        near, far = 1.0 / (band[_PIVOT, n] - top), 1.0 / (band[_PIVOT, m] - bottom)
        band[_PIVOT, n], band[_MULTIPLIER, n], top = near, low * near, low * low * near
        band[_PIVOT, m], band[_MULTIPLIER, m], bottom = far, high * far, high * high * far
    for n in range(half, middle + one):
        low, near = band[_COUPLING, n], 1.0 / (band[_PIVOT, n] - top - bottom * (n == middle))
        band[_PIVOT, n], band[_MULTIPLIER, n], top = near, low * near, low * low * near
    spikes[0, 0], spikes[0, end] = band[_COUPLING, last], band[_COUPLING, end]
    _substitute(band, spikes)
    held = band[_COUPLING, last] * spikes[0, 0] + band[_COUPLING, end] * spikes[0, end]
    return 1.0 / (band[_PIVOT, last] - held), 0.0, 0.0


@in_order
def solve(band: Array, spikes: Array, corner: tuple[float, float, float], right: Array) -> None:
    """As `banded.solve`."""
    last = band.shape[1] - 1
    _substitute(band, right)
    for axis in range(2):
        held = band[_COUPLING, last] * right[axis, 0]
        held += band[_COUPLING, last - 1] * right[axis, last - 1]
        border = right[axis, last] = (right[axis, last] - held) * corner[0]
        for n in range(last):
            right[axis, n] -= spikes[0, n] * border
