"""The world passes Gazebo's own SDF checker, and broken copies of it do not."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

WORLD = Path(__file__).resolve().parents[2] / "gazebo" / "world.sdf"


def complaints(tool, path, home):
    """Everything wrong with a file.

    The checker can report an error and still exit 0, and Fortress's mentions an unknown element
    only in the log that it keeps under the home folder.
    """
    result = subprocess.run(
        [tool, "sdf", "-k", path],
        env={**os.environ, "HOME": str(home)},
        capture_output=True,
        text=True,
        timeout=120,
    )
    lines = (result.stdout + result.stderr).splitlines()
    for log in home.glob(".sdformat/*.log"):
        lines += log.read_text().splitlines()
    found = [line for line in lines if re.search("Error|Warning|not defined in SDF", line)]
    if result.returncode != 0 or "Valid." not in lines:
        found.append(f"not valid (exit {result.returncode})")
    return found


@pytest.fixture(scope="module")
def tool():
    for name in filter(shutil.which, ("ign", "gz")):
        # Either launcher lists only the commands that are installed; Gazebo Classic's lists none.
        listed = subprocess.run([name, "--commands"], capture_output=True, text=True, timeout=120)
        if "sdf" in listed.stdout.split():
            return name
    pytest.skip("needs `ign sdf` or `gz sdf`: apt-get install ignition-tools libsdformat-dev")


def test_world_is_valid(tool, tmp_path):
    assert complaints(tool, WORLD, tmp_path) == []


@pytest.mark.parametrize(
    ("good", "bad"),
    [
        pytest.param("</world>", "", id="unclosed element"),
        pytest.param("<child>back_left<", "<child>absent<", id="joint to nowhere"),
        pytest.param('name="grass"', 'name="soil"', id="repeated name"),
        pytest.param("<mass>2<", "<mass>heavy<", id="text for a number"),
        pytest.param("<izz>0.055<", "<izz>5<", id="impossible inertia"),
        pytest.param("<static>true</static>", "<statik>true</statik>", id="misspelt element"),
    ],
)
def test_broken_world_is_caught(tool, tmp_path, good, bad):
    text = WORLD.read_text()
    assert good in text
    broken = tmp_path / "broken.sdf"
    broken.write_text(text.replace(good, bad))
    assert complaints(tool, broken, tmp_path)
