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


ONE_KERNEL = """
from uav_ao_planner.solver import compiler
from uav_ao_planner.solver.kernels import cache
from uav_ao_planner.solver.kernels.numba import entries
import numba
source = '@numba.njit("f8(f8)", cache=True)\\ndef twice(x):\\n    return 2 * x\\n'
def load(file):
    sys.path.insert(0, str(file.parent))
    return __import__(file.stem).twice
entries.source, entries.load = lambda: "import numba\\n" + source, load
compiler._compile_in_child = lambda folder, niceness: compiler.compile_into(folder)
"""
USE_IT = """
twice = load(compiler.compiled_entries(urgent=True))
print(twice(2.0), "read" if twice.stats.cache_hits else "compiled")
"""


@pytest.mark.slow
def test_compiled_code_is_kept_and_if_damaged_is_compiled_again(tmp_path):
    """One small function stands in for the kernels, which take a minute."""
    pytest.importorskip("numba", reason="numba is not installed")

    def used():
        return printed(ONE_KERNEL + USE_IT, NUMBA_CACHE_DIR=str(tmp_path))[0]

    assert (used(), used()) == (["4.0", "compiled"], ["4.0", "read"])
    for pattern in ("*.nbc", "*.nbi", "*.py"):
        (file,) = tmp_path.rglob(pattern)
        file.write_bytes(file.read_bytes()[:-20] + bytes(20))
        assert used() == ["4.0", "compiled"]


@pytest.mark.slow
def test_a_filled_folder_may_be_read_only(tmp_path):
    """Permissions do not stop root, so nobody can make a temporary file there instead."""
    pytest.importorskip("numba", reason="numba is not installed")
    read_only = f"""
import tempfile
temporary = tempfile.TemporaryFile
def refusing(dir):
    if str(dir).startswith({str(tmp_path)!r}):
        raise PermissionError(dir)
    return temporary(dir=dir)
tempfile.TemporaryFile = refusing
"""
    printed(ONE_KERNEL + USE_IT, NUMBA_CACHE_DIR=str(tmp_path))
    words, _ = printed(ONE_KERNEL + read_only + USE_IT, NUMBA_CACHE_DIR=str(tmp_path))
    assert words == ["4.0", "read"]


@pytest.mark.slow
def test_a_cache_with_nothing_in_it_is_not_called_complete(tmp_path):
    pytest.importorskip("numba", reason="numba is not installed")
    program = "from uav_ao_planner.cli.main import main; print(main(['compile']))"
    words, error = printed(program, NUMBA_CACHE_DIR=str(tmp_path), NUMBA_DISABLE_JIT="1")
    assert words != ["0"] and "kept no compiled code" in error


@pytest.mark.slow
def test_with_no_folder_to_keep_it_a_passing_one_is_used():
    pytest.importorskip("numba", reason="numba is not installed")
    words, _ = printed(ONE_KERNEL + USE_IT, NUMBA_CACHE_DIR=f"{os.devnull}/cache")
    assert words == ["4.0", "compiled"]


@pytest.mark.slow
def test_nothing_compiles_in_the_process_that_plans():
    kernels_named("numba")
    program = """
from uav_ao_planner.solver.kernels.cache import fingerprint
backend.compile_in_background()
backend._loader.join()
for band in ("equal", "shared"):
    solve(Scenario.from_dict(scenario.to_dict() | {"band": band}), time_limit_s=60)
entries = [each for name, each in vars(sys.modules[fingerprint()]).items() if "compiled_" in name]
print(backend.active_name(), len(entries) > 20, sum(len(e.stats.cache_misses) for e in entries))
"""
    assert printed(program) == (["numba", "True", "0"], "")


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


@pytest.mark.slow
def test_the_compile_command_names_the_cache_or_its_lack():
    kernels_named("numba")
    program = "from uav_ao_planner.cli.main import main; print(main(['compile']))"
    folder = cache.cache_folder()
    assert printed(program)[0][-2:] == [str(folder), "0"]
    words, error = printed(program, NUMBA_CACHE_DIR=f"{os.devnull}/cache")
    assert words == ["2"] and "NUMBA_CACHE_DIR" in error
