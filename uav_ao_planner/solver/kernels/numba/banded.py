"""A cyclic pentadiagonal solver: LDL^T on all but the last two slots, which form a border.

The time goes in waiting for the slot before, so the others are eliminated from both ends at once,
until two are left in the middle. Each row of `right` is a further recurrence to overlap.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.solver.kernels.numba.jit import in_order

# The rows of the factor, which follow those of the band. A slot's multipliers point inwards. The
# first slot of the middle holds the inverse of the middle's 2 x 2 block instead.
_PIVOT, _NEAR, _FAR = range(3, 6)


@in_order
def _halves(band: Array) -> tuple[Any, Any, Any]:
    """Return the last slot inside the border, the steps from that end, and the middle's first."""
    end = np.uint64(band.shape[1] - 3)
    half = np.uint64((band.shape[1] - 4) >> 1)
    return end, half, end - half - np.uint64(1)


@in_order
def _eliminated(band: Array, right: Array, n: Any, carry: Any) -> Any:
    """`carry` is the two values before for each row, and the multipliers that they are due."""
    x1, x2, y1, y2, near, far, far_next = carry
    x = right[0, n] = (right[0, n] - far * x2) - near * x1
    y = right[1, n] = (right[1, n] - far * y2) - near * y1
    return x, x1, y, y1, band[_NEAR, n], far_next, band[_FAR, n]


@in_order
def _substituted(band: Array, right: Array, n: Any, known: Any) -> Any:
    x1, x2, y1, y2 = known
    pivot, near, far = band[_PIVOT, n], band[_NEAR, n], band[_FAR, n]
    x = right[0, n] = (right[0, n] * pivot - far * x2) - near * x1
    y = right[1, n] = (right[1, n] * pivot - far * y2) - near * y1
    return x, x1, y, y1


@in_order
def _owed(carry: Any) -> tuple[float, float, float, float]:
    """Return what one end puts on the nearer and the farther slot of the middle, x before y."""
    x1, x2, y1, y2, near, far, far_next = carry
    return near * x1 + far * x2, far_next * x1, near * y1 + far * y2, far_next * y1


@in_order
def _substitute(band: Array, right: Array) -> None:
    """Solve in place for both rows of `right`, inside the border."""
    (end, half, middle), one = _halves(band), np.uint64(1)
    top = bottom = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    for n in range(half):
        top, bottom = _eliminated(band, right, n, top), _eliminated(band, right, end - n, bottom)
    if middle > half:
        top = _eliminated(band, right, half, top)
    above, below = _owed(top), _owed(bottom)
    x, u = right[0, middle] - above[0] - below[1], right[0, middle + one] - above[1] - below[0]
    y, v = right[1, middle] - above[2] - below[3], right[1, middle + one] - above[3] - below[2]
    first, cross, second = band[_PIVOT, middle], band[_NEAR, middle], band[_FAR, middle]
    x, u = first * x + cross * u, cross * x + second * u
    y, v = first * y + cross * v, cross * y + second * v
    right[0, middle], right[0, middle + one], right[1, middle], right[1, middle + one] = x, u, y, v
    up, down = (x, u, y, v), (u, x, v, y)
    if middle > half:
        up = _substituted(band, right, half, up)
    for out in range(one, half + one):
        n = half - out
        up, down = _substituted(band, right, n, up), _substituted(band, right, end - n, down)


@in_order
def _pivoted(band: Array, n: Any, near: float, far: float, carry: Any) -> Any:
    """`carry` is what this slot's diagonal, the next one's, and the entry between have lost."""
    drop, drop_next, cross = carry
    inverse, near = 1.0 / (band[0, n] - drop), near - cross
    band[_PIVOT, n], band[_NEAR, n], band[_FAR, n] = inverse, near * inverse, far * inverse
    return drop_next + near * near * inverse, far * far * inverse, near * far * inverse


@in_order
def _inverse(first: float, cross: float, second: float) -> tuple[float, float, float]:
    scale = 1.0 / (first * second - cross * cross)
    return second * scale, -cross * scale, first * scale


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
    """Factorise, and return the inverse of the border's 2 x 2 Schur complement.

    `band[i, n]` is the matrix entry (n, n + i), cyclically, and three more rows receive the
    factor. `spikes`, (2, N), receives the response of the other slots to the border.
    """
    (end, half, middle), one = _halves(band), np.uint64(1)
    top = bottom = (0.0, 0.0, 0.0)
    for n in range(half):
        m = end - n
        top = _pivoted(band, n, band[1, n], band[2, n], top)
        bottom = _pivoted(band, m, band[1, m - one], band[2, m - one - one], bottom)
    if middle > half:
        top = _pivoted(band, half, band[1, half], band[2, half], top)
    band[_PIVOT, middle], band[_NEAR, middle], band[_FAR, middle] = _inverse(
        band[0, middle] - top[0] - bottom[1],
        band[1, middle] - top[2] - bottom[2],
        band[0, middle + one] - top[1] - bottom[0],
    )
    a = band.shape[1] - 2
    b = a + 1
    for n in range(a):  # the response decays along the path, and denormal numbers are slow
        spikes[0, n] = spikes[1, n] = 1e-150
    spikes[0, 0], spikes[0, a - 2], spikes[0, a - 1] = band[2, a], band[2, a - 2], band[1, a - 1]
    spikes[1, 0], spikes[1, 1], spikes[1, a - 1] = band[1, b], band[2, b], band[2, a - 1]
    spikes[0, a], spikes[0, b] = band[0, a], band[1, a]
    spikes[1, a], spikes[1, b] = band[1, a], band[0, b]
    _substitute(band, spikes)
    first, cross = _border_residual(band, spikes, np.int64(0))
    return _inverse(first, cross, _border_residual(band, spikes, np.int64(1))[1])


@in_order
def solve(band: Array, spikes: Array, corner: tuple[float, float, float], right: Array) -> None:
    """Solve in place for both rows of `right`, with what `factorise` made."""
    size = band.shape[1] - 2
    _substitute(band, right)
    for axis in range(2):
        first, second = _border_residual(band, right, axis)
        a, b = corner[0] * first + corner[1] * second, corner[1] * first + corner[2] * second
        for n in range(size):
            right[axis, n] -= spikes[0, n] * a + spikes[1, n] * b
        right[axis, size], right[axis, size + 1] = a, b
