"""`uav-ao export`: write a saved plan for a spreadsheet, a map or a ground station."""

from __future__ import annotations

import argparse
from dataclasses import replace

from uav_ao_planner.model.errors import InputError

_DEFAULT_LAPS = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("plan", metavar="PLAN.json", help="a plan saved by `uav-ao plan --out`")
    parser.add_argument("out", metavar="OUT", help="ends in .csv, .geojson, .kml or .plan")
    parser.add_argument(
        "--origin",
        nargs=2,
        type=float,
        metavar=("LAT", "LON"),
        help="where x = y = 0 is, in degrees, for a plan that has no origin",
    )
    parser.add_argument(
        "--laps",
        type=int,
        default=_DEFAULT_LAPS,
        metavar="N",
        help=f"how often a .plan mission flies the loop (default {_DEFAULT_LAPS})",
    )


def run(args: argparse.Namespace) -> int:
    """Check the plan against its limits and write it."""
    from uav_ao_planner.files.read.scenarios import load_plan
    from uav_ao_planner.files.read.screening import refuse_projected
    from uav_ao_planner.files.read.text import naming
    from uav_ao_planner.files.write import atomic
    from uav_ao_planner.files.write.exports import check_export, export_plan
    from uav_ao_planner.files.write.mission import MAX_LAPS
    from uav_ao_planner.model.geodesy import Origin
    from uav_ao_planner.model.settings import LATITUDE, LONGITUDE

    if not 1 <= args.laps <= MAX_LAPS:
        raise InputError(f"--laps: {args.laps} is outside 1 to {MAX_LAPS}")
    check_export(args.out)
    atomic.check_distinct([args.plan], [args.out])
    plan = load_plan(args.plan)
    if args.origin is not None:
        lat, lon = args.origin
        origin = Origin(LATITUDE.parse(lat, "--origin LAT"), LONGITUDE.parse(lon, "--origin LON"))
        if plan.scenario.origin not in (None, origin):
            raise InputError(f"{args.plan}: has an origin already; --origin would move its users")
        if plan.scenario.origin is None:
            with naming(args.plan):
                refuse_projected(plan.scenario.users_m)
        plan = replace(plan, scenario=replace(plan.scenario, origin=origin))
    elif plan.scenario.origin is None and not args.out.lower().endswith(".csv"):
        raise InputError(
            f"{args.plan}: scenario: no origin, so no place on a map; "
            "add --origin LAT LON, or give the scenario an origin"
        )
    export_plan(plan, args.out, args.laps)
    return 0
