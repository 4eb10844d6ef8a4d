"""Which code path a fresh process takes."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support.scenarios import PAPER, kernels_named

from uav_ao_planner.solver.kernels import cache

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


def test_an_edit_to_any_kernel_file_changes_the_cache(tmp_path):
    source = shutil.copytree(
        Path(cache.__file__).parent, tmp_path / "kernels", ignore=shutil.ignore_patterns("*__pyc*")
    )
    names = [cache.fingerprint(source)]
    assert names == [cache.fingerprint()]
    for path in source.rglob("*.py"):
        path.write_text(path.read_text() + "# changed\n")
        names.append(cache.fingerprint(source))
    assert len(set(names)) == len(names) > 20


def test_nothing_compiles_in_a_process_that_has_no_cache_to_write():
    """The child is handed a passing folder; here it finds the kernels there ready made."""
    kernels_named("numba")
    program = f"""
import shutil, numba.core.event
from uav_ao_planner.solver import compiler
passing = compiler._passing_folder
compiler._passing_folder = lambda: shutil.copytree(
    {str(cache.cache_folder())!r}, passing() / {cache.cache_folder().name!r}
)
with numba.core.event.install_recorder("numba:compile") as compiles:
    backend.compile_in_background()
    backend._loader.join()
    for band in ("equal", "shared"):
        solve(Scenario.from_dict(scenario.to_dict() | {{"band": band}}), time_limit_s=60)
ours = [event.data["dispatcher"].py_func.__module__ for _, event in compiles.buffer]
print(backend.active_name(), sum(name.startswith("uav_ao_planner") for name in ours))
"""
    assert printed(program, NUMBA_CACHE_DIR=f"{os.devnull}/cache") == (["numba", "0"], "")


def test_with_nowhere_at_all_to_write_the_numpy_path_stays():
    pytest.importorskip("numba", reason="numba is not installed")
    program = f"""
import tempfile
tempfile.tempdir = {f"{os.devnull}/tmp"!r}
backend.compile_in_background()
backend._loader.join()
print(solve(scenario).status, backend.active_name(), "numba" in sys.modules)
"""
    words, warning = printed(program, NUMBA_CACHE_DIR=f"{os.devnull}/cache")
    assert words == ["converged", "numpy", "False"] and "could not be compiled to disk" in warning


def test_the_compile_command_names_the_cache_or_its_lack():
    kernels_named("numba")
    program = "from uav_ao_planner.cli.main import main; print(main(['compile']))"
    folder = cache.cache_folder()
    assert printed(program, NUMBA_CACHE_DIR=str(folder.parent))[0][-2:] == [str(folder), "0"]
    words, error = printed(program, NUMBA_CACHE_DIR=f"{os.devnull}/cache")
    assert words == ["2"] and "NUMBA_CACHE_DIR" in error
