"""Plan many seeded random scenarios, and judge each plan with code that is not the planner's.

    python benchmarks/fuzz.py [--count 100000] [--first 0] [--jobs 2] [--checker check_plan.py]

The scenarios are the property test's: every mix of band, channel and limit. One in four gets a time
limit, and one in four the next seed's plan as a warm start. A refusal counts as a fault unless the
scenario is proven to have no plan, or has the one kind of start that docs/method.md says may be
refused. `--first SEED --count 1` repeats a scenario. Maps and towns take
far longer to plan, so only one in 300 of them is kept. So do laps too short for the compiled
kernels, of which one in ten is kept.
"""

from __future__ import annotations

import argparse
import functools
import itertools
import json
import runpy
import sys
import tempfile
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from multiprocessing import Pool
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))

import numpy as np
from support import oracle
from support.impossible import cannot_brake_straight, proven_impossible
from support.mixes import ROUGH, kinds, mixed_keys
from support.scenarios import random_keys

from uav_ao_planner import InfeasibleError, Plan, Scenario, solve
from uav_ao_planner.solver.kernels.workspace import FEWEST_COMPILED_SLOTS

TIME_LIMITS_S = (0.0, 2e-4, 3e-3)
_SHORT_EVERY = 10


@functools.cache
def outside_check(checker: Path) -> Callable:
    return runpy.run_path(str(checker))["check"]


def outside_faults(checker: Path, keys: dict, plan: Plan) -> list[str]:
    """Ask a script's `check(scenario, plan)`, which takes saved forms and knows no buildings."""
    if "buildings" in keys:
        return []
    with tempfile.NamedTemporaryFile(suffix=".npz") as grid:
        if "gain_map" in keys:
            np.savez(grid.name, **keys["gain_map"])
            keys = keys | {"gain_map": grid.name}
        return outside_check(checker)(keys, json.loads(json.dumps(plan.to_dict())))[1]


def planned(seed: int, keys: dict, method: str) -> Plan:
    way = np.random.default_rng([seed, 2]).integers(4)
    warm_start, time_limit_s = None, TIME_LIMITS_S[seed % 3] if way == 0 else None
    if way == 1:
        try:
            warm_start = solve(Scenario.from_dict(mixed_keys(seed + 1)), time_limit_s=0)
        except InfeasibleError:
            warm_start = None
    scenario = Scenario.from_dict(keys)
    return solve(scenario, warm_start=warm_start, time_limit_s=time_limit_s, method=method)


def judge(args: argparse.Namespace, seed: int) -> tuple[int, str, list[str]]:
    """Return the seed, how its solve ended, and its faults."""
    keys = mixed_keys(seed)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            plan = planned(seed, keys, args.method)
    except InfeasibleError as error:
        if proven_impossible(keys):
            return seed, "refused, and proven to have no plan", []
        if cannot_brake_straight(keys):
            return seed, "refused without proof: a moving start that cannot brake straight", []
        return seed, "refused without proof", [str(error)]
    except Exception as error:
        return seed, "raised", [repr(error)]
    faults = oracle.faults(keys, plan)
    if args.checker:
        faults += outside_faults(args.checker, keys, plan)
    return seed, "plans with a fault" if faults else f"sound plans, {plan.status}", faults


def chosen_seeds(args: argparse.Namespace) -> Iterator[int]:
    """Yield the seeds in order, less most of the slow ones; for ipopt, less all rough channels."""
    for seed in itertools.count(args.first):
        rough_turn = args.method == "admm" and (seed - args.first) // 12 % args.rough_every == 0
        if not rough_turn and kinds(seed)[1] in ROUGH:
            continue
        short_turn = (seed - args.first) // 12 % _SHORT_EVERY == 0
        if short_turn or random_keys(seed)["slots"] >= FEWEST_COMPILED_SLOTS:
            yield seed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--count", type=int, default=100_000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--jobs", type=int, help="processes; by default one for each core")
    parser.add_argument("--rough-every", type=int, default=300, help="1 keeps every map and town")
    parser.add_argument("--method", choices=("admm", "ipopt"), default="admm")
    parser.add_argument("--checker", type=Path, help="a second judge: a script with `check`")
    args = parser.parse_args()
    seeds = list(itertools.islice(chosen_seeds(args), args.count))
    solve(Scenario.from_dict(mixed_keys(0)))  # compiles once for all the processes
    tally, failed, began_s = Counter(), False, time.monotonic()
    with Pool(args.jobs) as pool:
        for seed, ending, faults in pool.imap(functools.partial(judge, args), seeds, 20):
            tally[ending] += 1
            if faults:
                failed = True
                print(
                    f"FAULT: seed {seed} ({', '.join(kinds(seed))}): {'; '.join(faults)}",
                    flush=True,
                )
            if tally.total() % 1000 == 0:
                print(f"{tally.total():,} of {len(seeds):,}", file=sys.stderr)
    print(f"{len(seeds):,} scenarios in {time.monotonic() - began_s:.0f} s")
    for ending, count in sorted(tally.items()):
        print(f"{count:8,} {ending}")
    print("failed" if failed else "passed")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
