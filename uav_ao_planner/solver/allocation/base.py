"""The allocator seam: all that the solver and the flight logic know of power and band."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.rates import bps_per_nat, snr_per_watt_at_1m
from uav_ao_planner.model.scenario import Scenario
from uav_ao_planner.solver.kernels.table import Kernels
from uav_ao_planner.solver.kernels.workspace import Handicap, Pricing, Water

EQUAL_SHARES = np.empty((0, 0))
NO_HANDICAP = Handicap(np.empty(0), np.empty(0), np.empty(0), 0.0)


class Supply(NamedTuple):
    """What there is to hand out, in units in which SNR = power / cost."""

    weights: Array  # (K,)
    slots: int
    budget: float
    peak: float
    shared: bool
    unit_w: float
    unit_bps: float  # the rate of a slot in which ln(1 + SNR) is 1

    @classmethod
    def of(cls, scenario: Scenario, slots: int, budget_w: float) -> Supply:
        """Return a scenario's supply for some slots, given the power summed over them."""
        shared = scenario.band == "shared"
        parts = 1 if shared else len(scenario.user_ids)
        unit_w = scenario.altitude_m**2 / snr_per_watt_at_1m(scenario, parts)
        peak = (scenario.peak_power_w or math.inf) / unit_w
        budget, weights = min(budget_w / unit_w, peak * slots), scenario.weights.copy()
        return cls(weights, slots, budget, peak, shared, unit_w, bps_per_nat(scenario, parts))


class Schedule(NamedTuple):
    """An allocation in the scenario's units."""

    power_w: Array  # (N, K)
    band_share: Array | None  # (N, K); None with an equal band
    rates_bps: Array  # (K,), the mean over the slots
    min_rate_bps: float


class Allocator(ABC):
    """Keeps water levels, prices and shares fitted to the (K, N) costs of a moving path.

    A rate here is the common rate / weight: ln(1 + SNR), times the share, summed over the slots.
    """

    # Whether the prices stand still as the path moves, so that no step can overshoot.
    steady = False
    # Whether `fit` is now no more than the kernels' `rough_fit` of the water and the pricing.
    ready = False
    water: Water
    pricing = Pricing(np.empty(0), NO_HANDICAP, 1.0)

    def __init__(self, supply: Supply, kernels: Kernels) -> None:
        self.supply, self._kernels = supply, kernels

    def begin_at(self, earlier: Allocator) -> None:
        """Take the first levels from an allocator of the same users and a like supply."""
        self.water.levels[:] = earlier.water.levels

    def fit(self, costs: Array, care: float = 1.0) -> float:
        """Fit well enough for a trajectory step, and better with more `care`; return the rate."""
        if not self.ready:
            self.prepare(costs)
        return self._kernels.rough_fit(costs, self.water, self.pricing, care)

    @abstractmethod
    def prepare(self, costs: Array) -> None:
        """Adapt the water and the pricing to the strength of the signal."""

    @abstractmethod
    def fit_exactly(self, costs: Array) -> float:
        """Fit for a schedule, and return the rate."""

    def marginals(self, costs: Array, rate: float) -> Array:
        """Return the share of the rate that each cost takes at the margin, (K, N)."""
        self._kernels.to_marginals(found := costs.copy(), self.water, rate * self.pricing.boost)
        return found

    def schedule(self, costs: Array) -> Schedule:
        """Return the present allocation, scaled to keep the budget and the peak exactly."""
        _, slots, budget, peak, shared, unit_w, unit_bps = self.supply
        power_w, rates_bps, least_bps = self._kernels.schedule(
            costs, self.water, budget, peak, unit_w, unit_bps / slots
        )
        band_share = np.multiply(self.water.shares.T, power_w > 0, order="C") if shared else None
        return Schedule(power_w, band_share, rates_bps, least_bps)
