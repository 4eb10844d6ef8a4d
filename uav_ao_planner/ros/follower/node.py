"""The `follower` node: plans in, setpoints and radio power out."""

from __future__ import annotations

import array
import dataclasses
import sys
import time

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseStamped, Twist
from nav_msgs.msg import Odometry, Path
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.utilities import get_rmw_implementation_identifier
from sensor_msgs.msg import JointState
from std_msgs.msg import Header
from trajectory_msgs.msg import JointTrajectory, MultiDOFJointTrajectory

from uav_ao_planner.flight.follow.follower import Command, Follower, FollowerSettings, Phase
from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.settings import SETTINGS, Setting
from uav_ao_planner.ros.common import dds, topics
from uav_ao_planner.ros.common.messages import route_from_messages, stamp_ns
from uav_ao_planner.ros.common.parameters import FRAME_ID, Parameters, flag, number
from uav_ao_planner.ros.common.process import run_node
from uav_ao_planner.ros.follower.messages import (
    RoutePairing,
    pose_message,
    read_odometry,
    setpoint_message,
    twist_message,
)

_DEFAULTS = FollowerSettings()
OPTIONS = [
    dataclasses.replace(FRAME_ID, read_only=True),
    number(Setting("rate_hz", "Hz", 20, 500, "Setpoints a second"), 25, read_only=True),
    number(dataclasses.replace(SETTINGS["max_speed_mps"], required=False), None),
    number(SETTINGS["max_accel_mps2"], None),
    number(
        Setting("climb_speed_mps", "m/s", 0.1, 20, "Vertical speed limit, up and down"),
        _DEFAULTS.climb_speed_mps,
    ),
    number(
        Setting("odom_timeout_s", "s", 0.1, 3600, "Silence after which odometry counts as lost"),
        _DEFAULTS.odom_timeout_s,
    ),
    flag("require_odom", _DEFAULTS.require_odom, "Publish nothing until odometry has arrived"),
]

_LAST_COMMAND_S = 0.3


class FollowerNode(Node):
    """Wires a `Follower` to its topics."""

    def __init__(self) -> None:
        super().__init__("follower")
        self._settings = Parameters(self, OPTIONS)
        self._frame_id = self._settings["frame_id"]
        self._follower = Follower()
        self._odom_offered = False
        self._reported = ""

        self._setpoints = self.create_publisher(
            MultiDOFJointTrajectory, topics.SETPOINT, topics.OUTPUT_QOS
        )
        self._poses = self.create_publisher(PoseStamped, topics.SETPOINT_POSE, topics.OUTPUT_QOS)
        self._velocities = self.create_publisher(Twist, topics.CMD_VEL, topics.OUTPUT_QOS)
        self._powers = self.create_publisher(JointState, topics.TX_POWER, topics.OUTPUT_QOS)
        self._diagnostics = self.create_publisher(
            DiagnosticArray, topics.DIAGNOSTICS, topics.OUTPUT_QOS
        )
        self.create_subscription(Odometry, topics.ODOM, self._on_odometry, topics.INPUT_QOS)
        pairing = RoutePairing(self._on_route)
        self.create_subscription(Path, topics.PLAN, pairing.add_path, topics.LATCHED_QOS)
        self.create_subscription(
            JointTrajectory, topics.POWER_SCHEDULE, pairing.add_schedule, topics.LATCHED_QOS
        )
        self.create_timer(1 / self._settings["rate_hz"], self._tick)
        # On the wall clock, so that it can say that /clock is missing.
        self.create_timer(1.0, self._report, clock=Clock(clock_type=ClockType.STEADY_TIME))
        if setting := dds.setting_that_forces_shared_memory(get_rmw_implementation_identifier()):
            self.get_logger().warning(
                f"{setting} makes DDS use shared memory, where a dying process can stall the "
                "setpoints for seconds; before a real flight, see docs/deployment.md"
            )

    def destroy_node(self) -> None:
        """Command a stop: some velocity controllers would hold the last command for ever."""
        if (command := self._follower.stop()) is not None:
            self._publish(command, self._header())
            time.sleep(_LAST_COMMAND_S)  # lets DDS deliver it
        super().destroy_node()

    def _now_s(self) -> float:
        return float(self.get_clock().now().nanoseconds / 1e9)

    def _header(self) -> Header:
        return Header(stamp=self.get_clock().now().to_msg(), frame_id=self._frame_id)

    def _check_frame(self, topic: str, header: Header) -> None:
        if header.frame_id.lstrip("/") not in ("", self._frame_id.lstrip("/")):
            raise InputError(f"{topic}: in frame '{header.frame_id}', not '{self._frame_id}'")

    def _on_odometry(self, message: Odometry) -> None:
        self._odom_offered = True
        try:
            self._check_frame(topics.ODOM, message.header)
            if now_s := self._now_s():
                self._follower.observe(read_odometry(message, now_s))
        except InputError as error:
            self.get_logger().warning(f"dropped {error}", throttle_duration_sec=5.0)

    def _on_route(self, path: Path, schedule: JointTrajectory) -> None:
        try:
            self._check_frame(topics.PLAN, path.header)
            self._follower.accept(self._now_s(), route_from_messages(path, schedule))
        except InputError as error:
            self.get_logger().warning(f"dropped {error}", throttle_duration_sec=5.0)

    def _tick(self) -> None:
        header = self._header()
        if not (now_ns := stamp_ns(header.stamp)):  # no /clock yet
            return
        values = self._settings
        self._follower.settings = FollowerSettings(
            max_speed_mps=values["max_speed_mps"],
            max_accel_mps2=values["max_accel_mps2"],
            climb_speed_mps=values["climb_speed_mps"],
            odom_timeout_s=values["odom_timeout_s"],
            # Unusable odometry still shows that there is a vehicle, and that we cannot see it.
            require_odom=values["require_odom"] or self._odom_offered,
        )
        phase = self._follower.phase
        if (command := self._follower.update(now_ns / 1e9)) is not None:
            self._publish(command, header)
        if self._follower.phase is not phase:
            self._report()

    def _publish(self, command: Command, header: Header) -> None:
        self._setpoints.publish(setpoint_message(command.setpoint, header))
        self._poses.publish(pose_message(command.setpoint, header))
        self._velocities.publish(twist_message(command.body_velocity_mps))
        effort = array.array("d", command.power_w.tobytes())
        self._powers.publish(JointState(header=header, name=list(command.user_ids), effort=effort))

    def _report(self) -> None:
        phase = self._follower.phase
        text = phase.value if self._now_s() else "waiting for /clock"
        well = phase in (Phase.CLIMBING, Phase.FOLLOWING)
        if self._follower.plan_exceeds_limits:
            text += "; the plan exceeds this node's max_speed_mps or max_accel_mps2, which hold"
            well = False
        level = DiagnosticStatus.OK if well else DiagnosticStatus.WARN
        status = DiagnosticStatus(
            level=DiagnosticStatus.ERROR if phase is Phase.STOPPED else level,
            name=self.get_fully_qualified_name(),
            hardware_id="uav_ao_planner",
            message=text,
        )
        self._diagnostics.publish(DiagnosticArray(header=self._header(), status=[status]))
        if text != self._reported:
            self._reported = text
            if well or phase is Phase.NO_PLAN:
                self.get_logger().info(text)
            else:
                self.get_logger().warning(text)


def main() -> int:
    """Run the node."""
    dds.avoid_shared_memory()
    return run_node(FollowerNode)


if __name__ == "__main__":
    sys.exit(main())
