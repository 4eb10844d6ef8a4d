"""The `sim` node: a simulated multirotor that flies `setpoint` and publishes `odom` and `battery`.

With `use_sim_time` it is also the source of /clock.
"""

from __future__ import annotations

import dataclasses
import math
import sys
import time

from nav_msgs.msg import Odometry, Path
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import BatteryState
from std_msgs.msg import Bool, Header
from trajectory_msgs.msg import MultiDOFJointTrajectory

from uav_ao_planner.flight.follow.motion import Setpoint, rotation_matrix
from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.settings import MAX_COORDINATE_M, Setting
from uav_ao_planner.ros.common import dds, topics
from uav_ao_planner.ros.common.messages import stamp_s, to_stamp
from uav_ao_planner.ros.common.parameters import FRAME_ID, Option, Parameters, number
from uav_ao_planner.ros.common.process import run_node, stop_requested
from uav_ao_planner.ros.common.vehicle_transform import VehicleTransform
from uav_ao_planner.ros.follower.messages import check_frame, odometry_message, read_setpoint
from uav_ao_planner.ros.sim.pacing import Peer, Stream
from uav_ao_planner.vehicles.multirotor import Multirotor


def _launch_option(name: str, unit: str, least: float, most: float, help: str) -> Option:
    return number(Setting(name, unit, least, most, help), 0, read_only=True)


OPTIONS = [
    dataclasses.replace(FRAME_ID, read_only=True),
    _launch_option("launch_x_m", "m", -MAX_COORDINATE_M, MAX_COORDINATE_M, "Launch site, east"),
    _launch_option("launch_y_m", "m", -MAX_COORDINATE_M, MAX_COORDINATE_M, "Launch site, north"),
    _launch_option("launch_z_m", "m", 0, 1e5, "Height at the start; above 0 it starts hovering"),
    _launch_option("launch_yaw_rad", "rad", -7, 7, "Heading at the start, anticlockwise from east"),
    number(
        Setting("real_time_factor", "", 0.01, 1000, "Top speed of /clock, with use_sim_time"), 1
    ),
    number(Setting("replan_period_s", "s", 1e-3, 1e5, "How long /clock runs between plans"), 1),
    number(Setting("battery_s", "s", 1, 1e9, "How long a full battery hovers"), 7200),
]

_TICK_S = 0.04
_SETPOINT_TIMEOUT_S = 0.5  # as the MAVLink bridge has it
# Setpoints that begin far from a standing vehicle may be for another, until ours has been heard.
_NEAR_M, _HESITATION_S = 1.0, 1.0
_MAX_CATCH_UP_S = 1.0
_POLL_S = 0.05
_BATTERY_PERIOD_S = 0.5
_FORCED_LANDING_MPS = 1.5


class SimNode(Node):
    """Steps the physics, by the wall clock or by a clock of its own."""

    def __init__(self) -> None:
        super().__init__("sim")
        self._settings = settings = Parameters(self, OPTIONS)
        launch_m = [settings[f"launch_{axis}_m"] for axis in "xyz"]
        self._vehicle = Multirotor(launch_m, settings["launch_yaw_rad"])
        self._owns_clock = bool(self.get_parameter("use_sim_time").value)
        self._time_s = 0.0 if self._owns_clock else time.monotonic()
        self._setpoint: Setpoint | None = None
        self._setpoint_time_s = self._heard_s = self._stands_until_s = self._time_s
        self._hold_m = self._vehicle.position_m
        self._battery_sent_s = -math.inf
        self._flat = False
        self._follower, self._planner = Stream(_TICK_S), Peer()

        self._odometry = self.create_publisher(Odometry, topics.ODOM, topics.OUTPUT_QOS)
        self._transform = VehicleTransform(self)
        self._battery = self.create_publisher(BatteryState, topics.BATTERY, topics.OUTPUT_QOS)
        self._in_control = self.create_publisher(Bool, topics.IN_CONTROL, topics.LATCHED_QOS)
        self.create_subscription(
            MultiDOFJointTrajectory, topics.SETPOINT, self._on_setpoint, topics.INPUT_QOS
        )
        if self._owns_clock:
            self._clock_out = self.create_publisher(Clock, topics.CLOCK, topics.OUTPUT_QOS)
            # Raw, because only the arrival matters and a Path is slow to unpack.
            self.create_subscription(Path, topics.PLAN, self._on_plan, topics.LATCHED_QOS, raw=True)

    def run(self) -> None:
        """Simulate until a stop signal."""
        executor = SingleThreadedExecutor()
        executor.add_node(self)
        next_tick_s = time.monotonic()
        try:
            while not stop_requested():
                if (wait_s := next_tick_s - time.monotonic()) > 0:
                    executor.spin_once(timeout_sec=min(wait_s, _POLL_S))
                elif self._owns_clock and self._must_wait():
                    self._wait(executor)
                else:
                    for _ in range(3):  # a setpoint, a plan and our own /clock may be queued
                        executor.spin_once(timeout_sec=0)
                    next_tick_s = max(next_tick_s, time.monotonic() - _TICK_S) + self._tick_wall_s()
                    self._tick()
        finally:
            executor.shutdown()

    def _tick_wall_s(self) -> float:
        # Until the follower is heard, the other nodes may still be starting.
        factor = self._settings["real_time_factor"] if self._owns_clock else 1.0
        return float(_TICK_S / (factor if self._follower.present else min(factor, 1.0)))

    def _must_wait(self) -> bool:
        peers = (self._follower, self._planner)
        return sum(peer.holds_clock(self._time_s, time.monotonic()) for peer in peers) > 0

    def _wait(self, executor: SingleThreadedExecutor) -> None:
        began_s = time.monotonic()
        executor.spin_once(timeout_sec=_POLL_S)
        if time.monotonic() - began_s >= _POLL_S:  # nodes take /clock best effort
            self._clock_out.publish(Clock(clock=to_stamp(self._time_s)))

    def _on_plan(self, _: bytes) -> None:
        self._planner.expect_by(self._time_s + self._settings["replan_period_s"])

    def _on_setpoint(self, message: MultiDOFJointTrajectory) -> None:
        try:
            check_frame(topics.SETPOINT, message.header, self._settings["frame_id"])
            setpoint = read_setpoint(message)
        except InputError as error:
            self.get_logger().warning(f"dropped {error}", throttle_duration_sec=5.0)
            return
        if not self._setpoint and math.dist(setpoint.position_m, self._hold_m) > _NEAR_M:
            self._stands_until_s = self._time_s + _HESITATION_S
        self._setpoint, self._heard_s = setpoint, self._time_s
        self._setpoint_time_s = time.monotonic()
        if self._owns_clock:
            self._setpoint_time_s = stamp_s(message.header.stamp)
            if abs(self._setpoint_time_s - self._time_s) > _SETPOINT_TIMEOUT_S:  # another clock's
                self._setpoint_time_s = self._time_s
        self._follower.hear(self._setpoint_time_s)

    def _tick(self) -> None:
        time_s = round(self._time_s + _TICK_S, 6) if self._owns_clock else time.monotonic()
        self._fly(min(max(time_s - self._time_s, 0.0), _MAX_CATCH_UP_S))
        self._time_s = time_s
        if self._owns_clock:
            self._clock_out.publish(Clock(clock=to_stamp(time_s)))
        odometry = self._odometry_message()
        self._odometry.publish(odometry)
        self._transform.publish(odometry)
        if abs(time_s - self._battery_sent_s) >= _BATTERY_PERIOD_S:
            self._battery_sent_s = time_s
            self._report_battery(odometry.header)

    def _report_battery(self, header: Header) -> None:
        left = max(0.0, 1 - self._vehicle.energy_used_s / self._settings["battery_s"])
        unmeasured = ("voltage", "temperature", "current", "charge", "capacity", "design_capacity")
        self._battery.publish(
            BatteryState(
                header=header,
                percentage=left,
                present=True,
                power_supply_status=BatteryState.POWER_SUPPLY_STATUS_DISCHARGING,
                **dict.fromkeys(unmeasured, math.nan),
            )
        )
        if not (left or self._flat):
            self.get_logger().error("the battery is empty: landing here")
            self._flat, self._hold_m = True, self._vehicle.position_m
            self._in_control.publish(Bool(data=False))

    def _fly(self, duration_s: float) -> None:
        vehicle, setpoint = self._vehicle, None if self._flat else self._setpoint
        if setpoint is not None and abs(self._time_s - self._heard_s) > _SETPOINT_TIMEOUT_S:
            self.get_logger().warning("setpoints have stopped: holding position")
            self._setpoint = setpoint = None
            self._hold_m = vehicle.position_m
        lifts = setpoint and setpoint.position_m[2] > 0 and self._time_s >= self._stands_until_s
        if vehicle.on_ground and not lifts:
            vehicle.idle(duration_s)
        elif setpoint is not None:
            position_m, velocity_mps, accel_mps2, yaw_rad = setpoint
            position_m = position_m + velocity_mps * (self._time_s - self._setpoint_time_s)
            vehicle.fly(duration_s, position_m, velocity_mps, accel_mps2, yaw_rad)
        elif self._flat:
            self._hold_m[2] = vehicle.position_m[2]
            vehicle.fly(duration_s, self._hold_m, (0.0, 0.0, -_FORCED_LANDING_MPS))
        else:
            vehicle.fly(duration_s, self._hold_m)

    def _odometry_message(self) -> Odometry:
        vehicle = self._vehicle
        stamp = to_stamp(self._time_s if self._owns_clock else time.time())
        header = Header(stamp=stamp, frame_id=self._settings["frame_id"])
        body_mps = rotation_matrix(*vehicle.orientation).T @ vehicle.velocity_mps
        return odometry_message(
            header, vehicle.position_m, vehicle.orientation, body_mps, vehicle.body_rates_radps
        )


def main() -> int:
    """Run the node."""
    dds.avoid_shared_memory()
    return run_node(SimNode, spin=SimNode.run)


if __name__ == "__main__":
    sys.exit(main())
