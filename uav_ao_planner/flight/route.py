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
