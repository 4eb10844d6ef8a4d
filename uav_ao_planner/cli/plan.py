"""`uav-ao plan`: solve one scenario."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from uav_ao_planner.cli.outputs import Outputs, add_output_arguments
from uav_ao_planner.files.read.text import naming, printable, rate_text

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
    from uav_ao_planner.solver import backend

    outputs = Outputs(args, args.scenario, args.users)
    scenario = load_scenario(args.scenario, args.users)
    if len(scenario.user_ids) * scenario.slots <= _NUMBA_REPAYS_USER_SLOTS:
        backend.use_numpy()
    with naming(args.scenario):
        plan = solve(scenario, method=args.method)
    outputs.save(plan, plots.plot_plan)
    outputs.show(plan, _summary)
    return 0


def _summary(plan: Plan) -> str:
    scenario = plan.scenario
    count, weighted = len(plan.user_ids), bool((scenario.weights != 1).any())
    names = [printable(name) for name in plan.user_ids[:_LISTED_USERS]]
    width = max(map(len, [*names, "user"]))
    lines = [f"{'user':<{width}}  {'rate':>14}" + "  weight" * weighted]
    for name, rate_bps, weight in zip(names, plan.rates_bps, scenario.weights, strict=False):
        lines.append(f"{name:<{width}}  {rate_text(rate_bps):>14}" + f"  {weight:6g}" * weighted)
    if count > len(names):
        lines.append(f"and {count - len(names):,} more; --out saves them all")
    lines.append(
        f"Least rate{' / weight' * weighted}: {rate_text(plan.min_rate_bps)} "
        f"over a lap of {scenario.slots * scenario.slot_s:g} s "
        f"({plan.status}, solved in {plan.solve_time_s * 1e3:,.1f} ms)"
    )
    return "\n".join(lines)
