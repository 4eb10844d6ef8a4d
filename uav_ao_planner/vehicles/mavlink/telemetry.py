"""What the autopilot has told us, and the requests that make it tell."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

from uav_ao_planner.vehicles.mavlink.autopilots import Autopilot, identify
from uav_ao_planner.vehicles.mavlink.frames import Motion, motion_from_ned
from uav_ao_planner.vehicles.mavlink.link import Link
from uav_ao_planner.vehicles.mavlink.protocol import mavlink

LINK_TIMEOUT_S = 3.5  # three missed heartbeats
_MOTION_TIMEOUT_S = 1.0
_ASK_FOR_MISSING_S = 2.0
# A request can be lost, a ground station can change the rates, and a user can change a limit.
_ASK_AGAIN_S = 10.0
_RATES_HZ = {"LOCAL_POSITION_NED": 25, "ATTITUDE": 25, "EXTENDED_SYS_STATE": 2}


class GlobalOrigin(NamedTuple):
    """Where the autopilot's local x = y = z = 0 is."""

    lat: float
    lon: float
    altitude_m: float  # above mean sea level


class Limit(NamedTuple):
    """One of the autopilot's limits, in our units."""

    parameter: str
    value: float


class Telemetry:
    """The autopilot's latest state. Everything but `connected` means nothing until that is true."""

    def __init__(self) -> None:
        self.autopilot: Autopilot | None = None
        self.mode = 0
        self.armed = False
        self.landed_state = mavlink.MAV_LANDED_STATE_UNDEFINED
        self.motion: Motion | None = None
        self.origin: GlobalOrigin | None = None
        self.limits: dict[str, Limit] = {}  # by the name of our setting
        self._status = mavlink.MAV_STATE_UNINIT
        self._simulated = False
        self._attitude: Any = None
        self._heartbeat_s = self._attitude_s = self._motion_s = -math.inf
        self._asked_missing_s = self._asked_all_s = -math.inf

    def connected(self, time_s: float) -> bool:
        """Whether heartbeats are arriving."""
        return time_s - self._heartbeat_s <= LINK_TIMEOUT_S

    def located(self, time_s: float) -> bool:
        """Whether `motion` is fresh."""
        return time_s - self._motion_s <= _MOTION_TIMEOUT_S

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
        return not self.armed or self._status == mavlink.MAV_STATE_STANDBY

    @property
    def mode_name(self) -> str:
        """The flight mode, for people."""
        return self.autopilot.mode_name(self.mode) if self.autopilot else f"mode {self.mode}"

    def take(self, message: Any, time_s: float) -> None:
        """Note whatever a message says about the autopilot's state."""
        kind = message.get_type()
        if kind == "HEARTBEAT":
            self._take_heartbeat(message, time_s)
        elif kind == "ATTITUDE":
            self._attitude, self._attitude_s = message, time_s
        elif kind == "LOCAL_POSITION_NED" and time_s - self._attitude_s <= _MOTION_TIMEOUT_S:
            self._take_position(message, time_s)
        elif kind == "EXTENDED_SYS_STATE":
            self.landed_state = message.landed_state
        elif kind == "GPS_GLOBAL_ORIGIN":
            lat, lon = message.latitude / 1e7, message.longitude / 1e7
            if (lat or lon) and abs(lat) <= 90 and abs(lon) <= 180:
                self.origin = GlobalOrigin(lat, lon, message.altitude / 1e3)
        elif kind == "PARAM_VALUE" and self.autopilot:
            known = self.autopilot.limit_parameters.get(message.param_id)
            if known and 0 < message.param_value < math.inf:
                value = message.param_value * known.to_si
                self.limits[known.setting] = Limit(message.param_id, value)

    def ask(self, link: Link, time_s: float) -> None:
        """Request the streams, the origin and the limits. None of this moves the vehicle."""
        if not (self.autopilot and self.connected(time_s)):
            return
        if time_s - self._asked_missing_s < _ASK_FOR_MISSING_S:
            return
        self._asked_missing_s = time_s
        if everything := time_s - self._asked_all_s >= _ASK_AGAIN_S:
            self._asked_all_s = time_s
        if everything or not self.located(time_s):
            for name, rate_hz in _RATES_HZ.items():
                message_id = getattr(mavlink, f"MAVLINK_MSG_ID_{name}")
                link.command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, message_id, 1e6 / rate_hz)
        if everything or self.origin is None:
            link.command(mavlink.MAV_CMD_REQUEST_MESSAGE, mavlink.MAVLINK_MSG_ID_GPS_GLOBAL_ORIGIN)
        for name, parameter in self.autopilot.limit_parameters.items():
            known = self.limits.get(parameter.setting)
            if known is None or (everything and known.parameter == name):
                link.request_parameter(name)

    def _take_heartbeat(self, message: Any, time_s: float) -> None:
        if not self.connected(time_s):  # it may have rebooted
            self._asked_missing_s = self._asked_all_s = -math.inf
            self.landed_state = mavlink.MAV_LANDED_STATE_UNDEFINED
            self.origin = None
            self.limits.clear()
        self._heartbeat_s = time_s
        self.autopilot = identify(message.autopilot, message.type)
        self.mode = message.custom_mode
        self.armed = bool(message.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)
        self._simulated = bool(message.base_mode & mavlink.MAV_MODE_FLAG_HIL_ENABLED)
        self._status = message.system_status

    def _take_position(self, message: Any, time_s: float) -> None:
        attitude = self._attitude
        vectors: list[Iterable[float]] = [
            (message.x, message.y, message.z),
            (message.vx, message.vy, message.vz),
            (attitude.roll, attitude.pitch, attitude.yaw),
            (attitude.rollspeed, attitude.pitchspeed, attitude.yawspeed),
        ]
        if all(math.isfinite(value) for vector in vectors for value in vector):
            self.motion, self._motion_s = motion_from_ned(*vectors), time_s
