"""What the worst user receives from the replanner, beside simpler policies, on seeded tracks.

Run `python benchmarks/replanning.py` from the checkout. It prints three Markdown tables.
"""

from __future__ import annotations

import json
import time
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np

from uav_ao_planner.files.read.scenarios import load_scenario
from uav_ao_planner.files.read.tracks import read_tracks
from uav_ao_planner.flight.replan import policy
from uav_ao_planner.flight.simulate.simulation import Flight, Tracks, simulate
from uav_ao_planner.methods import solve
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.scenario import Scenario, Start

CROWDS = ((8, 0.0), (6, 1.5), (10, 1.0), (4, 4.0))  # users, and their speed in m/s
SEEDS = (101, 102, 103)
SLOTS, LAPS, HALF_SIDE_M = 200, 5, 600.0
MOVING = Path(__file__).resolve().parents[1] / "reference" / "moving"
LAUNCHES, FIX_NOISE_M = 30, 5.0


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


def print_references() -> None:
    """Print each reference flight's share of hindsight, and what noisy fixes do to it."""
    print("| Tracks | Replanning | Plan once | Hover | With noise | Its acceleration |")
    print("|---" * 6 + "|")
    hindsight, rng = json.loads((MOVING / "hindsight.json").read_text()), np.random.default_rng(0)
    for path in sorted(MOVING.glob("*.yaml")):
        scenario, tracks = load_scenario(path), read_tracks(path.with_suffix(".csv"), None)
        noisy_m = [rng.normal(track_m, FIX_NOISE_M) for track_m in tracks.positions_m]
        clean = simulate(scenario, tracks)
        noisy = simulate(scenario, replace(tracks, positions_m=noisy_m))
        noisy = replace(noisy, users_m=clean.users_m)
        rates_bps = (clean.rates_bps, *clean.baselines_bps.values(), noisy.rates_bps)
        shares = " | ".join(f"{rates.min() / hindsight[path.stem]:.3f}" for rates in rates_bps)
        calm, shaken = (np.hypot(*np.diff(f.positions_m, 2, 0).T).mean() for f in (clean, noisy))
        print(f"| `{path.stem}` | {shares} | {shaken / calm:.2f} |", flush=True)


def launch(seed: int, speed_mps: float) -> tuple[Scenario, Tracks]:
    """Return a small crowd under seeded limits, from a seeded launch site, for three laps."""
    rng = np.random.default_rng(seed)
    scenario, tracks = crowd(seed, int(rng.choice([1, 2, 3, 5, 8])), 1.0)
    first_m = scenario.users_m * rng.choice([0.15, 0.4, 0.8])
    average_w, slots = 10 ** rng.uniform(-5, -1.5), int(rng.choice([20, 40, 60, 100]))
    scenario = replace(
        scenario,
        users_m=first_m,
        start=Start(*rng.uniform(-1, 1, 2) * np.abs(first_m).max()),
        slots=slots,
        altitude_m=rng.choice([15, 40, 100]),
        max_speed_mps=rng.uniform(5, 18),
        max_accel_mps2=rng.uniform(1, 3),
        average_power_w=average_w,
        peak_power_w=2 * average_w if rng.random() < 0.25 else None,
        band="shared" if rng.random() < 0.25 else "equal",
    )
    walks_m = np.array(tracks.positions_m)[:, : 3 * slots]
    places_m = first_m[:, None] + speed_mps * (walks_m - walks_m[:, :1])
    times_s = [times[: 3 * slots] for times in tracks.times_s]
    return scenario, Tracks(tracks.user_ids, times_s, list(places_m))


def print_launches() -> None:
    """Print the spread, over seeded launches, of still users' gain and of how sorties end."""
    rows: dict[str, list[float]] = {}
    for seed in range(LAUNCHES):
        scenario, tracks = launch(seed, 0.0)
        gain = simulate(scenario, tracks).min_rate_bps / solve(scenario).min_rate_bps
        rows.setdefault("Still users' rate / that of `uav-ao plan`", []).append(gain)
        endurance_s = scenario.slots * (1 + 2 * (seed + 1) / LAUNCHES)
        for name, speed_mps in (("still users", 0.0), ("walkers", 1.5)):
            tracks = launch(seed, speed_mps)[1]
            flight = simulate(replace(scenario, endurance_s=endurance_s), tracks)
            level = flight.rates_bps.min() / flight.rates_bps.max()
            rows.setdefault(f"Sortie's least rate / greatest, {name}", []).append(level)
            used = len(flight.positions_m) / endurance_s
            rows.setdefault("Sortie's length / `endurance_s`", []).append(used)
    print("| Figure | Least | Tenth percentile | Median | Greatest |\n" + "|---" * 5 + "|")
    for name, values in sorted(rows.items()):
        cells = " | ".join(f"{value:.3f}" for value in np.percentile(values, [0, 10, 50, 100]))
        print(f"| {name} | {cells} |", flush=True)


def print_crowds() -> None:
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
    for table in (print_references, print_launches, print_crowds):
        table()
        print()
