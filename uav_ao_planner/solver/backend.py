"""Which kernels a solve uses: numba's when it imports, otherwise numpy's."""

from __future__ import annotations

import atexit
import contextlib
import importlib.util
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import warnings
from functools import cache
from pathlib import Path

from uav_ao_planner.solver.kernels.table import NUMPY_KERNELS, SIDE_KERNELS, Kernels

_lock = threading.Lock()
_compiled: Kernels | None = None
_numpy_only = os.environ.get("UAV_AO_NO_NUMBA", "0") not in ("", "0")
_loader: threading.Thread | None = None


def use_numpy() -> None:
    """Keep this process on the numpy path. It then never imports numba."""
    global _numpy_only
    _numpy_only = True


def active_name() -> str:
    """Return "numba" or "numpy": the path that the next solve with a time limit takes."""
    return "numpy" if _numpy_only or _compiled is None else "numba"


def choose(can_wait: bool) -> Kernels:
    """Return the fastest kernels, or the fastest that are ready unless the caller can wait."""
    if _compiled is None and not _numpy_only:
        if can_wait and _loader is None:
            _load()
        else:
            compile_in_background()
    return NUMPY_KERNELS if _numpy_only or _compiled is None else _compiled


def compile_in_background() -> None:
    """Start making the compiled kernels ready. Until they are, every solve takes the numpy path."""
    global _loader
    if _loader is None and _compiled is None and not _numpy_only:
        if importlib.util.find_spec("numba") is None:
            return use_numpy()
        _loader = threading.Thread(target=_fill_cache_and_load, daemon=True)
        _loader.start()


@cache
def compiled_kernels(folder: Path | None = None, both_cores: bool = True) -> Kernels:
    """Return the numba kernels, from the cache in `folder` or the usual one, or compiled now."""
    from uav_ao_planner.solver.kernels.cache import COMPLETE, cache_folder
    from uav_ao_planner.solver.kernels.numba.build import build

    folder = folder or cache_folder()
    fresh = folder is not None and not (folder / COMPLETE).exists()
    if folder and fresh and both_cores and (os.cpu_count() or 1) > 1:
        with (
            contextlib.suppress(OSError),
            _child(folder, f"build(folder, {SIDE_KERNELS})") as child,
        ):
            try:
                build(folder, set(Kernels._fields) - set(SIDE_KERNELS))
                child.communicate()  # whatever it failed to save is compiled below
            finally:
                child.kill()
    kernels = build(folder)
    if folder and fresh:
        (folder / COMPLETE).touch()
    return kernels


def _load(*folder: Path) -> None:
    global _compiled
    with _lock:
        if _compiled is not None or _numpy_only:
            return
        try:
            _compiled = compiled_kernels(*folder)
        except ImportError:
            use_numpy()
        except Exception as error:  # an old or mismatched numba fails in many ways
            _give_up(f"numba failed: {error}")


def _give_up(reason: str) -> None:
    if not _numpy_only:
        warnings.warn(f"the numpy path is used, because {reason}", stacklevel=2)
    use_numpy()


def _fill_cache_and_load() -> None:
    """Compile in another process, since compiling here would hold the GIL for seconds."""
    from uav_ao_planner.solver.kernels.cache import cache_folder

    try:
        folder = cache_folder() or _passing_folder()
        failure = _compile_in_a_child(folder)
    except OSError as error:
        failure = str(error)
    if failure:
        _give_up(f"the kernels could not be compiled to disk: {failure}")
    else:
        _load(folder)


def _passing_folder() -> Path:
    folder = tempfile.mkdtemp(prefix="uav_ao_kernels_")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def _compile_in_a_child(folder: Path) -> str:
    """Return why it failed, if it did. It leaves the other cores to the flight."""
    child = _child(folder, "hasattr(os, 'nice') and os.nice(10); compiled_kernels(folder, False)")
    atexit.register(_stop, child)
    lines = child.communicate()[1].decode(errors="replace").strip().splitlines()
    return (lines or [f"exit code {child.returncode}"])[-1] if child.returncode else ""


def _child(folder: Path, statement: str) -> subprocess.Popen[bytes]:
    root = str(Path(__file__).resolve().parents[2])
    program = (
        f"import os, pathlib, sys; sys.path[:] = {[root, *sys.path]!r};"
        f"from {__name__} import compiled_kernels;"
        f"from {__package__}.kernels.numba.build import build;"
        f"folder = pathlib.Path(sys.argv[1]); {statement}"
    )
    quiet, command = subprocess.DEVNULL, [sys.executable, "-c", program, str(folder)]
    return subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=subprocess.PIPE)


def _stop(child: subprocess.Popen[bytes]) -> None:
    """At exit, end the compiler, and let a load finish: LLVM must not be torn down in use."""
    use_numpy()
    child.kill()
    if _lock.acquire(timeout=5.0):
        _lock.release()
