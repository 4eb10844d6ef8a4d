"""Messages to and from one autopilot, over a transport that is reopened whenever it breaks."""

from __future__ import annotations

import contextlib
import math
from typing import Any

from uav_ao_planner.flight.follow.motion import Setpoint
from uav_ao_planner.vehicles.mavlink import frames
from uav_ao_planner.vehicles.mavlink.protocol import mavlink, with_sender
from uav_ao_planner.vehicles.mavlink.transport import Address, Transport, open_transport

_REOPEN_PERIOD_S = 1.0
_HEARTBEAT_PERIOD_S = 1.0
# TCP says nothing when the other end loses power.
_TCP_SILENCE_S = 5.0
# A flood must not starve the setpoint stream.
_MAX_READS = 200
_FAST_BAUD = 460_800
_POSITION, VELOCITY, _ACCEL = ("X", "Y", "Z"), ("VX", "VY", "VZ"), ("AX", "AY", "AZ")


def ignoring(*fields: str) -> int:
    """Return the `type_mask` of a position target in which these fields are to be ignored."""
    return sum(getattr(mavlink, f"POSITION_TARGET_TYPEMASK_{field}_IGNORE") for field in fields)


class Link:
    """Talks only to the first autopilot heard (of `target_system`, unless that is 0)."""

    def __init__(self, address: Address, target_system: int = 0) -> None:
        self.address = address
        self.fault = ""  # why the transport is closed
        self._system = target_system
        self._component = 0
        self._transport: Transport | None = None
        # The last of the four onboard computers. MAVROS is the first, and would get our answers.
        our_component = mavlink.MAV_COMP_ID_ONBOARD_COMPUTER4
        self._encoder = mavlink.MAVLink(self, target_system or 1, our_component)
        self._decoder: Any = None
        self._opened_s = self._heard_s = self._heartbeat_s = -math.inf

    @property
    def fast(self) -> bool:
        """Whether there is room for streams that we could do without."""
        return self.address.scheme != "serial" or self.address.number >= _FAST_BAUD

    def poll(self, time_s: float) -> list[Any]:
        """Keep the link up, and return the autopilot's new messages."""
        messages: list[Any] = []
        try:
            if self._transport is None and time_s - self._opened_s >= _REOPEN_PERIOD_S:
                self._open(time_s)
            if self._transport is not None:
                self._read(self._transport, messages, time_s)
        except OSError as error:
            self._drop(error)
        if time_s - self._heartbeat_s >= _HEARTBEAT_PERIOD_S:
            self._heartbeat_s = time_s
            # Posing as a ground station would mask the failsafe for losing the real one.
            self._encoder.heartbeat_send(
                mavlink.MAV_TYPE_ONBOARD_CONTROLLER,
                mavlink.MAV_AUTOPILOT_INVALID,
                0,
                0,
                mavlink.MAV_STATE_ACTIVE,
            )
        return messages

    def command(self, command: int, *parameters: float) -> None:
        """Send a COMMAND_LONG, once. Missing parameters are zero."""
        padded = (*parameters, *[0.0] * (7 - len(parameters)))
        self._encoder.command_long_send(self._system, self._component, command, 0, *padded)

    def send(self, kind: str, **fields: Any) -> None:
        """Send the message of this name, addressed to the autopilot."""
        sender = getattr(self._encoder, f"{kind.lower()}_send")
        sender(target_system=self._system, target_component=self._component, **fields)

    def send_setpoint(self, setpoint: Setpoint) -> None:
        """Send position, velocity, acceleration and yaw."""
        vectors = (setpoint.position_m, setpoint.velocity_mps, setpoint.accel_mps2)
        values = [value for vector in vectors for value in frames.swap_enu_ned(vector)]
        self._send_target(ignoring("YAW_RATE"), values, frames.swap_yaw_rad(setpoint.yaw_rad))

    def send_stop(self) -> None:
        """Ask for zero velocity. Left without a word, ArduCopter would fly on for 3 s."""
        self._send_target(ignoring(*_POSITION, *_ACCEL, "YAW"), [0.0] * 9, 0.0)

    def send_destination(self, north_east_down_m: list[float]) -> None:
        """Ask for a flight to one place, which needs no further setpoint."""
        mask = ignoring(*VELOCITY, *_ACCEL, "YAW", "YAW_RATE")
        self._send_target(mask, north_east_down_m + [0.0] * 6, 0.0)

    def is_ours(self, message: Any) -> bool:
        """Whether an answer is meant for us, rather than a ground station on the same link."""
        ours = (self._encoder.srcSystem, self._encoder.srcComponent)
        return (message.target_system, message.target_component) in (ours, (0, 0))

    def write(self, data: bytes) -> None:
        """Take an encoded message from pymavlink."""
        if self._transport is not None:
            try:
                self._transport.write(data)
            except OSError as error:
                self._drop(error)

    def close(self) -> None:
        """Free the port, until the next `poll`."""
        transport, self._transport = self._transport, None
        if transport is not None:
            with contextlib.suppress(OSError):
                transport.close()

    def _send_target(self, mask: int, values: list[float], yaw_rad: float) -> None:
        # Neither autopilot reads the time field.
        self._encoder.set_position_target_local_ned_send(
            0, self._system, self._component, mavlink.MAV_FRAME_LOCAL_NED, mask, *values, yaw_rad, 0
        )

    def _open(self, time_s: float) -> None:
        self._opened_s = self._heard_s = time_s
        self._transport = open_transport(self.address)
        self._decoder = mavlink.MAVLink(None)
        self._decoder.robust_parsing = True
        self._heartbeat_s = -math.inf
        if self.address.scheme != "tcp":  # which is still connecting
            self.fault = ""

    def _drop(self, error: OSError) -> None:
        self.fault = str(error.strerror or error)
        self.close()

    def _read(self, transport: Transport, messages: list[Any], time_s: float) -> None:
        for _ in range(_MAX_READS):
            if not (data := transport.read()):
                break
            self._heard_s, self.fault = time_s, ""
            for message in self._decoder.parse_buffer(data) or ():
                if (known := with_sender(message)) and self._from_autopilot(*known):
                    transport.answer_last_sender()
                    messages.append(known[0])
        if self.address.scheme == "tcp" and time_s - self._heard_s > _TCP_SILENCE_S:
            raise OSError("the other end is silent")

    def _from_autopilot(self, message: Any, sender: tuple[int, int]) -> bool:
        system, component = sender
        if (
            not self._component
            and self._system in (0, system)
            and message.get_type() == "HEARTBEAT"
            and message.autopilot != mavlink.MAV_AUTOPILOT_INVALID
            and message.type != mavlink.MAV_TYPE_GCS
            and component == mavlink.MAV_COMP_ID_AUTOPILOT1
        ):
            self._system, self._component = system, component
            self._encoder.srcSystem = system  # a companion computer is part of its vehicle
        return bool(self._component) and sender == (self._system, self._component)
