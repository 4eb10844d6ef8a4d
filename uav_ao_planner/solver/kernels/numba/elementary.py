"""Logarithm and exponential in plain arithmetic, so that loops over them vectorise."""

from __future__ import annotations

import math
from typing import Any

from numba import float64, int64
from numba.extending import intrinsic

from uav_ao_planner.solver.kernels.numba.jit import inlined

_LN2 = math.log(2.0)
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
# Added to a float, this leaves the nearest whole number in its lowest bits.
_ROUNDER = 1.5 * 2.0**52


def _reinterpret(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))


bits: Any = intrinsic(lambda _context, _value: (int64(float64), _reinterpret))
from_bits: Any = intrinsic(lambda _context, _value: (float64(int64), _reinterpret))


@inlined
def _log(value: float, less_one: float) -> float:
    """Halve the value until it is near 1, and sum the series of 2 artanh there."""
    halvings = (bits(value) - _ROOT_HALF_BITS) >> 52
    near = from_bits(bits(value) - (halvings << 52))
    ratio = (less_one if halvings == 0 else near - 1.0) / (near + 1.0)
    s = ratio * ratio
    series = 2 / 11 + s * (2 / 13 + s * (2 / 15 + s * (2 / 17 + s * (2 / 19))))
    series = 2.0 + s * (2 / 3 + s * (2 / 5 + s * (2 / 7 + s * (2 / 9 + s * series))))
    return halvings * _LN2 + ratio * series


@inlined
def log(value: float) -> float:
    """Return ln(value), for a normal positive number."""
    return _log(value, value - 1.0)


@inlined
def log_from_below(value: float) -> float:
    """Return up to 0.06 less than ln(value), from its bits alone."""
    return (bits(value) - bits(1.0)) * (_LN2 / 2.0**52)  # type: ignore[no-any-return]


@inlined
def log1p(value: float) -> float:
    """Return ln(1 + value), with all the digits of a small value."""
    return _log(1.0 + value, value)


@inlined
def log_ratio(above: float, below: float) -> float:
    """Return ln(above / below) to about six digits, with one division."""
    halvings = (bits(above) - bits(below) + (1 << 51)) >> 52
    below = from_bits(bits(below) + (halvings << 52))
    ratio = (above - below) / (above + below)
    s = ratio * ratio
    return halvings * _LN2 + ratio * (2.0 + s * (2 / 3 + s * (2 / 5 + s * (2 / 7))))


@inlined
def exp(value: float) -> float:
    """Return e^value to ten digits, for a value within 700 of 0."""
    doublings = bits(value * (1.0 / _LN2) + _ROUNDER) - bits(_ROUNDER)
    r = value - doublings * _LN2
    series = 1 / 24 + r * (1 / 120 + r * (1 / 720 + r * (1 / 5040 + r * (1 / 40320 + r / 362880))))
    series = 1.0 + r * (1.0 + r * (0.5 + r * (1 / 6 + r * series)))
    return from_bits(bits(series) + (doublings << 52))
