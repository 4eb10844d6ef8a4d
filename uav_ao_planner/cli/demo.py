"""`uav-ao demo`: the real nodes fly a simulated multirotor over walking users."""

from __future__ import annotations

import argparse
import math
from typing import TYPE_CHECKING

from uav_ao_planner.cli.progress import progress
from uav_ao_planner.model.errors import require
from uav_ao_planner.model.settings import Setting

if TYPE_CHECKING:
    from uav_ao_planner.flight.follow.log import Comparison

_DURATION = Setting("--duration", "s", 1, 3600, "simulated seconds to fly after the climb")
_BASELINES = {"hover": "Hovering", "no_learning": "Without learning"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "--duration", metavar="SECONDS", default=120, help=f"{_DURATION.help} (default: 120)"
    )
    parser.add_argument(
        "--learn",
        action="store_true",
        help="give two users a loss that the planner must learn from the radio's readings",
    )
    parser.add_argument("--out", metavar="FLIGHT.json", help="save the flight as delivered")
    parser.add_argument(
        "--plot",
        metavar="FILE",
        default="uav_ao_demo.png",
        help="where to save the picture (default: %(default)s)",
    )


def run(args: argparse.Namespace) -> int:
    """Fly, print each user's rate, and save the picture."""
    from uav_ao_planner.files.plots.figures import check_picture, plot_turns
    from uav_ao_planner.files.write.atomic import check_distinct, check_writable, write_json
    from uav_ao_planner.ros.demo.flight import fly_demo
    from uav_ao_planner.ros.demo.scene import SCENARIO

    slots = math.ceil(_DURATION.parse(args.duration) / SCENARIO["slot_s"])
    duration_s = round(slots * SCENARIO["slot_s"])
    require("rotorpy", "sim", "the demo")
    check_picture(args.plot)
    check_distinct([], [args.out, args.plot])
    for path in filter(None, (args.out, args.plot)):
        check_writable(path)

    print(
        f"Starting planner, follower, sim and users: a climb to {SCENARIO['altitude_m']:g} m, "
        f"then {duration_s} s of flight, faster than real time",
        flush=True,
    )
    with progress(duration_s, "Flying", unit="s") as advance:
        shown_s = 0

        def show(flown_s: float) -> None:
            nonlocal shown_s
            advance(int(flown_s) - shown_s)
            shown_s = int(flown_s)

        result = fly_demo(slots, show, args.learn)

    _print_rates(result)
    if args.out:
        extra = {"max_tracking_error_m": result.max_tracking_error_m}
        write_json(args.out, result.flown.to_dict() | extra)
        print(f"Flight saved to {args.out}")
    plot_turns(result.flown, args.plot, planned_m=result.planned.positions_m)
    print(f"Picture saved to {args.plot}")
    return 0


def _print_rates(result: Comparison) -> None:
    flown, planned, error_m = result
    print(f"\n{'Mbit/s':<8}{'delivered':>10}{'planned':>10}")
    rows = [
        *zip(flown.user_ids, flown.rates_bps, planned.rates_bps, strict=True),
        ("worst", flown.min_rate_bps, planned.min_rate_bps),
    ]
    for name, delivered_bps, planned_bps in rows:
        print(f"{name:<8}{delivered_bps / 1e6:>10.3f}{planned_bps / 1e6:>10.3f}")
    for name, rates_bps in flown.baselines_bps.items():
        line = f"{_BASELINES[name]}, the worst user would get {rates_bps.min() / 1e6:.3f} Mbit/s."
        gain = flown.gain_over(name)
        print(line if gain is None else f"{line} This flight gave it {gain:.1f} times that.")
    print(f"Users are served in turn: the longest wait was {flown.longest_wait_s.max():g} s.")
    if flown.model_error_db is not None:
        print(
            f"By the radio's readings, the planner's model was {flown.model_error_db:.1f} dB off."
        )
    if len(flown.positions_m) < flown.scenario.slots:
        print(f"Rates even out over a whole lap ({flown.scenario.slots} s); this was part of one.")
    print(f"\nThe vehicle stayed within {error_m:.2f} m of the plan.")
