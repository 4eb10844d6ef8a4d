"""Runs one measurement in a fresh process, on one core, so that none disturbs the next."""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from typing import Any, TypeVar

from uav_ao_planner.model.errors import PlannerError

_Result = TypeVar("_Result")
_THREAD_COUNTS = ("OMP", "OPENBLAS", "MKL", "NUMBA", "RAYON")


def isolated(function: Callable[..., _Result], *arguments: Any, numba: bool = False) -> _Result:
    """Return `function(*arguments)` from a new process, or raise its `PlannerError` here."""
    environment = os.environ | {f"{library}_NUM_THREADS": "1" for library in _THREAD_COUNTS}
    environment |= {"UAV_AO_NO_NUMBA": str(int(not numba)), "PYTHONPATH": os.pathsep.join(sys.path)}
    child = subprocess.run(
        [sys.executable, "-m", __name__],
        input=pickle.dumps((function, arguments)),
        capture_output=True,
        env=environment,
    )
    if child.returncode:
        last_words = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise PlannerError(f"the measurement ended with code {child.returncode}: {last_words}")
    result: _Result | PlannerError = pickle.loads(child.stdout)
    if isinstance(result, PlannerError):
        raise result
    return result


def _serve() -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    with os.fdopen(os.dup(1), "wb") as reply:
        os.dup2(2, 1)  # whatever a library prints must stay out of the reply
        function, arguments = pickle.load(sys.stdin.buffer)
        try:
            pickle.dump(function(*arguments), reply)
        except PlannerError as error:
            pickle.dump(error, reply)


if __name__ == "__main__":
    _serve()
