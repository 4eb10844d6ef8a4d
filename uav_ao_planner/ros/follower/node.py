"""The `follower` node: plans in, setpoints and radio power out."""

from __future__ import annotations

import array
import dataclasses
import math
import sys
import threading

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseStamped, Twist
from nav_msgs.msg import Odometry, Path
from rclpy.node import Node
from rclpy.utilities import get_rmw_implementation_identifier
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool, Header, String
from trajectory_msgs.msg import JointTrajectory, MultiDOFJointTrajectory

from uav_ao_planner.flight.follow.follower import Command, Follower, FollowerPhase, FollowerSettings
from uav_ao_planner.flight.sortie import SortieEvent
from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.settings import SETTINGS, Setting
from uav_ao_planner.ros.common import dds, topics
from uav_ao_planner.ros.common.clock import FlightClock, FlightTimer, steady_timer
from uav_ao_planner.ros.common.crew import BRIDGE, FOLLOWER, PLANNER, Crew
from uav_ao_planner.ros.common.frames import Frames, Placement
from uav_ao_planner.ros.common.parameters import FRAME_ID, Parameters, flag, number
from uav_ao_planner.ros.common.process import run_node
from uav_ao_planner.ros.follower.inbox import Inbox
from uav_ao_planner.ros.follower.messages import (
    VERTICAL_LIMITS,
    RoutePairing,
    check_frame,
    in_vehicle_frame,
    pose_message,
    read_odometry,
    read_vertical_limits,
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
_WELL = (
    FollowerPhase.CLIMBING,
    FollowerPhase.FOLLOWING,
    FollowerPhase.LANDING,
    FollowerPhase.LANDED,
)


class FollowerNode(Node):
    """Wires a `Follower` to its topics."""

    def __init__(self) -> None:
        super().__init__(FOLLOWER)
        self._settings = Parameters(self, OPTIONS)
        self._frame_id = self._settings["frame_id"]
        self._time = FlightClock(self)
        self._crew = Crew(self, FOLLOWER, self._time, self._settings, self._on_news)
        self._crew.expects_company = self._settings["require_odom"]
        self._follower, self._inbox = Follower(), Inbox(self._time)
        self._frames = Frames(self)
        self._vehicle_frame: tuple[str, Placement] | None = None  # unless it is ours
        self._odom_offered = False
        self._odom_fault = ""
        self._resets = 0
        self._said_following: bool | None = None
        self._autopilot_limits: dict[str, float] = {}
        self._reported = ""

        self._setpoints = self.create_publisher(
            MultiDOFJointTrajectory, topics.SETPOINT, topics.OUTPUT_QOS
        )
        self._poses = self.create_publisher(PoseStamped, topics.SETPOINT_POSE, topics.OUTPUT_QOS)
        self._velocities = self.create_publisher(Twist, topics.CMD_VEL, topics.OUTPUT_QOS)
        self._powers = self.create_publisher(JointState, topics.TX_POWER, topics.OUTPUT_QOS)
        self._following = self.create_publisher(Bool, topics.FOLLOWING, topics.LATCHED_QOS)
        self._diagnostics = self.create_publisher(
            DiagnosticArray, topics.DIAGNOSTICS, topics.OUTPUT_QOS
        )
        self.create_subscription(Odometry, topics.ODOM, self._on_odometry, topics.INPUT_QOS)
        for kind, topic, callback in (
            (Bool, topics.IN_CONTROL, self._on_in_control),
            (String, topics.AUTOPILOT_LIMITS, self._on_autopilot_limits),
        ):
            self.create_subscription(kind, topic, callback, topics.LATCHED_QOS)
        pairing = RoutePairing(self._on_route)
        self.create_subscription(Path, topics.PLAN, pairing.add_path, topics.LATCHED_QOS)
        self.create_subscription(
            JointTrajectory, topics.POWER_SCHEDULE, pairing.add_schedule, topics.LATCHED_QOS
        )
        FlightTimer(self, self._time, 1 / self._settings["rate_hz"], self._tick)
        steady_timer(self, 1.0, self._report)  # so that it can say that /clock is missing
        if setting := dds.setting_that_forces_shared_memory(get_rmw_implementation_identifier()):
            self.get_logger().warning(
                f"{setting} makes DDS use shared memory, where a dying process can stall the "
                "setpoints for seconds; before a real flight, see docs/deployment.md"
            )

    def destroy_node(self) -> None:
        """Command a stop: some velocity controllers would hold the last command for ever."""
        if self._crew.in_charge and (command := self._follower.stop()) is not None:
            self._publish(command)
            self._following.publish(Bool(data=False))
            threading.Event().wait(_LAST_COMMAND_S)  # for DDS; time.sleep fails under libfaketime
        super().destroy_node()

    def _now_s(self) -> float:
        now_s = self._time.now_s()
        if self._resets != self._time.resets:
            self._resets = self._time.resets
            self._frames.forget()
            self._inbox.clear()
            self._follower.drop_plans()
        return now_s

    def _header(self) -> Header:
        return Header(stamp=self.get_clock().now().to_msg(), frame_id=self._frame_id)

    def _on_in_control(self, message: Bool) -> None:
        self._follower.in_control = message.data

    def _on_news(self) -> None:
        self._inbox.hear(self._crew.peers.get(PLANNER))
        self._say_following()

    def _say_following(self) -> None:
        following = self._follower.following if self._crew.in_charge else None
        if following is not None and following != self._said_following:
            self._following.publish(Bool(data=following))
        self._said_following = following

    def _on_autopilot_limits(self, message: String) -> None:
        try:
            self._autopilot_limits = read_vertical_limits(message)
        except InputError as error:
            self.get_logger().warning(f"dropped {error}")

    def _on_odometry(self, message: Odometry) -> None:
        self._odom_offered = True
        try:
            placement = self._frames.placement(message.header, self._frame_id)
            vehicle = read_odometry(message, self._now_s(), placement)
        except InputError as error:
            self._odom_fault = f"dropped odom: {str(error).removeprefix('odom: ')}"
            self.get_logger().warning(self._odom_fault, throttle_duration_sec=5.0)
            return
        self._odom_fault = ""
        self._vehicle_frame = (message.header.frame_id, placement) if placement else None
        if self._time.running:
            self._follower.observe(vehicle)

    def _on_route(self, path: Path, schedule: JointTrajectory) -> None:
        try:
            check_frame(topics.PLAN, path.header, self._frame_id)
            self._now_s()  # a plan that comes after a reset is not one to drop
            self._inbox.add(path, schedule)
        except InputError as error:
            self.get_logger().warning(f"dropped {error}", throttle_duration_sec=5.0)

    def _tick(self) -> None:
        now_s, crew = self._now_s(), self._crew
        if not (self._time.running and crew.in_charge):
            return
        for route in self._inbox.take():
            self._follower.accept(route)
        self._read_record()
        values, follower = self._settings, self._follower
        vertical = {
            limit.name: min(
                values["climb_speed_mps"], self._autopilot_limits.get(limit.name, math.inf)
            )
            for limit in VERTICAL_LIMITS
        }
        follower.settings = FollowerSettings(
            max_speed_mps=values["max_speed_mps"],
            max_accel_mps2=values["max_accel_mps2"],
            odom_timeout_s=values["odom_timeout_s"],
            # Unusable odometry still shows that there is a vehicle, and that we cannot see it.
            require_odom=values["require_odom"] or self._odom_offered,
            **vertical,
        )
        phase = follower.phase
        if (command := follower.update(now_s)) is not None:
            self._publish(command)
        self._say_following()
        down = follower.phase is FollowerPhase.LANDED or follower.ground.touched_down
        if down and BRIDGE not in crew.peers:  # an autopilot says so itself, once it has disarmed
            crew.record(crew.sortie.after(SortieEvent.LAND))
        if follower.phase is not phase:
            self._report()

    def _read_record(self) -> None:
        follower, sortie = self._follower, self._crew.sortie
        follower.sortie_is_over = self._crew.is_over
        follower.joins_in_flight = sortie.has_left
        if BRIDGE in self._crew.peers:
            follower.ground.known_m = 0.0
        elif sortie.departure and sortie.has_left:
            follower.ground.known_m = sortie.departure.place_m[2]

    def _publish(self, command: Command) -> None:
        header = self._header()
        setpoint, steering = command.setpoint, header
        if self._vehicle_frame:  # an autopilot knows no frame but that of its odometry
            frame_id, placement = self._vehicle_frame
            setpoint = in_vehicle_frame(setpoint, placement)
            steering = Header(stamp=header.stamp, frame_id=frame_id)
        self._setpoints.publish(setpoint_message(setpoint, steering))
        self._poses.publish(pose_message(setpoint, steering))
        self._velocities.publish(twist_message(command.body_velocity_mps))
        radio = JointState(header=header, name=list(command.user_ids))
        radio.effort = array.array("d", command.power_w.tobytes())
        if command.band_share is not None:
            radio.position = array.array("d", command.band_share.tobytes())
        self._powers.publish(radio)

    def _report(self) -> None:
        phase, concerns = self._follower.phase, self._follower.concerns()
        if self._odom_fault and phase in (FollowerPhase.NO_ODOMETRY, FollowerPhase.STOPPED):
            concerns.append(self._odom_fault)
        errors = self._crew.errors()
        doing = phase.value if self._time.running else "waiting for /clock"
        text = "; ".join([doing, *errors, *concerns])
        well = phase in _WELL and not (errors or concerns)
        level = DiagnosticStatus.OK if well else DiagnosticStatus.WARN
        failing = errors or phase is FollowerPhase.STOPPED or self._follower.is_grounded
        status = DiagnosticStatus(
            level=DiagnosticStatus.ERROR if failing else level,
            name=self.get_fully_qualified_name(),
            hardware_id="uav_ao_planner",
            message=text,
        )
        self._diagnostics.publish(DiagnosticArray(header=self._header(), status=[status]))
        if text != self._reported:
            self._reported = text
            if failing:
                self.get_logger().error(text)
            elif well or phase in (FollowerPhase.NO_PLAN, FollowerPhase.STANDING_BY):
                self.get_logger().info(text)
            else:
                self.get_logger().warning(text)


def main() -> int:
    """Run the node."""
    dds.avoid_shared_memory()
    return run_node(FollowerNode)


if __name__ == "__main__":
    sys.exit(main())
