"""The paper's power step: an equal band and no cap, in closed form."""

from __future__ import annotations

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.solver.allocation.base import EQUAL_SHARES, Allocator, Supply
from uav_ao_planner.solver.kernels.table import Kernels
from uav_ao_planner.solver.kernels.workspace import Water

# Below this SNR, level - cost loses its digits.
_WEAKEST_SNR = 1e-7


class WaterFilling(Allocator):
    """`dearest` is about the highest cost that it will meet; with 0, each path is looked at."""

    steady = True

    def __init__(self, supply: Supply, kernels: Kernels, dearest: float) -> None:
        super().__init__(supply, kernels)
        self.ready = dearest > 0
        budget = max(supply.budget, _WEAKEST_SNR * len(supply.weights) * dearest)
        levels, prices = np.empty(len(supply.weights)), np.empty(supply.slots)
        levels.fill(2.0 + budget / supply.slots)
        prices.fill(1.0)
        self.water = Water(supply.weights, levels, prices, EQUAL_SHARES, budget, np.inf)

    def fit_exactly(self, costs: Array) -> float:
        if not self.ready:
            self.prepare(costs)
        return self._kernels.water_fill(costs, self.water, 0.0) / self.pricing.boost

    def prepare(self, costs: Array) -> None:
        budget = self.supply.budget
        weakest = _WEAKEST_SNR * sum(self._kernels.least_costs(costs).tolist())
        self.ready = weakest <= 1e-3 * budget
        if max(budget, weakest) != self.water.budget:
            self.water = self.water._replace(budget=max(budget, weakest))
            # Without this, all paths would rate alike.
            self.pricing = self.pricing._replace(boost=self.water.budget / budget)
