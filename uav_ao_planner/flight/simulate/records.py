"""What goes into a simulated flight, and what comes out."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.rates import gains, longest_waits_s, rates_at_gains_bps
from uav_ao_planner.model.scenario import Scenario, custom_keys


@dataclass(frozen=True, eq=False)
class Tracks:
    """Where each user was, and when. Each user has sample times of its own."""

    user_ids: tuple[str, ...]
    times_s: Sequence[Array]  # for each user, (S,), rising
    positions_m: Sequence[Array]  # for each user, (S, 2)

    def __post_init__(self) -> None:
        counts = {len(self.user_ids), len(set(self.user_ids)), len(self.times_s)}
        if not self.user_ids or counts != {len(self.positions_m)}:
            raise InputError("tracks: need at least one user, each with one id and one track")
        for name, times, places in zip(self.user_ids, self.times_s, self.positions_m, strict=True):
            if np.ndim(times) != 1 or not len(times) or np.shape(places) != (len(times), 2):
                raise InputError(f"tracks: {name!r} needs one [x, y] for each of its times")
            if not (np.isfinite(times).all() and np.isfinite(places).all()):
                raise InputError(f"tracks: {name!r} has a time or a position that is not finite")
            if (np.diff(times) <= 0).any():
                raise InputError(f"tracks: the times of {name!r} must rise")


@dataclass(frozen=True, eq=False)
class Flight:
    """What was flown and sent in each of T slots, and so what the users received."""

    scenario: Scenario = field(repr=False)  # the radio, the limits, and the users' ids and weights
    positions_m: Array = field(repr=False)  # (T, 2)
    power_w: Array = field(repr=False)  # (T, K)
    users_m: Array = field(repr=False)  # (T, K, 2); NaN while a user is absent
    baselines_bps: Mapping[str, Array] = field(default_factory=dict)  # other policies' rates, (K,)
    way_back: tuple[str, ...] = ()  # limits that the vehicle began outside
    band_share: Array | None = field(default=None, repr=False)  # (T, K); None with an equal band
    truth: Scenario | None = field(default=None, repr=False)  # the real channel, if another
    model_error_db: float | None = None  # of the scenario's channel, by the last readings
    notes: tuple[str, ...] = ()  # what the replanner would have warned of
    hover_m: Array | None = None  # (2,); where the `hover` baseline stands

    @property
    def user_ids(self) -> tuple[str, ...]:
        """The names of the columns of `power_w`."""
        return self.scenario.user_ids

    @cached_property
    def present(self) -> Array:
        """Whether each user is there in each slot, (T, K)."""
        return np.asarray(~np.isnan(self.users_m[..., 0]))

    @cached_property
    def slot_rates_bps(self) -> Array:
        """Each user's rate in each slot, (T, K). The users who are present share the band."""
        gain = gains(self.truth or self.scenario, self.positions_m, np.nan_to_num(self.users_m))
        share = self.band_share
        if share is None:
            share = self.present / np.maximum(self.present.sum(axis=1, keepdims=True), 1)
        return rates_at_gains_bps(self.scenario, gain, self.power_w * self.present, share)

    @cached_property
    def rates_bps(self) -> Array:
        """Each user's mean rate over the slots in which it was present, (K,)."""
        slots = np.maximum(self.present.sum(axis=0), 1)
        return np.asarray(self.slot_rates_bps.sum(axis=0) / slots)

    @property
    def min_rate_bps(self) -> float:
        """The objective, as delivered: the least rate / weight."""
        return float((self.rates_bps / self.scenario.weights).min())

    def gain_over(self, baseline: str) -> float | None:
        """Return the objective as a multiple of a baseline's; None if that is missing or zero."""
        least_bps = float((self.baselines_bps.get(baseline, 0.0) / self.scenario.weights).min())
        return self.min_rate_bps / least_bps if least_bps > 0 else None

    @property
    def longest_wait_s(self) -> Array:
        """Each user's longest time without service while it was present, (K,)."""
        rates_bps = np.where(self.present, self.slot_rates_bps, self.rates_bps)
        # One more slot that serves everybody keeps a wait from running round to the start.
        return longest_waits_s(np.vstack([rates_bps, self.rates_bps]), self.scenario.slot_s)

    def to_dict(self) -> dict[str, Any]:
        """Return the flight as JSON-ready data."""
        data = {
            "format": self.scenario.file_format,
            "min_rate_bps": self.min_rate_bps,
            "user_ids": list(self.user_ids),
            "rates_bps": self.rates_bps.tolist(),
            "slot_s": self.scenario.slot_s,
            "way_back": list(self.way_back),
            "positions_m": self.positions_m.tolist(),
            "power_w": self.power_w.tolist(),
        }
        if self.band_share is not None:
            data["band_share"] = self.band_share.tolist()
            data["longest_wait_s"] = self.longest_wait_s.tolist()
        if self.model_error_db is not None:
            data["model_error_db"] = self.model_error_db
        if self.scenario.file_format > 1 and not custom_keys(self.scenario):
            data["scenario"] = self.scenario.to_dict()
        return data | {f"{name}_rates_bps": r.tolist() for name, r in self.baselines_bps.items()}
