"""`uav-ao simulate`: fly the replanner against user tracks."""

from __future__ import annotations

import argparse
import sys
from typing import TYPE_CHECKING

from uav_ao_planner.cli.outputs import Outputs, add_output_arguments
from uav_ao_planner.cli.progress import note_if_slow, progress
from uav_ao_planner.files.read.text import naming, printable, rate_text

if TYPE_CHECKING:
    from uav_ao_planner.flight.simulate.records import Flight, Tracks
    from uav_ao_planner.model.scenario import Scenario

_LISTED_USERS = 30


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("scenario", metavar="SCENARIO", help="a YAML or JSON scenario")
    parser.add_argument(
        "--tracks",
        metavar="TRACKS.csv",
        required=True,
        help="where the users go: rows of time, id and position",
    )
    add_output_arguments(parser, "flight")


def run(args: argparse.Namespace) -> int:
    """Fly, write the outputs and print each user's delivered rate."""
    from uav_ao_planner.files.plots import figures as plots
    from uav_ao_planner.files.read.scenarios import load_scenario
    from uav_ao_planner.files.read.tracks import read_tracks
    from uav_ao_planner.flight.simulate.simulation import flight_slots, simulate
    from uav_ao_planner.solver import backend

    outputs = Outputs(args, args.scenario, args.tracks)
    scenario = load_scenario(args.scenario)
    tracks = read_tracks(args.tracks, scenario.origin)
    with note_if_slow("compiling the solver, which takes about half a minute, once", after_s=3):
        backend.choose(can_wait=True)
    with naming(args.tracks), progress(flight_slots(scenario, tracks), "flying", "slot") as advance:
        flight = simulate(scenario, tracks, advance)
    outputs.save(flight, plots.plot_flight)
    for note in _notes(scenario, tracks, flight):
        print(f"uav-ao: note: {note}", file=sys.stderr)
    outputs.show(flight, _table)
    return 0


def _notes(scenario: Scenario, tracks: Tracks, flight: Flight) -> list[str]:
    notes = []
    listed, tracked = set(scenario.user_ids), set(tracks.user_ids)
    if listed.isdisjoint(tracked):
        notes.append("no track has an id of the scenario's, so the tracks replace its users")
    else:
        if listed - tracked:
            notes.append(f"no track, so standing still: {_some(listed - tracked)}")
        if tracked - listed:
            notes.append(f"not in the scenario, so of weight 1: {_some(tracked - listed)}")
    if flight.way_back:
        notes.append(f"the flight begins with a way back inside {' and '.join(flight.way_back)}")
    if len(flight.positions_m) < scenario.slots:
        notes.append("the tracks end before one lap does, so some users have not had their turn")
    return notes


def _some(ids: set[str]) -> str:
    more = f" and {len(ids) - 5:,} more" if len(ids) > 5 else ""
    return ", ".join(map(printable, sorted(ids)[:5])) + more


def _table(flight: Flight) -> str:
    scenario, baselines = flight.scenario, flight.baselines_bps
    columns = [flight.rates_bps, baselines["plan_once"], baselines["hover"]]
    shown = range(min(len(flight.user_ids), _LISTED_USERS))
    least = "least" if (scenario.weights == 1).all() else "least / weight"
    rows = [
        ["user", "replanning", "plan once", "hover"],
        *([printable(flight.user_ids[k]), *(rate_text(c[k]) for c in columns)] for k in shown),
        [least, *(rate_text((rates / scenario.weights).min()) for rates in columns)],
    ]
    width = max(len(row[0]) for row in rows)
    lines = [f"{name:<{width}}" + "".join(f"{cell:>16}" for cell in rest) for name, *rest in rows]
    if hidden := len(flight.user_ids) - len(shown):
        lines.insert(-1, f"and {hidden:,} more; --out saves them all")
    duration_s, mean_w = len(flight.power_w) * scenario.slot_s, flight.power_w.sum(axis=1).mean()
    share = mean_w * scenario.slots / scenario.budget_w
    lines.append(f"Delivered over {duration_s:g} s, with {share:.1%} of the average power allowed")
    return "\n".join(lines)
