"""A cyclic pentadiagonal solver: LDL^T on all but the last two slots, which form a border."""

from __future__ import annotations

from typing import Any

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.solver.kernels.numba.jit import in_order


@in_order
def _substitute(factors: Array, right: Array, size: int) -> None:
    """Solve in place for both rows of `right`, whose two recurrences hide each other's latency."""
    x1 = x2 = y1 = y2 = near = far = far_next = 0.0
    for n in range(size):
        x1, x2 = (right[0, n] - far * x2) - near * x1, x1
        y1, y2 = (right[1, n] - far * y2) - near * y1, y1
        right[0, n], right[1, n] = x1 * factors[0, n], y1 * factors[0, n]
        near, far, far_next = factors[1, n], far_next, factors[2, n]
    x1 = x2 = y1 = y2 = 0.0
    for back in range(size):
        m = np.uint64(size - 1 - back)
        near, far = factors[1, m], factors[2, m]
        x1, x2 = (right[0, m] - far * x2) - near * x1, x1
        y1, y2 = (right[1, m] - far * y2) - near * y1, y1
        right[0, m], right[1, m] = x1, y1


@in_order
def _border_residual(band: Array, rows: Array, axis: Any) -> tuple[float, float]:
    """Return the border's two entries of a row, less what the other slots put on them."""
    a = band.shape[1] - 2
    b, first, before = a + 1, rows[axis, 0], rows[axis, a - 1]
    on_a = band[2, a] * first + band[2, a - 2] * rows[axis, a - 2] + band[1, a - 1] * before
    on_b = band[1, b] * first + band[2, b] * rows[axis, 1] + band[2, a - 1] * before
    return rows[axis, a] - on_a, rows[axis, b] - on_b


@in_order
def factorise(band: Array, spikes: Array) -> tuple[float, float, float]:
    """Factorise in place, and return the inverse of the border's 2 x 2 Schur complement.

    `band[i, n]` is the matrix entry (n, n + i), cyclically. `spikes`, (2, N), receives the
    response of the other slots to the border.
    """
    a = band.shape[1] - 2
    b = a + 1
    for n in range(a):  # the response decays along the path, and denormal numbers are slow
        spikes[0, n] = spikes[1, n] = 1e-150
    spikes[0, 0], spikes[0, a - 2], spikes[0, a - 1] = band[2, a], band[2, a - 2], band[1, a - 1]
    spikes[1, 0], spikes[1, 1], spikes[1, a - 1] = band[1, b], band[2, b], band[2, a - 1]
    spikes[0, a], spikes[0, b] = band[0, a], band[1, a]
    spikes[1, a], spikes[1, b] = band[1, a], band[0, b]
    drop = drop_next = cross = 0.0
    for n in range(a):
        inverse = 1.0 / (band[0, n] - drop)
        near, far = band[1, n] - cross, band[2, n]
        band[0, n], band[1, n], band[2, n] = inverse, near * inverse, far * inverse
        drop, drop_next = drop_next + near * near * inverse, far * far * inverse
        cross = near * far * inverse
    _substitute(band, spikes, a)
    # Those three entries of the factor only ever multiply zeros, so they can hold the couplings.
    band[2, a - 2] /= band[0, a - 2]
    band[2, a - 1] /= band[0, a - 1]
    band[1, a - 1] = band[1, a - 1] / band[0, a - 1] + band[1, a - 2] * band[2, a - 2]
    aa, ab = _border_residual(band, spikes, np.int64(0))
    bb = _border_residual(band, spikes, np.int64(1))[1]
    determinant = aa * bb - ab * ab
    return bb / determinant, -ab / determinant, aa / determinant


@in_order
def solve(band: Array, spikes: Array, corner: tuple[float, float, float], right: Array) -> None:
    """Solve in place for both rows of `right`, with what `factorise` made."""
    size = band.shape[1] - 2
    _substitute(band, right, size)
    for axis in range(2):
        first, second = _border_residual(band, right, axis)
        a, b = corner[0] * first + corner[1] * second, corner[1] * first + corner[2] * second
        for n in range(size):
            right[axis, n] -= spikes[0, n] * a + spikes[1, n] * b
        right[axis, size], right[axis, size + 1] = a, b
