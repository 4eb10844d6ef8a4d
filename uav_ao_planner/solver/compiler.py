"""Filling the kernels' cache. The compiling is done by other processes, which hold no GIL here."""

from __future__ import annotations

import atexit
import os
import re
import shutil
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

from uav_ao_planner.model.errors import PlannerError
from uav_ao_planner.solver.kernels.cache import cache_folder, read
from uav_ao_planner.solver.kernels.table import PROGRAMS

_NICENESS = 10
_children: list[subprocess.Popen[bytes]] = []


def programs(urgent: bool) -> tuple[bytes, ...]:
    """Return the compiled programs, compiling those that the cache lacks.

    Unless it is `urgent`, that takes one core at a low priority, and leaves the rest to a flight.
    """
    folder = cache_folder() or _passing_folder()
    missing = [folder / name for name in PROGRAMS if not read(folder / name)]
    for files in [missing] if urgent else [[file] for file in missing]:
        with ExitStack() as stack:
            for file, child in [(file, _start(file, urgent, stack)) for file in files]:
                said = child.communicate()[1].decode(errors="replace")
                if not read(file):
                    errors = re.findall(r"^[\w.]+(?:Error|Exception)\b.*", said, re.MULTILINE)
                    raise PlannerError(errors[-1] if errors else f"exit code {child.returncode}")
    return tuple(read(folder / name) for name in PROGRAMS)


def stop() -> None:
    """End any compiler that is running."""
    for child in _children:
        child.kill()


def _start(file: Path, urgent: bool, stack: ExitStack) -> subprocess.Popen[bytes]:
    root = str(Path(__file__).resolve().parents[2])
    program = (
        f"import os, pathlib, sys; sys.path[:] = {[root, *map(str, sys.path)]!r};"
        f"hasattr(os, 'nice') and os.nice({0 if urgent else _NICENESS});"
        f"from {__package__}.kernels.numba.build import build;"
        f"from {__package__}.kernels.cache import write;"
        "file = pathlib.Path(sys.argv[1]); write(file, build(file.name)); os._exit(0)"
    )
    quiet, command = subprocess.DEVNULL, [sys.executable, "-c", program, os.fspath(file)]
    child = stack.enter_context(
        subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=subprocess.PIPE)
    )
    stack.callback(child.kill)
    _children.append(child)
    return child


def _passing_folder() -> Path:
    folder = tempfile.mkdtemp(prefix="uav_ao_kernels_")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)
