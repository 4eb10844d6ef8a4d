"""`uav-ao bench`: measure our solver beside its rivals, and print Markdown tables."""

from __future__ import annotations

import argparse
import json
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from uav_ao_planner.cli.progress import progress
from uav_ao_planner.files.read.text import printable
from uav_ao_planner.files.write import atomic
from uav_ao_planner.model.errors import InputError, require

if TYPE_CHECKING:
    from uav_ao_planner.model.scenario import Scenario

_PARTS = ("compare", "replan", "scaling", "figures")
_LIBRARIES = {"ipopt": "casadi", "sca-ao": "cvxpy", "sca-joint": "cvxpy"}
_SLOTS = (20, 50, 100, 150, 200)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    from uav_ao_planner.methods import METHODS

    parser.add_argument(
        "scenarios",
        metavar="SCENARIO",
        nargs="*",
        help="scenario files for compare and replan, instead of the built-in ones",
    )
    parser.add_argument(
        "--parts",
        metavar="PART,...",
        type=_names(_PARTS),
        help="compare (quality, time and memory), replan (warm against cold), scaling (more users "
        "and slots), figures (the paper's three); by default all, or compare with scenario files",
    )
    parser.add_argument(
        "--rivals",
        metavar="NAME,...",
        type=_names((*METHODS[1:], "none")),
        help=f"{', '.join(METHODS[1:])} or none; by default ipopt for compare and all for figures",
    )
    parser.add_argument(
        "--slots",
        metavar="N,...",
        default=",".join(map(str, _SLOTS)),
        help="the figures' numbers of slots (default: %(default)s)",
    )
    parser.add_argument(
        "--out", metavar="FOLDER", default="out", help="for the figures (default: %(default)s)"
    )


def run(args: argparse.Namespace) -> int:
    """Check everything that could be refused, then run the parts. Exit 1 if a measurement fails."""
    from uav_ao_planner.baselines.rivals import RIVALS
    from uav_ao_planner.bench import parts as benchmark
    from uav_ao_planner.bench import report
    from uav_ao_planner.bench.cases import built_in_cases, paper_case
    from uav_ao_planner.bench.measure import load_numba
    from uav_ao_planner.bench.worker import isolated
    from uav_ao_planner.files.plots.benchmark import plot_benchmark
    from uav_ao_planner.files.read.scenarios import load_scenario
    from uav_ao_planner.model.settings import SETTINGS

    parts = args.parts or (["compare"] if args.scenarios else _PARTS)
    if args.scenarios and not {"compare", "replan"} & set(parts):
        raise InputError("scenario files are used only by the parts compare and replan")
    files = _named(args.scenarios)
    cases = {name: load_scenario(path) for name, path in files.items()} or built_in_cases()
    best_bps = {name: best for name, path in files.items() if (best := _best_known_bps(path))}
    slots = sorted({int(SETTINGS["slots"].parse(n, "--slots")) for n in args.slots.split(",")})
    rivals = {
        part: [name for name in args.rivals or usual if name in RIVALS]
        for part, usual in (("compare", ["ipopt"]), ("figures", list(RIVALS)))
        if part in parts
    }
    for name, library in _LIBRARIES.items():
        if any(name in names for names in rivals.values()):
            require(library, "bench", f"the rival {name}")
    if "figures" in parts:
        _prepare_figures(Path(args.out))

    print(report.machine(), flush=True)
    ours = [benchmark.WITH_NUMBA] * isolated(load_numba, numba=True) + [benchmark.WITHOUT_NUMBA]
    failures: list[str] = []

    def measured(part: str, function: Callable[..., Any], chosen: Mapping[Any, Scenario]) -> Any:
        methods = ours + rivals.get(part, [])
        with progress(len(chosen) * len(methods), part, "run") as advance:
            rows = function(chosen, methods, advance)
        reasons = (cell for row in rows.values() for cell in row.values() if isinstance(cell, str))
        failures.extend(reason for reason in reasons if reason != benchmark.REFUSED)
        return rows

    if "compare" in parts:
        rows = measured("compare", benchmark.compare, cases)
        _show("Time, quality and peak memory", report.comparison(cases, rows))
        if best_bps:
            _show("Against the best known", report.against_best_known(best_bps, rows))
    if "replan" in parts:
        _show("Replanning", report.replanning(cases, measured("replan", benchmark.replan, cases)))
    if "scaling" in parts:
        rows = measured("scaling", benchmark.compare, benchmark.scaling_cases())
        _show("Scaling", report.scaling(rows))
    if "figures" in parts:
        rows = measured("figures", benchmark.compare, {n: paper_case(n) for n in slots})
        plot_benchmark(rows, Path(args.out))
        _show("The paper's scenario", report.against_slots(rows))
        print(f"The figures are in {printable(args.out)}", file=sys.stderr)
    return int(bool(failures))


def _names(known: tuple[str, ...]) -> Callable[[str], list[str]]:
    def parse(text: str) -> list[str]:
        names = [name.strip() for name in text.split(",")]
        if unknown := [name for name in names if name not in known]:
            raise argparse.ArgumentTypeError(f"{unknown[0]!r} is not one of {', '.join(known)}")
        return [name for name in known if name in names]

    return parse


def _named(paths: list[str]) -> dict[str, Path]:
    stems = [Path(path).stem for path in paths]
    names = stems if len(set(stems)) == len(set(paths)) else paths
    return {printable(name): Path(path) for name, path in zip(names, paths, strict=True)}


def _best_known_bps(scenario: Path) -> float | None:
    """Return the scenario's entry in a `best_known.json` beside it."""
    from uav_ao_planner.model.settings import to_number

    if not (path := scenario.with_name("best_known.json")).exists():
        return None
    try:
        best = json.loads(path.read_bytes()).get(scenario.stem)
    except (OSError, ValueError, AttributeError, RecursionError) as error:
        raise InputError(f"{path}: expected a JSON object of names and rates in bit/s") from error
    return None if best is None else to_number(best, f"{path}: {scenario.stem}")


def _prepare_figures(folder: Path) -> None:
    from uav_ao_planner.files.plots.benchmark import FIGURES

    require("matplotlib", "bench", "drawing the figures")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot make this folder: {error.strerror}") from error
    for name in FIGURES:
        atomic.check_writable(folder / name)


def _show(title: str, tables: str) -> None:
    print(f"\n### {title}\n\n{tables}", flush=True)
