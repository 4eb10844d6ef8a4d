"""Shannon's curve from SNR to rate, in nats for each second and hertz, and what follows from it.

`solver/kernels/numba/curve.py` is the same for the compiled path.
"""

from __future__ import annotations

from typing import Protocol

import numpy as np

from uav_ao_planner.model.arrays import Array

# Below this rate a link's value comes from its series, since the difference loses its digits.
FAINT_NATS = 1e-3


class HasCurve(Protocol):
    """What the model needs of an allocator's class."""

    def curve(self, snr: Array, /) -> Array:
        """Return the rate at each SNR."""


def nats_at(snr: Array) -> Array:
    """Return the rate at each SNR."""
    return np.log1p(snr)


def snr_for(nats: Array) -> Array:
    """Return the SNR that each rate needs."""
    return np.expm1(nats)


def best_outlay(level: Array, cost: Array) -> Array:
    """Return the cost * SNR at which level * rate - cost * SNR is greatest."""
    return np.maximum(level - cost, 0.0)


def best_response(level: Array, cost: Array, log_ratio: Array) -> tuple[Array, Array, Array]:
    """Return that best rate, its outlay, and that greatest value, given ln(level / cost)."""
    nats, outlay = np.maximum(log_ratio, 0.0), best_outlay(level, cost)
    income = nats * level
    value = np.maximum(income - outlay, 0.0)
    if (faint := (nats < FAINT_NATS) & (nats > 0.0)).any():
        np.copyto(value, income * nats * (0.5 - nats * (1 / 6 - nats / 24)), where=faint)
    return nats, outlay, value
