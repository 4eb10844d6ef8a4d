"""The power step where users compete: for a capped slot, for a shared band, or from behind."""

from __future__ import annotations

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.solver.allocation.base import (
    EQUAL_SHARES,
    NO_HANDICAP,
    Allocator,
    Schedule,
    Supply,
)
from uav_ao_planner.solver.allocation.water_filling import WaterFilling
from uav_ao_planner.solver.kernels.levels import ERROR, FIRST_WARMTH, HOT, TYPICAL_WORTH, WARMTH
from uav_ao_planner.solver.kernels.table import Kernels
from uav_ao_planner.solver.kernels.workspace import ROUGH_GAP, Handicap, Pricing, Water

# Below this SNR, level - cost loses its digits.
_WEAKEST_SNR = 1e-6
# Under a cap, a weak signal makes the rates a staircase in the levels. So it is fitted at no less
# than the first of these SNRs while the path moves, and then at the others for a schedule.
_WEAKEST_CAPPED_SNRS = (0.03, 4e-3, 5e-4)
_EXACT_GAP, _EXACT_SHARED_GAP = 1e-6, 3e-5
_FAILED_GAP = 0.02
# A shared band's soft maximum is cooled to this for a schedule.
_LAST_WARMTH = 0.002


class PricedFilling(Allocator):
    """Water-filling with a price on each capped slot, and a shared band sold to the best bids."""

    def __init__(self, supply: Supply, kernels: Kernels, handicap: Handicap = NO_HANDICAP) -> None:
        super().__init__(supply, kernels)
        self.steady, count = supply.peak >= supply.budget, len(supply.weights)
        self._memory = np.array([1e-3, 0.0, 0.0, 0.0])
        self.pricing = Pricing(self._memory, handicap, 1.0)
        shares = np.zeros((count, supply.slots)) if supply.shared else EQUAL_SHARES
        levels, prices = np.zeros(count), np.empty(supply.slots)
        prices.fill(1.0)
        self.water = Water(supply.weights, levels, prices, shares, supply.budget, supply.peak)

    def begin_at(self, earlier: Allocator) -> None:
        super().begin_at(earlier)
        if isinstance(earlier, PricedFilling):
            self._memory[TYPICAL_WORTH] = earlier._memory[TYPICAL_WORTH]

    def fit_exactly(self, costs: Array) -> float:
        if not self.ready:
            self.fit(costs)
        for snr in _WEAKEST_CAPPED_SNRS[1:] if self.pricing.boost > 1.0 else ():
            self._strengthen(self._kernels.least_costs(costs), snr)
            self._fit(costs, WARMTH, ROUGH_GAP)
        if not self.supply.shared:
            return self._fit(costs, 0.0, _EXACT_GAP)
        self._fit(costs, (WARMTH * _LAST_WARMTH) ** 0.5, 4 * ROUGH_GAP)
        # The colder, the nearer the optimum, but the harder it is to make the rates equal.
        for warmth in (_LAST_WARMTH, WARMTH, FIRST_WARMTH, HOT):
            rate = self._fit(costs, warmth, _EXACT_SHARED_GAP)
            if self._memory.item(ERROR) < 10 * _EXACT_SHARED_GAP:
                break
        return rate

    def schedule(self, costs: Array) -> Schedule:
        found = super().schedule(costs)
        if self._memory.item(ERROR) < _FAILED_GAP or self.pricing.handicap.surplus.size:
            return found
        # Newton's method has failed. Plain water-filling, cut off at the peak, starves nobody.
        parts = len(costs) if self.supply.shared else 1
        supply = self.supply._replace(budget=self.supply.budget * parts)
        plain = WaterFilling(supply, self._kernels, 0.0)
        plain.fit_exactly(costs)
        plain.supply = self.supply
        if self.supply.shared:
            plain.water = plain.water._replace(shares=np.full(costs.shape, 1 / parts))
        return max(found, plain.schedule(costs), key=lambda each: each.min_rate_bps)

    def _fit(self, costs: Array, warmth: float, gap: float) -> float:
        memory, handicap, boost = self.pricing
        return self._kernels.fit_levels(costs, self.water, handicap, memory, warmth, gap) / boost

    def _strengthen(self, cheapest: Array, capped_snr: float) -> None:
        """Set the boost, given each user's least cost. Data in hand grows with the power."""
        _, _, budget, peak, *_ = self.supply
        boost = max(_WEAKEST_SNR * sum(cheapest.tolist()) / budget, 1.0)
        if peak < budget:
            boost = max(boost, capped_snr * max(cheapest.tolist()) / peak)
        if (growth := boost / self.pricing.boost) != 1.0:
            surplus, reference, ceiling, softness = self.pricing.handicap
            handicap = Handicap(surplus * growth, reference, ceiling, softness * growth)
            self.pricing = Pricing(self._memory, handicap, boost)
            self.water = self.water._replace(budget=budget * boost, peak=peak * boost)
            self._memory[TYPICAL_WORTH] *= min(growth, 1.0)

    def prepare(self, costs: Array) -> None:
        """Find how weak the signal is and, with no earlier levels, begin at the equal band's."""
        self.ready, cheapest = True, self._kernels.least_costs(costs)
        self._strengthen(cheapest, _WEAKEST_CAPPED_SNRS[0])
        typical = self._memory.item(TYPICAL_WORTH)
        if not (self.water.levels.item(0) and (typical or not self.supply.shared)):
            self._kernels.first_levels(costs, cheapest, self.water, self.pricing)
