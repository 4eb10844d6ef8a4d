"""The installed bridge, over DDS on one side and MAVSDK's server with rotorpy on the other."""

import math
import signal
import time

import numpy as np
import pytest
from support.mavsdk_px4 import ARM, ORIGIN, SET_MODE, FlightMode, MavsdkPx4
from support.ports import free_port
from support.ros import Graph, loopback_without_shared_memory

# isort: split
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from nav_msgs.msg import Odometry, Path
from sensor_msgs.msg import NavSatFix
from std_msgs.msg import Header
from std_srvs.srv import Trigger
from trajectory_msgs.msg import MultiDOFJointTrajectory

from uav_ao_planner.flight.follow.motion import Setpoint
from uav_ao_planner.ros.common import topics
from uav_ao_planner.ros.common.messages import stamp_s
from uav_ao_planner.ros.follower.messages import setpoint_message, vector_of

LAUNCH_M, YAW_RAD = (30.0, -12.0, 0.0), 0.4


class Site:
    """An autopilot on the ground, and a bridge to it."""

    def __init__(self, graph, px4, port):
        self.graph, self.px4, self._port = graph, px4, port
        self.odometry = graph.record(Odometry, topics.ODOM)
        self._diagnostics = graph.record(DiagnosticArray, topics.DIAGNOSTICS)

    def start_bridge(self, **parameters):
        url = f"udpin:127.0.0.1:{self._port}"
        return self.graph.start("mavlink_bridge", mavlink_url=url, **parameters)

    @property
    def report(self):
        for message in reversed(self._diagnostics):
            if message.status[0].name.endswith("/mavlink_bridge"):
                return message.status[0]
        return DiagnosticStatus()

    def tracking_errors_m(self):
        """How far from its plan the planner has seen the vehicle, oldest first."""
        pairs = (pair for message in self._diagnostics for pair in message.status[0].values)
        return [float(pair.value) for pair in pairs if pair.key == "tracking_error_m"]

    def wait_for_report(self, text, each=None):
        self.graph.wait_for(lambda: text in self.report.message, f"'{text}'", each=each)


@pytest.fixture
def site(tmp_path):
    port = free_port()
    with (
        MavsdkPx4(f"udpout://127.0.0.1:{port}", LAUNCH_M, YAW_RAD) as px4,
        Graph(tmp_path, namespace="uav1") as graph,
    ):
        graph.env |= loopback_without_shared_memory()  # as on a vehicle
        yield Site(graph, px4, port)


def test_a_bad_address_is_one_line_and_exit_2(tmp_path):
    with Graph(tmp_path) as graph:
        bridge = graph.start("mavlink_bridge", mavlink_url="/dev/ttyACM0")
        assert bridge.wait() == 2
        (line,) = bridge.output.splitlines()
        assert "mavlink_url: expected" in line


@pytest.mark.alone
def test_auto_engage_odometry_warnings_and_a_stop_on_exit(site):
    graph, px4 = site.graph, site.px4
    bridge = site.start_bridge(auto_engage=True, max_speed_mps=15, max_accel_mps2=2)
    site.wait_for_report("max_speed_mps is 15, above the autopilot's 12")
    site.wait_for_report("standby: no setpoints arrive")
    assert graph.set_parameter("mavlink_bridge", "max_speed_mps", 10).successful
    graph.wait_for(lambda: "max_" not in site.report.message, "the warning's end")
    assert not graph.set_parameter("mavlink_bridge", "auto_engage", False).successful
    refusal = graph.call(Trigger, "engage")
    assert (refusal.success, refusal.message) == (False, "no setpoints arrive from the follower")

    origins = graph.record(NavSatFix, topics.ORIGIN, topics.LATCHED_QOS)  # late on purpose
    (origin,) = graph.wait_for(lambda: origins, "the origin")
    assert (origin.latitude, origin.longitude, origin.status.status) == pytest.approx((*ORIGIN, 0))

    publisher = graph.publisher(MultiDOFJointTrajectory, topics.SETPOINT)

    def send(frame_id="map"):
        """Always just ahead, so that it flies east for as long as the test needs."""
        position_m = np.array([px4.vehicle.position_m[0], -12, 3])
        setpoint = Setpoint(position_m, np.array([3.0, 0, 0]), np.zeros(3), YAW_RAD)
        publisher.publish(setpoint_message(setpoint, Header(frame_id=frame_id)))

    graph.wait_for(lambda: "'ned'" in bridge.output, "a warning", each=lambda: send("ned"))
    assert px4.commands == px4.setpoints == []

    def cruising():
        pose, twist = site.odometry[-1].pose.pose, site.odometry[-1].twist.twist
        return abs(pose.position.z - 3) < 0.3 and twist.linear.x > 1.5

    graph.wait_for(lambda: site.odometry and cruising(), "a flight", each=send, period_s=0.04)
    last = site.odometry[-1]
    assert (last.header.frame_id, last.child_frame_id) == ("map", "base_link")
    assert last.pose.pose.position.y == pytest.approx(-12, abs=0.5)
    assert last.pose.pose.orientation.z == pytest.approx(math.sin(YAW_RAD / 2), abs=0.03)
    linear = last.twist.twist.linear
    assert math.atan2(linear.y, linear.x) == pytest.approx(-YAW_RAD, abs=0.15)

    assert bridge.stop(signal.SIGTERM) == 0
    assert "Traceback" not in bridge.output
    graph.wait_for(lambda: px4.mode == FlightMode.POSCTL, "PX4's own failsafe")
    assert [px4.setpoints[-1][key] for key in ("type_mask", "vx", "vy", "vz")] == [1479, 0, 0, 0]
    assert [command["command"] for command in px4.commands] == [SET_MODE, ARM]


@pytest.mark.alone
def test_a_whole_flight_outlives_a_takeover_the_planner_and_the_follower(site):
    geod = pytest.importorskip("pyproj", reason="needs pip install '.[geo]'").Geod(ellps="WGS84")
    graph, px4, slots = site.graph, site.px4, 12
    users_m = np.array([[25.0, -10.0], [55.0, 5.0]])
    users = []
    for index, (east_m, north_m) in enumerate(users_m):
        bearing, range_m = math.degrees(math.atan2(east_m, north_m)), math.hypot(east_m, north_m)
        lon, lat, _ = geod.fwd(ORIGIN[1], ORIGIN[0], bearing, range_m)
        fix = NavSatFix(latitude=lat, longitude=lon)
        fix.status.status = 0
        users.append((graph.publisher(NavSatFix, topics.user_position(f"u{index}")), fix))

    def report_users():
        for publisher, fix in users:
            publisher.publish(fix)

    plans = graph.record(Path, topics.PLAN, topics.LATCHED_QOS)
    site.start_bridge()
    follower = graph.start("follower", require_odom=True)
    planner = graph.start(
        "planner", env={"UAV_AO_NO_NUMBA": "1"}, altitude_m=6, slots=slots, wait_for_odom=True
    )
    site.wait_for_report("ready; call engage", each=report_users)
    assert px4.commands == px4.setpoints == []

    def fly_until(condition, what):
        graph.wait_for(condition, what, each=report_users)

    fly_until(lambda: graph.call(Trigger, "engage").success, "leave to fly")

    def under_way():
        return math.hypot(*px4.vehicle.velocity_mps[:2]) > 2 and "following" in site.report.message

    fly_until(under_way, "the climb and the plan's start")
    px4.pilot_selects(FlightMode.POSCTL)
    site.wait_for_report("released: a pilot or failsafe chose Position", each=report_users)
    graph.spin_for(2, each=report_users)
    assert (px4.mode, len(px4.commands)) == (FlightMode.POSCTL, 2)
    fly_until(lambda: graph.call(Trigger, "engage").success, "leave to fly again")
    fly_until(under_way, "the flight to go on")
    count = len(plans)
    fly_until(
        lambda: len(plans) >= count + 3 and max(site.tracking_errors_m()[-6:]) < 2,
        "the vehicle to settle on its plan again",
    )

    planner.stop(signal.SIGKILL)
    graph.spin_for(0.5)
    last = plans[-1]
    loop = last.poses[-slots - 1 :]
    loop_m = np.array([vector_of(pose.pose.position) for pose in loop])
    # Placed about their own centre instead of the autopilot's origin, they would be 40 m off.
    passes_m = np.linalg.norm(loop_m[:, None, :2] - users_m, axis=2).min(axis=0)
    assert passes_m.max() < 15

    # A lap that begins after the loop does, so as to cross the place where it closes.
    loop_s = stamp_s(loop[0].header.stamp)
    start_s, errors_m = max(loop_s + 2, time.time()), []
    graph.wait_for(lambda: time.time() > start_s + slots, "a whole lap")
    for message in site.odometry:
        if (time_s := stamp_s(message.header.stamp)) > start_s:
            slot = (time_s - loop_s) % slots
            planned_m = [np.interp(slot, range(slots + 1), axis) for axis in loop_m.T]
            errors_m.append(math.dist(planned_m, vector_of(message.pose.pose.position)))
    print(f"without the planner: {max(errors_m):.2f} m at worst; passes {passes_m.round(1)} m")
    assert plans[-1] is last
    assert len(errors_m) > 5 * slots
    assert max(errors_m) < 5

    graph.wait_for(under_way, "a fast part of the loop")
    follower.stop(signal.SIGKILL)
    site.wait_for_report("holding: no setpoints arrive")
    graph.wait_for(lambda: not any(px4.setpoints[-1][f"v{axis}"] for axis in "xyz"), "a stop")
    graph.spin_for(px4.offboard_loss_s + 0.5)
    assert px4.mode == FlightMode.OFFBOARD
    assert np.linalg.norm(px4.vehicle.velocity_mps) < 1
    assert px4.vehicle.position_m[2] == pytest.approx(6, abs=1)

    assert graph.call(Trigger, "release").success
    site.wait_for_report("released: release was called")
    assert not graph.call(Trigger, "release").success
