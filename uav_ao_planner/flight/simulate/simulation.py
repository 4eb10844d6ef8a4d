"""The replanner flown against user tracks, seeing only the past."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from uav_ao_planner.flight.replan.replanner import Replanner, ReplanOptions, Update, VehicleState
from uav_ao_planner.flight.replan.shares import even_power_w
from uav_ao_planner.flight.route import SAME_TIME_S
from uav_ao_planner.flight.simulate.records import Flight, Tracks
from uav_ao_planner.methods import solve
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.errors import InfeasibleError, InputError
from uav_ao_planner.model.scenario import Scenario
from uav_ao_planner.model.settings import MAX_USER_SLOTS

__all__ = ["Flight", "Tracks", "flight_slots", "simulate"]

MAX_FLIGHT_SLOTS = 1_000_000
_PERIOD_S = ReplanOptions().period_s


def flight_slots(scenario: Scenario, tracks: Tracks) -> int:
    """Return how many slots begin between the tracks' first and last samples, inclusive."""
    span_s = max(times[-1] for times in tracks.times_s) - _began_s(tracks)
    slots = math.floor(min((span_s + SAME_TIME_S) / scenario.slot_s, 1e18)) + 1
    most = min(MAX_FLIGHT_SLOTS, MAX_USER_SLOTS // len(_cast(scenario, tracks).user_ids))
    if slots > most:
        raise InputError(
            f"the tracks span {span_s:.10g} s, which is {slots:,} slots of {scenario.slot_s:g} s; "
            f"with this many users the limit is {most:,}"
        )
    return slots


def simulate(
    scenario: Scenario, tracks: Tracks, advance: Callable[[int], object] = lambda slots: None
) -> Flight:
    """Fly from the scenario's start, or else on the first loop; `advance` is told of each slot.

    The replanner sees each user's latest sample. The rates are those at the true positions, which
    are taken to change linearly between samples.
    """
    slots = flight_slots(scenario, tracks)
    scenario = _cast(scenario, tracks)
    seen_m, true_m = _sample(scenario, tracks, slots)
    positions_m, power_w = np.empty((slots, 2)), np.zeros((slots, len(scenario.user_ids)))
    stride = max(1, round(_PERIOD_S / scenario.slot_s))
    options = ReplanOptions(period_s=stride * scenario.slot_s, margin_s=0.0)

    replanner, (first, columns) = Replanner(), _present(scenario, seen_m[0])
    start = scenario.start or _start_on_loop(first)
    vehicle = VehicleState(0.0, np.array([*start[:2], scenario.altitude_m]), np.array(start[2:]))
    # The first plan is made on the ground, with the notice that lets it begin at time zero.
    update = once = replanner.replan(-scenario.slot_s / 2, first, vehicle, options)
    replanner.commit(update, -scenario.slot_s / 2)
    once_columns, began = columns, 0
    for slot in range(slots):
        row = update.route.row(slot - began)
        positions_m[slot] = update.route.positions_m[row]
        power_w[slot, columns] = update.route.power_w[row]
        if slot % stride == 0 and slot + 1 < slots:
            now_s, (present, new_columns) = slot * scenario.slot_s, _present(scenario, seen_m[slot])
            # The vehicle is on its route, so it needs no odometry. On a failure the route stands.
            with contextlib.suppress(InfeasibleError):
                update = replanner.replan(now_s, present, None, options)
                replanner.commit(update, now_s)
                columns, began = new_columns, slot + 1
        advance(1)

    flown = Flight(scenario, positions_m, power_w, true_m, way_back=once.way_back)
    baselines = {
        "plan_once": _plan_once(flown, once, once_columns),
        "hover": _hover(flown, first, seen_m),
    }
    return replace(flown, baselines_bps={name: b.rates_bps for name, b in baselines.items()})


def _began_s(tracks: Tracks) -> float:
    return float(min(times[0] for times in tracks.times_s))


def _cast(scenario: Scenario, tracks: Tracks) -> Scenario:
    """Return the scenario with everybody in it. Tracks that match none of its ids replace them."""
    known = dict(
        zip(scenario.user_ids, zip(scenario.users_m, scenario.weights, strict=True), strict=True)
    )
    if known.keys().isdisjoint(tracks.user_ids):
        known = {}
    for name, positions_m in zip(tracks.user_ids, tracks.positions_m, strict=True):
        known.setdefault(name, (positions_m[0], 1.0))
    users_m, weights = map(np.array, zip(*known.values(), strict=True))
    return replace(scenario, user_ids=tuple(known), users_m=users_m, weights=weights)


def _sample(scenario: Scenario, tracks: Tracks, slots: int) -> tuple[Array, Array]:
    """Return the seen and the true positions, each (T, K, 2); NaN before a user's first sample."""
    seen_m = np.tile(scenario.users_m, (slots, 1, 1))
    true_m, began_s = seen_m.copy(), _began_s(tracks)
    slots_s = scenario.slot_s * np.arange(slots)
    column = {name: k for k, name in enumerate(scenario.user_ids)}
    for name, times, places in zip(
        tracks.user_ids, tracks.times_s, tracks.positions_m, strict=True
    ):
        k, times_s, track_m = column[name], np.asarray(times) - began_s, np.asarray(places)
        latest = np.searchsorted(times_s, slots_s + SAME_TIME_S, side="right") - 1
        seen_m[:, k] = track_m[latest]
        true_m[:, k] = np.column_stack([np.interp(slots_s, times_s, axis) for axis in track_m.T])
        if latest[-1] < 0:
            raise InputError(f"the track of {name!r} begins after the flight's last slot does")
        seen_m[latest < 0, k] = true_m[latest < 0, k] = np.nan
    return seen_m, true_m


def _present(scenario: Scenario, seen_m: Array) -> tuple[Scenario, Array]:
    """Return the scenario of the users seen so far, and their columns."""
    columns = np.flatnonzero(~np.isnan(seen_m[:, 0]))
    ids = tuple(scenario.user_ids[k] for k in columns)
    weights = scenario.weights[columns]
    return replace(scenario, user_ids=ids, users_m=seen_m[columns], weights=weights), columns


def _start_on_loop(scenario: Scenario) -> tuple[float, ...]:
    loop_m = solve(scenario).positions_m
    return (*loop_m[0], *((loop_m[0] - loop_m[-1]) / scenario.slot_s))


def _plan_once(flight: Flight, first: Update, columns: Array) -> Flight:
    """Return the flight that keeps to the first route."""
    rows = first.route.row(np.arange(len(flight.power_w)))
    power_w = np.zeros_like(flight.power_w)
    power_w[:, columns] = first.route.power_w[rows]
    return replace(flight, positions_m=first.route.positions_m[rows], power_w=power_w)


def _hover(flight: Flight, first: Scenario, seen_m: Array) -> Flight:
    """Return the flight that hovers at the best place for the first positions.

    It is there from the first slot on, and shares its power out again whenever the users move.
    """
    scenario = flight.scenario
    place_m = solve(replace(first, start=None, max_speed_mps=0.0)).positions_m[:1]
    positions_m = place_m.repeat(len(seen_m), axis=0)
    power_w = even_power_w(scenario, positions_m, seen_m)
    return replace(flight, positions_m=positions_m, power_w=power_w)
