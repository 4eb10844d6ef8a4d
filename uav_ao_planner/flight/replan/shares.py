"""Power along an open path, for moving users who may have received unequal amounts so far."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from uav_ao_planner.flight.replan.ledger import Ledger, average_w, reserve_j, within_means
from uav_ao_planner.flight.route import Slots
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.plan import Plan
from uav_ao_planner.model.rates import rates_at_gains_bps
from uav_ao_planner.model.scenario import Scenario
from uav_ao_planner.solver.service import Service, serve_evenly


class _SharesTuning(NamedTuple):
    # Slots that run ahead of the average power by more than this factor are turned down, and the
    # rest are filled again, this often.
    harmless_overdraft: float = 1.002
    refills: int = 3
    # Saving up for the loop never takes more than this share of the energy.
    most_saved: float = 0.5
    # Whoever is served last may have turned away by then. So the last lap holds back this share of
    # its energy for each altitude that the users will still walk, up to a most.
    doubt: float = 0.25
    most_doubt: float = 0.8


_TUNING = _SharesTuning()


def even_slots(scenario: Scenario, positions_m: Array, users_m: Array, output_w: float) -> Slots:
    """Return the slots that `serve_evenly` gives."""
    return Slots(positions_m, *serve_evenly(scenario, positions_m, users_m, output_w))


class _Filled(NamedTuple):
    sent: Slots
    bits: Array  # (K,): each user's data / weight at the end
    overdrawn: bool  # whether slots had to be turned down, with nothing made up for it


class Shares:
    """The energy account's side of a `Service`: how much it may spend, and how soon."""

    def __init__(
        self,
        ledger: Ledger,
        loop: Plan,
        times_s: Array,
        *,
        last: bool = False,
        steady: bool = False,
    ) -> None:
        """`loop` is a plan for the ledger's users.

        What it draws ahead of the average is kept back for the next lap, unless this is the `last`.
        Making up for slots that overdraw is left to later replans, unless it is that or `steady`.
        """
        scenario = ledger.scenario
        self._ledger, self._loop, self._times_s, self._last = ledger, loop, times_s, last
        self._thorough, self.slots = last or steady, len(times_s)
        allowed_j = self.slots * average_w(scenario) * scenario.slot_s
        energy_j = allowed_j + ledger.spare_j - (0.0 if last else reserve_j(loop))
        energy_j = max(energy_j, allowed_j * (1 - _TUNING.most_saved))
        if last:
            walk_m = np.hypot(*ledger.velocities_mps.T).mean() * self.slots * scenario.slot_s
            energy_j /= 1 + min(_TUNING.doubt * walk_m / scenario.altitude_m, _TUNING.most_doubt)
        users_m = ledger.predicted_m(times_s) if ledger.velocities_mps.any() else None
        self.service = Service(
            scenario, self.slots, users_m, energy_j, ledger.surplus_bits, loop, final=last
        )

    def along(self, path_m: Array) -> Slots:
        """Return what to send on a (T, 2) path, never running ahead of the average power."""
        return self._best(path_m).sent

    def least_bits(self, path_m: Array) -> float:
        """Return the least data / weight that any user ends up with, on a (T, 2) path."""
        return float(self._best(path_m).bits.min())

    def _best(self, path_m: Array) -> _Filled:
        ledger, scenario = self._ledger, self._ledger.scenario
        filled = self._filled(path_m, _TUNING.refills * self._thorough)
        if not (filled.overdrawn and self._thorough):
            return filled
        # The best slots keep coming first, as on the way home. An even output then loses least.
        output_w = average_w(scenario) + ledger.spare_j / (self.slots * scenario.slot_s)
        peak_w = min(output_w, scenario.peak_power_w or np.inf)
        capped = ledger._replace(scenario=replace(scenario, peak_power_w=peak_w))
        even = Shares(capped, self._loop, self._times_s, last=self._last)._filled(path_m, 0)
        return max(filled, even, key=lambda each: each.bits.min())

    def _filled(self, path_m: Array, refills: int) -> _Filled:
        ledger, scenario = self._ledger, self._ledger.scenario
        power_w, band_share, gains = self.service.along(path_m)
        allowed_w = average_w(scenario) * np.arange(1, self.slots + 1)
        used = power_w.sum(axis=1).cumsum() / (allowed_w + ledger.spare_j / scenario.slot_s)
        cut = int(used.argmax()) + 1
        overdrawn = bool(used[cut - 1] > _TUNING.harmless_overdraft)
        power_w[:cut] /= max(used[cut - 1], 1.0)
        if not (overdrawn and refills and cut < self.slots):
            sent = Slots(path_m, within_means(scenario, power_w, ledger.spare_j), band_share)
            return _Filled(sent, self._bits_after(sent, gains), overdrawn)
        first = Slots.of(Slots(path_m, power_w, band_share), slice(cut))
        bits = self._bits_after(first, gains[:cut])
        after = ledger._replace(surplus_bits=bits - bits.mean(), spare_j=0.0)
        rest = Shares(after, self._loop, self._times_s[cut:], last=self._last)
        rest.service.begin_at(self.service)
        later = rest._filled(path_m[cut:], refills - 1)
        return _Filled(first.then(later.sent), later.bits + bits.mean(), later.overdrawn)

    def _bits_after(self, sent: Slots, gains: Array) -> Array:
        scenario = self._ledger.scenario
        rates_bps = rates_at_gains_bps(scenario, gains, sent.power_w, sent.band_share)
        sent_bits = rates_bps.sum(axis=0) * scenario.slot_s / scenario.weights
        return np.asarray(self._ledger.surplus_bits + sent_bits)
