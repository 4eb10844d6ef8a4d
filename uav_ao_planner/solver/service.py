"""Power and band along a given open path, for users who move and may be owed data."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.plan import Plan
from uav_ao_planner.model.scenario import Scenario
from uav_ao_planner.solver import backend
from uav_ao_planner.solver.allocation.base import Debts, Supply
from uav_ao_planner.solver.links import ChannelLinks
from uav_ao_planner.solver.problem import Problem, allocator_for

# Later replans make up what is left, so this need not be the exact fit, which takes far longer.
_ACCURACY = 10.0


class Served(NamedTuple):
    """What is sent in each slot, and the gains that it was worked out for; all (T, K)."""

    power_w: Array
    band_share: Array | None
    gains: Array


class Service:
    """Spends some energy over the next slots so that the users' data / weight ends up level."""

    def __init__(
        self,
        scenario: Scenario,
        slots: int,
        users_m: Array | None,
        energy_j: float,
        surplus_bits: Array,
        loop: Plan,
        final: bool,
    ) -> None:
        """`users_m`, (T, K, 2), is where the users will be, if they move.

        `surplus_bits`, (K,), is the data / weight that each has in hand. `loop` is a plan for the
        same users, which follows these slots unless they are `final`.
        """
        self.slots, self._moving = slots, users_m is not None
        self._problem = problem = Problem(scenario, backend.choose(can_wait=False), may_stand=False)
        if users_m is not None and not scenario.channel.smooth:
            # Shadows are cast from the first slot's places, and the loop has cast them from these.
            users_m = np.concatenate([scenario.users_m[None], users_m[1:]])
        self.links = ChannelLinks(scenario, problem.frame, users_m)
        supply = Supply.of(scenario, slots, energy_j / scenario.slot_s)
        unit_bits = supply.unit_bps * scenario.slot_s
        on_loop = ChannelLinks(scenario, problem.frame, loop.scenario.users_m)
        costs = on_loop.forecast(problem.scaled(loop.positions_m))
        band = 1.0 if loop.band_share is None else np.maximum(loop.band_share.T, 1e-30)
        snrs = loop.power_w.T / (band * supply.unit_w * costs)
        self.lap_rate = max(lap_bits(loop) / unit_bits, 1e-12)
        debts = Debts(surplus_bits / unit_bits, final, self.lap_rate, costs, snrs)
        self.allocator = allocator_for(scenario, supply._replace(debts=debts), problem.kernels)

    def begin_at(self, earlier: Service) -> None:
        """Take a first guess from the last replan's service, if it was for as many users."""
        if len(earlier.allocator.supply.weights) == len(self.allocator.supply.weights):
            self.allocator.begin_at(earlier.allocator)

    def along(self, path_m: Array) -> Served:
        """Return what to send on a (T, 2) path."""
        # Exact shadows for each slot's users would cost more than a forecast of them is worth.
        costs = (self.links.forecast if self._moving else self.links.costs)(
            self._problem.scaled(path_m)
        )
        self.allocator.fit(costs, _ACCURACY)
        power_w, band_share, _, _ = self.allocator.schedule(costs)
        return Served(power_w, band_share, self.links.gains(costs))


def lap_bits(loop: Plan) -> float:
    """Return the least data / weight of one lap of a loop."""
    return loop.min_rate_bps * loop.scenario.slots * loop.scenario.slot_s


def serve_evenly(
    scenario: Scenario, positions_m: Array, users_m: Array, output_w: float
) -> tuple[Array, Array | None]:
    """Return watts and band shares, (T, K), that give equal rates / weight within every slot.

    Each slot sends this output, or else the peak. `users_m`, (T, K, 2), is NaN for an absent user.
    """
    problem = Problem(scenario, backend.choose(can_wait=False), may_stand=False)
    links = ChannelLinks(scenario, problem.frame, np.nan_to_num(users_m))
    supply = Supply.of(scenario, len(positions_m), output_w * len(positions_m))
    power_w, band_share = allocator_for(scenario, supply, problem.kernels).slot_by_slot(
        links.costs(problem.scaled(positions_m)), ~np.isnan(users_m[..., 0])
    )
    return power_w, band_share if supply.shared else None
