"""Who has control: the start-up order, and letting go for good when anyone else steps in."""

from __future__ import annotations

import enum
import math
from collections.abc import Callable
from typing import Any

from uav_ao_planner.vehicles.mavlink.autopilots import Autopilot, Mode
from uav_ao_planner.vehicles.mavlink.frames import Motion
from uav_ao_planner.vehicles.mavlink.link import Link
from uav_ao_planner.vehicles.mavlink.protocol import mavlink
from uav_ao_planner.vehicles.mavlink.stream import Stream
from uav_ao_planner.vehicles.mavlink.telemetry import Telemetry

_PRIMING_S = 1.2
_ANSWER_TIMEOUT_S = 5.0
_RETRY_PERIOD_S = 2.0
_SETPOINT_PERIOD_S = 0.035  # every second tick at 50 Hz, with room for jitter
_TAKEOFF_ALLOWANCE_S = 20.0
_SLOWEST_CLIMB_MPS = 0.3
_ORIGIN_SHIFT_DEGREES = 1e-5  # about a metre


class State(enum.Enum):
    """Where one engagement stands. It only moves down this list, but for the pair it flies in."""

    PRIMING = "priming"
    SETTING_MODE = "setting_mode"
    ARMING = "arming"
    TAKING_OFF = "taking_off"
    FOLLOWING = "following"
    HOLDING = "holding"
    RELEASED = "released"


class Engagement:
    """One request to fly, from the first command until control is lost or given up.

    A command with no answer is never sent again: it may have worked, and a pilot may have undone it
    since. Only one that was refused, with the motors off, is retried, for `patience_s`.
    """

    def __init__(
        self,
        link: Link,
        telemetry: Telemetry,
        stream: Stream,
        time_s: float,
        takeoff_height_m: float,
        patience_s: float = 0.0,
    ) -> None:
        assert telemetry.autopilot is not None
        self.state = State.PRIMING
        self.reason = ""  # why it was released
        self._link, self._telemetry, self._stream = link, telemetry, stream
        self._autopilot: Autopilot = telemetry.autopilot
        self._takeoff_height_m = takeoff_height_m
        self._give_up_s = time_s + patience_s
        self._since_s = time_s
        self._sent_s = -math.inf
        self._retry_s = math.inf
        self._command: tuple[int, tuple[float, ...]] = (0, ())
        self._mode, self._armed, self._origin = telemetry.mode, telemetry.armed, telemetry.origin
        self._ground_m = 0.0
        stream.hold(self._motion, time_s, "starting")

    @property
    def flying(self) -> bool:
        """Whether the start-up is over and we still have control."""
        return self.state in (State.FOLLOWING, State.HOLDING)

    def check_link(self, time_s: float) -> None:
        """Call before reading: a new heartbeat would hide the gap before it."""
        if self.state is not State.RELEASED and not self._telemetry.connected(time_s):
            self._let_go("the link was lost")

    def notice(self, message: Any, time_s: float) -> None:
        """Judge a message that the telemetry has just taken. Each one counts, not only the last."""
        if self.state is State.RELEASED:
            return
        kind = message.get_type()
        if kind == "HEARTBEAT":
            if reason := self._takeover():
                self._let_go(reason, stop=False)
        elif kind == "COMMAND_ACK":
            if message.command == self._command[0] and self._link.is_ours(message):
                self._take_answer(message.result, time_s)
        elif kind == "GPS_GLOBAL_ORIGIN":
            old, new = self._origin, self._telemetry.origin
            if old and new and math.dist(old[:2], new[:2]) > _ORIGIN_SHIFT_DEGREES:
                self._let_go("the autopilot moved its origin")
            self._origin = old or new

    def update(self, time_s: float, brake_mps2: float) -> None:
        """Take the next step of the start-up, and send a setpoint if one is due."""
        if not (self.flying or self.state is State.RELEASED):
            self._start_up(time_s)
        if self._streaming and time_s - self._sent_s >= _SETPOINT_PERIOD_S:
            self._sent_s = time_s
            if self.flying:
                vehicle = self._motion if self._telemetry.located(time_s) else None
                self._link.send_setpoint(self._stream.next(vehicle, time_s, brake_mps2))
                self.state = State.HOLDING if self._stream.hold_reason else State.FOLLOWING
            else:
                if self._mode != self._autopilot.our_mode.custom_mode:  # others still fly it
                    self._stream.hold(self._motion, time_s, "starting")
                self._link.send_setpoint(self._stream.braking(time_s, brake_mps2))

    def release(self, reason: str, to_hold_mode: bool) -> None:
        """Stop the vehicle and give up control."""
        if self.state is State.RELEASED:
            return
        # A mode that was asked for may be in force already, a heartbeat before we hear of it.
        ours = self._armed and self.state is not State.PRIMING
        self._let_go(reason)
        if ours and to_hold_mode:
            self._link.command(mavlink.MAV_CMD_DO_SET_MODE, *_request(self._autopilot.hold_mode))

    @property
    def _motion(self) -> Motion:
        assert self._telemetry.motion is not None
        return self._telemetry.motion

    @property
    def _streaming(self) -> bool:
        return self.flying or (self._autopilot.streams_first and self.state is not State.RELEASED)

    def _takeover(self) -> str:
        """Say how the last heartbeat shows another hand at work, if it does."""
        now = self._telemetry
        if now.killed:
            return "the motors were cut"
        if now.armed != self._armed and not (now.armed and self.state is State.ARMING):
            return f"the vehicle was {'armed by someone else' if now.armed else 'disarmed'}"
        ours = now.mode == self._autopilot.our_mode.custom_mode
        # A booting PX4 picks modes by itself.
        idle = self.state is State.PRIMING and not now.armed
        if now.mode != self._mode and not (ours or idle):
            return (
                f"{'a failsafe' if now.failsafe else 'a pilot or failsafe'} chose {now.mode_name}"
            )
        if now.failsafe and not self.flying:
            return "a failsafe began during the start-up"
        self._mode, self._armed = now.mode, now.armed
        return ""

    def _start_up(self, time_s: float) -> None:
        waited_s = time_s - self._since_s
        autopilot = self._autopilot
        if self.state is State.PRIMING:
            if waited_s >= _PRIMING_S or not autopilot.streams_first:
                request = _request(autopilot.our_mode)
                self._ask(State.SETTING_MODE, time_s, mavlink.MAV_CMD_DO_SET_MODE, *request)
        elif self.state is State.TAKING_OFF:
            allowed_s = _TAKEOFF_ALLOWANCE_S + self._takeoff_height_m / _SLOWEST_CLIMB_MPS
            self._wait(self._takeoff_done, self._fly, time_s, allowed_s)
        elif self.state is State.SETTING_MODE:
            self._wait(self._mode == autopilot.our_mode.custom_mode, self._arm, time_s)
        else:
            self._wait(self._armed, self._take_off, time_s)

    def _wait(
        self,
        done: bool,
        then: Callable[[float], None],
        time_s: float,
        allowed_s: float = _ANSWER_TIMEOUT_S,
    ) -> None:
        if done:
            then(time_s)
        elif time_s >= self._retry_s:
            self._ask(self.state, time_s, self._command[0], *self._command[1])
        elif time_s - self._since_s > allowed_s:
            self._let_go(f"{self._step_name} did not happen within {allowed_s:.0f} s")

    def _arm(self, time_s: float) -> None:
        if self._armed:
            self._take_off(time_s)
        else:
            self._ask(State.ARMING, time_s, mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 1)

    def _take_off(self, time_s: float) -> None:
        if self._autopilot.streams_first or not (
            self.state is State.ARMING or self._telemetry.on_ground
        ):
            self._fly(time_s)
        else:
            self._ground_m = self._motion.position_m[2]
            parameters = (*[0.0] * 6, self._takeoff_height_m)
            self._ask(State.TAKING_OFF, time_s, mavlink.MAV_CMD_NAV_TAKEOFF, *parameters)

    def _fly(self, time_s: float) -> None:
        self.state, self._command = State.HOLDING, (0, ())
        self._stream.hold(self._motion, time_s, "starting")
        self._sent_s = -math.inf

    @property
    def _takeoff_done(self) -> bool:
        """Prefer the autopilot's word: only a finished takeoff turns its automatic fence on."""
        share = (self._motion.position_m[2] - self._ground_m) / self._takeoff_height_m
        landed_state = self._telemetry.landed_state
        if landed_state == mavlink.MAV_LANDED_STATE_UNDEFINED:
            return bool(share >= 0.9)
        return bool(share >= 0.5 and landed_state == mavlink.MAV_LANDED_STATE_IN_AIR)

    @property
    def _step_name(self) -> str:
        mode = self._autopilot.mode_name(self._autopilot.our_mode.custom_mode)
        names = {State.ARMING: "arming", State.TAKING_OFF: "the takeoff"}
        return names.get(self.state, f"the change to {mode}")

    def _ask(self, state: State, time_s: float, command: int, *parameters: float) -> None:
        self.state, self._since_s, self._retry_s = state, time_s, math.inf
        self._command = (command, parameters)
        self._link.command(command, *parameters)

    def _take_answer(self, result: int, time_s: float) -> None:
        if result in (mavlink.MAV_RESULT_ACCEPTED, mavlink.MAV_RESULT_IN_PROGRESS):
            return  # the heartbeat will show whether it happened
        if time_s < self._give_up_s and not self._armed:
            self._since_s, self._retry_s = time_s, time_s + _RETRY_PERIOD_S
        else:
            self._let_go(f"the autopilot refused {self._step_name}")

    def _let_go(self, reason: str, stop: bool = True) -> None:
        if stop and self.flying:
            self._link.send_stop()
        self.state, self.reason = State.RELEASED, reason


def _request(mode: Mode) -> tuple[float, ...]:
    return (mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED, *mode.request)
