"""The real nodes, started with exactly what the launch file's functions give, without launch."""

from support.ros import Graph, executable  # isort: skip

from pathlib import Path

import pytest
import yaml
from support.planner import Listener, point_message

# isort: split
from geometry_msgs.msg import PointStamped
from rcl_interfaces.srv import GetParameters

from uav_ao_planner.model.errors import InputError
from uav_ao_planner.ros.launching import arguments
from uav_ao_planner.ros.launching.processes import processes_for

ROOT = Path(__file__).resolve().parents[2]
SITE = {
    "fence": [-60.0, -60.0, 60.0, -60.0, 60.0, 60.0, -60.0, 60.0],
    "keep_out": [30.0, 0.0, 10.0],
    "origin": [47.4, 8.5],
    "altitude_m": 40,
}
NO_NUMBA = {"UAV_AO_NO_NUMBA": "1"}


def section(heading, **values):
    return yaml.safe_dump({heading: {"ros__parameters": values}})


def decide(folder, text="", **configurations):
    if text:
        (folder / "site.yaml").write_text(text)
        configurations["params_file"] = str(folder / "site.yaml")
    return processes_for(configurations, str(ROOT), str(folder), ())


def values_of(started, name="planner"):
    (node,) = (node for node in started.nodes if node.executable == name)
    return yaml.safe_load(Path(node.params_file).read_text())["/**"]["ros__parameters"]


def start(graph, node):
    """The command line that launch_ros makes of a node."""
    rules = [("__node", node.executable), ("__ns", node.namespace), *node.remappings]
    remaps = [word for old, new in rules for word in ("-r", f"{old}:={new}")]
    command = [*node.arguments, "--ros-args", *remaps, "--params-file", node.params_file]
    return graph.run([executable(node.executable), *command], env=NO_NUMBA)


def assert_plans_keep_the_site(graph, process):
    heard, user = Listener(graph), graph.publisher(PointStamped, "users/far/position")
    graph.wait_for(lambda: heard.plans, "a plan", each=lambda: user.publish(point_message(200, 0)))
    limits = {"slots": 120, "slot_s": 1, "max_speed_mps": 8, "average_power_w": 0.01}
    assert heard.plans[0].faults(limits | SITE) == []
    assert heard.report.get("origin", "47.4").startswith("47.4")
    assert "airspace in force: a fence of 4 corners" in process.output


@pytest.mark.parametrize(("heading", "namespace"), [("/**", ""), ("planner", "uav1")])
def test_a_launched_planner_keeps_the_fence_of_the_params_file(tmp_path, heading, namespace):
    started = decide(tmp_path, section(heading, **SITE), namespace=namespace)
    assert started.notes == []
    with Graph(tmp_path, namespace) as graph:
        assert_plans_keep_the_site(graph, start(graph, *started.nodes))


@pytest.mark.slow
def test_a_node_run_by_hand_takes_a_later_value_of_another_type(tmp_path):
    first, second = tmp_path / "first.yaml", tmp_path / "second.yaml"
    first.write_text(section("/**", fence="none", keep_out="none", origin="none", slots=60))
    second.write_text(
        section("/**", slots=120.0, slot=1, boundary=2, keep_out=SITE["keep_out"])
        + section("planner", fence=SITE["fence"], altitude_m=40, ceiling=3)
        + section("/uav2/planner", start=[1, 2])
    )
    files = ("--params-file", first, "--params-file", second)
    with Graph(tmp_path, "uav1") as graph:
        process = graph.start("planner", *files, "-p", "origin:=[47.4, 8.5]", env=NO_NUMBA)
        assert_plans_keep_the_site(graph, process)
    for words in (
        "unknown parameter 'slot'; did you mean 'slot_s'?",
        "unknown parameter 'ceiling'",
        "does not have: boundary",
        "ignoring start in",
    ):
        assert words in process.output


@pytest.mark.slow
def test_every_launched_node_accepts_its_parameters(tmp_path):
    pytest.importorskip("rotorpy", reason="the simulated vehicle needs rotorpy")
    text = section("/**", max_speed_mps=5, climb_speed_mps=1.5, launch_x_m=7, count=2)
    started = decide(tmp_path, text, demo="true", vehicle="sim", use_sim_time="true")
    assert started.notes == []
    wanted = {
        "planner": {"max_speed_mps": 5, "max_accel_mps2": 2, "margin_m": 5},
        "follower": {"max_speed_mps": 5, "climb_speed_mps": 1.5, "require_odom": True},
        "sim": {"launch_x_m": 7},
        "users": {"count": 2},
    }
    with Graph(tmp_path) as graph:
        processes = [start(graph, node) for node in started.nodes]
        for name, values in wanted.items():
            request = GetParameters.Request(names=[*values, "use_sim_time"])
            found = graph.call(GetParameters, f"{name}/get_parameters", request).values
            numbers = [v.double_value or v.integer_value or v.bool_value for v in found]
            assert numbers == [*values.values(), True]
        assert not any("parameter" in process.output for process in processes)


@pytest.mark.parametrize(
    "heading", ["/**", "/**/planner", "planner", "/planner", "/*/*/planner", "uav1/planner"]
)
def test_every_heading_that_names_the_node_applies_in_a_namespace(tmp_path, heading):
    started = decide(tmp_path, section(heading, **SITE), namespace="uav1", ros_namespace="/fleet")
    assert values_of(started).items() >= (SITE | {"max_accel_mps2": 2}).items()
    assert (started.nodes[0].namespace, started.notes) == ("/fleet/uav1", [])


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (section("/uav2/planner", **SITE), "ignoring altitude_m, fence, keep_out, origin in"),
        (section("/planer", **SITE), "section /planer: it does not fit /planner, /follower"),
        (
            section("/**", bandwidth=1),
            "unknown parameter 'bandwidth'; did you mean 'bandwidth_hz'?",
        ),
        (section("/**", boundary=[1]), "unknown parameter 'boundary'"),
        (
            section("follower", fence=[1]),
            "section follower: ignoring the unknown parameter 'fence'",
        ),
        ("/**: {ros__parameters: {slots: 3, slots: 4}}", "line 1: slots replaces the one given"),
        ("/**: {ros__parameters: {start: [1, 2], start.vx: 4}}", "unknown parameter 'start.vx'"),
        ("# nothing yet", "holds no settings"),
        (section("/**", wait_for_odom=False), "gives way to the launch arguments"),
        (section("planner", slots=5) + section("/**", slots=6), "gives way to that in planner"),
    ],
)
def test_a_setting_that_will_not_apply_is_reported(tmp_path, text, note):
    (only,) = decide(tmp_path, text, vehicle="mavros").notes
    assert note in only


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("fence: [1, 2]", "line 1: fence must stand under a node's name"),
        ("planner:\n  ros_parameters:\n    slots: 3", "line 3: planner/ros_parameters/slots must"),
        ("/**:\n  ros__parameters:\n    slots: 3\n  fence: [1]", "line 4: /\\*\\*/fence must"),
        ("ros__parameters: {slots: 3}", "must stand under a node's name"),
        ("/**:\n  ros__parameters:\n    fence:\n", "line 3: a value is missing"),
        ("/**: {ros__parameters: {a: &x [1], b: *x}}", "no YAML aliases"),
        ("a: {ros__parameters: {}}\n---\nb: {ros__parameters: {}}", "a single document"),
        ("[" * 5000, "params file"),
    ],
    ids=range(8),
)
def test_a_misshapen_file_starts_nothing(tmp_path, text, reason):
    with pytest.raises(InputError, match=reason):
        decide(tmp_path, text)


def test_a_repeated_heading_nested_lists_and_mixed_numbers_all_count(tmp_path):
    text = section("/**", fence=[[0, 0], [9, 0], [0, 9.5]]) + section("/**", keep_out=[1, 2.5, 3])
    values = values_of(decide(tmp_path, text + "uav1: {planner: {ros__parameters: {slots: 1e2}}}"))
    assert yaml.safe_load(values["fence"]) == [[0, 0], [9, 0], [0, 9.5]]
    assert (values["keep_out"], values["slots"]) == ([1, 2.5, 3], 120)


def test_a_parent_s_parameters_beat_the_defaults_and_lose_to_the_params_file(tmp_path):
    (tmp_path / "parent.yaml").write_text(section("/**", fence=SITE["fence"]))
    parents = [("slots", 30), ("altitude_m", 20.0), ("robot", "r2"), str(tmp_path / "parent.yaml")]
    values = values_of(decide(tmp_path, section("/**", altitude_m=25), global_params=parents))
    assert (values["slots"], values["altitude_m"], values["fence"]) == (30, 25, SITE["fence"])
    assert "robot" not in values


@pytest.mark.parametrize(
    ("vehicle", "given", "margin_m"), [("none", "none", "none"), ("sim", "none", 5), ("sim", 0, 0)]
)
def test_a_vehicle_brings_a_margin_unless_one_is_given(tmp_path, vehicle, given, margin_m):
    values = values_of(decide(tmp_path, section("/**", margin_m=given), vehicle=vehicle))
    assert (values["margin_m"], values["wait_for_odom"]) == (margin_m, vehicle != "none")


@pytest.mark.parametrize(
    ("vehicle", "respawned"),
    [
        ("none", []),
        ("sim", ["planner", "follower"]),
        ("mavlink", ["planner", "follower", "mavlink_bridge"]),
    ],
)
def test_the_nodes_that_fly_a_vehicle_come_back(tmp_path, vehicle, respawned):
    nodes = decide(tmp_path, vehicle=vehicle, demo="true").nodes
    assert [node.executable for node in nodes if node.respawn] == respawned


def test_a_launch_prefix_still_goes_before_the_nodes_that_its_filter_names(tmp_path):
    asked = {"launch-prefix": "nice -n 5", "launch-prefix-filter": "use"}
    planner, users = decide(tmp_path, demo="true", **asked).nodes
    assert users.prefix.split() == [*planner.prefix.split(), "nice", "-n", "5"]


def test_a_path_is_relative_to_the_params_file(tmp_path):
    (tmp_path / "field.kml").touch()
    values = values_of(decide(tmp_path, section("/**", fence="field.kml", keep_out=["field.kml"])))
    assert [values["fence"]] == values["keep_out"] == [str(tmp_path / "field.kml")]


def test_a_second_include_inherits_only_the_clock(tmp_path):
    left = {"vehicle": "mavros", "namespace": "uav1", "demo": "true", "use_sim_time": "true"}
    configurations = dict(left)
    arguments.mark_spent(configurations)
    assert configurations == left, "the parent may still read them"
    second = decide(tmp_path, **configurations | {"namespace": "uav2"})
    assert [(node.executable, node.namespace) for node in second.nodes] == [("planner", "/uav2")]
    assert values_of(second)["use_sim_time"] is True
    assert "ignoring vehicle:=mavros, left by an earlier include" in second.notes[0]


@pytest.mark.parametrize(
    ("pushed", "own", "full"),
    [
        ("", "", "/"),
        ("/uav1", "", "/uav1"),
        ("uav1", "uav1", "/uav1"),
        ("/fleet", "uav1", "/fleet/uav1"),
        ("/fleet", "/uav1", "/uav1"),
    ],
)
def test_a_pushed_namespace_counts_once(pushed, own, full):
    assert arguments.full_namespace(pushed, own) == full
