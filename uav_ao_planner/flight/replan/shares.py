"""Power along an open path, for moving users who may have received unequal amounts so far."""

from __future__ import annotations

import numpy as np

from uav_ao_planner.flight.replan.ledger import Ledger, average_w
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.plan import Plan
from uav_ao_planner.model.rates import gains, noise_w
from uav_ao_planner.model.scenario import Scenario
from uav_ao_planner.solver import backend
from uav_ao_planner.solver.allocation.base import Schedule, Supply
from uav_ao_planner.solver.allocation.priced import PricedFilling
from uav_ao_planner.solver.kernels.workspace import Handicap
from uav_ao_planner.solver.links import ChannelLinks
from uav_ao_planner.solver.problem import Problem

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
    band_noise_w = noise_w(scenario) / present.sum(axis=1, keepdims=True)
    costs_w = band_noise_w / gains(scenario, positions_m, np.nan_to_num(users_m))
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
        kernels, self.slots = backend.choose(can_wait=False), len(times_s)
        self._problem = problem = Problem(scenario, kernels, may_stand=False)
        self.links = ChannelLinks(scenario, problem.frame, ledger.predicted_m(times_s))
        supply = Supply.of(scenario, self.slots, energy_j / scenario.slot_s)
        self.lap_data = max(loop.min_rate_bps / supply.unit_bps * scenario.slots, 1e-12)
        self._surplus = ledger.surplus_bits / (supply.unit_bps * scenario.slot_s)

        on_loop = ChannelLinks(scenario, problem.frame, loop.scenario.users_m)
        costs = on_loop.costs(problem.scaled(loop.positions_m))
        band = 1.0 if loop.band_share is None else np.maximum(loop.band_share.T, 1e-30)
        levels = np.where(loop.power_w.T > 0, loop.power_w.T / (band * supply.unit_w) + costs, 0.0)
        reference = np.maximum(levels.max(axis=1), costs.min(axis=1))
        ceiling = reference * np.exp(_MOST_LOG_BOOST)
        handicap = Handicap(self._surplus, reference, ceiling, _SOFTNESS * self.lap_data)
        self.allocator = PricedFilling(supply, kernels, handicap)

    def resume(self, earlier: Shares) -> None:
        """Begin at the levels of the last replan, which was for the same users."""
        if len(earlier._surplus) == len(self._surplus):
            self.allocator.begin_at(earlier.allocator)

    def fill(self, path_m: Array) -> tuple[Array | None, Array]:
        """Return any band shares and the watts, both (T, K), on a (2, T) path."""
        schedule = self._schedule(path_m)
        return schedule.band_share, schedule.power_w

    def least_data(self, path_m: Array) -> float:
        """Return the least data / weight that any user ends up with, on a (2, T) path."""
        supply = self.allocator.supply
        data = self._schedule(path_m).rates_bps * self.slots / supply.unit_bps
        return float((self._surplus + data / supply.weights).min())

    def _schedule(self, path_m: Array) -> Schedule:
        costs = self.links.costs(self._problem.scaled(path_m.T))
        self.allocator.fit(costs, care=10.0)
        return self.allocator.schedule(costs)
