"""A misspelt safety setting stops the flight; a key that is another node's does not."""

from support.ros import Graph  # isort: skip

import importlib
from pathlib import Path

import pytest
import yaml

from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.spelling import SAFETY, nearest_safety_key
from uav_ao_planner.ros.common.process import EXECUTABLES
from uav_ao_planner.ros.launching import arguments
from uav_ao_planner.ros.launching.processes import processes_for

ROOT = Path(__file__).resolve().parents[2]
MISSES = {
    "fence": "fense Fence FENCE fences fnece geofence geo_fence geofense fence_file fence_m",
    "keep_out": "keepout keep-out keepOut keep_outs keep_out_zones no_fly_zones keepout_file",
    "margin_m": "margin marign_m safety_margin",
    "buildings": "building buldings buildings_file",
    "origin": "orgin origin_lat Origin",
    "altitude_m": "altitude alt altitude_ft altitiude_m height_m flight_altitude altitude_n",
    "max_speed_mps": "max_speed max_sped_mps max_speed_mph maxSpeed speed_limit max_velocity",
    "max_accel_mps2": "max_accel max_accel_mps max_acceleration max_accell_mps2",
    "climb_speed_mps": "climb_speed climb_rate max_climb_mps",
    "total_power_w": "total_power total_power_dbm",
    "average_power_w": "average_power avg_power_w power_w",
    "peak_power_w": "peak_power max_power_w",
    "home": "Home hoem home_position home_m home_x",
    "endurance_s": "endurance endurence_s endurance_min max_flight_time",
    "battery_reserve": "battery_reserv batery_reserv battery_reserve_pct reserve",
}
# From the params files of Nav2, MAVROS, robot_localization and camera drivers.
FOREIGN = {
    **dict.fromkeys(["max_vel_x", "max_speed_xy", "min_speed_xy", "max_speed_theta"], 0.3),
    **dict.fromkeys(["origin_x", "origin_y", "origin_z", "robot_radius", "height", "width"], 3),
    **{key: [2.5, 0.0, 3.2] for key in ["max_accel", "max_decel", "max_velocity", "min_velocity"]},
    **dict.fromkeys(["max_angular_accel", "max_deceleration", "min_height", "latitude"], 1.0),
    **dict.fromkeys(["fcu_url", "host", "speed_limit_topic", "base_frame", "datum"], "text"),
    **dict.fromkeys(["keepout_filter.enabled", "geofence.pull_after_gcs", "attitude.rate"], True),
}


def params_file(folder, heading, values):
    (path := folder / "site.yaml").write_text(
        yaml.safe_dump({heading: {"ros__parameters": values}})
    )
    return str(path)


def decide(folder, **configurations):
    return processes_for({"vehicle": "mavros", **configurations}, str(ROOT), str(folder), ())


@pytest.mark.parametrize("meant", MISSES)
def test_the_launch_file_names_the_right_key_and_starts_nothing(tmp_path, meant):
    for typed in MISSES[meant].split():
        for heading in ("/**", "/**/planner", "follower"):
            with pytest.raises(InputError, match=f"'{typed}' in .*; did you mean '{meant}'"):
                decide(tmp_path, params_file=params_file(tmp_path, heading, {typed: 5}))
        with pytest.raises(InputError, match=f"did you mean '{meant}'"):
            decide(tmp_path, global_params=[(typed, 5)])
        with pytest.raises(InputError, match=f"did you mean '{meant}'"):
            arguments.refuse_near_misses([typed])


@pytest.mark.parametrize(
    ("heading", "values"),
    [("/**", FOREIGN), ("controller_server", {"max_speed": 1}), ("/uav2/planner", {"fense": 1})],
)
def test_another_node_s_keys_are_only_reported(tmp_path, heading, values):
    assert decide(tmp_path, params_file=params_file(tmp_path, heading, values)).notes


def test_no_parameter_or_argument_of_ours_is_taken_for_a_near_miss():
    modules = map(importlib.import_module, EXECUTABLES.values())
    names = {option.name for module in modules for option in module.OPTIONS}
    assert names >= SAFETY.keys() == MISSES.keys()
    assert not [name for name in (*names, *arguments.ARGUMENTS) if nearest_safety_key(name)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "heading", "typed", "meant"),
    [
        ("planner", "/**", "fense", "fence"),
        ("planner", "planner", "height", "altitude_m"),
        ("planner", "-p", "endurance", "endurance_s"),
        ("follower", "/**", "max_speed", "max_speed_mps"),
    ],
)
def test_a_node_exits_with_code_2_and_one_line(tmp_path, name, heading, typed, meant):
    given = ["--params-file", params_file(tmp_path, heading, {typed: 5})]
    with Graph(tmp_path) as graph:
        node = graph.start(name, *(["-p", f"{typed}:=5"] if heading == "-p" else given))
        assert node.wait() == 2
        assert node.output.endswith(f"did you mean '{meant}'?\n") and node.output.count("\n") == 1


@pytest.mark.slow
def test_a_node_runs_with_a_file_that_it_shares_with_others(tmp_path):
    with Graph(tmp_path) as graph:
        shared = FOREIGN | {"speed_mps": 1.0, "climb_speed_mps": 1.0, "battery_s": 60}
        planner = graph.start("planner", env={"UAV_AO_NO_NUMBA": "1"}, **shared)
        graph.wait_for(lambda: "airspace in force" in planner.output, "the planner")
        assert planner.stop() == 0
