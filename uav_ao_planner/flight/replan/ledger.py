"""The account of a flight so far: each user's data, the energy, and how the users move."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from uav_ao_planner.flight.route import Route
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.rates import slot_rates_bps
from uav_ao_planner.model.scenario import Scenario

# Velocities are averaged over this long, which hides position noise and sparse fixes.
_VELOCITY_MEMORY_S = 15.0
# A user that moves faster than this has been misplaced, before or now; it is no velocity.
_JUMP_MPS = 60.0
# Users turn, so a prediction never goes further than this long at the present velocity.
_PREDICTION_S = 150.0
# A debt past this many laps' data is written off. It is well above the swing within one lap.
_MOST_OWED_LAPS = 3.0


class Ledger(NamedTuple):
    """The account up to a hand-over, for the users of `scenario`."""

    scenario: Scenario
    seen_s: float  # when the users were at `scenario.users_m`
    velocities_mps: Array  # (K, 2)
    surplus_bits: Array  # (K,): data / weight, less the users' mean
    spare_j: float  # energy that the average power allowed, less what was sent

    @classmethod
    def opened(cls, scenario: Scenario, now_s: float) -> Ledger:
        """Return an account with nothing in it."""
        count = len(scenario.user_ids)
        return cls(scenario, now_s, np.zeros((count, 2)), np.zeros(count), 0.0)

    def after(
        self, route: Route, slots: int, lap_rate_bps: float, scenario: Scenario, now_s: float
    ) -> Ledger:
        """Return the account once a route's first slots are flown, for the users there are now."""
        old = self.scenario
        ours, theirs = _matches(old, scenario)
        users_m = old.users_m.copy()
        users_m[ours] = scenario.users_m[theirs]
        rows = route.row(np.arange(slots))
        power_w = route.power_w[rows]
        rates_bps = slot_rates_bps(old, route.positions_m[rows], power_w, users_m)
        bits = (self.surplus_bits + rates_bps.sum(axis=0) * old.slot_s / old.weights)[ours]
        spare_j = self.spare_j + (slots * average_w(old) - float(power_w.sum())) * old.slot_s

        new = Ledger.opened(scenario, now_s)
        if len(bits):
            most_bits = _MOST_OWED_LAPS * old.slots * old.slot_s * lap_rate_bps
            new.surplus_bits[theirs] = (bits - bits.mean()).clip(-most_bits, most_bits)
        new.velocities_mps[theirs] = self._velocities_mps(users_m, now_s)[ours]
        # Energy saved is kept up to one lap's worth, so that no lap is ever far over its budget.
        return new._replace(spare_j=min(spare_j, scenario.budget_w * scenario.slot_s))

    def predicted_m(self, times_s: Array) -> Array:
        """Return where the users are expected at each of T times, (T, K, 2)."""
        ahead_s = -_PREDICTION_S * np.expm1((self.seen_s - times_s) / _PREDICTION_S)
        return np.asarray(self.scenario.users_m + self.velocities_mps * ahead_s[:, None, None])

    def _velocities_mps(self, users_m: Array, now_s: float) -> Array:
        if (elapsed_s := now_s - self.seen_s) <= 0:
            return self.velocities_mps
        moves_m = users_m - self.scenario.users_m
        moves_m[np.hypot(*moves_m.T) > _JUMP_MPS * max(elapsed_s, 1.0)] = 0.0
        share = -math.expm1(-elapsed_s / _VELOCITY_MEMORY_S)
        return np.asarray(self.velocities_mps + share * (moves_m / elapsed_s - self.velocities_mps))


def average_w(scenario: Scenario) -> float:
    """Return the limit on the radio's mean output."""
    return scenario.budget_w / scenario.slots


def overdraft_j(scenario: Scenario, power_w: Array) -> Array:
    """Return how far a (T, K) schedule has run ahead of the average power after each slot."""
    return np.asarray((power_w.sum(axis=1) - average_w(scenario)).cumsum() * scenario.slot_s)


def within_means(scenario: Scenario, power_w: Array, spare_j: float) -> Array:
    """Return the schedule, turned down in just those slots that would overdraw the account."""
    over_j = np.maximum.accumulate((overdraft_j(scenario, power_w) - spare_j).clip(0))
    sent_j = power_w.sum(axis=1) * scenario.slot_s
    cut_j = np.diff(over_j, prepend=0.0)
    return np.asarray(power_w * (1 - cut_j / np.maximum(sent_j, 1e-300)).clip(0)[:, None])


def _matches(old: Scenario, new: Scenario) -> tuple[Array, Array]:
    """Return the columns, in each scenario, of the users that are in both."""
    column = {name: k for k, name in enumerate(old.user_ids)}
    pairs = [(column[name], k) for k, name in enumerate(new.user_ids) if name in column]
    ours, theirs = np.array(pairs, int).reshape(-1, 2).T
    return ours, theirs
