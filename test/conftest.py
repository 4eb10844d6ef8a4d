import os
from pathlib import Path

import pytest
from support.workers import machine

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"

# Read when numpy is imported. A worker has one core, and idle BLAS threads spin on the others.
os.environ.setdefault("OMP_NUM_THREADS", "1")


def pytest_itemcollected(item):
    if item.get_closest_marker("alone"):
        item.add_marker("slow")


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    """The tests that need the machine come last, when no other is left to be held up."""
    items.sort(key=lambda item: bool(item.get_closest_marker("alone")))


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_protocol(item):
    """Run nothing beside a test that is marked `alone`, or beside its fixtures."""
    if not hasattr(item.config, "workerinput"):
        yield
        return
    run_folder = Path(item.config.option.basetemp).parent  # each worker has a folder in it
    with machine(run_folder, alone=bool(item.get_closest_marker("alone"))):
        yield


def pytest_terminal_summary(terminalreporter, exitstatus, config):
    if config.option.markexpr == "not slow":
        nothing = "NO TEST RAN. " if exitstatus == pytest.ExitCode.NO_TESTS_COLLECTED else ""
        terminalreporter.write_line(
            f"{nothing}Slow tests were left out: `make test-all` runs them, with the same ARGS.",
            yellow=True,
        )


@pytest.fixture(scope="session", autouse=True)
def away_from_the_checkout(tmp_path_factory):
    """There, a child's `python -m` would import a second copy, with kernels still to compile."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("cwd"))
        yield


@pytest.fixture(scope="session")
def reference():
    """The project's own reference cases, with their best known values."""
    return ROOT / "reference"


@pytest.fixture(scope="session")
def shared():
    """The independent checkers and other people's data, which are kept beside the checkout."""
    if not (SHARED / "check_plan.py").exists():
        pytest.skip("the checkers and data (../shared) are not beside this checkout")
    return SHARED
