"""The time of a cold solve inside a fence of 1,000 corners with 100 zones, beside a plain site's.

Run `python benchmarks/large_site.py` from the checkout. Each figure is the median processor time
over five seeded sites, and includes checking the shapes and building the router.
"""

from __future__ import annotations

import sys
import time
from pathlib import Path
from statistics import median

import numpy as np

from uav_ao_planner import Scenario, solve
from uav_ao_planner.bench.cases import scattered_case

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
from support.sites import big_field


def cold_s(corners: int, zones: int, seed: int) -> float:
    """Return the time from a scenario's keys to its plan."""
    keys = scattered_case(10, 300, max_accel_mps2=2).to_dict()
    keys |= big_field(np.random.default_rng(seed), corners, zones)
    began_s = time.process_time()
    solve(Scenario.from_dict(keys))
    return time.process_time() - began_s


def main() -> None:
    """Print a Markdown table."""
    cold_s(1000, 100, 0)  # loads the kernels and scipy
    print("| Corners | Zones | Cold solve, ms | Times the first |\n|---|---|---|---|")
    first_s = 0.0
    for corners, zones in ((20, 5), (1000, 100), (2000, 300)):
        took_s = median(cold_s(corners, zones, seed) for seed in range(5))
        first_s = first_s or took_s
        print(f"| {corners:,} | {zones} | {took_s * 1e3:.0f} | {took_s / first_s:.0f} |")


if __name__ == "__main__":
    main()
