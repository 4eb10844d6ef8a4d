"""Quick estimates of the rates of many loops at once, for the survey's annealing.

A loop is M places. `logs`, (B, M, K), are the logarithms of the costs there: the power that gives
an SNR of 1 with an equal band, as a multiple of the average power. `times`, (B, 1, M), are the
shares of the lap. `levels`, (B, K), are logarithms too, and carry over from one call to the next.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from uav_ao_planner.model.arrays import Array


class _EstimateTuning(NamedTuple):
    # A slot goes to the users by this power of their rates: nearly all to the best, but smoothly.
    keenness: int = 8
    # No bid counts as less than this share of the user's best, so that every place has a bidder.
    least_bid: float = 1e-3
    # The bids are rescaled this often to level the rates, each time by e to at most this power.
    auctions: int = 5
    most_log_step: float = 3.0
    # Water-filling ends when its rate is this near its bound. A loop that takes longer is dropped.
    settled: float = 1e-3
    most_passes: int = 8


_TUNING = _EstimateTuning()


class Estimator:
    """For any curve: the users take turns at an even power, and `levels` scale their bids."""

    takes_turns = True  # so the best place for one user alone may be a good stop

    def __init__(self, curve: Callable[[Array], Array], weights: Array) -> None:
        self._curve, self.weights = curve, weights

    def first_levels(self, least_logs: Array) -> Array:
        """Return the levels, (K,), of even powers if each user were served at its least cost."""
        return np.asarray(np.logaddexp(least_logs, -math.log(len(self.weights))), float)

    def values(self, logs: Array, levels: Array) -> Array:
        """Return what some places, (P, K), are worth to each user at one loop's levels, (K,)."""
        levels = self.first_levels(logs.min(axis=0))  # the loop's own only scale its bids
        snrs = np.maximum(np.exp(levels - logs) - 1.0, 0.0)
        return np.asarray(self._curve(snrs) * np.exp(levels / 2), np.float32)

    def rates(self, logs: Array, times: Array, levels: Array, floors: Array) -> Array:
        """Return about the common rates, (B,). One that is under its floor may be given as 0."""
        nats = self._curve(np.exp(-logs) / len(self.weights))
        shares = nats / (nats.max(axis=1, keepdims=True) + 1e-30)
        bids = shares.clip(_TUNING.least_bid) ** _TUNING.keenness
        carried, most = bids * nats, _TUNING.most_log_step
        for _ in range(_TUNING.auctions):
            scales = np.exp(levels - levels.max(axis=1, keepdims=True)).astype(np.float32) + 1e-12
            rates = ((times / (bids @ scales[:, :, None]).swapaxes(1, 2)) @ carried)[:, 0]
            rates = rates * scales / self.weights + 1e-30
            levels -= np.log(rates / rates.mean(axis=1, keepdims=True)).clip(-most, most)
        return np.asarray(1 / (1 / rates).mean(axis=1))


class WaterEstimator(Estimator):
    """For Shannon's curve in an equal band: the closed form, with `levels` as the water's."""

    takes_turns = False

    def values(self, logs: Array, levels: Array) -> Array:
        nats = np.maximum(levels.astype(np.float32) - logs, 0)
        return np.asarray(nats * np.exp(levels / 2).astype(np.float32))

    def rates(self, logs: Array, times: Array, levels: Array, floors: Array) -> Array:
        rates, open_ = np.zeros(len(logs)), np.arange(len(logs))
        for _ in range(_TUNING.most_passes):
            rate, bound, levels[open_] = self._filled(logs[open_], times[open_], levels[open_])
            settled = np.abs(bound - rate) < _TUNING.settled * rate
            rates[open_[settled]] = rate[settled]
            open_ = open_[~settled & (bound > floors[open_])]
            if not open_.size:
                break
        return rates

    def _filled(self, logs: Array, times: Array, levels: Array) -> tuple[Array, Array, Array]:
        """Return the rate if the wet places stay so, a bound on the true rate, and new levels."""
        levels = np.maximum(levels, logs.min(axis=1) + 1e-4)
        wet = logs < levels.astype(np.float32)[:, None]
        spans, sums, costs = (
            (times @ values)[:, 0].astype(float)
            for values in (wet.astype(np.float32), wet * logs, wet * np.exp(logs))
        )
        volume, heights = 1.0 + costs.sum(axis=1), np.exp(levels)
        worth = (heights * (spans * (levels - 1) - sums)).sum(axis=1) + volume
        bound = worth / (heights @ self.weights)
        base, growth = sums / spans, self.weights / spans
        at_rest = base + np.log(spans / volume[:, None])
        rate = np.minimum(bound, (-at_rest / growth).min(axis=1))
        for _ in range(2):  # Newton's method, from above
            parts = np.exp(at_rest + growth * rate[:, None])
            spent = parts.sum(axis=1)
            rate -= np.log(spent) * spent / (parts * growth).sum(axis=1)
        return rate, bound, base + growth * rate[:, None]
