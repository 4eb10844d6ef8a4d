"""The forms that parameters take; and the config and the manual against their definitions."""

from support.ros import Graph, rclpy  # isort: skip

from pathlib import Path

import pytest
import yaml
from rclpy.parameter import Parameter

from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.scenario_fields import KEYS
from uav_ao_planner.ros.common import topics
from uav_ao_planner.ros.common.parameters import Parameters
from uav_ao_planner.ros.planner import settings as planner_settings
from uav_ao_planner.ros.users import node as users

ROOT = Path(__file__).resolve().parents[3]
NODES = {"planner": planner_settings.OPTIONS, "users": users.OPTIONS}
TRIANGLE = [{"x": 0, "y": 0}, {"x": 90, "y": 0}, {"x": 0, "y": 90.5}]


@pytest.fixture(scope="module")
def scenario_of(tmp_path_factory):
    """The scenario, as a dict, that a node started with these parameters plans for two users."""
    with Graph(tmp_path_factory.mktemp("settings")) as graph:

        def build(**given):
            overrides = [Parameter(name, value=value) for name, value in given.items()]
            node = rclpy.create_node(
                "planner", context=graph.context, parameter_overrides=overrides, enable_rosout=False
            )
            try:
                values = Parameters(node, planner_settings.OPTIONS, planner_settings.check).values
            finally:
                node.destroy_node()
            scenario = planner_settings.Settings(values).scenario(("no", "u1"), [[0, 0], [1, 1]])
            return scenario.to_dict() | {"origin": values["origin"]}

        yield build


@pytest.mark.parametrize(
    ("given", "key", "expected"),
    [
        ({"max_speed_mps": 50}, "max_speed_mps", 50.0),
        ({"average_power_w": "5e-06"}, "average_power_w", 5e-6),
        ({"total_power_w": 2}, "average_power_w", None),
        ({}, "max_accel_mps2", 2.0),
        ({"max_accel_mps2": "none"}, "max_accel_mps2", None),
        ({"max_speed_mps": 50}, "max_accel_mps2", None),
        ({"fence": [0.0, 0.0, 90.0, 0.0, 0.0, 90.5]}, "fence", [[0, 0], [90, 0], [0, 90.5]]),
        ({"fence": "[[0, 0], [9e1, 0], [0, 90.5]]"}, "fence", [[0, 0], [90, 0], [0, 90.5]]),
        ({"fence": yaml.safe_dump(TRIANGLE)}, "fence", [[0, 0], [90, 0], [0, 90.5]]),
        ({"fence": "[]"}, "fence", None),
        ({"keep_out": [1, 2, 3]}, "keep_out", [{"x": 1, "y": 2, "radius_m": 3}]),
        ({"keep_out": "[[1, 2, 3]]"}, "keep_out", [{"x": 1, "y": 2, "radius_m": 3}]),
        ({"start": [1, 2]}, "start", {"x": 1, "y": 2, "vx": 0, "vy": 0}),
        (
            {"start.x": 1, "start.y": 2, "start.vy": 0.5},
            "start",
            {"x": 1, "y": 2, "vx": 0, "vy": 0.5},
        ),
        ({"origin": "{lat: -37.8, lon: 145}"}, "origin", (-37.8, 145)),
        ({"origin": [-37.8, 145.0]}, "origin", (-37.8, 145)),
    ],
)
def test_accepted_forms(scenario_of, given, key, expected):
    assert scenario_of(**given).get(key) == expected


@pytest.mark.parametrize(
    ("given", "expected"),
    [({"weights": "{no: 3}"}, [3, 1]), ({"weights.no": 3}, [3, 1]), ({"weights": [5, 2]}, [1, 2])],
)
def test_weights_by_id_or_by_number(scenario_of, given, expected):
    assert [user["weight"] for user in scenario_of(**given)["users"]] == expected


@pytest.mark.parametrize(
    ("given", "reason"),
    [
        ({"slots": True}, "slots: expected a finite number"),
        ({"altitude_m": "none"}, "altitude_m: expected a finite number"),
        ({"average_power_w": "none"}, "exactly one of total_power_w and average_power_w"),
        ({"fence": [0, 0, 1]}, "fence: expected x, y for each, but there are 3 numbers"),
        ({"fence": "[[0, 0], [1"}, "fence: .* is not YAML"),
        ({"fence": "[" * 5000}, "fence: .* is not YAML"),
        ({"fence": 3.0}, "fence: expected a list"),
        ({"keep_out": [0, 0, -1]}, r"keep_out\[0\].radius_m: -1 is outside"),
        ({"keep_out": "{x: 0, y: 0, radius: 1}"}, "did you mean 'radius_m'"),
        ({"start": [1, 2, 3]}, r"start: expected \[x, y, vx, vy\]"),
        ({"origin": [145.0, -37.8]}, "origin.lat: 145 is outside"),
        ({"origin.lat": 1.0}, "origin: missing lon"),
        ({"weights": "{bob: 0}"}, "weights.bob: 0 is outside"),
        ({"weights": 2.0}, "weights: expected {id: weight"),
        ({"wait_for_odom": "perhaps"}, "wait_for_odom: expected true or false"),
    ],
)
def test_refusals_name_the_parameter_and_the_cause(scenario_of, given, reason):
    with pytest.raises(InputError, match=reason):
        scenario_of(**given)


def test_every_scenario_key_is_a_parameter():
    assert set(KEYS) - {option.name for option in planner_settings.OPTIONS} == {"users"}


@pytest.mark.parametrize("node", NODES)
def test_the_config_spells_out_every_default(node):
    sections = yaml.safe_load((ROOT / "config/planner.yaml").read_text())
    common, own = (
        sections.get(key, {}).get("ros__parameters", {}) for key in ("/**", f"/**/{node}")
    )
    defaults = {option.name: option.default for option in NODES[node]}
    assert {name: value for name, value in common.items() if name in defaults} | own == defaults


@pytest.mark.parametrize("node", NODES)
def test_the_manual_has_the_table_of_settings(node):
    rows = ["| Parameter | Default | Accepts | Meaning |", "|---|---|---|---|"]
    for option in NODES[node]:
        shown = f"{option.default:g}" if isinstance(option.default, float) else option.default
        shown = str(shown).lower() or '""'
        rows.append(f"| `{option.name}` | `{shown}` | {option.accepts} | {option.help} |")
    table = "\n".join(rows) + "\n\n"
    assert table in (ROOT / "docs/ros.md").read_text(), f"docs/ros.md should hold:\n{table}"


def test_rviz_listens_to_our_topics_and_gets_the_latched_ones():
    manager = yaml.safe_load((ROOT / "config/planner.rviz").read_text())["Visualization Manager"]
    shown = [display["Topic"] for display in manager["Displays"] if "Topic" in display]
    assert {topic["Value"]: topic["Durability Policy"] for topic in shown} == {
        topics.PLAN: "Transient Local",
        topics.MARKERS: "Transient Local",
        topics.ODOM: "Volatile",
    }
