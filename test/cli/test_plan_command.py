"""`uav-ao plan` and `export`: outputs, exit codes, and one line for each fault."""

import io
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from uav_ao_planner.cli.progress import progress
from uav_ao_planner.files.read.scenarios import load_plan

ROOT = Path(__file__).parents[2]
PAPER = ROOT / "config" / "paper.yaml"
COMMAND = [sys.executable, "-m", "uav_ao_planner.cli"]
ENVIRONMENT = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}  # the copy under test


@pytest.fixture
def uav_ao(tmp_path):
    def run(*words, stdout=subprocess.PIPE, **more_environment):
        return subprocess.run(
            [*COMMAND, *map(str, words)], cwd=tmp_path, env=ENVIRONMENT | more_environment,
            stdout=stdout, stderr=subprocess.PIPE, encoding="utf-8", timeout=300, check=False,
        )  # fmt: skip

    return run


def test_small_plan_is_saved_without_loading_any_optional_library(uav_ao, tmp_path):
    done = uav_ao("plan", PAPER, "--out", "plan.json", PYTHONPROFILEIMPORTTIME="1")
    assert done.returncode == 0
    plan = load_plan(tmp_path / "plan.json")
    assert f"Least rate: {plan.min_rate_bps / 1e6:.3f} Mbit/s" in done.stdout
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "yaml" in imported
    assert not imported & {"numba", "matplotlib", "pyproj", "rclpy", "cvxpy", "tqdm"}


def test_plan_can_go_to_standard_output(uav_ao):
    assert len(json.loads(uav_ao("plan", PAPER, "--out", "-").stdout)["power_w"]) == 100


@pytest.mark.slow
@pytest.mark.parametrize("example", ["limits", "field", "rescue", "walkers"])
def test_example_plans_and_exports(uav_ao, tmp_path, example):
    pytest.importorskip("pyproj")
    assert uav_ao("plan", ROOT / "examples" / f"{example}.yaml", "--out", "a.json").returncode == 0
    origin = ["--origin", "-33.9", "18.4"] if example == "walkers" else []
    done = uav_ao("export", "a.json", "a.plan", *origin)
    assert done.returncode == 0
    assert done.stderr.startswith("uav-ao: warning: a.plan: a mission does not keep slot timing")
    home = json.loads((tmp_path / "a.plan").read_text())["mission"]["plannedHomePosition"]
    assert home[0] == pytest.approx(
        {"limits": 47.4, "field": 47.4, "rescue": 54.45, "walkers": -33.9}[example], abs=0.02
    )


@pytest.mark.slow
def test_melbourne_users_plan_from_their_file_and_land_on_the_map(uav_ao, tmp_path, shared):
    pytest.importorskip("pyproj")
    users = shared / "real" / "users-melbcbd-generated.csv"
    assert uav_ao("plan", PAPER, "--users", users, "--out", "a.json").returncode == 0
    assert uav_ao("export", "a.json", "a.geojson").returncode == 0
    features = json.loads((tmp_path / "a.geojson").read_text())["features"]
    path, *points = (feature["geometry"]["coordinates"] for feature in features)
    lon_lat = np.loadtxt(users, delimiter=",", skiprows=1)[:, ::-1]
    np.testing.assert_allclose(points, lon_lat, rtol=0, atol=1e-8)
    assert len(points) == 816
    assert ((lon_lat.min(axis=0) < path) & (path < lon_lat.max(axis=0))).all()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ([], "required: COMMAND"),
        (["plan", "gone.yaml", "--out", "old.json"], "gone.yaml: cannot read"),
        (["plan", "a\nb.yaml"], r"a\nb.yaml: cannot read"),
        (["plan", PAPER, "--users", "bad.csv", "--out", "old.json"], "bad.csv: line 3: y:"),
        (["plan", PAPER, "--method", "magic"], "invalid choice: 'magic'"),
        # Outputs are checked even before the scenario is read.
        (["plan", "gone.yaml", "--out", "gone/a.json"], "the folder gone does not exist"),
        (["plan", "gone.yaml", "--plot", "a.doc"], "a.doc: the name must end in .png"),
        (["plan", "old.json", "--out", "old.json"], "old.json: is also an input"),
        (["export", "old.json", "a.txt"], "a.txt: the name must end in .csv"),
        (["export", "old.json", "a.csv"], "old.json: not a plan"),
        (["export", "old.json", "a.plan", "--laps", "0"], "--laps: 0 is outside"),
    ],
)
def test_bad_input_is_one_line_and_loses_nothing(uav_ao, tmp_path, words, cause):
    (tmp_path / "old.json").write_text("{}")
    (tmp_path / "bad.csv").write_bytes(b"id,x,y\nZo\xeb,1,2\nb,1,?\n")  # warns, then fails
    done = uav_ao(*words)
    (line,) = done.stderr.splitlines()
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in line
    assert (tmp_path / "old.json").read_text() == "{}"
    assert len(list(tmp_path.iterdir())) == 2


def test_map_needs_an_origin_but_csv_does_not(uav_ao):
    uav_ao("plan", PAPER, "--out", "a.json")
    refused = uav_ao("export", "a.json", "a.kml")
    assert refused.returncode == 2
    assert "--origin LAT LON" in refused.stderr
    assert uav_ao("export", "a.json", "a.csv").returncode == 0


def test_impossible_limit_is_named(uav_ao, tmp_path):
    limits = "start: {x: 0, y: 0}\nkeep_out: [{x: 0, y: 0, radius_m: 50}]\n"
    (tmp_path / "a.yaml").write_text(PAPER.read_text() + limits)
    done = uav_ao("plan", "a.yaml")
    (line,) = done.stderr.splitlines()
    assert done.returncode == 3
    assert "keep_out" in line


def test_shared_band_prints_each_users_longest_wait(uav_ao, tmp_path):
    (tmp_path / "a.yaml").write_text(PAPER.read_text() + "band: shared\n")
    lines = uav_ao("plan", "a.yaml", "--out", "a.json").stdout.splitlines()
    waits_s = load_plan(tmp_path / "a.json").longest_wait_s
    assert lines[0].endswith("longest wait")
    assert [float(line.split()[-2]) for line in lines[1:-2]] == pytest.approx(waits_s)
    assert lines[-2].startswith(f"Longest wait for service: {waits_s.max():g} s")


def test_far_user_and_a_setting_without_effect_are_warned_of(uav_ao, tmp_path):
    (tmp_path / "a.yaml").write_text(
        PAPER.read_text() + "blocked_loss_db: 10\nstart: {x: 0, y: 0}\n"
    )
    (tmp_path / "a.csv").write_text("id,x,y\na,0,0\nb,100,0\nlost,50000,0\n")
    done = uav_ao("plan", "a.yaml", "--users", "a.csv")
    setting, far, power = done.stderr.splitlines()
    assert done.returncode == 0
    assert setting.startswith("uav-ao: warning: blocked_loss_db has no effect")
    assert "lost (50.0 km)" in far
    assert "lost takes nearly all the power" in power


def test_projected_users_are_not_put_on_a_map(uav_ao, tmp_path):
    (tmp_path / "a.csv").write_text("Easting,Northing\n424100,5205600\n424300,5205800\n")
    assert uav_ao("plan", PAPER, "--users", "a.csv", "--out", "a.json").returncode == 0
    done = uav_ao("export", "a.json", "a.kml", "--origin", "47", "8")
    assert done.returncode == 2
    assert "projected coordinates" in done.stderr


def test_any_id_prints_on_an_ascii_terminal(uav_ao, tmp_path):
    (tmp_path / "a.csv").write_text('id,x,y\n"张\n三",1,2\n', encoding="utf-8")
    done = uav_ao("plan", PAPER, "--users", "a.csv", PYTHONIOENCODING="ascii")
    assert done.stdout.splitlines()[1].startswith(r"\u5f20\n\u4e09")


def test_closed_pipe_is_quiet_and_keeps_the_plan(uav_ao, tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    done = uav_ao("plan", PAPER, "--out", "a.json", stdout=writing)
    os.close(writing)
    assert (done.returncode, done.stderr) == (141, "")
    assert load_plan(tmp_path / "a.json").scenario.slots == 100


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_signal_is_quiet(tmp_path, number):
    os.mkfifo(tmp_path / "a.yaml")
    with (
        subprocess.Popen(
            [*COMMAND, "plan", tmp_path / "a.yaml"], env=ENVIRONMENT, stderr=subprocess.PIPE,
            # A suite started in the background would pass on an ignored SIGINT.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        ) as child,
        (tmp_path / "a.yaml").open("w"),  # returns once the command is reading
    ):  # fmt: skip
        child.send_signal(number)
        assert child.communicate(timeout=60)[1] == b""
    assert child.returncode == 128 + number


@pytest.mark.parametrize(("terminal", "with_tqdm"), [(True, True), (True, False), (False, True)])
def test_progress_shows_only_on_a_terminal(monkeypatch, terminal, with_tqdm):
    screen = io.StringIO()
    screen.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", screen)
    if not with_tqdm:
        monkeypatch.setitem(sys.modules, "tqdm", None)
    with progress(4, "flying") as advance:
        advance()
        advance(3)
    assert ("flying" in screen.getvalue()) == terminal
