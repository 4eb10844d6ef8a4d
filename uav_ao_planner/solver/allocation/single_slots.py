"""Equal rates within each slot by itself, on Shannon's curve. Arrays are (T, K)."""

from __future__ import annotations

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.curve import nats_at, snr_for

# The rates are equal after any round. More rounds only move band to where it saves most power.
_SHARE_ROUNDS = 4
_MOST_NEWTON_STEPS = 50  # a guard; it takes a few


def level_each_slot(
    costs_w: Array, weights: Array, output_w: float, shared: bool
) -> tuple[Array, Array]:
    """Return the watts and the band shares. A user who is absent has a weight of 0.

    A cost is the power that gives an SNR of 1 in the whole band.
    """
    share = (weights > 0) / np.count_nonzero(weights, axis=1)[:, None]
    nats = _equal_rates(costs_w, weights, share, output_w)
    for _ in range(_SHARE_ROUNDS * shared):
        # More band goes to whoever saves most power by it, until all save the same.
        nats = nats.clip(1e-9)
        snr = snr_for(nats)
        saving = nats * (1.0 + snr) - snr
        logs, give = np.log(costs_w * saving), saving / (nats**2 * (1.0 + snr))
        logs -= (logs * give * share).sum(axis=1)[:, None] / (give * share).sum(axis=1)[:, None]
        share = share * np.exp(logs * give)
        share /= share.sum(axis=1, keepdims=True)
        nats = _equal_rates(costs_w, weights, share, output_w)
    power_w = share * costs_w * snr_for(nats)
    return power_w * (output_w / power_w.sum(axis=1, keepdims=True)), share


def _equal_rates(costs_w: Array, weights: Array, share: Array, output_w: float) -> Array:
    """Return each link's nats at the common rate that the output buys."""
    share = np.where(weights > 0, share, 1.0)
    costs_w, weights = costs_w * share, weights / share
    # Newton's method, down from the rate that the worst placed user would have alone.
    rate = 1 / (weights / nats_at(output_w / costs_w)).max(axis=1, keepdims=True)
    for _ in range(_MOST_NEWTON_STEPS):
        power_w = costs_w * snr_for(weights * rate)
        sent_w = power_w.sum(axis=1, keepdims=True)
        if sent_w.max() < output_w * (1 + 1e-9):
            break
        rate -= (sent_w - output_w) / ((power_w + costs_w) * weights).sum(axis=1, keepdims=True)
    return np.asarray(weights * rate)
