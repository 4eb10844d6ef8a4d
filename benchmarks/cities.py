"""How the channel models do in ray-traced cities, and how long a city takes to plan.

    python benchmarks/cities.py plans|flights|speed FOLDER

FOLDER has NAME.yaml with footprints, NAME_solid.yaml and NAME_thin.yaml with gain maps, and
best_known.json. `speed` takes any scenario with buildings in its place, such as examples/town.yaml.
Each prints a Markdown table. Times are CPU times.
"""

from __future__ import annotations

import argparse
import json
import resource
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from uav_ao_planner import Scenario, load_scenario, solve
from uav_ao_planner.flight.simulate.simulation import Tracks, simulate
from uav_ao_planner.model.channel.buildings import Buildings
from uav_ao_planner.model.rates import gains, slot_rates_bps

FLIGHT_S, WALK_S, WALKING_MPS = 999.0, 150, 1.4


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(*names: str) -> None:
    row(*names)
    row(*["---"] * len(names))


def truths(folder: Path) -> Iterator[tuple[str, Scenario, Scenario, float]]:
    """Yield each truth's name, its city's footprints, the truth, and its best known rate."""
    for name, best_bps in json.loads((folder / "best_known.json").read_text()).items():
        city = load_scenario(folder / f"{name.rpartition('_')[0]}.yaml")
        yield name, city, load_scenario(folder / f"{name}.yaml"), best_bps


def plans(folder: Path) -> None:
    header("Truth", "Planned from", "Error (dB RMS)", "Of its own claim", "Of best known")
    for name, city, truth, best_bps in truths(folder):
        free = replace(city, buildings=None)
        models = {"free space": free, "dense_urban": replace(free, environment="dense_urban")}
        for label, model in (models | {"buildings": city, "gain_map": truth}).items():
            plan = solve(model)
            ratios = gains(truth, plan.positions_m) / gains(model, plan.positions_m)
            error_db = np.sqrt(np.mean((10 * np.log10(ratios)) ** 2))
            true_bps = slot_rates_bps(truth, plan.positions_m, plan.power_w).mean(axis=0).min()
            shares = (f"{true_bps / other:.3f}" for other in (plan.min_rate_bps, best_bps))
            row(name, label, f"{error_db:.1f}", *shares)


def walking(scenario: Scenario, speed_mps: float, duration_s: float) -> Tracks:
    """Return tracks on which each user keeps a heading of its own, and reports every second."""
    headings = 2.4 * np.arange(len(scenario.user_ids))
    velocities_mps = speed_mps * np.column_stack([np.cos(headings), np.sin(headings)])
    times_s = np.arange(duration_s + 1.0)
    tracks_m = scenario.users_m[:, None] + velocities_mps[:, None] * times_s[:, None]
    return Tracks(scenario.user_ids, [times_s] * len(tracks_m), list(tracks_m))


def flights(folder: Path) -> None:
    header("Truth", "From the footprints", "From free space")
    for name, city, truth, best_bps in truths(folder):
        tracks, models = walking(city, 0.0, FLIGHT_S), (city, replace(city, buildings=None))
        flown = (simulate(model, tracks, truth=truth) for model in models)
        row(name, *(f"{flight.min_rate_bps / best_bps:.2f}" for flight in flown))


def tenfold(scenario: Scenario) -> Scenario:
    """Return the scenario with nine more copies of its buildings around them."""
    footprints_m, heights_m = scenario.buildings.footprints_m, scenario.buildings.heights_m
    size_m = np.ptp(np.vstack([footprint[0] for footprint in footprints_m]), axis=0)
    shifts_m = size_m * [(2, 0), *((x, y) for x in (-1, 0, 1) for y in (-1, 0, 1))]
    copies = (tuple(ring + by_m for ring in each) for by_m in shifts_m for each in footprints_m)
    return replace(scenario, buildings=Buildings(tuple(copies), np.tile(heights_m, 10)))


def replans_ms(scenario: Scenario) -> str:
    """Return the median and the 99th percentile of a simulated flight's replans."""
    marks_s: list[float] = []
    tracks = walking(scenario, WALKING_MPS, WALK_S)
    simulate(scenario, tracks, lambda slots: marks_s.append(time.process_time()))
    return "{:.0f} / {:.0f}".format(*np.percentile(1e3 * np.diff(marks_s), [50, 99]))


def speed(path: Path) -> None:
    header("Buildings", "Reading (s)", "Cold plan (s)", "Replan, median / 99% (ms)", "Peak (MB)")
    solve(replace(load_scenario(path), buildings=None))  # loads the libraries and the kernels
    began_s = time.process_time()
    city = load_scenario(path)
    reading = f"{time.process_time() - began_s:.2f}"
    for scenario in (city, None):
        scenario, began_s = scenario or tenfold(city), time.process_time()
        solve(scenario)
        cold, replans = f"{time.process_time() - began_s:.2f}", replans_ms(scenario)
        peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
        count = len(scenario.buildings.heights_m)
        row(count, reading if scenario is city else "", cold, replans, peak_mb)


if __name__ == "__main__":
    tables = {"plans": plans, "flights": flights, "speed": speed}
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("table", choices=tables)
    parser.add_argument("path", type=Path)
    arguments = parser.parse_args()
    tables[arguments.table](arguments.path)
