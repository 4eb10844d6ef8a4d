"""What a vehicle is told to fly: an optional lead-in, then a loop for ever."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.plan import Plan

# Seconds since 1970 round to 2e-7, so a slot boundary is recognised within this.
SAME_TIME_S = 1e-5
# The least share of a slot's band that a radio can give: about one subcarrier of a 20 MHz carrier.
LEAST_SHARE = 1e-3
# A smaller share is served more often than it needs, so that one turn is no more than this part of
# all that its user gets, or of its slot's power. The others give up at most so much band for that.
_ROUNDING_STEP, _ROUNDING_BAND = 0.01, 0.01
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2  # its multiples spread most evenly over 0 to 1


@dataclass(frozen=True, eq=False)
class Route:
    """The content of one `plan` and its `power_schedule`.

    Slot n begins at `start_time_s + n * slot_s` at `positions_m[n]`, and is flown straight to the
    next position. After the last position comes `positions_m[lead_in_slots]`.
    """

    start_time_s: float
    slot_s: float
    altitude_m: float
    user_ids: tuple[str, ...]
    positions_m: Array  # (L + N, 2)
    power_w: Array  # (L + N, K)
    lead_in_slots: int = 0
    band_share: Array | None = None  # (L + N, K); None with an equal band

    @property
    def loop_slots(self) -> int:
        """The slots in one lap (N)."""
        return len(self.positions_m) - self.lead_in_slots

    def row(self, slot: Any) -> Any:
        """Return the row flown in a slot, or in each of an array of slots, on any lap."""
        laps = (slot - self.lead_in_slots) // self.loop_slots
        return slot - self.loop_slots * laps * (laps > 0)

    def first_slot_from(self, time_s: float) -> int:
        """Return the first slot that begins at or after this time."""
        return max(0, math.ceil((time_s - self.start_time_s - SAME_TIME_S) / self.slot_s))

    def velocity_mps(self, slot: int) -> Array:
        """Return the velocity, (2,), during a slot."""
        step_m = self.positions_m[self.row(slot + 1)] - self.positions_m[self.row(slot)]
        return np.asarray(step_m / self.slot_s)

    def position_at_m(self, time_s: float) -> Array:
        """Return the position, (2,), on the straight legs; the first one before the start."""
        slot, into_s = divmod(max(time_s - self.start_time_s, 0.0), self.slot_s)
        corner_m = self.positions_m[self.row(int(slot))]
        return np.asarray(corner_m + self.velocity_mps(int(slot)) * into_s)


class Slots(NamedTuple):
    """Where the vehicle is and what it sends, in each of T slots."""

    positions_m: Array  # (T, 2)
    power_w: Array  # (T, K)
    band_share: Array | None = None  # (T, K); None with an equal band

    @classmethod
    def of(cls, source: Slots | Route | Plan, rows: Any = slice(None)) -> Slots:
        """Return some rows of anything that has slots."""
        share = None if source.band_share is None else source.band_share[rows]
        return cls(source.positions_m[rows], source.power_w[rows], share)

    def then(self, later: Slots) -> Slots:
        """Return these slots followed by others."""
        positions_m, power_w = (
            np.concatenate(pair) for pair in zip(self[:2], later[:2], strict=True)
        )
        if self.band_share is None or later.band_share is None:
            return Slots(positions_m, power_w)
        return Slots(positions_m, power_w, np.concatenate([self.band_share, later.band_share]))

    def widened(self, count: int, columns: Array) -> Slots:
        """Return the same slots for `count` users, of whom all but these columns get nothing."""
        tables = np.zeros((2, len(self.power_w), count))
        tables[0][:, columns] = self.power_w
        if self.band_share is None:
            return Slots(self.positions_m, tables[0])
        tables[1][:, columns] = self.band_share
        return Slots(self.positions_m, *tables)

    def without_crumbs(self) -> Slots:
        """Return slots in which each band share is 0 or at least `LEAST_SHARE`.

        Users with smaller shares take turns at the least one, with the energy of the turns that
        they miss, and the larger shares make room. No slot's power rises.
        """
        if self.band_share is None:
            return self
        share, power_w = self.band_share.copy(), np.where(self.band_share > 0, self.power_w, 0.0)
        crumbs = (share > 0) & (share < LEAST_SHARE)
        slot_w, rows = power_w.sum(axis=1), crumbs.any(axis=1)
        duty = _duty_cycles(share, power_w) * crumbs
        turns = _turns(duty, round(1 / LEAST_SHARE) - (share >= LEAST_SHARE).sum(axis=1))

        turn_w = _ratio(power_w * turns, duty)
        turn_w *= _ratio((power_w * crumbs).sum(axis=0), turn_w.sum(axis=0))
        power_w = np.where(crumbs, turn_w, power_w)
        power_w[rows] = _scaled_to(power_w[rows], slot_w[rows])

        least = LEAST_SHARE * np.where(crumbs, turns, share > 0)[rows]
        above = np.maximum(share[rows] - LEAST_SHARE, 0.0)
        share[rows] = least + _scaled_to(above, np.maximum(1 - least.sum(axis=1), 0.0))
        return Slots(self.positions_m, power_w, share)


def _duty_cycles(share: Array, power_w: Array) -> Array:
    """Return in what part of such slots each share needs the least one, or would do well to."""
    needed = np.minimum(share / LEAST_SHARE, 1.0)
    part = np.maximum(_ratio(share, share.sum(axis=0)), _scaled_to(power_w, 1.0))
    extra = np.clip(part / _ROUNDING_STEP, needed, 1.0) - needed
    affordable = np.minimum(extra.sum(axis=1), _ROUNDING_BAND / LEAST_SHARE)
    return np.asarray(needed + _scaled_to(extra, affordable))


def _turns(duty: Array, most: Array) -> Array:
    """Round (T, K) duty cycles to turns by error diffusion, with at most so many in each slot."""
    slots, users = (np.arange(1, count + 1) * _GOLDEN_RATIO % 1 for count in duty.shape)
    turns = np.diff(np.floor(users + duty.cumsum(axis=0)), axis=0, prepend=0) > 0
    # In a slot that is too full, those who go without are others each time.
    count = turns.sum(axis=1, keepdims=True)
    rank = (turns.cumsum(axis=1) + (slots[:, None] * count).astype(int)) % np.maximum(count, 1)
    return np.asarray(turns & (rank < most[:, None]))


def _scaled_to(table: Array, totals: Array | float) -> Array:
    """Scale each row to its total, and a hair less so that rounding cannot take it over."""
    return np.asarray(table * _ratio(totals * (1 - 1e-12), table.sum(axis=1))[:, None])


def _ratio(top: Array | float, bottom: Array) -> Array:
    return np.asarray(top / np.where(bottom > 0, bottom, np.inf))
