"""Which kernels a solve uses: numba's when it imports, otherwise numpy's."""

from __future__ import annotations

import atexit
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

from uav_ao_planner.model.errors import PlannerError
from uav_ao_planner.solver.kernels.table import NUMPY_KERNELS, Kernels

# A compiler in the background leaves the processor to the flight.
_NICENESS = 10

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
            _make_ready(urgent=True)
        else:
            compile_in_background()
    return NUMPY_KERNELS if _numpy_only or _compiled is None else _compiled


def compile_in_background() -> None:
    """Start making the compiled kernels ready. Until they are, every solve takes the numpy path."""
    global _loader
    if _loader is None and _compiled is None and not _numpy_only:
        if importlib.util.find_spec("numba") is None:
            return use_numpy()
        atexit.register(_stop, None)
        _loader = threading.Thread(target=_make_ready, daemon=True)
        _loader.start()


@cache
def compiled_kernels() -> Kernels:
    """Return the numba kernels, from the cache or compiled now."""
    return _loaded(_built(urgent=True))


def _make_ready(urgent: bool = False) -> None:
    global _compiled
    if importlib.util.find_spec("numba") is None:
        return use_numpy()
    try:
        built = _built(urgent)
    except (OSError, PlannerError) as error:
        return _give_up(f"the kernels could not be compiled to disk: {error}")
    with _lock:
        try:
            if _compiled is None and not _numpy_only:
                _compiled = _loaded(built)
        except ImportError:
            use_numpy()
        except Exception as error:  # an old or mismatched numba fails in many ways
            _give_up(f"numba failed: {error}")


def _give_up(reason: str) -> None:
    if not _numpy_only:
        warnings.warn(f"the numpy path is used, because {reason}", stacklevel=2)
    use_numpy()


@cache
def _loaded(built: bytes) -> Kernels:
    from uav_ao_planner.solver.kernels.numba.load import load

    return load(built)


def _built(urgent: bool) -> bytes:
    """Return the cache's content. If there is none, another process compiles it."""
    from uav_ao_planner.solver.kernels.cache import cache_folder, read

    folder = cache_folder() or _passing_folder()
    if built := read(folder):
        return built
    root = str(Path(__file__).resolve().parents[2])
    program = (
        f"import os, pathlib, sys; sys.path[:] = {[root, *map(str, sys.path)]!r};"
        f"hasattr(os, 'nice') and os.nice({0 if urgent else _NICENESS});"
        f"from {__package__}.kernels.numba.build import build;"
        f"from {__package__}.kernels.cache import write;"
        "write(pathlib.Path(sys.argv[1]), build()); os._exit(0)"
    )
    quiet, command = subprocess.DEVNULL, [sys.executable, "-c", program, str(folder)]
    with subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=subprocess.PIPE) as child:
        atexit.register(_stop, child)
        try:
            lines = child.communicate()[1].decode(errors="replace").strip().splitlines()
        finally:
            child.kill()
    if built := read(folder):
        return built
    raise PlannerError((lines or [f"exit code {child.returncode}"])[-1])


def _passing_folder() -> Path:
    folder = tempfile.mkdtemp(prefix="uav_ao_kernels_")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def _stop(child: subprocess.Popen[bytes] | None) -> None:
    """At exit, end any compiler, and let one finish: LLVM must not be torn down in use."""
    use_numpy()
    if child:
        child.kill()
    if _lock.acquire(timeout=5.0):
        _lock.release()
