"""Many sorties of the real planner, follower and `sim`, each with three to six random faults.

    scripts/on-loopback python benchmarks/upsets.py [--sorties 100] [--first-seed 0] [--at-once 2]

Nodes are killed, their clocks are stepped, the vehicle is recalled and the fence is drawn in. Each
sortie takes most of a minute of real time. test/support/upsets.py says how it is judged.
"""

from __future__ import annotations

import argparse
import contextlib
import multiprocessing
import shutil
import sys
import tempfile
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))

from support.ros import Graph  # isort: skip

import pytest
from support.upsets import UpsetFlight, random_faults


def fly(seed: int) -> tuple[int, list[str]]:
    """Return what went wrong. The logs of such a sortie are kept."""
    folder = tempfile.mkdtemp(prefix=f"upsets_{seed}_")
    # No two sorties at once may share a domain.
    domain_id = 1 + seed % 100
    with contextlib.redirect_stdout(None), Graph(folder, domain_id=domain_id) as graph:
        try:
            found = UpsetFlight(graph).fly(random_faults(seed))
        except pytest.fail.Exception as failure:
            found = [str(failure)]
    if not found:
        shutil.rmtree(folder)
    return seed, found and [*found, f"see {folder}"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sorties", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--at-once", type=int, default=2, help="each takes about half a core")
    args = parser.parse_args()
    seeds, failed = range(args.first_seed, args.first_seed + args.sorties), 0
    with multiprocessing.get_context("spawn").Pool(args.at_once, maxtasksperchild=1) as pool:
        for seed, found in pool.imap_unordered(fly, seeds):
            failed += bool(found)
            print(f"seed {seed}: {'; '.join(found) or 'passed'}", flush=True)
    tally = Counter(
        f"{fault.kind} {'/'.join(fault.nodes)}" for seed in seeds for fault in random_faults(seed)
    )
    for name, count in sorted(tally.items()):
        print(f"{count:6} {name}")
    print(f"{len(seeds) - failed} passed, {failed} failed")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
