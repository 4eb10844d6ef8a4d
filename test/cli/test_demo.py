"""`uav-ao demo` as a process, run outside the checkout."""

import json
import os
import signal
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from support.ros import DEADLINE_S, Process

from uav_ao_planner.cli.main import main

pytest.importorskip("rotorpy", reason="needs rotorpy: pip install '.[sim]'")


@pytest.fixture
def start_demo(tmp_path):
    started = []

    def start(*arguments):
        command = [sys.executable, "-m", "uav_ao_planner.cli", "demo", *arguments]
        started.append(Process(command, tmp_path / "demo.log", os.environ))
        return started[0]

    yield start
    for demo in started:
        demo.close()


def wait_until(condition):
    deadline_s = time.monotonic() + DEADLINE_S
    while not condition():
        assert time.monotonic() < deadline_s
        time.sleep(0.1)


def read_proc(pid, name):
    try:
        return Path(f"/proc/{pid}/{name}").read_text()
    except OSError:
        return ""


def running_nodes(demo):
    """Process ids by node name, found by the namespace that holds the demo's own id."""
    commands = {
        int(path.name): read_proc(path.name, "cmdline") for path in Path("/proc").glob("[0-9]*")
    }
    return {
        command.partition("uav_ao_planner.ros.")[2].partition(".")[0]: pid
        for pid, command in commands.items()
        if f"__ns:=/uav_ao_demo_{demo.pid}\0" in command
    }


def nodes_once_up(demo):
    def are_up():
        nodes = running_nodes(demo)
        return len(nodes) == 4 and all("librmw" in read_proc(pid, "maps") for pid in nodes.values())

    wait_until(are_up)
    return running_nodes(demo)


@pytest.mark.slow
def test_it_delivers_twice_what_hovering_would_and_reports_it(start_demo, tmp_path):
    demo = start_demo("--out", "flight.json")
    assert demo.wait(600) == 0, demo.output
    assert not running_nodes(demo)

    flight = json.loads((tmp_path / "flight.json").read_text())
    positions_m, power_w = np.array(flight["positions_m"]), np.array(flight["power_w"])
    assert (flight["format"], positions_m.shape, power_w.shape) == (2, (120, 2), (120, 5))
    assert np.sum(flight["band_share"], axis=1).max() < 1 + 1e-6
    assert np.ptp(positions_m, axis=0).max() > 50
    assert power_w.sum(axis=1).mean() == pytest.approx(0.01, rel=0.1)
    assert 0 < flight["max_tracking_error_m"] < 5
    assert flight["min_rate_bps"] == min(flight["rates_bps"])
    rows = {line.split()[0]: line.split()[1:] for line in demo.output.splitlines() if line}
    for name, rate_bps in zip(flight["user_ids"], flight["rates_bps"], strict=True):
        delivered, planned = map(float, rows[name])
        assert delivered == pytest.approx(rate_bps / 1e6, abs=1e-3)
        assert delivered >= 0.97 * planned > 0
    assert flight["min_rate_bps"] >= 2 * min(flight["hover_rates_bps"]) > 0
    assert "Hovering, the worst user would get" in demo.output
    assert (tmp_path / "uav_ao_demo.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_it_learns_of_losses_that_the_planner_was_not_told(start_demo, tmp_path):
    demo = start_demo("--learn", "--duration", "60", "--out", "flight.json")
    assert demo.wait(600) == 0, demo.output
    flight = json.loads((tmp_path / "flight.json").read_text())
    assert len(flight["positions_m"]) == 60
    assert flight["min_rate_bps"] > 1.2 * min(flight["no_learning_rates_bps"])
    assert min(flight["hover_rates_bps"]) == pytest.approx(max(flight["hover_rates_bps"]))
    assert 3 < flight["model_error_db"] < 6  # losses of 8 and 4 dB among five, and 2 dB of noise
    assert "dB off" in demo.output


@pytest.mark.slow
@pytest.mark.parametrize("signal_number", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_leaves_no_node_and_no_file(start_demo, tmp_path, signal_number):
    demo = start_demo("--out", "flight.json")
    nodes_once_up(demo)
    assert demo.stop(signal_number) == 130
    assert not running_nodes(demo)
    assert "Traceback" not in demo.output
    assert [path.name for path in tmp_path.iterdir()] == ["demo.log"]


def test_a_node_that_dies_is_named_and_the_others_are_stopped(start_demo):
    demo = start_demo()
    os.kill(nodes_once_up(demo)["planner"], signal.SIGKILL)
    assert demo.wait() == 1
    assert "the planner node exited" in demo.output
    assert not running_nodes(demo)


@pytest.mark.slow
def test_the_nodes_end_even_when_the_demo_is_killed(start_demo):
    demo = start_demo()
    nodes_once_up(demo)
    assert demo.stop(signal.SIGKILL) == -signal.SIGKILL
    wait_until(lambda: not running_nodes(demo))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--duration", "0"], "--duration: 0 is outside 1 to 3600 s"),
        (["--duration", "nan"], "--duration: expected a finite number"),
        (["--out", "missing/flight.json"], "does not exist"),
        (["--out", "uav_ao_demo.png"], "uav_ao_demo.png"),
        (["--plot", "picture.docx"], "picture.docx"),
    ],
)
def test_bad_arguments_are_refused_before_anything_starts(
    arguments, cause, capsys, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    assert main(["demo", *arguments]) == 2
    output = capsys.readouterr()
    assert cause in output.err
    assert not output.out
