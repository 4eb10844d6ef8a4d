"""What the demo's walkers would have received from simpler flights."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from uav_ao_planner.flight.simulate.baselines import hovering
from uav_ao_planner.flight.simulate.records import Flight, Tracks
from uav_ao_planner.flight.simulate.simulation import simulate
from uav_ao_planner.model.scenario import Start
from uav_ao_planner.solver.backend import use_numpy


def with_baselines(flown: Flight) -> Flight:
    """Return the flight with the rates of hovering and, if it learned, of not learning."""
    use_numpy()  # compiling would take longer than the whole demo
    # Hovering is told of any hidden losses: the comparison is of flying, not of learning.
    others = {"hover": hovering(replace(flown, scenario=flown.truth or flown.scenario))}
    if flown.truth:
        times_s = flown.scenario.slot_s * np.arange(len(flown.positions_m))
        walks_m = list(flown.users_m.swapaxes(0, 1))
        scenario = replace(flown.scenario, start=Start(*flown.positions_m[0].tolist()))
        blind = simulate(scenario, Tracks(flown.user_ids, [times_s] * len(walks_m), walks_m))
        others["no_learning"] = replace(blind, truth=flown.truth)
    rates_bps = {name: other.rates_bps for name, other in others.items()}
    return replace(flown, baselines_bps=rates_bps, hover_m=others["hover"].positions_m[0])
