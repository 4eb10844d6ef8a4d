"""What the worst user receives from the replanner, beside simpler policies, on seeded tracks.

Run `python benchmarks/replanning.py` from the checkout. It prints a Markdown table.
"""

from __future__ import annotations

import time
from unittest import mock

import numpy as np

from uav_ao_planner.flight.replan import policy
from uav_ao_planner.flight.simulate.simulation import Flight, Tracks, simulate
from uav_ao_planner.methods import solve
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.scenario import Scenario

CROWDS = ((8, 0.0), (6, 1.5), (10, 1.0), (4, 4.0))  # users, and their speed in m/s
SEEDS = (101, 102, 103)
SLOTS, LAPS, HALF_SIDE_M = 200, 5, 600.0


def crowd(seed: int, count: int, speed_mps: float) -> tuple[Scenario, Tracks]:
    """Return users who wander, and turn back towards the middle when they stray far."""
    rng = np.random.default_rng([seed, count])
    places_m = [rng.uniform(-HALF_SIDE_M, HALF_SIDE_M, (count, 2)) @ (1, 1j)]
    headings = rng.uniform(0, 2 * np.pi, count)
    while len(places_m) < SLOTS * LAPS:
        strayed = np.abs(places_m[-1]) > 1.5 * HALF_SIDE_M
        headings = np.where(strayed, np.angle(-places_m[-1]), rng.normal(headings, 0.07))
        places_m.append(places_m[-1] + speed_mps * np.exp(1j * headings))
    tracks_m = np.stack([np.real(places_m).T, np.imag(places_m).T], axis=2)
    scenario = Scenario.from_dict(
        {
            "users": tracks_m[:, 0],
            "start": {"x": 0, "y": 0},
            "slots": SLOTS,
            "slot_s": 1,
            "altitude_m": 100,
            "max_speed_mps": 15,
            "max_accel_mps2": 2,
            "average_power_w": 2.5e-3,
            "bandwidth_hz": 1e7,
            "gain_at_1m_db": -50,
            "noise_dbm_per_hz": -170,
        }
    )
    times_s = [np.arange(float(len(places_m)))] * count
    return scenario, Tracks(scenario.user_ids, times_s, list(tracks_m))


def least_so_far_bps(flight: Flight) -> Array:
    """Return the worst user's mean rate, had the flight ended after each slot."""
    data = flight.slot_rates_bps.cumsum(axis=0).min(axis=1)
    return np.asarray(data / np.arange(1, len(data) + 1))


def measure(scenario: Scenario, tracks: Tracks) -> list[float]:
    """Return one row's figures."""
    solve(scenario)  # so that loading the kernels is not timed
    ticks_s: list[float] = []
    flight = simulate(scenario, tracks, lambda _: ticks_s.append(time.process_time()))
    with mock.patch.object(policy, "can_catch_up", return_value=False):
        loops = simulate(scenario, tracks)
    ours, theirs = (least_so_far_bps(each)[-2 * SLOTS :] for each in (flight, loops))
    return [
        ours[-1] / theirs[-1],
        ours.mean() / theirs.mean(),
        *(ours[-1] / rates.min() for rates in flight.baselines_bps.values()),
        *np.percentile(np.diff(ticks_s) * 1e3, [50, 99]),
    ]


def main() -> None:
    """Print, for each crowd, the range of each figure over the seeds."""
    print(
        "| Users | Loops alone | Loops alone, any end | Plan once | Hover "
        "| Median replan, ms | 99th percentile, ms |\n" + "|---" * 7 + "|"
    )
    for count, speed_mps in CROWDS:
        table = np.array([measure(*crowd(seed, count, speed_mps)) for seed in SEEDS])
        spans = [
            f"{column.min():.{digits}f} to {column.max():.{digits}f}"
            for column, digits in zip(table.T, (2, 2, 2, 2, 1, 1), strict=True)
        ]
        print(f"| {count} at {speed_mps:g} m/s | {' | '.join(spans)} |", flush=True)


if __name__ == "__main__":
    main()
