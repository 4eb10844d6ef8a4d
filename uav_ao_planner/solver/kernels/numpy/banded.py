"""Cyclic banded systems with LAPACK, in O(N)."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.linalg.lapack import dpbtrf, dpbtrs, dpttrf, dpttrs

from uav_ao_planner.model.arrays import Array

Solver = Callable[[Array], Array]


def factorise(band: Array, tridiagonal: bool) -> Solver:
    """Return a function that solves for both rows of a (2, N) right side, which it may overwrite.

    `band[i, n]`, (3, N), is the entry (n, n + i) of a symmetric matrix, cyclically.
    """
    return _tridiagonal(band) if tridiagonal and band.shape[1] > 2 else _folded(band)


def _tridiagonal(band: Array) -> Solver:
    """Cut the loop at its last leg, and put that leg back by Sherman and Morrison's formula."""
    diagonal, tie = band[0].copy(), -band[1, -1]
    diagonal[0] -= tie
    diagonal[-1] -= tie
    pivots, lower, _ = dpttrf(diagonal, band[1, :-1], overwrite_d=True)
    ends = np.full_like(diagonal, 1e-150)  # not zero, since denormal numbers are slow
    ends[0], ends[-1] = 1.0, -1.0
    response = dpttrs(pivots, lower, ends)[0]
    response /= 1.0 / tie + response[0] - response[-1]

    def solve(right: Array) -> Array:
        found: Array = dpttrs(pivots, lower, right.T, overwrite_b=True)[0].T
        found -= (found[:, :1] - found[:, -1:]) * response
        return found

    return solve


@lru_cache(maxsize=8)
def _fold(slots: int) -> tuple[Array, Array, Array, Array]:
    """Interleave the two halves of the loop, which makes the matrix an ordinary band of 5."""
    slot = np.arange(slots)
    place = np.minimum(2 * slot, 2 * (slots - slot) - 1)
    other = place[(slot + np.arange(3)[:, None]) % slots]
    cell = 5 * np.minimum(place, other) + np.abs(place - other)
    # In a loop of one or two slots, an entry and its mirror image both land on the diagonal.
    repeats = 1.0 + ((place == other) & (np.arange(3)[:, None] > 0))
    return np.argsort(place), place, cell.ravel(), repeats


def _folded(band: Array) -> Solver:
    order, place, cell, repeats = _fold(slots := band.shape[1])
    packed = np.bincount(cell, (band * repeats).ravel(), 5 * slots).reshape(slots, 5).T
    factor = dpbtrf(packed, lower=True, overwrite_ab=True)[0]

    def solve(right: Array) -> Array:
        found = dpbtrs(factor, right.take(order, axis=1).T, lower=True, overwrite_b=True)[0]
        return np.asarray(found.T.take(place, axis=1))

    return solve
