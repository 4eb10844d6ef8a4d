"""The allocator seam: all that the solver and the flight logic know of power, band and rate.

Power is scaled so that SNR = power / (share * cost), where a share of an equal band counts as 1.
A rate is in nats, times the share, summed over the slots. Costs are (K, N).
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.curve import nats_at
from uav_ao_planner.model.rates import bps_per_nat, snr_per_watt_at_1m
from uav_ao_planner.model.scenario import Scenario
from uav_ao_planner.solver.allocation.estimates import Estimator
from uav_ao_planner.solver.kernels.table import Kernels

EXACT = math.inf  # the accuracy of a fit for a schedule


class Debts(NamedTuple):
    """What users have received so far in a flight, and the loop that follows these slots."""

    surplus: Array  # (K,): data / weight in hand, which counts towards each user's rate
    final: bool  # whether nothing can be made up afterwards
    loop_rate: float  # the least data / weight of one lap
    loop_costs: Array  # (K, N)
    loop_snrs: Array  # (K, N)


class Supply(NamedTuple):
    """What there is to hand out, and to whom."""

    weights: Array  # (K,)
    slots: int
    budget: float  # the power summed over the slots and users
    peak: float  # in one slot; it binds only if it is under the budget
    shared: bool
    unit_w: float
    unit_bps: float  # of one nat in every slot
    debts: Debts | None = None
    sketch: bool = False  # each slot stands for several, and the rate need only rank paths

    @classmethod
    def of(cls, scenario: Scenario, slots: int, budget_w: float, sketch: bool = False) -> Supply:
        """Return a scenario's supply for some slots, given the power summed over them."""
        shared = scenario.band == "shared"
        parts = 1 if shared else len(scenario.user_ids)
        unit_w = scenario.altitude_m**2 / snr_per_watt_at_1m(scenario, parts)
        peak = (scenario.peak_power_w or math.inf) / unit_w
        budget, weights = min(budget_w / unit_w, peak * slots), scenario.weights.copy()
        unit_bps = bps_per_nat(scenario, parts)
        return cls(weights, slots, budget, peak, shared, unit_w, unit_bps, None, sketch)


class Schedule(NamedTuple):
    """An allocation in the scenario's units."""

    power_w: Array  # (N, K)
    band_share: Array | None  # (N, K); None with an equal band
    rates_bps: Array  # (K,), the mean over the slots
    min_rate_bps: float


class Allocator(ABC):
    """Shares out a supply so that the least rate / weight is greatest, as a path's costs change.

    Only the three abstract methods have to be written, and `curve` if it is not Shannon's.
    """

    # Whether the marginals bound the rate from below, so that no trajectory step can overshoot.
    steady = False

    def __init__(self, supply: Supply, kernels: Kernels) -> None:
        self.supply, self.kernels = supply, kernels

    @staticmethod
    def curve(snr: Array) -> Array:
        """Return the nats for each second and hertz. Plans, ledgers and simulations all use it."""
        return nats_at(snr)

    @abstractmethod
    def fit(self, costs: Array, accuracy: float = 1.0) -> float:
        """Allocate for these costs, and return the least rate / weight.

        An `accuracy` of 1 is enough for a trajectory step, and `EXACT` is for a schedule.
        """

    @abstractmethod
    def marginals(self, costs: Array, rate: float) -> Array:
        """Return how fast the fitted rate falls with each cost, as a share of `rate`, (K, N)."""

    @abstractmethod
    def schedule(self, costs: Array) -> Schedule:
        """Return the fitted allocation, which keeps the budget and the peak exactly."""

    def begin_at(self, earlier: Allocator) -> None:  # noqa: B027
        """Take a first guess from an allocator of the same class and users, and a like supply."""

    def slot_by_slot(self, costs: Array, present: Array) -> tuple[Array, Array]:
        """Return watts and band shares, (N, K), that level the rates within each slot.

        Every slot sends the mean of the budget, to the users who are `present`, (N, K), in it.
        """
        power_w, shares = np.zeros((2, *present.shape))
        for slot, users in enumerate(present):
            output = self.supply.budget / self.supply.slots
            supply = self.supply._replace(
                weights=self.supply.weights[users], slots=1, budget=output
            )
            one, own = type(self)(supply, self.kernels), costs[users, slot, None]
            one.fit(own, EXACT)
            power_w[slot, users], share, *_ = one.schedule(own)
            shares[slot, users] = 1 / users.sum() if share is None else share
        return power_w, shares

    def estimator(self, weights: Array) -> Estimator:
        """Return a quick judge of many loops at once, for some of the users."""
        return Estimator(self.curve, weights)
