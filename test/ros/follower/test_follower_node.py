"""The installed follower over DDS, on a clock that the test drives."""

import math
import signal
from dataclasses import replace

import numpy as np
import pytest
from support.following import ACCEL_MPS2, ALTITUDE_M, SPEED_MPS, circle, route_of, shuttle
from support.ros import Graph
from support.route_messages import route_to_messages

# isort: split
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseStamped, Twist
from nav_msgs.msg import Odometry, Path
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool, String
from trajectory_msgs.msg import JointTrajectory, MultiDOFJointTrajectory

from uav_ao_planner.ros.common import topics
from uav_ao_planner.ros.common.messages import stamp_s, to_stamp
from uav_ao_planner.ros.follower.messages import fill, read_setpoint, vector_of

YAW_RAD = 2.0
TO_WORLD = np.array(
    [
        [math.cos(YAW_RAD), -math.sin(YAW_RAD), 0],
        [math.sin(YAW_RAD), math.cos(YAW_RAD), 0],
        [0, 0, 1],
    ]
)


class Bench:
    """Plays planner, clock and a vehicle that faces north-west and obeys its setpoint."""

    def __init__(self, graph):
        self.graph, self.time_s = graph, 100.0
        self.position_m, self.velocity_mps = np.array([0, 0, ALTITUDE_M]), np.zeros(3)
        self.odom_frame = "map"
        self.clock = graph.publisher(Clock, topics.CLOCK)
        self.odom = graph.publisher(Odometry, topics.ODOM, topics.INPUT_QOS)
        self.path = graph.publisher(Path, topics.PLAN, topics.LATCHED_QOS)
        self.schedule = graph.publisher(JointTrajectory, topics.POWER_SCHEDULE, topics.LATCHED_QOS)
        self.setpoints = graph.record(MultiDOFJointTrajectory, topics.SETPOINT, 100)
        self.poses = graph.record(PoseStamped, topics.SETPOINT_POSE, 100)
        self.twists = graph.record(Twist, topics.CMD_VEL, 100)
        self.powers = graph.record(JointState, topics.TX_POWER, 100)
        self.diagnostics = graph.record(DiagnosticArray, topics.DIAGNOSTICS)

    def start(self, **parameters):
        self.process = self.graph.start(
            "follower", use_sim_time=True, require_odom=True, **parameters
        )

    def plan(self, route):
        path, schedule = route_to_messages(route, "map")
        self.schedule.publish(schedule)
        self.path.publish(path)
        return route

    def send(self, odometry=True):
        self.clock.publish(Clock(clock=to_stamp(self.time_s)))
        if odometry:
            message = Odometry()
            message.header.frame_id = self.odom_frame
            fill(message.pose.pose.position, self.position_m)
            message.pose.pose.orientation.z = math.sin(YAW_RAD / 2)
            message.pose.pose.orientation.w = math.cos(YAW_RAD / 2)
            fill(message.twist.twist.linear, TO_WORLD.T @ self.velocity_mps)
            self.odom.publish(message)

    def wait_until_it_says(self, words):
        """With the clock creeping, so that the follower's timer runs."""

        def creep():
            self.time_s += 0.004
            self.send()

        self.diagnostics.clear()
        self.graph.wait_for(
            lambda: any(words in m.status[0].message for m in self.diagnostics), words, each=creep
        )

    def run(self, duration_s, odometry=True):
        """Step the clock in lockstep with the follower, and return the new setpoints."""
        setpoints = []
        for _ in range(round(duration_s / 0.08)):
            self.time_s += 0.08
            self.graph.wait_for(self.answered, "a setpoint", each=lambda: self.send(odometry))
            setpoints.append(read_setpoint(self.setpoints[-1]))
            self.position_m, self.velocity_mps = setpoints[-1][:2]
        return setpoints

    def answered(self):
        stamped = (self.setpoints, self.poses, self.powers)
        return all(m and abs(stamp_s(m[-1].header.stamp) - self.time_s) < 1e-6 for m in stamped)


@pytest.fixture
def bench(tmp_path):
    with Graph(tmp_path, namespace="uav1") as graph:
        yield Bench(graph)


def test_a_late_follower_waits_for_the_clock_then_flies_the_latched_plan_and_stops(bench):
    route = bench.plan(shuttle(104.0))
    bench.start(max_speed_mps=10, max_accel_mps2="2e0")
    bench.graph.wait_for(lambda: "waiting for /clock" in bench.process.output, "its complaint")
    assert not bench.setpoints
    bench.wait_until_it_says("following the plan")

    flown = bench.run(110.5 - bench.time_s)
    assert flown[-1].position_m[:2] == pytest.approx(route.position_at_m(bench.time_s), abs=0.3)
    assert flown[-1].velocity_mps == pytest.approx([6, 8, 0], abs=0.05)
    assert flown[-1].yaw_rad == pytest.approx(YAW_RAD)
    assert TO_WORLD @ vector_of(bench.twists[-1].linear) == pytest.approx([6, 8, 0], abs=1.3)
    assert vector_of(bench.poses[-1].pose.position) == pytest.approx(flown[-1].position_m)
    assert (bench.powers[-1].name, list(bench.powers[-1].effort)) == (["a", "b"], [7, 0.5])
    for messages in (bench.setpoints, bench.poses, bench.powers):
        assert {message.header.frame_id for message in messages} == {"map"}

    flown += bench.run(8, odometry=False)
    assert not flown[-1].velocity_mps.any()
    assert bench.twists[-1] == Twist()
    assert not any(bench.powers[-1].effort)
    velocities = np.array([setpoint.velocity_mps for setpoint in flown])
    assert np.linalg.norm(velocities, axis=1).max() <= SPEED_MPS + 1e-6
    assert np.linalg.norm(np.diff(velocities, axis=0), axis=1).max() <= ACCEL_MPS2 * 0.08 + 1e-6


@pytest.mark.parametrize("signal_number", [signal.SIGINT, signal.SIGTERM])
def test_it_commands_a_stop_on_exit(bench, signal_number):
    route = bench.plan(circle(100.0))
    bench.position_m[:2], bench.velocity_mps[:2] = route.positions_m[0], route.velocity_mps(0)
    bench.start()
    bench.wait_until_it_says("following the plan")
    # Only a twist read in the body frame gives the setpoint the vehicle's velocity from the first.
    assert read_setpoint(bench.setpoints[0]).velocity_mps == pytest.approx([-1, 10, 0], abs=1.5)
    moving = bench.run(0.4)[-1]

    assert bench.process.stop(signal_number) == 0
    assert "Traceback" not in bench.process.output
    bench.graph.wait_for(
        lambda: (
            bench.twists[-1] == Twist()
            and not any(bench.powers[-1].effort)
            and not read_setpoint(bench.setpoints[-1]).velocity_mps.any()
        ),
        "the stop",
    )
    assert read_setpoint(bench.setpoints[-1]).position_m == pytest.approx(moving.position_m)


@pytest.mark.slow
def test_bad_and_unpaired_messages_are_not_flown_and_a_clock_reset_starts_afresh(bench):
    bench.start()
    bench.plan(route_of(100.0, [(0, 0)]))
    bench.odom_frame = "odom"
    bench.wait_until_it_says("waiting for odometry")
    bench.wait_until_it_says("dropped odom: wrong frame: 'odom', but frame_id is 'map'")
    assert not bench.setpoints
    bench.odom_frame = "map"
    bench.wait_until_it_says("following the plan")

    path, schedule = route_to_messages(shuttle(bench.time_s), "map")
    bench.path.publish(path)
    bench.schedule.publish(route_to_messages(shuttle(bench.time_s + 1), "map")[1])
    assert bench.run(2)[-1].position_m == pytest.approx([0, 0, ALTITUDE_M])
    path.poses[3].pose.position.x = math.nan
    path.header.stamp = schedule.header.stamp = to_stamp(bench.time_s)
    bench.path.publish(path)
    bench.schedule.publish(schedule)
    bench.graph.wait_for(lambda: "not finite" in bench.process.output, "a warning")
    assert bench.run(1)[-1].position_m == pytest.approx([0, 0, ALTITUDE_M])

    bench.time_s = 1.0
    bench.wait_until_it_says("waiting for a plan")
    route = bench.plan(shuttle(bench.time_s + 2, direction=(-1, 0)))
    bench.wait_until_it_says("following the plan")
    end_m = bench.run(6)[-1].position_m
    assert end_m[:2] == pytest.approx(route.position_at_m(bench.time_s), abs=0.3)
    assert end_m[0] < -15


@pytest.mark.slow
def test_radio_diagnostics_and_following_agree_through_a_release_and_a_landing(bench):
    graph = bench.graph
    in_control = graph.publisher(Bool, topics.IN_CONTROL, topics.LATCHED_QOS)
    sortie = graph.publisher(String, topics.SORTIE, topics.LATCHED_QOS)
    limits = graph.publisher(String, topics.AUTOPILOT_LIMITS, topics.LATCHED_QOS)
    following = graph.record(Bool, topics.FOLLOWING, topics.LATCHED_QOS)

    def check(words, level, watts, shares):
        bench.wait_until_it_says(words)
        bench.run(0.16)
        graph.wait_for(lambda: following and following[-1].data == any(watts), "following")
        assert bench.diagnostics[-1].status[0].level == level
        assert (list(bench.powers[-1].effort), list(bench.powers[-1].position)) == (watts, shares)

    bench.plan(replace(route_of(99.0, [(0, 0)]), band_share=np.array([[0.75, 0.25]])))
    bench.start()
    for _ in range(2):
        in_control.publish(Bool(data=True))
        check("following the plan", DiagnosticStatus.OK, [1, 0.5], [0.75, 0.25])
        in_control.publish(Bool(data=False))
        check("standing by", DiagnosticStatus.WARN, [0, 0], [0, 0])

    limits.publish(String(data='{"climb_speed_mps": 2.5, "descent_speed_mps": 0.8}'))
    in_control.publish(Bool(data=True))
    sortie.publish(String(data="home"))
    check("landing at home", DiagnosticStatus.OK, [0, 0], [0, 0])
    for text, cause in (("[1]", "a JSON object"), ('{"descent_speed_mps": -1}', "-1 is outside")):
        limits.publish(String(data=text))
        graph.wait_for(lambda cause=cause: cause in bench.process.output, "a warning")
    assert bench.run(3)[-1].velocity_mps == pytest.approx([0, 0, -0.8])
