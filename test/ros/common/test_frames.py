"""Messages in other frames: with transforms as data, and with tf2 itself where it is installed."""

from support.ros import Graph  # isort: skip

import importlib.util
import math

import pytest
from geometry_msgs.msg import Quaternion, TransformStamped, Vector3
from std_msgs.msg import Header
from support.planner import LATCHED, list_message, odometry_message, point_message, running_planner

from uav_ao_planner.model.errors import InputError
from uav_ao_planner.ros.common.clock import FlightClock
from uav_ao_planner.ros.common.frames import Frames
from uav_ao_planner.ros.common.messages import to_stamp
from uav_ao_planner.ros.planner.inputs import Inputs
from uav_ao_planner.ros.planner.intake import Intake
from uav_ao_planner.ros.planner.settings import OPTIONS, Settings

HAS_TF2 = importlib.util.find_spec("tf2_ros") is not None


def odom_in_map(time_s=0.0, east_m=100.0):
    """`odom` lies to the east, and is turned a quarter to the left."""
    found = TransformStamped(header=Header(frame_id="map", stamp=to_stamp(time_s)))
    found.child_frame_id, found.transform.translation = "odom", Vector3(x=east_m, z=2.0)
    found.transform.rotation = Quaternion(z=math.sqrt(0.5), w=math.sqrt(0.5))
    return found


def in_odom(message):
    message.header.frame_id = "odom"
    return message


@pytest.fixture
def graph(tmp_path):
    with Graph(tmp_path) as graph:
        yield graph


def test_users_and_odometry_are_placed_even_if_the_transform_comes_late(graph):
    known = {}
    settings = Settings({each.name: each.parse(each.default, each.name) for each in OPTIONS})
    frames = Frames(graph.node, lambda target, source, _: known[target, source])
    intake = Intake(graph.node)
    inputs = Inputs(graph.node, settings, intake, frames, FlightClock(graph.node))
    mast = in_odom(point_message(10, 0))
    graph.publisher(type(mast), "users/mast/position", LATCHED).publish(mast)
    streams = {"odom": in_odom(odometry_message(0, 5, 50, 3))}
    streams["users"] = in_odom(list_message([(math.nan, math.nan), (0, 20)]))
    publishers = {topic: graph.publisher(type(each), topic) for topic, each in streams.items()}

    def step():
        for topic, message in streams.items():
            publishers[topic].publish(message)
        inputs.poll()
        inputs.discover()

    graph.wait_for(lambda: "mast/position: wrong frame" in intake.recent_warning, "it", each=step)
    known["map", "odom"] = odom_in_map()
    graph.wait_for(lambda: inputs.vehicle and len(inputs.tracker) == 2, "all three", each=step)
    assert inputs.users().user_ids == ("mast", "u1")
    assert inputs.users().users_m.round(6).tolist() == [[100, 10], [80, 0]]
    assert inputs.vehicle.position_m == pytest.approx([95, 0, 52])
    assert inputs.vehicle.velocity_mps == pytest.approx([0, 3, 0])


def test_a_stale_or_broken_transform_places_nothing(graph):
    header = Header(frame_id="/odom", stamp=to_stamp(100.0))
    assert Frames(graph.node, lambda *_: odom_in_map(95.0)).placement(header, "map")
    assert Frames(graph.node).placement(header, "odom") is None
    for found, reason in ((odom_in_map(50.0), "s old"), (odom_in_map(0, math.nan), "not a valid")):
        with pytest.raises(InputError, match=reason):
            Frames(graph.node, lambda *_, found=found: found).placement(header, "map")


def test_the_warning_says_whether_tf2_is_missing_or_only_the_transform(graph):
    reason = "tf2 has no transform" if HAS_TF2 else "tf2_ros, which could relate them, is not"
    with pytest.raises(InputError, match=reason):
        Frames(graph.node).placement(Header(frame_id="odom"), "map")


@pytest.mark.skipif(not HAS_TF2, reason="needs launch_ros and tf2, which come with a full ROS 2")
def test_the_planner_starts_from_odometry_that_tf2_places(tmp_path):
    from tf2_ros import StaticTransformBroadcaster

    with running_planner(tmp_path, wait_for_odom=True) as planner:
        planner.messages["odom"] = in_odom(odometry_message(0, 5, 58))
        planner.says("tf2 has no transform")
        StaticTransformBroadcaster(planner.graph.node).sendTransform(odom_in_map())
        assert planner.next_plan().positions_m[0] == pytest.approx([95, 0])
