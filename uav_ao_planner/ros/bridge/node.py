"""The `mavlink_bridge` node: `setpoint` to PX4 or ArduCopter, and `odom` and `origin` back."""

from __future__ import annotations

import dataclasses
import json
import math
import sys
import time

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from nav_msgs.msg import Odometry, Path
from rclpy.node import Node
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import BatteryState, NavSatFix, NavSatStatus
from std_msgs.msg import Bool, Header, String
from std_srvs.srv import Trigger
from trajectory_msgs.msg import MultiDOFJointTrajectory

from uav_ao_planner.flight.sortie import Departure, Reason, SortieEvent
from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.settings import Setting
from uav_ao_planner.ros.common import dds, topics
from uav_ao_planner.ros.common.clock import FlightClock, steady_timer
from uav_ao_planner.ros.common.crew import BRIDGE, PLANNER, Crew, News
from uav_ao_planner.ros.common.messages import read_poses
from uav_ao_planner.ros.common.parameters import (
    FRAME_ID,
    Option,
    Parameters,
    flag,
    number,
    scenario_number,
)
from uav_ao_planner.ros.common.process import run_node
from uav_ao_planner.ros.common.vehicle_transform import VehicleTransform
from uav_ao_planner.ros.follower.messages import odometry_message, read_setpoint
from uav_ao_planner.vehicles.mavlink.bridge import LIMITS, QUOTED, TICK_S, Bridge, Status
from uav_ao_planner.vehicles.mavlink.control import LANDED
from uav_ao_planner.vehicles.mavlink.frames import Motion
from uav_ao_planner.vehicles.mavlink.preflight import PlannedCourse
from uav_ao_planner.vehicles.mavlink.telemetry import BatteryStatus, GlobalOrigin
from uav_ao_planner.vehicles.mavlink.transport import DEFAULT_URL, URL_FORMS, parse_address

_TARGET = Setting("target_system", "", 0, 255, "System id to fly; 0: the first heard", integer=True)
_TAKEOFF = Setting("takeoff_height_m", "m", 1, 100, "Height of ArduCopter's own takeoff")
OPTIONS = [
    Option("mavlink_url", DEFAULT_URL, "The autopilot's address", parse_address, URL_FORMS, True),
    flag("auto_engage", False, "Change mode, arm and take off unprompted, once", read_only=True),
    number(_TARGET, 0, read_only=True),
    number(_TAKEOFF, 3, read_only=True),
    dataclasses.replace(FRAME_ID, read_only=True),
    *map(scenario_number, LIMITS),
]

_REPORT_PERIOD_S = 1.0
_SLOW_PERIOD_S = 0.5
# Decoding a longer plan, of over about 1,000 poses, would hold up the setpoints.
_MAX_PLAN_BYTES_IN_FLIGHT = 80_000
_LEVELS = {
    "no_link": DiagnosticStatus.ERROR,
    "standby": DiagnosticStatus.WARN,
    "holding": DiagnosticStatus.WARN,
    "released": DiagnosticStatus.WARN,
}


class MavlinkBridgeNode(Node):
    """Wires a `Bridge` to its topics and services."""

    def __init__(self) -> None:
        super().__init__(BRIDGE)
        self._settings = settings = Parameters(self, OPTIONS)
        self._bridge = Bridge(
            settings["mavlink_url"],
            target_system=settings["target_system"],
            takeoff_height_m=settings["takeoff_height_m"],
            auto_engage=settings["auto_engage"],
        )
        self._time = FlightClock(self)
        self._crew = Crew(self, BRIDGE, self._time, settings)
        self._motion: Motion | None = None
        self._origin: GlobalOrigin | None = None
        self._status: Status | None = None
        self._concerns: list[str] = []
        self._cautioned: set[str] = set()
        self._limits = ""
        self._in_control: bool | None = None
        self._reported_s = self._slow_s = -math.inf

        self._odometry = self.create_publisher(Odometry, topics.ODOM, topics.OUTPUT_QOS)
        self._transform = VehicleTransform(self)
        self._origins = self.create_publisher(NavSatFix, topics.ORIGIN, topics.LATCHED_QOS)
        self._batteries = self.create_publisher(BatteryState, topics.BATTERY, topics.OUTPUT_QOS)
        self._controls = self.create_publisher(Bool, topics.IN_CONTROL, topics.LATCHED_QOS)
        self._all_limits = self.create_publisher(
            String, topics.AUTOPILOT_LIMITS, topics.LATCHED_QOS
        )
        self._diagnostics = self.create_publisher(
            DiagnosticArray, topics.DIAGNOSTICS, topics.OUTPUT_QOS
        )
        self.create_subscription(
            MultiDOFJointTrajectory, topics.SETPOINT, self._on_setpoint, topics.INPUT_QOS
        )
        self.create_subscription(Path, topics.PLAN, self._on_plan, topics.LATCHED_QOS, raw=True)
        self.create_service(Trigger, topics.ENGAGE, self._on_engage)
        self.create_service(Trigger, topics.RELEASE, self._on_release)
        # The link lives in real time, whatever /clock or a time server does.
        steady_timer(self, TICK_S, self._tick)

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

    def _on_plan(self, data: bytes) -> None:
        if len(data) > _MAX_PLAN_BYTES_IN_FLIGHT and self._bridge.engaged:
            self._bridge.course = None
        else:
            self._bridge.course = _course(deserialize_message(data, Path))

    def _on_engage(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        obstacle = "another bridge is in charge, or this one has only just started"
        if self._crew.in_charge:
            obstacle = self._bridge.engage(time_s := time.monotonic())
            self._keep_record(time_s)  # before the answer, so that a recall after it counts
        response.success = not obstacle
        response.message = obstacle or "engaging; /diagnostics shows the progress"
        return response

    def _on_release(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        response.success = self._bridge.release()
        response.message = "released" if response.success else "the bridge does not have control"
        return response

    def _tick(self) -> None:
        bridge, time_s = self._bridge, time.monotonic()
        if not self._crew.in_charge:
            bridge.close()
            self._report(Status("standby", "waiting for the vehicle's other nodes"), [], time_s)
            return
        bridge.limits = {name: self._settings[name] for name in LIMITS}
        self._read_record()
        for warning in bridge.update(time_s, self._time.now_s()):
            self.get_logger().warning(QUOTED + warning)
        for note in bridge.drain_notes():
            self.get_logger().info(note)
        self._keep_record(time_s)
        if bridge.in_control is not self._in_control:
            self._in_control = bridge.in_control
            self._controls.publish(Bool(data=self._in_control))
        if (motion := bridge.telemetry.motion) and motion is not self._motion:
            self._motion = motion
            odometry = odometry_message(
                self._header(),
                motion.position_m,
                motion.orientation,
                motion.body_velocity_mps,
                motion.body_rates_radps,
            )
            self._odometry.publish(odometry)
            self._transform.publish(odometry)
        if (origin := bridge.telemetry.origin) and origin != self._origin:
            self._origin = origin
            self._origins.publish(_origin_message(origin, self._header()))
            self.get_logger().info(f"origin: {origin.lat:.7f}, {origin.lon:.7f}")
        if time_s - self._slow_s >= _SLOW_PERIOD_S and bridge.telemetry.connected(time_s):
            self._slow_s = time_s
            self._publish_battery_and_limits()
        cautions = bridge.cautions(time_s)
        self._report(bridge.status(time_s), bridge.concerns(time_s) + cautions, time_s)
        self._cautioned.update(cautions)

    def _read_record(self) -> None:
        bridge, crew = self._bridge, self._crew
        bridge.is_home = crew.is_over
        if bridge.auto_engage and crew.sortie.auto_engage_spent:
            bridge.auto_engage = False
            self.get_logger().warning("auto_engage is spent, or was off before; call engage")
        planner = crew.peers.get(PLANNER)
        bridge.bar = "; ".join(crew.errors()) or (planner.news.bar if planner else "")
        if bridge.battery_is_low:
            bridge.bar = "the autopilot says that the battery is low"

    def _keep_record(self, time_s: float) -> None:
        """Only the autopilot knows when a flight begins and ends."""
        bridge, sortie = self._bridge, self._crew.sortie
        if bridge.aloft is not None:
            sortie = sortie.after(SortieEvent.TAKE_OFF if bridge.aloft else SortieEvent.LAND)
        if not sortie.has_left and (began := bridge.departure(time_s)):
            departure = Departure(self._time.now_s() - began.flown_s, (*began.home_m, 0.0), True)
            sortie = dataclasses.replace(sortie, departure=departure)
        if bridge.battery_is_low:
            sortie = sortie.after(SortieEvent.RECALL, Reason.BATTERY)
        sortie = dataclasses.replace(sortie, auto_engage_spent=not bridge.auto_engage)
        idle = "" if bridge.engaged else "the bridge does not have control; call engage"
        self._crew.news = News(air=bridge.air, hindrance=idle)
        self._crew.record(sortie)

    def _publish_battery_and_limits(self) -> None:
        if battery := self._bridge.telemetry.battery:
            self._batteries.publish(_battery_message(battery, self._header()))
        limits = self._bridge.limits_for_planner()
        if limits is not None and (text := json.dumps(limits)) != self._limits:
            self._limits = text
            self._all_limits.publish(String(data=text))

    def _report(self, status: Status, concerns: list[str], time_s: float) -> None:
        concerns = (errors := self._crew.errors()) + concerns
        unchanged = (status, concerns) == (self._status, self._concerns)
        if unchanged and time_s - self._reported_s < _REPORT_PERIOD_S:
            return
        text = ": ".join(filter(None, status))
        level = _LEVELS.get(status.state, DiagnosticStatus.OK)
        # The autopilot's own words were logged as they came.
        logged = {*self._concerns, *self._cautioned}
        news = [one for one in concerns if not (one in logged or one.startswith(QUOTED))]
        if status != self._status:
            if level == DiagnosticStatus.OK or status.state == "standby" or LANDED in text:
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
        if concerns:
            level = max(level, DiagnosticStatus.ERROR if errors else DiagnosticStatus.WARN)
        report = DiagnosticStatus(
            level=level,
            name=self.get_fully_qualified_name(),
            hardware_id=str(self._settings["mavlink_url"]),
            message="; ".join([text, *concerns]),
            values=[KeyValue(key=key, value=value) for key, value in values.items()],
        )
        self._diagnostics.publish(DiagnosticArray(header=self._header(), status=[report]))


def _course(plan: Path) -> PlannedCourse | None:
    """Return None for a plan that the follower will drop too."""
    try:
        poses_m, slot_s = read_poses(plan)
    except InputError:
        return None
    legs_m = np.hypot(*np.diff(poses_m[:, :2], axis=0).T)
    return PlannedCourse(poses_m[:, :2], float(poses_m[-1, 2]), float(legs_m.max()) / slot_s)


def _battery_message(battery: BatteryStatus, header: Header) -> BatteryState:
    unmeasured = dict.fromkeys(("temperature", "charge", "capacity", "design_capacity"), math.nan)
    return BatteryState(
        header=header,
        percentage=battery.charge,
        voltage=battery.voltage_v,
        current=-battery.drain_a,
        present=True,
        **unmeasured,
    )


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
