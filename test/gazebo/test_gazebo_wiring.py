"""What the SDF checker cannot see: it reads neither the inside of a plugin nor the bridge."""

import math
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml

ROOT = Path(__file__).resolve().parents[2]
WORLD = ElementTree.parse(ROOT / "gazebo" / "world.sdf").find("world")
QUADROTOR = WORLD.find("model[@name='quadrotor']")

# Gazebo's systems, and the library that each is in.
LIBRARIES = {
    "Physics": "physics",
    "SceneBroadcaster": "scene-broadcaster",
    "UserCommands": "user-commands",
    "MulticopterMotorModel": "multicopter-motor-model",
    "MulticopterVelocityControl": "multicopter-control",
    "OdometryPublisher": "odometry-publisher",
}


def systems(name):
    return QUADROTOR.findall(f"plugin[@name='ignition::gazebo::systems::{name}']")


MOTORS = systems("MulticopterMotorModel")
(CONTROLLER,) = systems("MulticopterVelocityControl")
(ODOMETRY,) = systems("OdometryPublisher")


def numbers(element, path):
    return np.array(element.findtext(path).split(), dtype=float)


def number(element, path):
    return float(element.findtext(path))


def bridge(release):
    return yaml.safe_load((ROOT / "gazebo" / f"bridge_{release}.yaml").read_text())


@pytest.fixture(scope="module")
def defaults():
    sections = yaml.safe_load((ROOT / "config" / "planner.yaml").read_text())
    return sections["/**"]["ros__parameters"] | sections["/**/planner"]["ros__parameters"]


def test_nothing_is_fetched():
    assert not {"include", "uri", "mesh"} & {element.tag for element in WORLD.iter()}
    assert not any("://" in text for text in WORLD.itertext())


def test_systems_are_gazebos_own():
    assert {(plugin.get("name"), plugin.get("filename")) for plugin in WORLD.iter("plugin")} == {
        (f"ignition::gazebo::systems::{name}", f"ignition-gazebo-{library}-system")
        for name, library in LIBRARIES.items()
    }


def test_no_release_adds_a_second_physics():
    assert WORLD.findtext("{*}policies/include_server_config_plugins") == "false"
    assert "<gz:policies>" in (ROOT / "gazebo" / "world.sdf").read_text(), "read by its prefix"


def test_controller_knows_each_motor_as_it_is():
    rotors = CONTROLLER.findall("rotorConfiguration/rotor")
    assert len(rotors) == len(MOTORS) == 4
    for index, (rotor, motor) in enumerate(zip(rotors, MOTORS, strict=True)):
        assert number(motor, "motorNumber") == number(motor, "actuator_number") == index
        assert rotor.findtext("jointName") == motor.findtext("jointName")
        assert number(rotor, "forceConstant") == number(motor, "motorConstant")
        assert number(rotor, "momentConstant") == number(motor, "momentConstant")
        assert (
            number(rotor, "direction") == {"ccw": 1, "cw": -1}[motor.findtext("turningDirection")]
        )
        joint = QUADROTOR.find(f"joint[@name='{motor.findtext('jointName')}']")
        assert joint.findtext("parent") == CONTROLLER.findtext("comLinkName")
        assert joint.findtext("child") == motor.findtext("linkName")


def test_equal_rotor_speeds_give_no_torque_and_every_axis_can_be_steered():
    columns = []
    for motor in MOTORS:
        x_m, y_m, *_ = numbers(QUADROTOR, f"link[@name='{motor.findtext('linkName')}']/pose")
        columns.append([y_m, -x_m, 1 if motor.findtext("turningDirection") == "cw" else -1, 1])
    roll_pitch_yaw_thrust = np.transpose(columns)
    assert roll_pitch_yaw_thrust.sum(axis=1) == pytest.approx([0, 0, 0, 4])
    assert np.linalg.matrix_rank(roll_pitch_yaw_thrust) == 4


def test_motors_can_give_all_that_the_controller_may_ask():
    mass_kg = sum(float(mass.text) for mass in QUADROTOR.iter("mass"))
    thrust_n = sum(number(m, "motorConstant") * number(m, "maxRotVelocity") ** 2 for m in MOTORS)
    most_mps2 = numbers(CONTROLLER, "maximumLinearAcceleration") - numbers(WORLD, "gravity")
    assert thrust_n > 1.5 * mass_kg * math.hypot(*most_mps2)


def test_controller_leaves_room_above_the_default_limits(defaults):
    assert min(numbers(CONTROLLER, "maximumLinearVelocity")) >= 1.5 * defaults["max_speed_mps"]
    horizontal_mps2 = numbers(CONTROLLER, "maximumLinearAcceleration")[:2]
    assert min(horizontal_mps2) >= 2 * defaults["max_accel_mps2"]


def test_odometry_has_height_and_the_planners_frame(defaults):
    assert ODOMETRY.findtext("dimensions") == "3"
    assert ODOMETRY.findtext("odom_frame") == defaults["frame_id"]


@pytest.mark.parametrize(("release", "package"), [("fortress", "ignition"), ("harmonic", "gz")])
def test_bridge_carries_the_worlds_topics_one_way_each(release, package):
    command = f"/{CONTROLLER.findtext('robotNamespace')}/{CONTROLLER.findtext('commandSubTopic')}"
    expected = [
        ("cmd_vel", command, "geometry_msgs", "Twist", "ROS_TO_GZ"),
        ("odom", ODOMETRY.findtext("odom_topic"), "nav_msgs", "Odometry", "GZ_TO_ROS"),
        ("/clock", f"/world/{WORLD.get('name')}/clock", "rosgraph_msgs", "Clock", "GZ_TO_ROS"),
    ]
    assert bridge(release) == [
        {
            "ros_topic_name": ros_topic,
            "gz_topic_name": gz_topic,
            "ros_type_name": f"{ros_package}/msg/{message}",
            "gz_type_name": f"{package}.msgs.{message}",
            "direction": direction,
        }
        for ros_topic, gz_topic, ros_package, message, direction in expected
    ]


@pytest.mark.parametrize("release", ["fortress", "harmonic"])
def test_bridge_uses_the_nodes_topic_names(release):
    pytest.importorskip("rclpy", reason="needs ROS 2: source it, or pip install '.[ros]'")
    from uav_ao_planner.ros.common import topics

    names = [entry["ros_topic_name"] for entry in bridge(release)]
    assert names == [topics.CMD_VEL, topics.ODOM, topics.CLOCK]
