"""Whole sorties over DDS, while nodes die, clocks are stepped and the operator steps in."""

from support.ros import Graph  # isort: skip

import math

import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from nav_msgs.msg import Path
from std_msgs.msg import Bool, String
from support.planner import EVERY_PLAN
from support.upsets import NODES, Fault, UpsetFlight, random_faults
from trajectory_msgs.msg import MultiDOFJointTrajectory

pytestmark = pytest.mark.alone

ALL, PLANNER = tuple(NODES), ("planner",)
UPSETS = {
    "the clock steps back, and then far ahead": [
        Fault(6, "step", ALL, -30),
        Fault(10, "step", ALL, 3600),
        Fault(14, "step", PLANNER, 1),
    ],
    "the clock steps back after a recall": [Fault(11, "recall"), Fault(12, "step", ALL, -1)],
    "the planner dies after a recall": [Fault(11, "recall"), Fault(11, "kill", PLANNER)],
    "the planner dies under a new fence": [Fault(2, "fence", size=20), Fault(9, "kill", PLANNER)],
    "nodes die after the landing": [
        Fault(2, "recall"),
        Fault(math.inf, "kill", PLANNER),
        Fault(math.inf, "kill", ("follower",)),
    ],
    "a recall finds the planner dead": [Fault(7, "kill", PLANNER), Fault(7.5, "recall")],
    **{f"seed {seed}": random_faults(seed) for seed in (0, 1)},
}


@pytest.fixture
def graph(tmp_path):
    with Graph(tmp_path) as graph:
        yield graph


@pytest.mark.parametrize("name", UPSETS)
def test_the_sortie_goes_on_as_it_was(graph, name):
    assert UpsetFlight(graph).fly(UPSETS[name]) == []


def errors(reports):
    statuses = (status for report in reports for status in report.status)
    return " | ".join(one.message for one in statuses if one.level == DiagnosticStatus.ERROR)


def test_a_second_follower_or_planner_is_an_error_and_commands_nothing(graph):
    flight, reports = UpsetFlight(graph), graph.record(DiagnosticArray, "/diagnostics")
    remaps = {
        "follower": {"setpoint": (MultiDOFJointTrajectory, None), "following": (Bool, EVERY_PLAN)},
        "planner": {"plan": (Path, EVERY_PLAN), "sortie": (String, EVERY_PLAN)},
    }
    heard = []
    for name, outputs in remaps.items():
        rules = [word for topic in outputs for word in ("-r", f"{topic}:=second/{topic}")]
        heard += [graph.record(kind, f"second/{to}", qos) for to, (kind, qos) in outputs.items()]
        graph.start(name, *rules, **NODES[name])
        for whose in ("this one is in charge", "this one commands nothing"):
            words = f"a second {name} runs for this vehicle, and {whose}"
            flight.until(lambda words=words: words in errors(reports), words, 30)
    flight.pause(3)
    assert not any(heard)


def test_a_dead_node_is_an_error_and_a_restart_of_all_in_the_air_is_pointed_out(graph):
    flight, reports = UpsetFlight(graph), graph.record(DiagnosticArray, "/diagnostics")
    assert graph.set_parameter("planner", "altitude_m", 10).successful
    flight.until(lambda: flight.height_m > 9, "the climb")
    assert flight.nodes["planner"].stop() == 0
    flight.until(lambda: "the planner has fallen silent" in errors(reports), "an error", 30)
    assert flight.nodes["follower"].stop() == 0
    flight.start("follower")
    planner = flight.start("planner")
    flight.until(lambda: "restarted in flight" in planner.output, "a warning", 30)
