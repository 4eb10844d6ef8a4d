"""Simpler ways to fly for the same users, to compare a flight with."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from uav_ao_planner.flight.replan.ledger import average_w, within_means
from uav_ao_planner.flight.replan.shares import even_slots
from uav_ao_planner.flight.route import Route, Slots
from uav_ao_planner.flight.simulate.records import Flight
from uav_ao_planner.flight.simulate.users import present
from uav_ao_planner.methods import solve
from uav_ao_planner.model.arrays import Array


def planning_once(flight: Flight, first: Route) -> Flight:
    """Return the flight that keeps to the first route, and like any other to the average power."""
    ids, slots = flight.user_ids, len(flight.positions_m)
    positions_m, power_w, share = Slots.of(first, first.row(np.arange(slots))).widened(
        len(ids), np.array([ids.index(name) for name in first.user_ids])
    )
    power_w = within_means(flight.scenario, power_w, 0.0)
    return replace(flight, positions_m=positions_m, power_w=power_w, band_share=share)


def hovering(flight: Flight, seen_m: Array | None = None) -> Flight:
    """Return the flight that hovers at the best place for the users' first positions.

    It is there from the first slot on, and shares out its power again whenever they move. `seen_m`,
    (T, K, 2), is where it takes them to be, if not where they are.
    """
    scenario, seen_m = flight.scenario, flight.users_m if seen_m is None else seen_m
    first = replace(present(scenario, seen_m[0])[0], start=None, max_speed_mps=0.0)
    positions_m = solve(first).positions_m[:1].repeat(len(seen_m), axis=0)
    sent = even_slots(scenario, positions_m, seen_m, average_w(scenario))
    return replace(flight, **sent._asdict())
