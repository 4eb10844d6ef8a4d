"""Which kernels a solve uses: numba's when it imports, otherwise numpy's."""

from __future__ import annotations

import atexit
import importlib.util
import os
import threading
import warnings
from functools import cache
from pathlib import Path

from uav_ao_planner.model.errors import PlannerError
from uav_ao_planner.solver.kernels.table import NUMPY_KERNELS, Kernels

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
        atexit.register(_stop)
        _loader = threading.Thread(target=_make_ready, daemon=True)
        _loader.start()


@cache
def compiled_kernels() -> Kernels:
    """Return the numba kernels, from the cache or compiled now."""
    from uav_ao_planner.solver import compiler

    return _loaded(compiler.compiled_entries(urgent=True))


def _make_ready(urgent: bool = False) -> None:
    from uav_ao_planner.solver import compiler

    global _compiled
    try:
        if urgent:
            importlib.import_module("numba")
        entries = compiler.compiled_entries(urgent)
        with _lock:
            if _compiled is None and not _numpy_only:
                _compiled = _loaded(entries)
    except ImportError:
        use_numpy()
    except (OSError, PlannerError) as error:
        _give_up(f"the kernels could not be compiled to disk: {error}")
    except Exception as error:  # an old or mismatched numba fails in many ways
        _give_up(f"numba failed: {error}")


def _give_up(reason: str) -> None:
    if not _numpy_only:
        warnings.warn(f"the numpy path is used, because {reason}", stacklevel=2)
    use_numpy()


@cache
def _loaded(entries: Path) -> Kernels:
    from uav_ao_planner.solver.kernels.numba.entries import load

    return load(entries)


def _stop() -> None:
    """At exit, end the compiler, and let a load finish: LLVM must not be torn down in use."""
    from uav_ao_planner.solver import compiler

    use_numpy()
    compiler.stop()
    if _lock.acquire(timeout=5.0):
        _lock.release()
