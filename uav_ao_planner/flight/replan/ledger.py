"""The account of a flight so far: each user's data, the energy, and how the users move."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from uav_ao_planner.flight.route import SAME_TIME_S, Route, Slots
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.limits import overdraft_j
from uav_ao_planner.model.plan import Plan
from uav_ao_planner.model.rates import rates_at_gains_bps, slot_rates_bps
from uav_ao_planner.model.scenario import Scenario


class LedgerTuning(NamedTuple):
    """How users are predicted, and how long the account remembers."""

    # Velocities are averaged over this long, which hides position noise and sparse fixes.
    velocity_memory_s: float = 15.0
    # A user that moves faster than this has been misplaced, before or now; it is no velocity.
    jump_mps: float = 60.0
    # A move is allowed at least this long, as fixes may come less often than replans.
    fix_period_s: float = 1.0
    # Users turn, so a prediction never goes further than this long at the present velocity.
    prediction_s: float = 150.0
    # A debt past this many laps' data is written off. It is well above the swing within one lap.
    # A lap's data is the loop's, or what the best served user has had of late, which can be more.
    most_owed_laps: float = 3.0
    # Users stand still if they move less than this many altitudes in a lap, which barely changes
    # their gains.
    still_altitudes: float = 0.05
    # They are level once none is owed this many laps' data, which a kept route never pays back.
    level_laps: float = 0.02
    # A late reading still corrects its slot for this many slots after.
    open_slots: int = 50


_TUNING = LedgerTuning()


class Credit(NamedTuple):
    """The gains that the users' links really had at one time."""

    time_s: float
    user_ids: tuple[str, ...]
    gains_db: Array  # (K,)


class _Entry(NamedTuple):
    """One slot as it was booked."""

    time_s: float
    scenario: Scenario
    sent: Slots  # one row
    rates_bps: Array  # (K,)


class Ledger(NamedTuple):
    """The account up to a hand-over, for the users of `scenario`."""

    scenario: Scenario
    seen_s: float  # when the users were at `scenario.users_m`
    velocities_mps: Array  # (K, 2)
    surplus_bits: Array  # (K,): data / weight, less the users' mean
    recent_bits: Array  # (K,): data / weight, fading over a lap
    spare_j: float  # energy that the average power allowed, less what was sent
    entries: tuple[_Entry, ...] = ()  # the latest slots

    @classmethod
    def opened(cls, scenario: Scenario, now_s: float) -> Ledger:
        """Return an account with nothing in it."""
        count = len(scenario.user_ids)
        return cls(scenario, now_s, np.zeros((count, 2)), np.zeros(count), np.zeros(count), 0.0)

    def after(
        self, route: Route, slots: int, lap_rate_bps: float, scenario: Scenario, now_s: float
    ) -> Ledger:
        """Return the account once a route's first slots are flown, for the users there are now."""
        old = self.scenario
        ours, theirs = _matches(old, scenario)
        users_m = old.users_m.copy()
        users_m[ours] = scenario.users_m[theirs]
        sent = Slots.of(route, route.row(np.arange(slots)))
        rates_bps = slot_rates_bps(old, sent.positions_m, sent.power_w, users_m, sent.band_share)
        sent_bits = rates_bps.sum(axis=0) * old.slot_s / old.weights
        bits = (self.surplus_bits + sent_bits)[ours]
        spare_j = self.spare_j + (slots * average_w(old) - float(sent.power_w.sum())) * old.slot_s
        entries = self.entries + tuple(
            _Entry(route.start_time_s + n * route.slot_s, old, Slots.of(sent, [n]), rates_bps[n])
            for n in range(slots)[-_TUNING.open_slots :]
        )

        new = Ledger.opened(scenario, now_s)
        if len(bits):
            faded_bits = self.recent_bits * math.exp(-slots / old.slots)
            new.recent_bits[theirs] = (faded_bits + sent_bits)[ours]
            lap_bits = max(old.slots * old.slot_s * lap_rate_bps, new.recent_bits.max())
            most_bits = _TUNING.most_owed_laps * lap_bits
            new.surplus_bits[theirs] = (bits - bits.mean()).clip(-most_bits, most_bits)
        new.velocities_mps[theirs] = self._velocities_mps(users_m, now_s)[ours]
        # Energy saved is kept up to one lap's worth, so that no lap is ever far over its budget.
        spare_j = min(max(spare_j, 0.0), scenario.budget_w * scenario.slot_s)
        return new._replace(spare_j=spare_j, entries=entries[-_TUNING.open_slots :])

    def credited(self, credit: Credit) -> Ledger:
        """Return the account with one slot's data booked at its real gains, not the model's."""
        for index, (time_s, then, sent, booked_bps) in enumerate(self.entries):
            if 0 <= credit.time_s + SAME_TIME_S - time_s < then.slot_s:
                if not credit.user_ids == then.user_ids == self.scenario.user_ids:
                    break
                gain = 10 ** (credit.gains_db / 10)
                rates_bps = rates_at_gains_bps(then, gain, sent.power_w, sent.band_share)[0]
                bits = self.surplus_bits + (rates_bps - booked_bps) * then.slot_s / then.weights
                entries = list(self.entries)
                entries[index] = _Entry(time_s, then, sent, rates_bps)
                return self._replace(surplus_bits=bits - bits.mean(), entries=tuple(entries))
        return self

    def is_settled(self, loop: Plan) -> bool:
        """Return whether the users stand still, and none is owed much of this loop's data."""
        lap_s = self.scenario.slots * self.scenario.slot_s
        walk_m = np.hypot(*self.velocities_mps.T).max() * lap_s
        level = -self.surplus_bits.min() < _TUNING.level_laps * loop.min_rate_bps * lap_s
        return bool(level and walk_m < _TUNING.still_altitudes * self.scenario.altitude_m)

    def predicted_m(self, times_s: Array) -> Array:
        """Return where the users are expected at each of T times, (T, K, 2)."""
        horizon_s = _TUNING.prediction_s
        ahead_s = -horizon_s * np.expm1((self.seen_s - times_s) / horizon_s)
        return np.asarray(self.scenario.users_m + self.velocities_mps * ahead_s[:, None, None])

    def _velocities_mps(self, users_m: Array, now_s: float) -> Array:
        if (elapsed_s := now_s - self.seen_s) <= 0:
            return self.velocities_mps
        moves_m = users_m - self.scenario.users_m
        moves_m[np.hypot(*moves_m.T) > _TUNING.jump_mps * max(elapsed_s, _TUNING.fix_period_s)] = (
            0.0
        )
        share = -math.expm1(-elapsed_s / _TUNING.velocity_memory_s)
        return np.asarray(self.velocities_mps + share * (moves_m / elapsed_s - self.velocities_mps))


def average_w(scenario: Scenario) -> float:
    """Return the limit on the radio's mean output."""
    return scenario.budget_w / scenario.slots


def reserve_j(loop: Plan) -> float:
    """Return the energy to have in hand for a loop: what it draws ahead of the average."""
    return max(float(overdraft_j(loop.scenario, loop.power_w).max()), 0.0)


def within_means(scenario: Scenario, power_w: Array, spare_j: float) -> Array:
    """Return the schedule, turned down in just those slots that would overdraw the account."""
    if not (over_j := overdraft_j(scenario, power_w) - spare_j).size or over_j.max() <= 0:
        return power_w
    cut_j = np.maximum.accumulate(np.maximum(over_j, 0.0))
    cut_j[1:] -= cut_j[:-1].copy()
    sent_j = power_w.sum(axis=1) * scenario.slot_s
    return np.asarray(power_w * np.maximum(1 - cut_j / np.maximum(sent_j, 1e-300), 0.0)[:, None])


def _matches(old: Scenario, new: Scenario) -> tuple[Array, Array]:
    """Return the columns, in each scenario, of the users that are in both."""
    if old.user_ids == new.user_ids:
        return (np.arange(len(new.user_ids)),) * 2
    column = {name: k for k, name in enumerate(old.user_ids)}
    pairs = [(column[name], k) for k, name in enumerate(new.user_ids) if name in column]
    ours, theirs = np.array(pairs, int).reshape(-1, 2).T
    return ours, theirs
