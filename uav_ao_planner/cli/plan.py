"""`uav-ao plan`: solve one scenario."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from uav_ao_planner.cli.outputs import Outputs, add_output_arguments
from uav_ao_planner.files.read.text import naming, printable, rate_text, warn

if TYPE_CHECKING:
    from uav_ao_planner.model.plan import Plan

_NUMBA_REPAYS_USER_SLOTS = 1_000_000  # below this, loading numba takes longer than it saves
_LISTED_USERS = 30


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    from uav_ao_planner.methods import METHODS

    parser.add_argument("scenario", metavar="SCENARIO", help="a YAML or JSON scenario")
    parser.add_argument(
        "--users",
        metavar="FILE",
        help="users to serve instead of the scenario's: CSV, TSV, GeoJSON, KML or GPX",
    )
    parser.add_argument(
        "--method",
        metavar="NAME",
        choices=METHODS,
        default=METHODS[0],
        help=f"{METHODS[0]} (the default), or a rival: {', '.join(METHODS[1:])}",
    )
    add_output_arguments(parser, "plan")


def run(args: argparse.Namespace) -> int:
    """Solve, write the outputs and print each user's rate."""
    from uav_ao_planner.files.plots import figures as plots
    from uav_ao_planner.files.read.scenarios import load_scenario
    from uav_ao_planner.methods import solve
    from uav_ao_planner.model import strays
    from uav_ao_planner.solver import backend

    outputs = Outputs(args, args.scenario, args.users)
    scenario = load_scenario(args.scenario, args.users)
    if len(scenario.user_ids) * scenario.slots <= _NUMBA_REPAYS_USER_SLOTS:
        backend.use_numpy()
    with naming(args.scenario):
        plan = solve(scenario, method=args.method)
    for message in (*strays.stray_warnings(scenario), *strays.power_warnings(plan)):
        warn(args.users or args.scenario, message)
    outputs.save(plan, plots.plot_plan)
    outputs.show(plan, _summary)
    return 0


def _summary(plan: Plan) -> str:
    scenario = plan.scenario
    count, weighted = len(plan.user_ids), bool((scenario.weights != 1).any())
    names = [printable(name) for name in plan.user_ids[:_LISTED_USERS]]
    width = max(map(len, [*names, "user"]))
    columns = {"rate": [f"{rate_text(rate):>14}" for rate in plan.rates_bps[: len(names)]]}
    if weighted:
        columns["weight"] = [f"{weight:6g}" for weight in scenario.weights[: len(names)]]
    if plan.band_share is not None:
        columns["longest wait"] = [f"{wait:10g} s" for wait in plan.longest_wait_s[: len(names)]]
    headings = [heading.rjust(len(cells[0])) for heading, cells in columns.items()]
    rows = [("user", *headings), *zip(names, *columns.values(), strict=True)]
    lines = ["  ".join([name.ljust(width), *cells]) for name, *cells in rows]
    if count > len(names):
        lines.append(f"and {count - len(names):,} more; --out saves them all")
    if plan.band_share is not None:
        waits_s = plan.longest_wait_s
        lines.append(
            f"Longest wait for service: {waits_s.max():g} s "
            f"({printable(plan.user_ids[waits_s.argmax()])})"
        )
    lines.append(
        f"Least rate{' / weight' * weighted}: {rate_text(plan.min_rate_bps)} "
        f"over a lap of {scenario.slots * scenario.slot_s:g} s "
        f"({plan.status}, solved in {plan.solve_time_s * 1e3:,.1f} ms)"
    )
    return "\n".join(lines)
