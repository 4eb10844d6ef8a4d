"""What a picture shows, of a plan or of a flight."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from uav_ao_planner.files.read.text import printable
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.scenario import Scenario

NAMED_USERS = 24  # more than this are a crowd
# Okabe and Ito's colours, which readers who are colour-blind can tell apart too.
_USER_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9")


@dataclass(frozen=True)
class Scene:
    """A path of T slots, with what was sent along it."""

    title: str
    scenario: Scenario
    path_m: Array  # (T, 2), or (T + 1, 2) with the leg that closes a loop
    power_w: Array  # (T, K)
    band_share: Array | None  # (T, K)
    rates_bps: Array  # (K,)
    rates_label: str
    tracks_m: Array | None = None  # (T, K, 2); NaN while a user is absent
    planned_m: Array | None = None
    other_rates_bps: Mapping[str, Array] = field(default_factory=dict)
    hover_m: Array | None = None  # (2,); where the `hover` baseline stands
    slot_rates_bps: Array | None = None  # (T, K); if given, the picture shows whose turn it is

    @property
    def duration_s(self) -> float:
        """The length of the lap or the flight."""
        return len(self.power_w) * self.scenario.slot_s

    @cached_property
    def names(self) -> list[str]:
        """The ids, shortened, and escaped so that none is read as mathematics; none for a crowd."""
        ids = self.scenario.user_ids
        names = map(printable, ids if len(ids) <= NAMED_USERS else ())
        return [(n if len(n) <= 18 else f"{n[:10]}…{n[-7:]}").replace("$", r"\$") for n in names]

    @property
    def colours(self) -> list[str] | None:
        """A colour for each user, in a picture of their turns."""
        if self.slot_rates_bps is None:
            return None
        return [_USER_COLOURS[k % len(_USER_COLOURS)] for k in range(len(self.rates_bps))]

    def users_m(self, slot: int | None = None) -> Array:
        """Where the users are in this slot, or where a picture of the whole shows them, (K, 2)."""
        if self.tracks_m is None:
            return self.scenario.users_m
        if slot is None and self.slot_rates_bps is not None:
            return self.tracks_m[self.slot_rates_bps.argmax(axis=0), range(len(self.rates_bps))]
        return self.tracks_m[-1 if slot is None else slot]

    def in_sight(self) -> Array | None:
        """Whether no building cuts each link, (T, K); None without buildings."""
        if (buildings := self.scenario.buildings) is None:
            return None
        receivers = self.scenario.receivers(self.tracks_m)
        return buildings.in_sight(receivers, self.path_m[: len(self.power_w)]).T
