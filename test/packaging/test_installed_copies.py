"""Each way of installing gives a copy that works away from the checkout.

Nothing is downloaded: each copy goes into a new environment that borrows the running one's
libraries.
"""

import json
import os
import shutil
import site
import subprocess
import sys
import sysconfig
import venv
from dataclasses import dataclass
from pathlib import Path

import pytest
from support.marks import slow_after

ROOT = Path(__file__).resolve().parents[2]
PACKAGE = "uav_ao_planner"
SHARED_FOLDERS = ("launch", "config", "gazebo", "deploy")
SOURCES = (
    *("setup.py", "package.xml", "MANIFEST.in", "LICENSE"),
    *(PACKAGE, "executables", "resource", *SHARED_FOLDERS),
)
OFFLINE = ("--no-index", "--no-deps", "--no-build-isolation")


def run(*command, cwd):
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def files_under(folder):
    return {
        path.relative_to(folder)
        for path in folder.rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }


@dataclass
class Copy:
    prefix: Path
    activate: Path

    def command(self, *words):
        """The command as it runs in a shell that has sourced this copy."""
        script = f'. "$0" && [ "$(command -v uav-ao)" = "{self.prefix}/bin/uav-ao" ] && exec "$@"'
        # A workspace that was sourced before the tests must not stand in for this copy.
        paths = os.environ.get("PYTHONPATH", "").split(os.pathsep)
        others = os.pathsep.join(p for p in paths if p and not Path(p, PACKAGE).exists())
        return ["env", f"PYTHONPATH={others}", "sh", "-c", script, self.activate, *words]


def pip_install(folder, requirement):
    prefix = folder / "an environment"
    venv.create(prefix, symlinks=True)
    libraries = sysconfig.get_path("purelib", "posix_prefix", {"base": prefix})
    Path(libraries, "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    pip = (prefix / "bin/python", "-m", "pip")
    run(*pip, "install", *OFFLINE, "--ignore-installed", requirement, cwd=folder)
    return Copy(prefix, prefix / "bin/activate")


def from_wheel(folder, source):
    """By way of a source archive, as `python -m build` does, which tests MANIFEST.in too."""
    run(sys.executable, "setup.py", "sdist", "--dist-dir", folder, cwd=source)
    run(sys.executable, "-m", "pip", "wheel", *OFFLINE, *folder.glob("*.tar.gz"), cwd=folder)
    return pip_install(folder, *folder.glob("*.whl"))


def from_git(folder, source):
    if not shutil.which("git"):
        pytest.skip("needs git")
    git = ("git", "-c", "user.name=test", "-c", "user.email=", "-c", "commit.gpgsign=false")
    for arguments in (["init"], ["add", "."], ["commit", "--no-verify", "--message=test"]):
        run(*git, *arguments, cwd=source)
    return pip_install(folder, f"git+{source.as_uri()}")


def from_colcon(folder, _source):
    pytest.importorskip("colcon_ros", reason="needs colcon")
    run(sys.executable, "-m", "colcon", "build", cwd=folder)
    return Copy(folder / "install" / PACKAGE, folder / "install/local_setup.sh")


@pytest.fixture(scope="module", params=slow_after(1, [from_wheel, from_git, from_colcon]))
def copy(request, tmp_path_factory):
    pytest.importorskip("wheel", reason="needs wheel, to build without downloading")
    folder = tmp_path_factory.mktemp(request.param.__name__)
    source = folder / "src" / PACKAGE
    source.mkdir(parents=True)
    for name in SOURCES:
        if (ROOT / name).is_dir():
            ignore = shutil.ignore_patterns("__pycache__")
            shutil.copytree(ROOT / name, source / name, ignore=ignore)
        else:
            shutil.copy(ROOT / name, source)
    installed = request.param(folder, source)
    shutil.rmtree(source)
    return installed


def test_no_file_is_left_behind(copy, tmp_path):
    where = f"import {PACKAGE}; print({PACKAGE}.__path__[0])"
    python = copy.prefix / "bin/python"
    command = copy.command(python if python.exists() else sys.executable, "-c", where)
    package = Path(run(*command, cwd=tmp_path).strip())
    assert copy.prefix in package.parents
    assert files_under(package) == files_under(ROOT / PACKAGE)
    for name in SHARED_FOLDERS:
        assert files_under(copy.prefix / "share" / PACKAGE / name) == files_under(ROOT / name)
    assert (copy.prefix / "share" / PACKAGE / "package.xml").exists()
    assert (copy.prefix / "share/ament_index/resource_index/packages" / PACKAGE).exists()
    executables = (copy.prefix / "lib" / PACKAGE).iterdir()
    assert {path.name for path in executables if os.access(path, os.X_OK)} == {
        *("planner", "users", "follower", "sim", "mavlink_bridge")
    }


def test_plans_the_shipped_scenario(copy, tmp_path):
    scenario = copy.prefix / "share" / PACKAGE / "config/paper.yaml"
    run(*copy.command("uav-ao", "plan", scenario, "--out", "plan.json"), cwd=tmp_path)
    plan = json.loads((tmp_path / "plan.json").read_text())
    assert len(plan["positions_m"]) == plan["scenario"]["slots"]
    assert plan["min_rate_bps"] > 0


def test_nodes_plan_over_dds(copy, tmp_path):
    from support.ros import Graph  # isort: skip
    from nav_msgs.msg import Path as PathMessage

    from uav_ao_planner.ros.common import topics

    executables = copy.prefix / "lib" / PACKAGE
    with Graph(tmp_path) as graph:
        plans = graph.record(PathMessage, "plan", topics.LATCHED_QOS)
        nodes = [
            graph.run(
                copy.command(executables / name, "--ros-args", "-p", "slots:=17"),
                name,
                {"UAV_AO_NO_NUMBA": "1"},
            )
            for name in ("planner", "users")
        ]
        graph.wait_for(lambda: plans, "a plan")
        assert len(plans[0].poses) == 18
        assert [node.stop() for node in nodes] == [0, 0]
