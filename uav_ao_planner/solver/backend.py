"""Which kernels a solve uses: numba's when it imports, otherwise numpy's."""

from __future__ import annotations

import atexit
import contextlib
import importlib.util
import os
import subprocess
import sys
import threading
import warnings
from pathlib import Path

from uav_ao_planner.solver.kernels import Kernels, compiled_kernels, vectorised_kernels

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
    return vectorised_kernels() if _numpy_only or _compiled is None else _compiled


def compile_in_background() -> None:
    """Start making the compiled kernels ready. Until they are, every solve takes the numpy path."""
    global _loader
    if _loader is None and _compiled is None and not _numpy_only:
        if importlib.util.find_spec("numba") is None:
            return use_numpy()
        _loader = threading.Thread(target=_fill_cache_and_load, daemon=True)
        _loader.start()


def _load() -> None:
    global _compiled
    with _lock:
        if _compiled is not None or _numpy_only:
            return
        try:
            _compiled = compiled_kernels()
        except ImportError:
            use_numpy()
        except Exception as error:  # an old or mismatched numba fails in many ways
            warnings.warn(f"numba failed, so the numpy path is used: {error}", stacklevel=2)
            use_numpy()


def _fill_cache_and_load() -> None:
    """Compile in another process, since compiling here would hold the GIL for seconds."""
    root = str(Path(__file__).resolve().parents[2])
    program = (
        f"import os, sys; sys.path[:] = {[root, *sys.path]!r}; hasattr(os, 'nice') and os.nice(10);"
        "from uav_ao_planner.solver.kernels import compiled_kernels; compiled_kernels()"
    )
    quiet = subprocess.DEVNULL
    with contextlib.suppress(OSError):
        child = subprocess.Popen(
            [sys.executable, "-c", program], stdin=quiet, stdout=quiet, stderr=quiet
        )
        atexit.register(_stop, child)
        child.wait()
    _load()


def _stop(child: subprocess.Popen[bytes]) -> None:
    """At exit, end the compiler, and let a load finish: LLVM must not be torn down in use."""
    use_numpy()
    child.kill()
    if _lock.acquire(timeout=5.0):
        _lock.release()
