"""The demo's nodes as child processes that never outlive it."""

from __future__ import annotations

import contextlib
import ctypes
import json
import os
import signal
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from uav_ao_planner.model.errors import PlannerError
from uav_ao_planner.ros.common.process import EXECUTABLES

_PR_SET_PDEATHSIG = 1
_EXIT_WAIT_S = 10.0
# The physics sets the pace; compiling the solver, or spare threads, would only take CPU from it.
_ENVIRONMENT = {"OMP_NUM_THREADS": "1", "UAV_AO_NO_NUMBA": "1"}
_LOG_TAIL_CHARACTERS = 300


class Nodes:
    """Running nodes by name, each with a log file in `folder`."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._processes: dict[str, subprocess.Popen[bytes]] = {}

    def start(self, name: str, parameters: Mapping[str, Any], ros_args: Sequence[str]) -> None:
        """Start one of the package's nodes. Call this before the process has other threads."""
        params_file = self._folder / f"{name}.yaml"
        params_file.write_text(json.dumps({"/**": {"ros__parameters": dict(parameters)}}))
        command = [sys.executable, "-m", EXECUTABLES[name], "--ros-args", *ros_args]
        with self._log(name).open("wb") as log:
            self._processes[name] = subprocess.Popen(
                [*command, "--params-file", str(params_file)],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=subprocess.STDOUT,
                cwd=self._folder,
                env={**_ENVIRONMENT, **os.environ},
                start_new_session=True,  # Ctrl-C is ours to handle
                preexec_fn=_end_with_parent if sys.platform == "linux" else None,
            )

    def check(self) -> None:
        """Raise if a node has exited."""
        for name, process in self._processes.items():
            if (code := process.poll()) is not None:
                raise PlannerError(f"the {name} node exited with code {code}: {self.said(name)}")

    def said(self, name: str) -> str:
        """Return the last line that a node logged."""
        lines = self._log(name).read_text(errors="replace").splitlines()
        return lines[-1][-_LOG_TAIL_CHARACTERS:] if lines else "(nothing logged)"

    def stop(self) -> None:
        """End every node; gently first, because a killed DDS leaves shared memory behind."""
        for process in self._processes.values():
            process.terminate()
        for process in self._processes.values():
            try:
                process.wait(_EXIT_WAIT_S)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()

    def _log(self, name: str) -> Path:
        return self._folder / f"{name}.log"


@contextlib.contextmanager
def running_nodes(folder: Path) -> Iterator[Nodes]:
    """Yield an empty set of nodes, and stop those started, however the block ends."""
    nodes = Nodes(folder)
    try:
        yield nodes
    finally:
        nodes.stop()


def _end_with_parent() -> None:
    """Ask Linux to end this child even if the demo is killed outright."""
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGTERM))
