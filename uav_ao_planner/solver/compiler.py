"""Filling the kernels' cache. Another process does the compiling, so it holds no GIL here."""

from __future__ import annotations

import atexit
import contextlib
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from uav_ao_planner.model.errors import PlannerError
from uav_ao_planner.solver.kernels import cache

_BACKGROUND_NICENESS = 10
# The kernels' rows are short, and higher levels unroll their loops too far.
_NUMBA_SETTINGS = {"NUMBA_OPT": "1", "NUMBA_LOOP_VECTORIZE": "1"}
_children: list[subprocess.Popen[bytes]] = []


def compiled_entries(urgent: bool) -> Path:
    """Return the entries' file, once numba's cache holds all of it.

    Unless that is `urgent`, it is compiled at a low priority, which leaves the cores to a flight.
    """
    folder = cache.cache_folder() or _passing_folder()
    if not cache.is_complete(folder):
        _compile_in_child(folder, 0 if urgent else _BACKGROUND_NICENESS)
    elif not cache.is_writable(folder):
        cache.copy(folder, folder := _passing_folder())
    return cache.entries_file(folder)


def stop() -> None:
    """End any compiler that is running. The next one goes on from the kernels that it finished."""
    for child in _children:
        child.kill()


def compile_into(folder: Path) -> None:
    """Compile in this process, unless another does it first."""
    from uav_ao_planner.solver.kernels.numba import entries

    folder.mkdir(parents=True, exist_ok=True)
    with open(folder / "lock", "w") as lock:
        with contextlib.suppress(ImportError):  # Windows has none
            import fcntl

            fcntl.flock(lock, fcntl.LOCK_EX)
        if cache.is_complete(folder):
            return
        file, source = cache.entries_file(folder), entries.source()
        if cache.was_complete(folder) or not file.exists() or file.read_text() != source:
            cache.write_entries(folder, source)
        try:
            entries.load(file)
        except Exception:
            cache.clear(folder)  # in case it was a file left damaged, as by a power cut
            raise
        cache.mark_complete(folder)


def _compile_in_child(folder: Path, niceness: int) -> None:
    root = str(Path(__file__).resolve().parents[2])
    program = (
        f"import os, pathlib, sys; sys.path[:] = {[root, *map(str, sys.path)]!r};"
        f"hasattr(os, 'nice') and os.nice({niceness});"
        f"from {__name__} import compile_into; compile_into(pathlib.Path(sys.argv[1]))"
    )
    quiet, command = subprocess.DEVNULL, [sys.executable, "-c", program, os.fspath(folder)]
    settings = {**_NUMBA_SETTINGS, **os.environ}
    with subprocess.Popen(
        command, stdin=quiet, stdout=quiet, stderr=subprocess.PIPE, env=settings
    ) as child:
        _children.append(child)
        try:
            said = child.communicate()[1].decode(errors="replace")
        finally:
            child.kill()
    if not cache.is_complete(folder):
        errors = re.findall(r"^[\w.]+(?:Error|Exception)\b.*", said, re.MULTILINE)
        raise PlannerError(errors[-1] if errors else f"exit code {child.returncode}")


def _passing_folder() -> Path:
    root = tempfile.mkdtemp(prefix="uav_ao_")
    atexit.register(shutil.rmtree, root, ignore_errors=True)
    return Path(root, cache.fingerprint())
