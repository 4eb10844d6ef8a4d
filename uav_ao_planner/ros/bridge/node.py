"""The `mavlink_bridge` node: `setpoint` to PX4 or ArduCopter, and `odom` and `origin` back."""

from __future__ import annotations

import dataclasses
import math
import sys
import time

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from nav_msgs.msg import Odometry
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from sensor_msgs.msg import NavSatFix, NavSatStatus
from std_msgs.msg import Header
from std_srvs.srv import Trigger
from trajectory_msgs.msg import MultiDOFJointTrajectory

from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.settings import Setting
from uav_ao_planner.ros.common import dds, topics
from uav_ao_planner.ros.common.parameters import (
    FRAME_ID,
    Option,
    Parameters,
    flag,
    number,
    scenario_number,
)
from uav_ao_planner.ros.common.process import run_node
from uav_ao_planner.ros.follower.messages import BODY_FRAME, fill, read_setpoint
from uav_ao_planner.vehicles.mavlink.bridge import TICK_S, Bridge, Status
from uav_ao_planner.vehicles.mavlink.frames import Motion
from uav_ao_planner.vehicles.mavlink.telemetry import GlobalOrigin
from uav_ao_planner.vehicles.mavlink.transport import DEFAULT_URL, URL_FORMS, parse_address

_LIMITS = ("max_speed_mps", "max_accel_mps2")
_TARGET = Setting("target_system", "", 0, 255, "System id to fly; 0: the first heard", integer=True)
_TAKEOFF = Setting("takeoff_height_m", "m", 1, 100, "Height of ArduCopter's own takeoff")
OPTIONS = [
    Option("mavlink_url", DEFAULT_URL, "The autopilot's address", parse_address, URL_FORMS, True),
    flag("auto_engage", False, "Change mode, arm and take off unprompted, once", read_only=True),
    number(_TARGET, 0, read_only=True),
    number(_TAKEOFF, 3, read_only=True),
    dataclasses.replace(FRAME_ID, read_only=True),
    *map(scenario_number, _LIMITS),
]

_REPORT_PERIOD_S = 1.0
_LEVELS = {
    "no_link": DiagnosticStatus.ERROR,
    "standby": DiagnosticStatus.WARN,
    "holding": DiagnosticStatus.WARN,
    "released": DiagnosticStatus.WARN,
}


class MavlinkBridgeNode(Node):
    """Wires a `Bridge` to its topics and services."""

    def __init__(self) -> None:
        super().__init__("mavlink_bridge")
        self._settings = settings = Parameters(self, OPTIONS)
        self._bridge = Bridge(
            settings["mavlink_url"],
            target_system=settings["target_system"],
            takeoff_height_m=settings["takeoff_height_m"],
            auto_engage=settings["auto_engage"],
        )
        self._motion: Motion | None = None
        self._origin: GlobalOrigin | None = None
        self._status: Status | None = None
        self._concerns: list[str] = []
        self._reported_s = -math.inf

        self._odometry = self.create_publisher(Odometry, topics.ODOM, topics.OUTPUT_QOS)
        self._origins = self.create_publisher(NavSatFix, topics.ORIGIN, topics.LATCHED_QOS)
        self._diagnostics = self.create_publisher(
            DiagnosticArray, topics.DIAGNOSTICS, topics.OUTPUT_QOS
        )
        self.create_subscription(
            MultiDOFJointTrajectory, topics.SETPOINT, self._on_setpoint, topics.INPUT_QOS
        )
        self.create_service(Trigger, topics.ENGAGE, self._on_engage)
        self.create_service(Trigger, topics.RELEASE, self._on_release)
        # The link lives in real time, whatever /clock or a time server does.
        self.create_timer(TICK_S, self._tick, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def destroy_node(self) -> None:
        """Stop the vehicle, if we are flying it."""
        self._bridge.close()
        super().destroy_node()

    def _header(self) -> Header:
        return Header(stamp=self.get_clock().now().to_msg(), frame_id=self._settings["frame_id"])

    def _on_setpoint(self, message: MultiDOFJointTrajectory) -> None:
        frame, wanted = message.header.frame_id, self._settings["frame_id"]
        try:
            if frame not in ("", wanted):
                raise InputError(f"setpoint: its frame is '{frame}' instead of '{wanted}'")
            self._bridge.offer(read_setpoint(message), time.monotonic())
        except InputError as error:
            self.get_logger().warning(f"dropped {error}", throttle_duration_sec=5.0)

    def _on_engage(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        obstacle = self._bridge.engage(time.monotonic())
        response.success = not obstacle
        response.message = obstacle or "engaging; /diagnostics shows the progress"
        return response

    def _on_release(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        response.success = self._bridge.release()
        response.message = "released" if response.success else "the bridge does not have control"
        return response

    def _tick(self) -> None:
        bridge, time_s = self._bridge, time.monotonic()
        bridge.limits = {name: self._settings[name] for name in _LIMITS}
        for warning in bridge.update(time_s):
            self.get_logger().warning(f"autopilot: {warning}")
        if (motion := bridge.telemetry.motion) and motion is not self._motion:
            self._motion = motion
            self._odometry.publish(_odometry_message(motion, self._header()))
        if (origin := bridge.telemetry.origin) and origin != self._origin:
            self._origin = origin
            self._origins.publish(_origin_message(origin, self._header()))
            self.get_logger().info(f"origin: {origin.lat:.7f}, {origin.lon:.7f}")
        self._report(bridge.status(time_s), bridge.concerns(time_s), time_s)

    def _report(self, status: Status, concerns: list[str], time_s: float) -> None:
        unchanged = (status, concerns) == (self._status, self._concerns)
        if unchanged and time_s - self._reported_s < _REPORT_PERIOD_S:
            return
        text = ": ".join(filter(None, status))
        level = _LEVELS.get(status.state, DiagnosticStatus.OK)
        news = [concern for concern in concerns if concern not in self._concerns]
        if status != self._status:
            if level == DiagnosticStatus.OK or status.state == "standby":
                self.get_logger().info(text)
            else:
                news.append(text)
        for line in news:
            self.get_logger().warning(line)
        self._status, self._concerns, self._reported_s = status, concerns, time_s

        telemetry, values = self._bridge.telemetry, {"state": status.state}
        if telemetry.connected(time_s):
            values["autopilot"] = telemetry.autopilot.name if telemetry.autopilot else "unsupported"
            values |= {"mode": telemetry.mode_name, "armed": str(telemetry.armed).lower()}
        report = DiagnosticStatus(
            level=max(level, DiagnosticStatus.WARN) if concerns else level,
            name=self.get_fully_qualified_name(),
            hardware_id=str(self._settings["mavlink_url"]),
            message="; ".join([text, *concerns]),
            values=[KeyValue(key=key, value=value) for key, value in values.items()],
        )
        self._diagnostics.publish(DiagnosticArray(header=self._header(), status=[report]))


def _odometry_message(motion: Motion, header: Header) -> Odometry:
    message = Odometry(header=header, child_frame_id=BODY_FRAME)
    fill(message.pose.pose.position, motion.position_m)
    fill(message.pose.pose.orientation, motion.orientation[:3])
    message.pose.pose.orientation.w = float(motion.orientation[3])
    fill(message.twist.twist.linear, motion.body_velocity_mps)
    fill(message.twist.twist.angular, motion.body_rates_radps)
    return message


def _origin_message(origin: GlobalOrigin, header: Header) -> NavSatFix:
    return NavSatFix(
        header=header,
        status=NavSatStatus(status=NavSatStatus.STATUS_FIX, service=NavSatStatus.SERVICE_GPS),
        latitude=origin.lat,
        longitude=origin.lon,
        altitude=origin.altitude_m,
    )


def main() -> int:
    """Run the node."""
    dds.avoid_shared_memory()
    return run_node(MavlinkBridgeNode)


if __name__ == "__main__":
    sys.exit(main())
