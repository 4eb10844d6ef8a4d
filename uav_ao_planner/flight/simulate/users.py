"""Who takes part in a simulated flight, where they are, and what the replanner sees of that."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from uav_ao_planner.flight.position_filter import filtered_track_m
from uav_ao_planner.flight.route import SAME_TIME_S
from uav_ao_planner.flight.simulate.records import Tracks
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.scenario import Scenario

# These belong to the vehicle and its radio, and so are never taken from a truth.
FLIGHT_KEYS = ("altitude_m", "bandwidth_hz", "noise_dbm_per_hz", "band")


def first_sample_s(tracks: Tracks) -> float:
    """Return when the flight begins, on the tracks' clock."""
    return float(min(times[0] for times in tracks.times_s))


def cast(scenario: Scenario, tracks: Tracks) -> Scenario:
    """Return the scenario with everybody in it. Tracks that match none of its ids replace them."""
    known = dict(
        zip(scenario.user_ids, zip(scenario.users_m, scenario.weights, strict=True), strict=True)
    )
    if known.keys().isdisjoint(tracks.user_ids):
        known = {}
    for name, positions_m in zip(tracks.user_ids, tracks.positions_m, strict=True):
        known.setdefault(name, (positions_m[0], 1.0))
    users_m, weights = map(np.array, zip(*known.values(), strict=True))
    return scenario.with_users(tuple(known), users_m, weights)


def sample(scenario: Scenario, tracks: Tracks, slots: int) -> tuple[Array, Array]:
    """Return the seen and the true positions, each (T, K, 2); NaN before a user's first sample."""
    seen_m = np.tile(scenario.users_m, (slots, 1, 1))
    true_m, began_s = seen_m.copy(), first_sample_s(tracks)
    slots_s = scenario.slot_s * np.arange(slots)
    column = {name: k for k, name in enumerate(scenario.user_ids)}
    for name, times, places in zip(
        tracks.user_ids, tracks.times_s, tracks.positions_m, strict=True
    ):
        k, times_s, track_m = column[name], np.asarray(times) - began_s, np.asarray(places)
        latest = np.searchsorted(times_s, slots_s + SAME_TIME_S, side="right") - 1
        seen_m[:, k] = filtered_track_m(times_s, track_m)[latest]
        true_m[:, k] = np.column_stack([np.interp(slots_s, times_s, axis) for axis in track_m.T])
        seen_m[latest < 0, k] = true_m[latest < 0, k] = np.nan
    return seen_m, true_m


def present(scenario: Scenario, seen_m: Array) -> tuple[Scenario, Array]:
    """Return the scenario of the users whose (K, 2) positions are not NaN, and their columns."""
    columns = np.flatnonzero(~np.isnan(seen_m[:, 0]))
    ids = tuple(scenario.user_ids[k] for k in columns)
    return scenario.with_users(ids, seen_m[columns], scenario.weights[columns]), columns


def truth_for(scenario: Scenario, truth: Scenario) -> Scenario:
    """Return a scenario's users and radio in another's channel, with its heights and gains."""
    if scenario.origin and truth.origin and scenario.origin != truth.origin:
        raise InputError("the truth has another origin than the scenario, so its places differ")
    unknown = [name for name in scenario.user_ids if name not in truth.user_ids]
    if unknown and not (truth.user_z_m is None and truth.user_gain_db is None):
        raise InputError(f"the truth gives its users heights or gains, but lacks {unknown[0]!r}")
    same_users = truth.with_users(scenario.user_ids, scenario.users_m, scenario.weights)
    return replace(same_users, **{key: getattr(scenario, key) for key in FLIGHT_KEYS})
