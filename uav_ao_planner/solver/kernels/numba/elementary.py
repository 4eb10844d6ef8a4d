"""Logarithm and exponential in plain arithmetic, so that loops over them vectorise."""

from __future__ import annotations

import math

import numpy as np

from uav_ao_planner.solver.kernels.numba.jit import in_order

_LN2 = math.log(2.0)
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
# Added to a float, this leaves the nearest whole number in its lowest bits.
_ROUNDER = 1.5 * 2.0**52


@in_order
def bits(value: float) -> int:
    """Return a float's bits as an integer. Positive numbers keep their order, and NaN is last."""
    return np.float64(value).view(np.int64)  # type: ignore[return-value]


@in_order
def from_bits(pattern: int) -> float:
    """Undo `bits`."""
    return np.int64(pattern).view(np.float64)


@in_order
def _log(value: float, less_one: float) -> float:
    """Halve the value until it is near 1, and sum the series of 2 artanh there."""
    halvings = (bits(value) - _ROOT_HALF_BITS) >> 52
    near = from_bits(bits(value) - (halvings << 52))
    ratio = (less_one if halvings == 0 else near - 1.0) / (near + 1.0)
    s = ratio * ratio
    series = 2 / 11 + s * (2 / 13 + s * (2 / 15 + s * (2 / 17 + s * (2 / 19))))
    series = 2.0 + s * (2 / 3 + s * (2 / 5 + s * (2 / 7 + s * (2 / 9 + s * series))))
    return halvings * _LN2 + ratio * series


@in_order
def log(value: float) -> float:
    """Return ln(value), for a normal positive number."""
    return _log(value, value - 1.0)


@in_order
def log_from_below(value: float) -> float:
    """Return up to 0.06 less than ln(value), from its bits alone."""
    return (bits(value) - bits(1.0)) * (_LN2 / 2.0**52)


@in_order
def log1p(value: float) -> float:
    """Return ln(1 + value), with all the digits of a small value."""
    return _log(1.0 + value, value)


@in_order
def exp(value: float) -> float:
    """Return e^value to ten digits, for a value within 700 of 0."""
    doublings = bits(value * (1.0 / _LN2) + _ROUNDER) - bits(_ROUNDER)
    r = value - doublings * _LN2
    series = 1 / 24 + r * (1 / 120 + r * (1 / 720 + r * (1 / 5040 + r * (1 / 40320 + r / 362880))))
    series = 1.0 + r * (1.0 + r * (0.5 + r * (1 / 6 + r * series)))
    return from_bits(bits(series) + (doublings << 52))
