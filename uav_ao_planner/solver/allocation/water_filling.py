"""Water-filling on Shannon's curve: in closed form, or with prices on a cap and bids for a band."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.solver.allocation.base import EXACT, Allocator, Debts, Schedule, Supply
from uav_ao_planner.solver.allocation.estimates import Estimator, WaterEstimator
from uav_ao_planner.solver.allocation.single_slots import level_each_slot
from uav_ao_planner.solver.kernels.fit import choose_scale
from uav_ao_planner.solver.kernels.table import Kernels
from uav_ao_planner.solver.kernels.tuning import FIT
from uav_ao_planner.solver.kernels.water import ERROR, POWER_SCALE, TYPICAL_VALUE, HeadStart, Water


class _FillingTuning(NamedTuple):
    # With debts, a user's level leaves the loop's by a factor of e for each such share of a lap's
    # data that it would end up short. With none, a lap's last slots would all go to one user.
    softness: float = 0.01
    # Nor may a user who is out of reach for this lap starve the others: its level rises by at most
    # e to this power.
    most_log_rise: float = 3.0
    # After the last lap nothing can be made up, so it is harder, and has no such bound.
    final_softness: float = 0.002
    # With the rates this far from equal, Newton's method has failed.
    failed_gap: float = 0.02


_TUNING = _FillingTuning()
_EQUAL_SHARES = np.empty((0, 0))
_NO_HEAD_START = HeadStart(np.empty(0), np.empty(0), np.empty(0), 0.0)


class WaterFilling(Allocator):
    """The allocator of every scenario. Its state is `water`, which the kernels work on."""

    def __init_subclass__(cls) -> None:
        if cls.curve is not Allocator.curve and cls.schedule is WaterFilling.schedule:
            raise TypeError(
                "water-filling's rates are Shannon's; another curve needs a schedule too"
            )

    def __init__(self, supply: Supply, kernels: Kernels) -> None:
        super().__init__(supply, kernels)
        weights, slots, budget, peak, shared, _, _, debts, sketch = supply
        self.steady, prices = peak >= budget, np.empty(slots)
        prices.fill(1.0)
        self.water = Water(
            weights,
            np.zeros(len(weights)),
            prices,
            np.zeros((len(weights), slots)) if shared else _EQUAL_SHARES,
            budget,
            peak,
            # Few slots are hard to divide fairly, unless users share them freely.
            FIT.first_temperature if sketch else FIT.moving_temperature,
            _NO_HEAD_START if debts is None else _head_start(debts),
            np.zeros(3),
        )

    def fit(self, costs: Array, accuracy: float = 1.0) -> float:
        if accuracy == EXACT:
            return self._fit_exactly(costs)
        return self.kernels.fit(costs, self.water, self.water.temperature, FIT.rough_gap / accuracy)

    def marginals(self, costs: Array, rate: float) -> Array:
        self.kernels.to_marginals(found := costs.copy(), self.water, rate)
        return found

    def schedule(self, costs: Array) -> Schedule:
        found = self._schedule(costs, self.water)
        if self.water.memory.item(ERROR) < _TUNING.failed_gap or self.supply.debts:
            return found
        # Newton's method has failed. It may yet succeed from the first levels, or at least roughly.
        afresh, options = WaterFilling(self.supply, self.kernels), [found, self._cut_off(costs)]
        for accuracy in (1.0, EXACT):
            afresh.fit(costs, accuracy)
            options.append(self._schedule(costs, afresh.water))
        return max(options, key=lambda each: each.min_rate_bps)

    def begin_at(self, earlier: Allocator) -> None:
        if isinstance(earlier, WaterFilling) and earlier.supply.shared == self.supply.shared:
            self.water.levels[:] = earlier.water.levels
            self.water.memory[TYPICAL_VALUE] = earlier.water.memory[TYPICAL_VALUE]

    def slot_by_slot(self, costs: Array, present: Array) -> tuple[Array, Array]:
        weights, slots, budget, _, shared, unit_w, *_ = self.supply
        # An equal band's costs are for a share of 1 / K, whoever is present.
        costs_w = costs.T * (unit_w * (1 if shared else len(weights)))
        return level_each_slot(costs_w, weights * present, budget / slots * unit_w, shared)

    def estimator(self, weights: Array) -> Estimator:
        return (Estimator if self.supply.shared else WaterEstimator)(self.curve, weights)

    def _fit_exactly(self, costs: Array) -> float:
        """Come down to the true power, then to the coldest temperature that gives equal rates."""
        water = self.water
        if not water.memory.item(POWER_SCALE):
            self.fit(costs)
        if water.memory.item(POWER_SCALE) > 1.0:
            for snr in FIT.weakest_capped_snrs[1:]:
                choose_scale(costs, water, snr)
                self.fit(costs)
        if not self.supply.shared:
            return self.kernels.fit(costs, water, 0.0, FIT.exact_gap)
        for warmer in (
            FIT.last_temperature,
            FIT.moving_temperature,
            FIT.first_temperature,
            FIT.hot,
        ):
            rate = self.kernels.fit(costs, water, warmer, FIT.exact_shared_gap)
            if water.memory.item(ERROR) < FIT.failed_gaps * FIT.exact_shared_gap:
                break
        return rate

    def _schedule(self, costs: Array, water: Water) -> Schedule:
        supply = self.supply
        power_w, rates_bps, least_bps = self.kernels.schedule(
            costs, water, supply.unit_w, supply.unit_bps / supply.slots
        )
        band_share = np.multiply(water.shares.T, power_w > 0, order="C") if supply.shared else None
        return Schedule(power_w, band_share, rates_bps, least_bps)

    def _cut_off(self, costs: Array) -> Schedule:
        """Return the closed form's schedule, cut off at the peak, which starves nobody."""
        supply, parts = self.supply, len(costs) if self.supply.shared else 1
        uncapped = supply._replace(budget=supply.budget * parts, peak=math.inf, shared=False)
        plain = WaterFilling(uncapped, self.kernels)
        plain.fit(costs, EXACT)
        shares = np.full(costs.shape, 1 / parts) if supply.shared else _EQUAL_SHARES
        water = plain.water._replace(shares=shares, budget=supply.budget, peak=supply.peak)
        return self._schedule(costs, water)


def _head_start(debts: Debts) -> HeadStart:
    """Tie each user's level to the one that it has on the loop."""
    costs, snrs = debts.loop_costs, debts.loop_snrs
    levels = np.maximum((costs * (1.0 + snrs) * (snrs > 0)).max(axis=1), costs.min(axis=1))
    if debts.final:
        return HeadStart(
            debts.surplus, levels, np.empty(0), _TUNING.final_softness * debts.loop_rate
        )
    ceiling = levels * math.exp(_TUNING.most_log_rise)
    return HeadStart(debts.surplus, levels, ceiling, _TUNING.softness * debts.loop_rate)
