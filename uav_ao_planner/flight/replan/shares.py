"""Power along an open path, for moving users who may have received unequal amounts so far."""

from __future__ import annotations

import numpy as np

from uav_ao_planner.flight.replan.ledger import Ledger, average_w
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.plan import Plan
from uav_ao_planner.model.rates import bps_per_nat, snr_per_watt_at_1m
from uav_ao_planner.model.scenario import Scenario

# A user's level leaves the loop's by a factor of e for each such share of a lap's data that it
# would end up short. With none, the last slots of a lap would give everything to one user.
_SOFTNESS = 0.01
# Nor may a user who is out of reach for this lap starve the others.
_MOST_LOG_BOOST = 3.0


def even_power_w(scenario: Scenario, positions_m: Array, users_m: Array) -> Array:
    """Return watts, (T, K), that give equal rates / weight in each slot, at the average power.

    `users_m` is (T, K, 2), and NaN for a user who is absent.
    """
    present = ~np.isnan(users_m[..., 0])
    ranges_sq = ((np.nan_to_num(users_m) - positions_m[:, None]) ** 2).sum(axis=2)
    snr_per_w = snr_per_watt_at_1m(scenario, 1) * present.sum(axis=1, keepdims=True)
    costs_w = (ranges_sq + scenario.altitude_m**2) / snr_per_w
    output_w = min(average_w(scenario), scenario.peak_power_w or np.inf)
    # Newton's method, down from the rate that the worst placed user would have alone.
    alone = np.log1p(output_w / costs_w) / scenario.weights
    rate = np.where(present, alone, np.inf).min(axis=1, keepdims=True)
    weights = scenario.weights * present
    for _ in range(50):
        power_w = costs_w * np.expm1(weights * rate)
        sent_w = power_w.sum(axis=1, keepdims=True)
        if sent_w.max() < output_w * (1 + 1e-9):
            break
        rate -= (sent_w - output_w) / ((power_w + costs_w) * weights).sum(axis=1, keepdims=True)
    return np.asarray(power_w * (output_w / sent_w))


class Shares:
    """Water-fills an amount of energy so that the users' data / weight ends up level.

    Units are the solver's: SNR = power / cost, and data is ln(1 + SNR) summed over the slots.
    """

    def __init__(self, ledger: Ledger, loop: Plan, times_s: Array, energy_j: float) -> None:
        """`loop` is a plan for the ledger's users; its water levels are the reference."""
        scenario = ledger.scenario
        count, self.unit_m = len(scenario.user_ids), scenario.altitude_m
        self.unit_w = self.unit_m**2 / snr_per_watt_at_1m(scenario, count)
        self.users_m = np.ascontiguousarray(ledger.predicted_m(times_s).T)  # (2, K, T)
        self.weights = scenario.weights
        self.peak = (scenario.peak_power_w or np.inf) / self.unit_w
        self.budget = min(energy_j / scenario.slot_s / self.unit_w, self.peak * len(times_s))
        nat_bps = bps_per_nat(scenario, count)
        self.surplus = ledger.surplus_bits / (nat_bps * scenario.slot_s)
        self.lap_data = max(loop.min_rate_bps / nat_bps * scenario.slots, 1e-12)
        costs = self._costs(loop.scenario.users_m.T[:, :, None], loop.positions_m.T)
        wet = loop.power_w.T > 0
        levels = np.where(wet, loop.power_w.T / self.unit_w + costs, 0.0).max(axis=1)
        self.log_reference = np.log(np.maximum(levels, costs.min(axis=1)))
        self.levels = np.exp(self.log_reference)
        self.prices = np.ones(len(times_s))
        self.target = self.lap_data * len(times_s) / scenario.slots

    def fill(self, path_m: Array) -> tuple[Array, Array]:
        """Return each SNR times its slot's price, (K, T), and watts, (T, K), on a (2, T) path."""
        costs = self._costs(self.users_m, path_m)
        for _ in range(1 if self.peak == np.inf else 3):
            self._level(costs)
            if self.peak < np.inf:
                self._price(costs)
        power = np.maximum(self.levels[:, None] / self.prices - costs, 0.0)
        output = np.maximum(power.sum(axis=0), 1e-300)
        power *= np.minimum(self.peak, output * min(self.budget / output.sum(), 1.0)) / output
        return power * self.prices / costs, power.T * self.unit_w

    def least_data(self, path_m: Array) -> float:
        """Return the least data / weight that any user ends up with, on a (2, T) path."""
        snrs = self.fill(path_m)[0] / self.prices
        return float((self.surplus + np.log1p(snrs).sum(axis=1) / self.weights).min())

    def _costs(self, users_m: Array, path_m: Array) -> Array:
        gaps = (users_m - path_m[:, None]) / self.unit_m
        return np.asarray(1.0 + gaps[0] ** 2 + gaps[1] ** 2)

    def _level(self, costs: Array) -> None:
        """Find the common target whose levels spend the budget: Newton's method, in a bracket.

        The softness acts as a few more slots that are always wet and cost the reference level.
        """
        soft = _SOFTNESS * self.lap_data * self.weights
        logs = np.sort(np.log(costs * self.prices), axis=1)
        sums = np.hstack([np.zeros((len(logs), 1)), logs.cumsum(axis=1)])
        sums += (soft * self.log_reference - self.weights * self.surplus)[:, None]
        # The target at which each slot, cheapest first, becomes wet.
        counts = soft[:, None] + np.arange(logs.shape[1])
        brinks = (counts * logs - sums[:, :-1]) / self.weights[:, None]
        ceiling = np.maximum(self.log_reference, logs[:, 0]) + _MOST_LOG_BOOST
        users, shares = np.arange(len(logs)), 1.0 / self.prices
        low, high = float(brinks[:, 0].min()), np.inf
        target = max(self.target, low + 1e-3 * self.lap_data)
        for _ in range(40):
            wet = (brinks < target).sum(axis=1)
            log_levels = (self.weights * target + sums[users, wet]) / (wet + soft)
            self.levels = np.exp(np.minimum(log_levels, ceiling))
            power = np.maximum(self.levels[:, None] * shares - costs, 0.0)
            unspent = self.budget - float(power.sum())
            rising = log_levels < ceiling
            if abs(unspent) < 1e-3 * self.budget or (unspent > 0 and not rising.any()):
                break
            low, high = (target, high) if unspent > 0 else (low, target)
            growth = self.levels * self.weights * rising / (wet + soft)
            slope = float(growth @ ((power > 0) @ shares))
            target += min(unspent / slope, self.lap_data) if slope else self.lap_data
            if not low < target < high:
                target = (low + high) / 2
        self.target = target

    def _price(self, costs: Array) -> None:
        """Raise the price of each slot until it keeps the peak."""
        brims = np.ones(len(self.prices))
        for _ in range(4):
            wet = self.levels[:, None] * brims > costs
            held = np.maximum(self.levels @ wet, 1e-300)
            brims = np.minimum((self.peak + (wet * costs).sum(axis=0)) / held, 1.0)
        self.prices = 1.0 / brims
