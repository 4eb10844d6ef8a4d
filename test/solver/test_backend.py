"""Which code path a fresh process takes."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from support.scenarios import PAPER, kernels_named

PRELUDE = f"""
import sys, time
from uav_ao_planner import Scenario, solve
from uav_ao_planner.solver import backend
scenario = Scenario.from_dict({PAPER!r})
"""


def printed(program, **variables):
    environment = {**os.environ, "UAV_AO_NO_NUMBA": "", **variables}
    command = [sys.executable, "-c", PRELUDE + program]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stderr
    return done.stdout.split(), done.stderr


def test_numba_is_used_when_it_imports():
    kernels_named("numba")
    assert printed("solve(scenario); print(backend.active_name())")[0] == ["numba"]


def test_the_variable_keeps_numba_and_ros_out():
    program = "solve(scenario); print('numba' in sys.modules, 'rclpy' in sys.modules)"
    assert printed(program, UAV_AO_NO_NUMBA="1")[0] == ["False", "False"]


def test_a_time_limited_solve_does_not_wait_for_the_compiler(tmp_path):
    pytest.importorskip("numba", reason="numba is not installed")
    program = "print(solve(scenario, time_limit_s=60).status, 'numba' in sys.modules)"
    assert printed(program, NUMBA_CACHE_DIR=str(tmp_path)) == (["converged", "False"], "")


def test_the_compiled_path_takes_over_once_it_is_ready():
    kernels_named("numba")
    program = """
backend.compile_in_background()
while backend.active_name() == "numpy":
    solve(scenario)
    time.sleep(0.2)
print(solve(scenario, time_limit_s=60).status)
"""
    assert printed(program)[0] == ["converged"]


def test_a_broken_numba_falls_back_with_a_warning(tmp_path):
    Path(tmp_path, "numba.py").write_text("raise SystemError('built for another numpy')")
    program = f"sys.path.insert(0, {str(tmp_path)!r}); print(solve(scenario).status)"
    words, warning = printed(program)
    assert words == ["converged"] and "built for another numpy" in warning
