"""The replanner flown against user tracks, seeing only the past."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from uav_ao_planner.flight.replan.replanner import (
    Reading,
    Replanner,
    ReplanOptions,
    Reports,
    VehicleState,
)
from uav_ao_planner.flight.route import SAME_TIME_S, Slots
from uav_ao_planner.flight.simulate import users
from uav_ao_planner.flight.simulate.baselines import hovering, planning_once
from uav_ao_planner.flight.simulate.records import Flight, Tracks
from uav_ao_planner.methods import solve
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.errors import InfeasibleError, InputError
from uav_ao_planner.model.limits import SLACK_M
from uav_ao_planner.model.rates import gains
from uav_ao_planner.model.scenario import Scenario
from uav_ao_planner.model.settings import MAX_USER_SLOTS
from uav_ao_planner.model.strays import DEFAULT_RANGE_M, some_of

__all__ = ["Flight", "Tracks", "flight_slots", "simulate"]

MAX_FLIGHT_SLOTS = 1_000_000
READING_NOISE_DB = 2.0
_PERIOD_S = ReplanOptions().period_s


def flight_slots(scenario: Scenario, tracks: Tracks) -> int:
    """Return the most slots of a flight: those of its endurance, or else of the tracks' span."""
    span_s = max(times[-1] for times in tracks.times_s) - users.first_sample_s(tracks)
    cause, last = f"the tracks span {span_s:.10g} s", 1
    if scenario.endurance_s is not None:
        span_s, cause, last = scenario.endurance_s, f"endurance_s is {scenario.endurance_s:g}", 0
    slots = max(math.floor(min((span_s + SAME_TIME_S) / scenario.slot_s, 1e18)) + last, 1)
    most = min(MAX_FLIGHT_SLOTS, MAX_USER_SLOTS // len(users.cast(scenario, tracks).user_ids))
    if slots > most:
        raise InputError(
            f"{cause}, which is {slots:,} slots of {scenario.slot_s:g} s; "
            f"with this many users the limit is {most:,}"
        )
    return slots


def simulate(
    scenario: Scenario,
    tracks: Tracks,
    advance: Callable[[int], object] = lambda slots: None,
    truth: Scenario | None = None,
) -> Flight:
    """Fly from the scenario's start, or else on the first loop; `advance` is told of each slot.

    The replanner sees each user's latest sample, filtered. The rates are those at the true
    positions, which change linearly between samples. With a `truth` they are those of its channel,
    of which the replanner sees only noisy readings.
    """
    slots = flight_slots(scenario, tracks)
    scenario = users.cast(scenario, tracks)
    truth = truth and users.truth_for(scenario, truth)
    seen_m, true_m = users.sample(scenario, tracks, slots)
    pilot = _Pilot(scenario, seen_m)
    noise = np.random.default_rng(0)
    readings: list[Reading] = []
    for slot in range(slots):
        position_m = pilot.fly(slot)
        advance(1)
        if pilot.is_home and scenario.endurance_s is not None:
            break
        if slot % pilot.stride == 0 and slot + 1 < slots:
            pilot.replan(slot, readings)
            readings = []
        if truth:
            gain = gains(truth, position_m[None], np.nan_to_num(true_m[slot]))[0]
            read_db = 10 * np.log10(gain) + noise.normal(0, READING_NOISE_DB, len(gain))
            readings.append(Reading(slot * scenario.slot_s, scenario.user_ids, read_db))
    pilot.check_arrival()

    positions_m, power_w, band_share = Slots.of(pilot.flown, slice(end := slot + 1))
    positions_m[0] = pilot.start_m  # a route may have moved it by a hair
    flight = Flight(
        scenario, positions_m, power_w, true_m[:end], {}, pilot.first.way_back, band_share, truth,
        pilot.update.model_error_db, pilot.notes(),
    )  # fmt: skip
    if not flight.present[-1].all():
        late = scenario.user_ids[flight.present[-1].argmin()]
        raise InputError(f"the track of {late!r} begins after the flight's last slot does")
    hover = hovering(flight, seen_m[:end])
    baselines = {
        "plan_once": planning_once(flight, pilot.first.route).rates_bps,
        "hover": hover.rates_bps,
    }
    return replace(flight, baselines_bps=baselines, hover_m=hover.positions_m[0])


class _Pilot:
    """A vehicle that follows its routes exactly, so that the replanner needs odometry only once."""

    def __init__(self, scenario: Scenario, seen_m: Array) -> None:
        slots, count = seen_m.shape[:2]
        home = scenario.home
        if home and (depth_m := scenario.airspace.depth_m(np.array([home]))[0]) > SLACK_M:
            raise InfeasibleError("home", f"it is {depth_m:.3g} m outside the airspace")
        self._limit = "home" if scenario.endurance_s is None else "endurance_s"
        if scenario.home is not None and scenario.endurance_s is None:
            scenario = replace(scenario, endurance_s=slots * scenario.slot_s)
        self.stride = max(1, round(_PERIOD_S / scenario.slot_s))
        shares = np.zeros((slots, count)) if scenario.band == "shared" else None
        self.flown = Slots(np.zeros((slots, 2)), np.zeros((slots, count)), shares)
        self.is_home = False
        self._scenario, self._seen_m, self._replanner = scenario, seen_m, Replanner()
        self._options = ReplanOptions(period_s=self.stride * scenario.slot_s, margin_s=0.0)
        self._began = 0
        self._failures: list[str] = []
        self._set_aside: set[str] = set()

        first, self._columns = users.present(scenario, seen_m[0])
        start = scenario.start or _start_on_loop(first)
        self.start_m = np.array(start[:2])
        # However far apart the users begin, that is what was asked for.
        extent_m = np.hypot(*np.ptp(np.vstack([first.users_m, start[:2]]), axis=0))
        self._range_m = max(DEFAULT_RANGE_M, 2 * float(extent_m))
        position_m, notice_s = np.array([*start[:2], scenario.altitude_m]), scenario.slot_s / 2
        # The first plan is made on the ground, with the notice that lets it begin at time zero.
        vehicle = VehicleState(0.0, position_m, np.array(start[2:]))
        self.update = self.first = self._replanner.replan(-notice_s, first, vehicle, self._options)
        self._replanner.commit(self.update, -notice_s)

    def fly(self, slot: int) -> Array:
        """Fly one slot, and return where it begins."""
        route = self.update.route
        row = route.row(slot - self._began)
        sent = Slots.of(route, [row]).widened(len(self._scenario.user_ids), self._columns)
        for table, value in zip(self.flown, sent, strict=True):
            if table is not None and value is not None:
                table[slot] = value[0]
        self.is_home |= self.update.home_in_s is not None and row >= route.lead_in_slots
        return np.asarray(route.positions_m[row])

    def replan(self, slot: int, readings: list[Reading]) -> None:
        """Plan from the next slot on. On a failure the route stands."""
        now_s, seen_m = slot * self._scenario.slot_s, self._seen_m[slot].copy()
        gaps_m = np.hypot(*(seen_m - self.flown.positions_m[slot]).T)
        if (gaps_m <= self._range_m).any():
            seen_m[far := gaps_m > self._range_m] = np.nan
            self._set_aside |= {self._scenario.user_ids[k] for k in np.flatnonzero(far)}
        present, columns = users.present(self._scenario, seen_m)
        try:
            reports = Reports(readings=readings)
            self.update = self._replanner.replan(now_s, present, None, self._options, reports)
        except InfeasibleError as error:
            self._failures.append(str(error))
            return
        self._replanner.commit(self.update, now_s)
        self._columns, self._began = columns, slot + 1

    def check_arrival(self) -> None:
        """Raise if the flight should have ended at home, and has not."""
        if self._scenario.endurance_s is None or self.is_home:
            return
        if (home_in_s := self.first.home_in_s) is None:
            raise InfeasibleError("home", "no way there keeps the limits")
        needed_s = home_in_s + self._scenario.slot_s / 2
        raise InfeasibleError(
            self._limit,
            f"the flight may last {self._scenario.endurance_s:g} s, "
            f"and coming to rest over home takes {needed_s:g} s",
        )

    def notes(self) -> tuple[str, ...]:
        """Return what the planner node would have warned of."""
        found = list(self.update.concerns)
        if self._set_aside:
            names, range_km = some_of(sorted(self._set_aside)), self._range_m / 1000
            found.append(f"not served while over {range_km:.3g} km from the vehicle: {names}")
        if failures := self._failures:
            found.append(f"{len(failures):,} replans failed, and the route stood: {failures[0]}")
        return tuple(found)


def _start_on_loop(scenario: Scenario) -> tuple[float, ...]:
    loop_m = solve(scenario).positions_m
    return (*loop_m[0], *((loop_m[0] - loop_m[-1]) / scenario.slot_s))
