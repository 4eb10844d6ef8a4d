"""Planner, follower and rotorpy's physics as processes, judged from their messages alone."""

import signal

import numpy as np
import pytest
from support.following import distance_to_legs_m
from support.planner import list_message
from support.ros import Graph

# isort: split
from geometry_msgs.msg import PoseArray
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import BatteryState
from trajectory_msgs.msg import MultiDOFJointTrajectory

from uav_ao_planner.flight.follow.motion import Setpoint
from uav_ao_planner.model.rates import slot_rates_bps
from uav_ao_planner.model.scenario import Scenario
from uav_ao_planner.ros.common import topics
from uav_ao_planner.ros.common.messages import stamp_s
from uav_ao_planner.ros.demo.recorder import record_flight
from uav_ao_planner.ros.follower.messages import read_odometry, read_setpoint, setpoint_message

pytest.importorskip("rotorpy", reason="needs rotorpy: pip install '.[sim]'")

SETTINGS = {
    "altitude_m": 20,
    "slots": 50,
    "slot_s": 1,
    "max_speed_mps": 12,
    "max_accel_mps2": 2,
    "bandwidth_hz": 1e7,
    "noise_dbm_per_hz": -169,
    "gain_at_1m_db": -60,
    "average_power_w": 0.01,
}
USERS_M = [[90.0, 20.0], [-60.0, 70.0], [-20.0, -80.0]]
SCENARIO = Scenario.from_dict({**SETTINGS, "users": USERS_M})
LAP_S = 50
PATIENCE_S = 400


class Fleet:
    def __init__(self, graph, **sim):
        self.graph = graph
        shared = {**SETTINGS, "use_sim_time": True}
        self.log = record_flight(graph.node, [])
        self.setpoints = graph.record(MultiDOFJointTrajectory, topics.SETPOINT, 2000)
        self.users = graph.publisher(PoseArray, topics.USERS)
        graph.start("sim", launch_x_m=15, launch_yaw_rad=1, real_time_factor=50, **shared, **sim)
        self.planner = graph.start("planner", wait_for_odom=True, **shared)
        # The follower sets the flight going, so it starts once the record is sure to be whole.
        graph.wait_for(
            lambda: self.log.odometry and self.log.routes, "a plan", each=self.report_users
        )
        self.follower = graph.start("follower", require_odom=True, **shared)

    def report_users(self):
        self.users.publish(list_message(USERS_M))

    def fly_until(self, flown_s):
        seen_s = [0.0]

        def each():
            self.report_users()
            seen_s[0] = self.log.flown_s()

        self.graph.wait_for(lambda: seen_s[0] >= flown_s, "the flight", PATIENCE_S, each)


@pytest.fixture
def graph(tmp_path):
    with Graph(tmp_path) as graph:
        yield graph


def test_a_whole_lap_is_flown_within_5_m_and_delivers_97_percent_of_the_planned_rate(graph):
    fleet = Fleet(graph)
    fleet.fly_until(LAP_S)
    log = fleet.log
    flown, planned, error_m = log.compare(SCENARIO, log.start_s(), LAP_S)
    first = [route for route in log.routes if route.start_time_s < log.start_s() + 0.5][-1]
    lap = first.row(np.arange(LAP_S))
    promised_bps = (
        slot_rates_bps(SCENARIO, first.positions_m[lap], first.power_w[lap]).mean(0).min()
    )
    print(f"error {error_m:.2f} m; worst rate over that of the slots as planned", end=" ")
    print(f"{flown.min_rate_bps / planned.min_rate_bps:.4f}, over the first plan's", end=" ")
    print(f"{flown.min_rate_bps / promised_bps:.4f}")
    assert np.ptp(flown.positions_m, axis=0).max() > 50
    assert error_m < 5
    assert flown.min_rate_bps >= 0.97 * planned.min_rate_bps
    assert flown.min_rate_bps >= 0.97 * promised_bps

    climb_m = np.array([place for time_s, *place in log.odometry if time_s < log.start_s() - 0.5])
    assert (climb_m[0, 2], climb_m[-1, 2]) == pytest.approx((0, 20), abs=1.5)
    assert np.abs(climb_m[:, :2] - (15, 0)).max() < 0.5

    times_s = np.array([stamp_s(message.header.stamp) for message in fleet.setpoints])
    velocities = np.array([read_setpoint(m).velocity_mps[:2] for m in fleet.setpoints])
    assert np.hypot(*velocities.T).max() <= 12 + 1e-6
    assert (np.hypot(*np.diff(velocities, axis=0).T) <= 2 * np.diff(times_s) + 1e-6).all()
    assert len(times_s) >= 20 * np.ptp(times_s)
    # The clock did not outrun the follower or the planner.
    assert np.diff(times_s).max() < 0.2
    assert len(log.routes) >= LAP_S


@pytest.mark.slow
def test_killing_the_planner_leaves_the_vehicle_on_its_loop(graph):
    fleet = Fleet(graph)
    fleet.fly_until(8)
    fleet.planner.stop(signal.SIGKILL)
    graph.spin_for(0.5)
    log = fleet.log
    last, killed_s = log.routes[-1], log.flown_s()
    fleet.fly_until(killed_s + last.lead_in_slots + LAP_S + 12)

    assert log.routes[-1] is last
    loop_s = last.start_time_s + last.lead_in_slots + 5  # so that the lap crosses the loop's end
    flown, planned, error_m = log.compare(SCENARIO, loop_s, LAP_S)
    print(f"error {error_m:.2f} m; rate {flown.min_rate_bps / planned.min_rate_bps:.4f}")
    assert error_m < 5
    lap_m = np.array([place for time_s, *place in log.odometry if time_s >= loop_s])
    assert len(lap_m) > 10 * LAP_S
    assert distance_to_legs_m(last, lap_m).max() < 2
    assert np.ptp(flown.positions_m, axis=0).max() > 50
    assert flown.min_rate_bps >= 0.97 * planned.min_rate_bps


@pytest.mark.slow
def test_a_draining_battery_brings_the_vehicle_home_and_down_with_the_reserve_left(graph):
    batteries = graph.record(BatteryState, topics.BATTERY)
    fleet = Fleet(graph, battery_s=130)
    graph.wait_for(
        lambda: "landed at home" in fleet.follower.output,
        "the landing",
        PATIENCE_S,
        fleet.report_users,
    )
    track_m = np.array(fleet.log.odometry)[:, 1:]
    print(f"{batteries[-1].percentage:.3f} left after {fleet.log.odometry[-1][0]:.0f} s")
    assert np.ptp(track_m[:, :2], axis=0).max() > 50
    assert track_m[-1] == pytest.approx([15, 0, 0], abs=0.5)
    assert np.abs(track_m[track_m[:, 2] < 17, :2] - (15, 0)).max() < 1
    assert 0.2 <= batteries[-1].percentage < 0.6  # the reserve, and under half of the rest
    assert not any(fleet.log.powers[-1][1].values())


@pytest.mark.alone
def test_sim_runs_on_the_wall_clock_gives_a_body_twist_and_holds_when_setpoints_stop(graph):
    odometry = graph.record(Odometry, topics.ODOM)
    clocks = graph.record(Clock, topics.CLOCK)
    setpoints = graph.publisher(MultiDOFJointTrajectory, topics.SETPOINT)
    sim = graph.start("sim", launch_x_m=3, launch_y_m=-4, launch_z_m=10, launch_yaw_rad=np.pi / 2)
    graph.wait_for(lambda: odometry, "odometry")
    header = odometry[0].header
    assert (header.frame_id, odometry[0].child_frame_id) == ("map", "base_link")

    graph.wait_for(
        lambda: "it has no position" in sim.output,
        "a warning",
        each=lambda: setpoints.publish(MultiDOFJointTrajectory()),
    )
    east = Setpoint(np.array([500, -4, 10]), np.zeros(3), np.zeros(3), np.pi / 2)
    graph.wait_for(
        lambda: odometry[-1].pose.pose.position.x > 8,
        "flight to the east",
        each=lambda: setpoints.publish(setpoint_message(east, header)),
    )
    twist = odometry[-1].twist.twist.linear  # facing north, east is to the right
    assert twist.y < -1
    assert abs(twist.x) < 0.3
    assert read_odometry(odometry[-1], 0.0).velocity_mps[0] > 1

    graph.wait_for(lambda: "holding position" in sim.output, "the failsafe")
    graph.wait_for(
        lambda: np.linalg.norm(read_odometry(odometry[-1], 0.0).velocity_mps) < 0.1, "a hover"
    )
    assert odometry[-1].pose.pose.position.z == pytest.approx(10, abs=1)
    assert not clocks
    assert sim.stop() == 0
