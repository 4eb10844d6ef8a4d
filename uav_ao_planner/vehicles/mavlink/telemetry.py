"""What the autopilot has told us of its state, and the requests that make it tell."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.vehicles.mavlink.autopilots import ARDUCOPTER, Autopilot, identify
from uav_ao_planner.vehicles.mavlink.clock import ClockRate
from uav_ao_planner.vehicles.mavlink.drag import Drag
from uav_ao_planner.vehicles.mavlink.frames import Motion, motion_from_ned, swap_enu_ned
from uav_ao_planner.vehicles.mavlink.ground import Arming, Datum
from uav_ao_planner.vehicles.mavlink.link import Link
from uav_ao_planner.vehicles.mavlink.protocol import mavlink

LINK_TIMEOUT_S = 3.5  # three missed heartbeats
_MOTION_TIMEOUT_S = 1.0
_ASK_FOR_MISSING_S = 1.0
# A request can be lost, and a ground station can change the rates.
_ASK_AGAIN_S = 10.0
_RATES_HZ = {
    "LOCAL_POSITION_NED": 25,
    "ATTITUDE": 25,
    "EXTENDED_SYS_STATE": 2,
    "SYS_STATUS": 2,
    "BATTERY_STATUS": 1,
}
# ArduCopter shows another's destination only until our next setpoint replaces it.
_TARGET_RATE_HZ = 100
_SPARSE_GAP_S, _SPARSE_GAPS = 0.09, 3
_REBOOT_S = 2.0  # further back than a datagram is ever late
_JUMP_M, _JUMP_TRAVEL_S = 2.0, 0.3
_WANDER_M = 0.5  # home and the ground wander with the estimate, and that is no news


class GlobalOrigin(NamedTuple):
    """Where x = y = z = 0 is: the estimator's origin, at the height of the ground."""

    lat: float
    lon: float
    altitude_m: float  # above mean sea level


class BatteryStatus(NamedTuple):
    """Each is NaN if the autopilot does not measure it."""

    charge: float  # 0 to 1
    voltage_v: float
    drain_a: float


class Jump(NamedTuple):
    """A step in the position estimate that no flight explains."""

    time_s: float
    distance_m: float


class Telemetry:
    """The autopilot's latest state. Everything but `connected` means nothing until that is true.

    Heights count from the ground at take-off, which is at `ground_m` for the autopilot.
    """

    def __init__(self) -> None:
        self.autopilot: Autopilot | None = None
        self.mode = 0
        self.armed = False
        self.motion: Motion | None = None  # its velocity is by the plan's clock
        self.ground = Datum()
        self.drag = Drag()  # of this flight, by the autopilot's clock
        self.connections = 0  # counts each return of the link, and each reboot
        self.reboots = 0
        self.heard_s = -math.inf
        self._status = mavlink.MAV_STATE_UNINIT
        self._simulated = False
        self._attitude: Any = None
        self._estimate: Motion | None = None  # `motion`, from the estimator's zero
        self._heartbeat_s = self._attitude_s = self._motion_s = self._boot_s = -math.inf
        self._forget()

    def _forget(self) -> None:
        self.landed_state = mavlink.MAV_LANDED_STATE_UNDEFINED
        self.origin: GlobalOrigin | None = None
        self.home_m: Array | None = None
        self._given_origin: GlobalOrigin | None = None
        self._given_home_m: Array | None = None
        self.above_home_m, self.above_home_s = 0.0, -math.inf
        self.battery: BatteryStatus | None = None
        self.battery_alarm = ""
        self.fence_enabled = self.fence_breached = False
        self.jump = Jump(-math.inf, 0.0)
        self.sparse_s = -math.inf  # when positions last came far too seldom
        self.pace = ClockRate()
        self._sparse_gaps = 0
        self._charge_in_status = self._has_battery_status = False
        self._asked_missing_s = self._asked_all_s = -math.inf

    def connected(self, time_s: float) -> bool:
        """Whether heartbeats are arriving."""
        return time_s - self._heartbeat_s <= LINK_TIMEOUT_S

    def located(self, time_s: float) -> bool:
        """Whether `motion` is fresh."""
        return time_s - self._motion_s <= _MOTION_TIMEOUT_S

    def departure(self, time_s: float) -> Arming | None:
        """Return how this flight began, or None while that is not known or there is no flight."""
        place_m, left_boot_s = self.ground.place_m, self.ground.left_boot_s
        if not (self.armed and self.connected(time_s)) or place_m is None or left_boot_s is None:
            return None
        flown_s = (self._boot_s - left_boot_s) / self.pace.value + time_s - self._motion_s
        return Arming(flown_s, place_m) if math.isfinite(flown_s) else None

    @property
    def ground_m(self) -> float:
        """The height of our z = 0 over the estimator's."""
        return self.ground.height_m or 0.0

    @property
    def failsafe(self) -> bool:
        """Whether a failsafe is active, be it one that only warns."""
        alarmed = self._status in (mavlink.MAV_STATE_CRITICAL, mavlink.MAV_STATE_EMERGENCY)
        return alarmed or self.killed

    @property
    def killed(self) -> bool:
        """Whether the motors were cut. PX4 also says so all through hardware-in-the-loop runs."""
        return self._status == mavlink.MAV_STATE_FLIGHT_TERMINATION and not self._simulated

    @property
    def on_ground(self) -> bool:
        """ArduCopter reports standby until it has lifted off."""
        landed = self.landed_state == mavlink.MAV_LANDED_STATE_ON_GROUND
        return not self.armed or landed or self._status == mavlink.MAV_STATE_STANDBY

    @property
    def mode_name(self) -> str:
        """The flight mode, for people."""
        return self.autopilot.mode_name(self.mode) if self.autopilot else f"mode {self.mode}"

    def take(self, message: Any, time_s: float, plan_time_s: float) -> None:
        """Note whatever a message says about the autopilot's state."""
        kind, self.heard_s = message.get_type(), time_s
        if kind == "HEARTBEAT":
            self._take_heartbeat(message, time_s)
        elif kind == "ATTITUDE":
            self._take_attitude(message, time_s, plan_time_s)
        elif kind == "LOCAL_POSITION_NED" and time_s - self._attitude_s <= _MOTION_TIMEOUT_S:
            if self.connected(time_s):  # or else we cannot tell whether it is on the ground
                self._take_position(message, time_s)
        elif kind == "FLIGHT_INFORMATION":
            # Whatever its name says, both autopilots count this from their boot.
            self.ground.take_arming_time(message.arming_time_utc / 1e6, message.time_boot_ms / 1e3)
        elif kind == "EXTENDED_SYS_STATE":
            self.landed_state = message.landed_state
        elif kind == "GLOBAL_POSITION_INT":
            self.above_home_m, self.above_home_s = message.relative_alt / 1e3, time_s
        elif kind == "SYS_STATUS":
            self._take_status(message)
        elif kind == "BATTERY_STATUS" and message.id == 0:
            self.battery_alarm = _battery_alarm(message.charge_state)
            self._has_battery_status = True
            if not self._charge_in_status:
                self._take_battery(message, sum(mv for mv in message.voltages if mv != 0xFFFF))
        elif kind == "GPS_GLOBAL_ORIGIN":
            lat, lon = message.latitude / 1e7, message.longitude / 1e7
            if (lat or lon) and abs(lat) <= 90 and abs(lon) <= 180:
                self._given_origin = GlobalOrigin(lat, lon, message.altitude / 1e3)
                self._place_origin_and_home()
        elif kind == "HOME_POSITION":
            home_m = swap_enu_ned((message.x, message.y, message.z))
            if np.isfinite(home_m).all():
                self._given_home_m = home_m
                self._place_origin_and_home()

    def ask(self, link: Link, time_s: float) -> None:
        """Request the streams, the origin and home. None of this moves the vehicle."""
        if not (self.autopilot and self.connected(time_s)):
            return
        if time_s - self._asked_missing_s < _ASK_FOR_MISSING_S:
            return
        if everything := time_s - self._asked_all_s >= _ASK_AGAIN_S:
            self._asked_all_s = time_s
        rates_hz: dict[str, float] = {}
        if everything or self._sparse_gaps >= _SPARSE_GAPS or not self.located(time_s):
            rates_hz = {**_RATES_HZ, **self.autopilot.rates_hz}
            if self.autopilot is ARDUCOPTER and link.fast:
                rates_hz["POSITION_TARGET_LOCAL_NED"] = _TARGET_RATE_HZ
        for name, rate_hz in rates_hz.items():
            link.command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, _id(name), 1e6 / rate_hz)
        places = {"GPS_GLOBAL_ORIGIN": self._given_origin, "HOME_POSITION": self._given_home_m}
        names = [name for name, place in places.items() if everything or place is None]
        if self.armed and self.ground.left_boot_s is None:
            names.append("FLIGHT_INFORMATION")
        for name in names:
            link.command(mavlink.MAV_CMD_REQUEST_MESSAGE, _id(name))
        if rates_hz or names:
            self._asked_missing_s = time_s

    def _take_heartbeat(self, message: Any, time_s: float) -> None:
        armed = bool(message.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)
        watched = self.connected(time_s) and self.located(time_s)
        if not armed:
            self.drag = Drag()
            if self._estimate and watched:
                self.ground.stand(self._estimate.position_m, self._boot_s, sure=True)
        elif not self.armed:
            if watched:
                self.ground.leave()
            else:
                self.ground, self._motion_s = Datum(), -math.inf
        if not self.connected(time_s):
            self.connections += 1
            self._forget()
        self._heartbeat_s = time_s
        self.autopilot = identify(message.autopilot, message.type)
        self.mode = message.custom_mode
        self.armed = armed
        self._simulated = bool(message.base_mode & mavlink.MAV_MODE_FLAG_HIL_ENABLED)
        self._status = message.system_status

    def _take_attitude(self, message: Any, time_s: float, plan_time_s: float) -> None:
        boot_s = message.time_boot_ms / 1e3
        if self._attitude and boot_s < self._attitude.time_boot_ms / 1e3 - _REBOOT_S:
            self.reboots, self.connections = self.reboots + 1, self.connections + 1
            self.ground, self._motion_s = Datum(), -math.inf
            self._forget()
        self._attitude, self._attitude_s = message, time_s
        self.pace.take(plan_time_s, boot_s)

    def _take_position(self, message: Any, time_s: float) -> None:
        attitude, pace = self._attitude, self.pace.value
        vectors = [
            (message.x, message.y, message.z),
            (message.vx * pace, message.vy * pace, message.vz * pace),
            (attitude.roll, attitude.pitch, attitude.yaw),
            (attitude.rollspeed * pace, attitude.pitchspeed * pace, attitude.yawspeed * pace),
        ]
        if not all(math.isfinite(value) for vector in vectors for value in vector):
            return
        estimate, boot_s = motion_from_ned(*vectors), message.time_boot_ms / 1e3
        if self.armed:
            self.ground.recover(self._given_home_m, estimate.position_m, time_s)
        else:
            self.ground.stand(estimate.position_m, boot_s)
        if not self.on_ground:
            self.drag.take(boot_s, estimate.velocity_mps / pace, estimate.orientation)
        if self.ground.height_m is None:
            return
        if self._estimate and self.located(time_s) and (gap_s := boot_s - self._boot_s) > 0:
            self._judge_step(self._estimate, estimate, gap_s, time_s)
        self._estimate, self._motion_s, self._boot_s = estimate, time_s, boot_s
        self.motion = estimate._replace(position_m=self._above_ground_m(estimate.position_m))
        self._place_origin_and_home()

    def _judge_step(self, old: Motion, new: Motion, gap_s: float, time_s: float) -> None:
        self._sparse_gaps = self._sparse_gaps + 1 if gap_s > _SPARSE_GAP_S else 0
        if self._sparse_gaps >= _SPARSE_GAPS:
            self.sparse_s = time_s
        mean_mps = (old.velocity_mps + new.velocity_mps) / (2 * self.pace.value)
        slip_m = new.position_m - old.position_m - mean_mps * gap_s
        miss_m = math.hypot(*(slip_m if self.armed else slip_m[:2]))  # the ground takes up the rest
        if miss_m > _JUMP_M + _JUMP_TRAVEL_S * math.hypot(*mean_mps):
            self.jump = Jump(time_s, miss_m)

    def _above_ground_m(self, position_m: Array) -> Array:
        return position_m - np.array([0.0, 0.0, self.ground_m])

    def _place_origin_and_home(self) -> None:
        if self.ground.height_m is None:
            return
        if given := self._given_origin:
            old, new = self.origin, given._replace(altitude_m=given.altitude_m + self.ground_m)
            if not old or old[:2] != new[:2] or abs(old.altitude_m - new.altitude_m) > _WANDER_M:
                self.origin = new
        if self._given_home_m is not None:
            home_m = self._above_ground_m(self._given_home_m)
            if self.home_m is None or math.dist(home_m, self.home_m) > _WANDER_M:
                self.home_m = home_m

    def _take_status(self, message: Any) -> None:
        enabled = message.onboard_control_sensors_enabled & mavlink.MAV_SYS_STATUS_GEOFENCE
        self.fence_enabled = bool(enabled)
        self.fence_breached = bool(enabled & ~message.onboard_control_sensors_health)
        self._charge_in_status = message.battery_remaining >= 0
        if self._charge_in_status or not self._has_battery_status:
            self._take_battery(message, message.voltage_battery)

    def _take_battery(self, message: Any, voltage_mv: int) -> None:
        battery = BatteryStatus(
            message.battery_remaining / 100 if 0 <= message.battery_remaining <= 100 else math.nan,
            voltage_mv / 1e3 if voltage_mv not in (0, 0xFFFF) else math.nan,
            message.current_battery / 100 if message.current_battery >= 0 else math.nan,
        )
        self.battery = None if all(map(math.isnan, battery)) else battery


def _battery_alarm(charge_state: int) -> str:
    alarms = {
        mavlink.MAV_BATTERY_CHARGE_STATE_LOW: "low",
        mavlink.MAV_BATTERY_CHARGE_STATE_CRITICAL: "critically low",
        mavlink.MAV_BATTERY_CHARGE_STATE_EMERGENCY: "nearly empty",
    }
    return alarms.get(charge_state, "")


def _id(message_name: str) -> int:
    return int(getattr(mavlink, f"MAVLINK_MSG_ID_{message_name}"))
