"""What a picture shows, of a plan or of a flight."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from uav_ao_planner.files.read.text import printable
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.scenario import Scenario

NAMED_USERS = 24  # more than this are a crowd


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

    def users_m(self, slot: int) -> Array:
        """Where the users are in this slot, (K, 2)."""
        return self.scenario.users_m if self.tracks_m is None else self.tracks_m[slot]

    def in_sight(self) -> Array | None:
        """Whether no building cuts each link, (T, K); None without buildings."""
        if (buildings := self.scenario.buildings) is None:
            return None
        receivers = self.scenario.receivers(self.tracks_m)
        return buildings.in_sight(receivers, self.path_m[: len(self.power_w)]).T
