"""The forms that parameters take; and the config and the manual against their definitions."""

from support.ros import Graph, rclpy  # isort: skip

from pathlib import Path

import numpy as np
import pytest
import yaml
from rclpy.parameter import Parameter, get_parameter_value, parameter_value_to_python

from uav_ao_planner.flight.selection import Selection
from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.geodesy import Origin
from uav_ao_planner.model.scenario_fields import KEYS
from uav_ao_planner.ros.common import topics
from uav_ao_planner.ros.common.parameters import Parameters
from uav_ao_planner.ros.planner import settings as planner_settings
from uav_ao_planner.ros.planner.site import ActiveSite, read_autopilot_limits
from uav_ao_planner.ros.users import node as users

ROOT = Path(__file__).resolve().parents[3]
NODES = {"planner": planner_settings.OPTIONS, "users": users.OPTIONS}
TRIANGLE = [{"x": 0, "y": 0}, {"x": 90, "y": 0}, {"x": 0, "y": 90.5}]
CORNER = [[0, 0], [9, 0], [0, 9]]


@pytest.fixture(scope="module")
def scenario_of(tmp_path_factory):
    """The scenario, as a dict, that a node started with these parameters plans for two users."""
    with Graph(tmp_path_factory.mktemp("settings")) as graph:

        def build(heard=None, limits=None, **given):
            overrides = [Parameter(name, value=value) for name, value in given.items()]
            node = rclpy.create_node(
                "planner", context=graph.context, parameter_overrides=overrides, enable_rosout=False
            )
            try:
                values = Parameters(node, planner_settings.OPTIONS).values
            finally:
                node.destroy_node()
            site = ActiveSite(
                planner_settings.Settings(values), heard or values["origin"], limits or {}
            )
            assert not site.failure
            users = Selection(
                ("no", "u1"), np.array([[0, 0], [1, 1.0]]), np.array([0, 3.0]), {}, True
            )
            return site.scenario(users).to_dict() | {"origin": values["origin"]}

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
        ({"keep_out": "[{polygon: [0, 0, 9, 0, 0, 9]}]"}, "keep_out", [{"polygon": CORNER}]),
        ({"keep_out": f"{{polygon: {CORNER}}}"}, "keep_out", [{"polygon": CORNER}]),
        ({"band": "shared"}, "band", "shared"),
        ({"environment": "urban"}, "environment", "urban"),
        ({"margin_m": 3}, "margin_m", 3),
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
        ({"band": "split"}, "band: 'split' is not one of equal, shared"),
        ({"fence": "absent.kml"}, "absent.kml"),
        ({"fence": "[{lat: north, lon: 8}]"}, "fence.lat: expected a finite number"),
        ({"buildings": 3}, "buildings: expected text"),
        ({"user_z_m": "{bob: 50}"}, "user_z_m.bob: 50 is not below altitude_m"),
        ({"wait_for_odom": "perhaps"}, "wait_for_odom: expected true or false"),
    ],
)
def test_refusals_name_the_parameter_and_the_cause(scenario_of, given, reason):
    with pytest.raises(InputError, match=reason):
        scenario_of(**given)


def test_heights_and_gains_by_id(scenario_of):
    users = scenario_of(user_z_m="{no: 12}", user_gain_db="{u1: -6}")["users"]
    assert [(user["z"], user["gain_db"]) for user in users] == [(12, 0), (3, -6)]


def test_a_site_stays_on_the_ground_when_the_vehicle_has_another_origin(scenario_of, tmp_path):
    pytest.importorskip("pyproj", reason="an origin needs pyproj")
    grid = {"x_m": [0.0, 9.0], "y_m": [0.0, 9.0], "gain_db": np.full((2, 2, 2), -90.0)}
    np.savez(tmp_path / "map.npz", user_ids=["no", "u1"], **grid)
    moved = scenario_of(
        heard=Origin(0.0, 10.001),  # 111.3 m to the east
        origin=[0.0, 10.0],
        fence=[0, 0, 90, 0, 0, 90],
        keep_out=f"[[1, 2, 3], {{lat: 0, lon: 10, radius_m: 4}}, {{polygon: {CORNER}}}]",
        start=[5, 6, 1, 0],
        gain_map=str(tmp_path / "map.npz"),
    )
    first, second, third = moved["keep_out"]
    east_m = [moved["fence"][1][0], first["x"], second["x"], third["polygon"][1][0]]
    east_m += [moved["start"]["x"], moved["gain_map"]["x_m"][1]]
    assert np.add(east_m, 111.32) == pytest.approx([90, 1, 0, 9, 5, 9], abs=0.01)


def test_the_autopilot_s_limits_only_ever_add_to_ours(scenario_of):
    text = '{"fence": [[0, 0], [50, 0], [0, 50]], "keep_out": [{"x": 9, "y": 9, "radius_m": 2}], '
    limits = read_autopilot_limits(text + '"max_speed_mps": 5, "max_accel_mps2": 3, "later": 1}')
    alone = scenario_of(limits=limits)
    assert (alone["fence"][1], alone["max_speed_mps"], alone["max_accel_mps2"]) == ([50, 0], 5, 2)
    both = scenario_of(limits=limits, fence=[0, 0, 30, 0, 0, 30], keep_out=[1, 2, 3])
    assert both["fence"][1] == [30, 0] and [zone["x"] for zone in both["keep_out"]] == [1, 9]


@pytest.mark.parametrize("text", ["", "[1]", '{"max_speed_mps": -1}', '{"fence": 3}', "[" * 9999])
def test_unreadable_limits_are_refused(text):
    with pytest.raises(InputError):
        read_autopilot_limits(text)


def test_files_are_read_again_only_when_one_is_set(tmp_path):
    pytest.importorskip("pyproj", reason="a drawn fence needs pyproj")
    path = tmp_path / "field.geojson"
    ring = [[8.5, 47.4], [8.51, 47.4], [8.5, 47.41], [8.5, 47.4]]
    path.write_text(f'{{"type": "Polygon", "coordinates": [{ring}]}}')
    values = {o.name: o.parse(o.default, o.name) for o in planner_settings.OPTIONS}
    first = planner_settings.Settings(values := values | {"fence": str(path)})
    path.unlink()
    assert planner_settings.Settings(values | {"slots": 9}, first, {"slots"}).needs_origin
    with pytest.raises(InputError, match=r"field\.geojson"):
        planner_settings.Settings(values, first, {"fence"})


def test_what_is_dumped_loads_again(tmp_path):
    """`ros2 param load` turns each value of the file into text, and guesses its type from that."""
    with Graph(tmp_path) as graph:
        overrides = [Parameter("start.x", value=1), Parameter("start.y", value=2)]
        node = rclpy.create_node("planner", context=graph.context, parameter_overrides=overrides)
        parameters = Parameters(node, planner_settings.OPTIONS)
        given = {"weights": "{no: 2, é: 1}", "keep_out": "x: 1\ny: 2\nradius_m: 3", "home": "{}"}
        node.set_parameters([Parameter(name, value=value) for name, value in given.items()])
        before = parameters.values
        assert before["weights"] == {"no": 2, "é": 1}
        for name in before:
            loaded = get_parameter_value(str(node.get_parameter(name).value))
            again = Parameter(name, value=parameter_value_to_python(loaded))
            assert node.set_parameters([again])[0].successful
        assert parameters.values == before
        node.destroy_node()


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
