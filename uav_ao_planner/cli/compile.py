"""`uav-ao compile`: compile the solver now, so that no flight begins on the slower path."""

from __future__ import annotations

import argparse
import time

from uav_ao_planner.cli.progress import note_if_slow
from uav_ao_planner.model.errors import InputError, PlannerError, require


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments: none. `NUMBA_CACHE_DIR` chooses the folder."""


def run(args: argparse.Namespace) -> int:
    """Fill the cache, and say where it is."""
    from uav_ao_planner.solver.backend import compiled_kernels
    from uav_ao_planner.solver.kernels.cache import cache_folder, is_complete

    require("numba", "fast", "compiling")
    if (folder := cache_folder()) is None:
        raise InputError("no folder can keep the compiled solver; set NUMBA_CACHE_DIR to one")
    ready, began = is_complete(folder), time.perf_counter()
    try:
        with note_if_slow("compiling; on a small computer this takes minutes", 2.0):
            compiled_kernels()
    except Exception as error:  # an old or mismatched numba fails in many ways
        raise PlannerError(f"numba failed: {error}") from error
    took = "Already compiled" if ready else f"Compiled in {time.perf_counter() - began:.0f} s"
    print(f"{took}: {folder}")
    return 0
