"""What a vehicle really did, sample by sample, measured against the plans that it was given."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from uav_ao_planner.flight.route import SAME_TIME_S, Route
from uav_ao_planner.flight.simulate.records import Flight
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.scenario import Scenario

Sample = tuple[float, ...]  # a time, then coordinates


class Comparison(NamedTuple):
    """The same slots, as flown and as planned."""

    flown: Flight  # from odometry and the radio's output alone
    planned: Flight
    max_tracking_error_m: float  # in three dimensions, over every odometry sample


@dataclass
class FlightLog:
    """Append to its lists in order of time."""

    routes: list[Route] = field(default_factory=list)
    odometry: list[Sample] = field(default_factory=list)
    powers: list[tuple[float, dict[str, float]]] = field(default_factory=list)
    shares: list[dict[str, float]] = field(default_factory=list)  # of the band, beside `powers`
    users: dict[str, list[Sample]] = field(default_factory=dict)
    model_error_db: float | None = None  # the planner's last word on it

    def start_s(self) -> float | None:
        """Return when the climb was over: the start of the first slot in which the radio sent."""
        sent_s = next((time_s for time_s, watts in self.powers if any(watts.values())), None)
        if sent_s is None or (route := self._route_at(sent_s)) is None:
            return None
        slots = (sent_s - route.start_time_s + SAME_TIME_S) // route.slot_s
        return route.start_time_s + slots * route.slot_s

    def flown_s(self) -> float:
        """Return how much flight after the climb is on record."""
        if (start_s := self.start_s()) is None or not self.odometry:
            return 0.0
        return min(self.odometry[-1][0], self.powers[-1][0]) - start_s

    def compare(self, scenario: Scenario, start_s: float, slots: int) -> Comparison:
        """Return these slots. A silent user stays where the scenario has it."""
        ids, slot_s = scenario.user_ids, scenario.slot_s
        times_s = start_s + slot_s * np.arange(slots)
        tracks = (
            self.users.get(name) or [(0.0, *place)]
            for name, place in zip(ids, scenario.users_m, strict=True)
        )
        users_m = np.stack([_interpolated(track, times_s) for track in tracks], axis=1)

        middles_s = times_s + slot_s / 2
        latest = np.searchsorted([time_s for time_s, _ in self.powers], middles_s, "right") - 1
        sent_w = _columns(ids, [self.powers[index][1] for index in latest])
        scheduled_w = _columns(ids, [self._scheduled(t, "power_w") for t in middles_s])
        sent_share = scheduled_share = None
        if scenario.band == "shared":
            sent_share = _columns(ids, [self.shares[index] for index in latest])
            scheduled_share = _columns(ids, [self._scheduled(t, "band_share") for t in middles_s])

        planned_m = np.array([self._planned_m(time_s)[:2] for time_s in times_s])
        errors_m = (
            float(np.linalg.norm(self._planned_m(time_s) - place))
            for time_s, *place in self.odometry
            if start_s <= time_s <= start_s + slots * slot_s
        )
        flown_m = _interpolated(self.odometry, times_s)[:, :2]
        return Comparison(
            Flight(scenario, flown_m, sent_w, users_m, band_share=sent_share),
            Flight(scenario, planned_m, scheduled_w, users_m, band_share=scheduled_share),
            max(errors_m),
        )

    def _route_at(self, time_s: float) -> Route | None:
        """The newest route that has started: it replaces any older one, whatever their starts."""
        return next(
            (r for r in reversed(self.routes) if r.start_time_s <= time_s + SAME_TIME_S), None
        )

    def _planned_m(self, time_s: float) -> Array:
        route = self._route_at(time_s) or self.routes[0]
        return np.append(route.position_at_m(time_s), route.altitude_m)

    def _scheduled(self, time_s: float, table: str) -> dict[str, float]:
        route = self._route_at(time_s) or self.routes[0]
        row = route.row(int((time_s - route.start_time_s) // route.slot_s))
        return dict(zip(route.user_ids, getattr(route, table)[row], strict=True))


def _interpolated(samples: Sequence[Sample], times_s: Array) -> Array:
    sample_times_s, *coordinates = np.array(samples).T
    return np.column_stack([np.interp(times_s, sample_times_s, values) for values in coordinates])


def _columns(user_ids: Sequence[str], rows: Sequence[dict[str, float]]) -> Array:
    return np.array([[row.get(name, 0.0) for name in user_ids] for row in rows])
