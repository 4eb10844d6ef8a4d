"""`uav-ao simulate`: fly the replanner against user tracks."""

from __future__ import annotations

import argparse
import sys
from typing import TYPE_CHECKING

from uav_ao_planner.cli.outputs import Outputs, add_output_arguments
from uav_ao_planner.cli.progress import note_if_slow, progress
from uav_ao_planner.files.read.text import naming, printable, rate_text, some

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
        help="where the users go: rows of time, id and position, a track file or a ROS 2 bag",
    )
    parser.add_argument(
        "--truth",
        metavar="SCENARIO",
        help="take the rates from this scenario's channel; the replanner gets noisy readings of it",
    )
    add_output_arguments(parser, "flight")


def run(args: argparse.Namespace) -> int:
    """Fly, write the outputs and print each user's delivered rate."""
    from uav_ao_planner.files.plots import figures as plots
    from uav_ao_planner.files.read.scenarios import load_scenario
    from uav_ao_planner.files.read.tracks import read_tracks
    from uav_ao_planner.flight.simulate.simulation import flight_slots, simulate
    from uav_ao_planner.solver import backend

    outputs = Outputs(args, args.scenario, args.tracks, args.truth)
    scenario = load_scenario(args.scenario)
    truth = load_scenario(args.truth) if args.truth is not None else None
    tracks = read_tracks(args.tracks, scenario.origin)
    with note_if_slow("compiling the solver, which takes about a minute, once", after_s=3):
        backend.choose(can_wait=True)
    with naming(args.tracks), progress(flight_slots(scenario, tracks), "flying", "slot") as advance:
        flight = simulate(scenario, tracks, advance, truth)
    outputs.save(flight, plots.plot_flight)
    for note in _notes(scenario, tracks, flight) + _truth_notes(scenario, truth):
        print(f"uav-ao: note: {note}", file=sys.stderr)
    outputs.show(flight, _table)
    return 0


def _notes(scenario: Scenario, tracks: Tracks, flight: Flight) -> list[str]:
    from uav_ao_planner.flight.simulate.users import present
    from uav_ao_planner.model.strays import stray_warnings

    notes = stray_warnings(present(flight.scenario, flight.users_m[0])[0])
    listed, tracked = set(scenario.user_ids), set(tracks.user_ids)
    if listed.isdisjoint(tracked):
        notes.append("no track has an id of the scenario's, so the tracks replace its users")
    else:
        if listed - tracked:
            notes.append(f"no track, so standing still: {some(sorted(listed - tracked))}")
        if tracked - listed:
            notes.append(f"not in the scenario, so of weight 1: {some(sorted(tracked - listed))}")
    if flight.way_back:
        notes.append(f"the flight begins with a way back inside {' and '.join(flight.way_back)}")
    if scenario.endurance_s is not None:
        span_s = max(t[-1] for t in tracks.times_s) - min(t[0] for t in tracks.times_s)
        if span_s < (len(flight.positions_m) - 1) * scenario.slot_s:
            notes.append(f"the tracks end after {span_s:g} s, and the users then stand still")
    elif scenario.home is None and len(flight.positions_m) < scenario.slots:
        notes.append("the tracks end before one lap does, so some users have not had their turn")
    return notes + [printable(note) for note in flight.notes]


def _truth_notes(scenario: Scenario, truth: Scenario | None) -> list[str]:
    from uav_ao_planner.flight.simulate.users import FLIGHT_KEYS

    return [
        f"{key} is the scenario's ({getattr(scenario, key)}): only the channel is the truth's"
        for key in FLIGHT_KEYS
        if truth and getattr(scenario, key) != getattr(truth, key)
    ]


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
    if flight.band_share is not None:
        waits_s = flight.longest_wait_s
        name = printable(flight.user_ids[waits_s.argmax()])
        lines.append(f"The longest wait for service was {waits_s.max():g} s, for {name}")
    if flight.model_error_db is not None:
        lines.append(f"The last readings were {flight.model_error_db:.1f} dB RMS off the model")
    if scenario.home is not None or scenario.endurance_s is not None:
        x_m, y_m = flight.positions_m[-1]
        lines.append(f"The flight ends at rest over home, at [{x_m:.6g}, {y_m:.6g}]")
    return "\n".join(lines)
