"""Power along an open path, for moving users who may have received unequal amounts so far."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from uav_ao_planner.flight.replan.ledger import Ledger, average_w, reserve_j, within_means
from uav_ao_planner.flight.route import Slots
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.plan import Plan
from uav_ao_planner.model.rates import gains, noise_w
from uav_ao_planner.model.scenario import Scenario
from uav_ao_planner.solver import backend
from uav_ao_planner.solver.allocation.base import Supply
from uav_ao_planner.solver.allocation.priced import PricedFilling
from uav_ao_planner.solver.kernels.workspace import Handicap
from uav_ao_planner.solver.links import ChannelLinks
from uav_ao_planner.solver.problem import Problem

# A user's level leaves the loop's by a factor of e for each such share of a lap's data that it
# would end up short. With none, the last slots of a lap would give everything to one user.
_SOFTNESS = 0.01
# Nor may a user who is out of reach for this lap starve the others.
_MOST_LOG_BOOST = 3.0
# After the last lap nothing can be made up, so it is harder, and has no such bound.
_LAST_SOFTNESS = 0.002
# Slots that run ahead of the average power are turned down, and the rest filled again, this often.
_REFILLS, _HARMLESS_OVERDRAFT = 3, 1.002
# Whoever is served last may have turned away by then. So the last lap holds back this share of its
# energy for each altitude that the users will still walk, up to a most.
_DOUBT, _MOST_DOUBT = 0.25, 0.8
_SHARE_ROUNDS = 4
_LEVEL_RANGE = 1e9


def even_slots(scenario: Scenario, positions_m: Array, users_m: Array, output_w: float) -> Slots:
    """Return slots that each give equal rates / weight, with this output or else the peak.

    `users_m` is (T, K, 2), and NaN for a user who is absent.
    """
    present, shared = ~np.isnan(users_m[..., 0]), scenario.band == "shared"
    costs_w = noise_w(scenario) / gains(scenario, positions_m, np.nan_to_num(users_m))
    output_w = min(output_w, scenario.peak_power_w or np.inf)
    weights, share = scenario.weights * present, present / present.sum(axis=1, keepdims=True)
    nats = _even_nats(costs_w, weights, share, output_w)
    for _ in range(_SHARE_ROUNDS * shared):
        # More band goes to whoever saves most power by it, until all save the same.
        nats = nats.clip(1e-9)
        saving = nats * np.exp(nats) - np.expm1(nats)
        logs, give = np.log(costs_w * saving), saving / (nats**2 * np.exp(nats))
        logs -= (logs * give * share).sum(axis=1)[:, None] / (give * share).sum(axis=1)[:, None]
        share = share * np.exp(logs * give)
        share /= share.sum(axis=1, keepdims=True)
        nats = _even_nats(costs_w, weights, share, output_w)
    power_w = share * costs_w * np.expm1(nats)
    power_w *= output_w / power_w.sum(axis=1, keepdims=True)
    return Slots(positions_m, power_w, share if shared else None)


def _even_nats(costs_w: Array, weights: Array, share: Array, output_w: float) -> Array:
    """Return each ln(1 + SNR) at the common rate that the output buys, (T, K)."""
    share = np.where(weights > 0, share, 1.0)
    costs_w, weights = costs_w * share, weights / share
    # Newton's method, down from the rate that the worst placed user would have alone.
    rate = 1 / (weights / np.log1p(output_w / costs_w)).max(axis=1, keepdims=True)
    for _ in range(50):
        power_w = costs_w * np.expm1(weights * rate)
        sent_w = power_w.sum(axis=1, keepdims=True)
        if sent_w.max() < output_w * (1 + 1e-9):
            break
        rate -= (sent_w - output_w) / ((power_w + costs_w) * weights).sum(axis=1, keepdims=True)
    return np.asarray(weights * rate)


class _Filled(NamedTuple):
    sent: Slots
    bits: Array  # (K,): each user's data / weight at the end
    overdrawn: bool  # whether slots had to be turned down, with nothing made up for it


class Shares:
    """Water-fills an amount of energy so that the users' data / weight ends up level.

    Units are the solver's: SNR = power / cost, and data is ln(1 + SNR) summed over the slots.
    """

    def __init__(
        self,
        ledger: Ledger,
        loop: Plan,
        times_s: Array,
        *,
        last: bool = False,
        steady: bool = False,
    ) -> None:
        """`loop` is a plan for the ledger's users; its water levels are the reference.

        What it draws ahead of the average is kept back for the next lap, unless this is the `last`.
        Making up for slots that overdraw is left to later replans, unless it is that or `steady`.
        """
        scenario = ledger.scenario
        self._ledger, self._loop, self._times_s, self._last = ledger, loop, times_s, last
        self._thorough = last or steady
        kernels, self.slots = backend.choose(can_wait=False), len(times_s)
        self._problem = problem = Problem(scenario, kernels, may_stand=False)
        users_m = ledger.predicted_m(times_s) if ledger.velocities_mps.any() else None
        if users_m is not None and not scenario.channel.smooth:
            users_m[0] = scenario.users_m  # shadows are cast from there, and the loop has cast them
        self.links = ChannelLinks(scenario, problem.frame, users_m)
        allowed_j = self.slots * average_w(scenario) * scenario.slot_s
        energy_j = max(allowed_j + ledger.spare_j - reserve_j(loop) * (not last), allowed_j / 2)
        if last:
            walk_m = np.hypot(*ledger.velocities_mps.T).mean() * self.slots * scenario.slot_s
            energy_j /= 1 + min(_DOUBT * walk_m / scenario.altitude_m, _MOST_DOUBT)
        supply = Supply.of(scenario, self.slots, energy_j / scenario.slot_s)
        self._unit_bits = supply.unit_bps * scenario.slot_s
        self.lap_data = max(self.data_of(loop), 1e-12)
        self._surplus = ledger.surplus_bits / self._unit_bits

        on_loop = ChannelLinks(scenario, problem.frame, loop.scenario.users_m)
        costs = on_loop.survey(problem.scaled(loop.positions_m))
        band = 1.0 if loop.band_share is None else np.maximum(loop.band_share.T, 1e-30)
        levels = np.where(loop.power_w.T > 0, loop.power_w.T / (band * supply.unit_w) + costs, 0.0)
        reference = np.maximum(levels.max(axis=1), costs.min(axis=1))
        softness = _LAST_SOFTNESS if last else _SOFTNESS
        ceiling = np.empty(0) if last else reference * np.exp(_MOST_LOG_BOOST)
        self._reference = reference
        handicap = Handicap(self._surplus, reference, ceiling, softness * self.lap_data)
        self.allocator = PricedFilling(supply, kernels, handicap)

    def resume(self, earlier: Shares) -> None:
        """Begin at the levels of the last replan, which was for the same users."""
        if len(earlier._surplus) == len(self._surplus):
            self.allocator.begin_at(earlier.allocator)

    def fit(self, costs: Array, care: float) -> None:
        """Fit the allocator to (K, T) costs."""
        # The level of a user who is far ahead sinks without end, and under a peak all may rise so.
        if (levels := self.allocator.water.levels).any():
            levels /= max(float((levels / self._reference).max()) / _LEVEL_RANGE, 1.0)
            np.maximum(levels, self._reference / _LEVEL_RANGE, out=levels)
        self.allocator.fit(costs, care)

    def data_of(self, loop: Plan) -> float:
        """Return the least data / weight of one lap of a loop."""
        return loop.min_rate_bps * loop.scenario.slots * loop.scenario.slot_s / self._unit_bits

    def along(self, path_m: Array) -> Slots:
        """Return what to send on a (T, 2) path, never running ahead of the average power."""
        return self._best(path_m).sent

    def least_data(self, path_m: Array) -> float:
        """Return the least data / weight that any user ends up with, on a (T, 2) path."""
        return float(self._best(path_m).bits.min()) / self._unit_bits

    def _best(self, path_m: Array) -> _Filled:
        ledger, scenario, path = self._ledger, self._ledger.scenario, self._problem.scaled(path_m)
        # Exact shadows for each slot's users would cost more than a forecast of them is worth.
        costs = self.links.survey(path) if ledger.velocities_mps.any() else self.links.costs(path)
        filled = self._filled(path_m, costs, _REFILLS * self._thorough)
        if not (filled.overdrawn and self._thorough):
            return filled
        # The best slots keep coming first, as on the way home. An even output then loses least.
        output_w = average_w(scenario) + ledger.spare_j / (self.slots * scenario.slot_s)
        peak_w = min(output_w, scenario.peak_power_w or np.inf)
        capped = ledger._replace(scenario=replace(scenario, peak_power_w=peak_w))
        even = Shares(capped, self._loop, self._times_s, last=self._last)._filled(path_m, costs, 0)
        return max(filled, even, key=lambda each: each.bits.min())

    def _filled(self, path_m: Array, costs: Array, refills: int) -> _Filled:
        ledger, scenario = self._ledger, self._ledger.scenario
        self.fit(costs, care=10.0)
        power_w, band_share, _, _ = self.allocator.schedule(costs)
        allowed_w = average_w(scenario) * np.arange(1, self.slots + 1)
        used = power_w.sum(axis=1).cumsum() / (allowed_w + ledger.spare_j / scenario.slot_s)
        cut = int(used.argmax()) + 1
        overdrawn = bool(used[cut - 1] > _HARMLESS_OVERDRAFT)
        power_w[:cut] /= max(used[cut - 1], 1.0)
        if not (overdrawn and refills and cut < self.slots):
            sent = Slots(path_m, within_means(scenario, power_w, ledger.spare_j), band_share)
            return _Filled(sent, self._bits_after(sent, costs), overdrawn)
        first = Slots.of(Slots(path_m, power_w, band_share), slice(cut))
        bits = self._bits_after(first, costs[:, :cut])
        after = ledger._replace(surplus_bits=bits - bits.mean(), spare_j=0.0)
        rest = Shares(after, self._loop, self._times_s[cut:], last=self._last)
        rest.resume(self)
        later = rest._filled(path_m[cut:], np.ascontiguousarray(costs[:, cut:]), refills - 1)
        return _Filled(first.then(later.sent), later.bits + bits.mean(), later.overdrawn)

    def _bits_after(self, sent: Slots, costs: Array) -> Array:
        share = 1.0 if sent.band_share is None else np.maximum(sent.band_share, 1e-30)
        snr = sent.power_w / (share * costs.T * self.allocator.supply.unit_w)
        data = (share * np.log1p(snr)).sum(axis=0) / self._ledger.scenario.weights
        return np.asarray(self._ledger.surplus_bits + data * self._unit_bits)
