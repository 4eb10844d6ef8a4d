"""Who has control: the start-up order, and letting go for good when anyone else steps in."""

from __future__ import annotations

import enum
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from uav_ao_planner.flight.follow.motion import Setpoint, bounded
from uav_ao_planner.vehicles.mavlink.autopilots import PX4, Mode
from uav_ao_planner.vehicles.mavlink.frames import Motion
from uav_ao_planner.vehicles.mavlink.landing import Landing
from uav_ao_planner.vehicles.mavlink.link import VELOCITY, Link, ignoring
from uav_ao_planner.vehicles.mavlink.protocol import mavlink
from uav_ao_planner.vehicles.mavlink.stream import Bounds, SetpointStream
from uav_ao_planner.vehicles.mavlink.survey import Survey

_PRIMING_S = 1.2
_ANSWER_TIMEOUT_S = 5.0
_HEIGHT_WAIT_S = 1.0
_RETRY_PERIOD_S = 2.0
_SETPOINT_PERIOD_S = 0.035  # every second tick at 50 Hz, with room for jitter
_TAKEOFF_ALLOWANCE_S = 20.0
_SLOWEST_CLIMB_MPS = 0.3
_ORIGIN_SHIFT_DEGREES = 1e-5  # about a metre
_PAUSE_AFTER_JUMP_S = 0.5
LANDED = "landed at home"


class State(enum.Enum):
    """Where one engagement stands. It only moves down this list, but for the pair it flies in."""

    PRIMING = "priming"
    SETTING_MODE = "setting_mode"
    ARMING = "arming"
    TAKING_OFF = "taking_off"
    FOLLOWING = "following"
    HOLDING = "holding"
    LANDING = "landing"
    RELEASED = "released"


class Engagement:
    """One request to fly, from the first command until control is lost or given up.

    A command with no answer is never sent again: it may have worked, and a pilot may have undone it
    since. Only one that was refused, with the motors off, is retried, for `patience_s`.
    """

    def __init__(
        self,
        link: Link,
        survey: Survey,
        stream: SetpointStream,
        time_s: float,
        takeoff_height_m: float,
        patience_s: float = 0.0,
    ) -> None:
        telemetry = survey.telemetry
        self.state = State.PRIMING
        self.reason = ""  # why it was released
        self.landing: Landing | None = None
        self._released_s = math.inf
        self._flying_since_s = math.inf
        self._link, self._telemetry, self._stream = link, telemetry, stream
        self._survey, self._autopilot = survey, survey.autopilot
        self._takeoff_height_m = takeoff_height_m
        self._give_up_s = time_s + patience_s
        self._since_s = self._time_s = time_s
        self._sent_s = -math.inf
        self._retry_s = math.inf
        self._command: tuple[int, tuple[float, ...]] = (0, ())
        self._mode, self._armed, self._origin = telemetry.mode, telemetry.armed, telemetry.origin
        self._reboots = telemetry.reboots
        # PX4's failsafe for lost setpoints ends when they return, and looks like any other.
        self._in_failsafe = telemetry.failsafe
        self._armed_s = -math.inf  # when we armed it
        self._target_is_ours = False
        self._ground_m = 0.0
        stream.trail.slack_m = self._autopilot.trails_by_m
        stream.hold(self._motion, time_s, "starting")

    @property
    def flying(self) -> bool:
        """Whether the start-up is over and we still have control."""
        return self.state in (State.FOLLOWING, State.HOLDING)

    @property
    def before_arming(self) -> bool:
        """Whether the motors are off, and we have yet to ask for them."""
        return self.state in (State.PRIMING, State.SETTING_MODE) and not self._armed

    @property
    def autopilot_said(self) -> list[str]:
        """The autopilot's warnings from about the time of the release."""
        return self._survey.reports.said_about(self._released_s)

    def check_link(self, time_s: float) -> None:
        """Call before reading: a new message would hide the gap before it."""
        self._time_s, telemetry = time_s, self._telemetry
        if self.state is State.RELEASED:
            return
        patience = self._survey.parameters.limit("silence_s")
        silent_s = (time_s - telemetry.heard_s) * min(telemetry.pace.value, 1.0)
        if not telemetry.connected(time_s):
            self._let_go("the link was lost")
        elif self._autopilot is PX4 and self.flying and patience and silent_s > patience.value:
            # Its failsafe has begun. One more setpoint would end it, and nobody would know.
            self._let_go(f"the link was lost for longer than {patience.name}", stop=False)

    def notice(self, message: Any, time_s: float) -> None:
        """Judge a message that the survey has just taken. Each one counts, not only the last."""
        if self.state is State.RELEASED:
            return
        kind = message.get_type()
        if self._telemetry.reboots != self._reboots:
            self._let_go("the autopilot rebooted", stop=False)
        elif kind == "HEARTBEAT":
            if reason := self._takeover():
                self._let_go(reason, stop=False)
        elif kind == "EVENT":
            if self.flying and self._survey.reports.failsafe_acted_s >= self._flying_since_s:
                self._let_go("a failsafe took over", stop=False)
        elif kind == "COMMAND_ACK":
            if message.command == self._command[0] and self._link.is_ours(message):
                self._take_answer(message.result, time_s)
        elif kind == "POSITION_TARGET_LOCAL_NED":
            if self.flying and self._autopilot is not PX4:
                self._take_target(message)
        elif kind == "GPS_GLOBAL_ORIGIN":
            old, new = self._origin, self._telemetry.origin
            if old and new and math.dist(old[:2], new[:2]) > _ORIGIN_SHIFT_DEGREES:
                self._let_go("the autopilot moved its origin")
            self._origin = old or new
        in_land_mode = self._mode == self._autopilot.land_mode.custom_mode
        if self.landing and self.state is State.LANDING and in_land_mode:
            self.landing.take(message, time_s)

    def update(self, time_s: float, bounds: Bounds) -> None:
        """Take the next step of the start-up or the landing, and send a setpoint if one is due."""
        if not (self.flying or self.state is State.RELEASED):
            self._step(time_s)
        if not (self._streaming and time_s - self._sent_s >= _SETPOINT_PERIOD_S):
            return
        stream, telemetry = self._stream, self._telemetry
        if telemetry.jump.time_s > self._sent_s:
            stream.hold(self._motion, time_s, "the position estimate jumped")
        elif self._mode != self._autopilot.our_mode.custom_mode:  # others still fly it
            stream.hold(self._motion, time_s, "starting")
        self._sent_s = time_s
        if self.flying:
            settled = time_s - telemetry.jump.time_s > _PAUSE_AFTER_JUMP_S
            vehicle = self._motion if settled and telemetry.located(time_s) else None
            self._send(stream.next(vehicle, time_s, bounds), bounds)
            self.state = State.HOLDING if stream.hold_reason else State.FOLLOWING
        else:
            self._send(stream.braking(time_s, bounds.accel_mps2), bounds)

    def land(self, time_s: float) -> None:
        """Hand the vehicle to the autopilot's Land mode, which also disarms it."""
        self.landing = Landing(self._link, self._survey, time_s)
        request = _request(self._autopilot.land_mode)
        self._ask(State.LANDING, time_s, mavlink.MAV_CMD_DO_SET_MODE, *request)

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
        if self._telemetry.ground.height_m is None:
            return False
        if self.state is State.LANDING:
            return self._mode == self._autopilot.our_mode.custom_mode
        return self.flying or (self._autopilot.streams_first and self.state is not State.RELEASED)

    def _send(self, setpoint: Setpoint, bounds: Bounds) -> None:
        pace = self._telemetry.pace.value
        position, velocity, accel, yaw_rad = setpoint
        coast_s = self._survey.coast_s / pace
        if coast_s:  # should this be the last to arrive, it must not build up more speed than ours
            top_mps = max(bounds.speed_mps, math.hypot(*velocity[:2]))
            final_mps = bounded(velocity[:2] + accel[:2] * coast_s, top_mps)
            accel = np.append((final_mps - velocity[:2]) / coast_s, accel[2])
        if self._autopilot is PX4:
            # Its integrator carries the wind well, but takes many seconds over each new velocity.
            accel = accel + self._telemetry.drag.per_s * pace * np.append(velocity[:2], 0.0)
        position = position + np.array([0.0, 0.0, self._telemetry.ground_m])
        self._link.send_setpoint(Setpoint(position, velocity / pace, accel / pace**2, yaw_rad))

    def _takeover(self) -> str:
        """Say how the last heartbeat shows another hand at work, if it does."""
        now, autopilot = self._telemetry, self._autopilot
        if now.killed:
            return "the motors were cut"
        if now.armed != self._armed and not (now.armed and self.state is State.ARMING):
            if self.state is State.LANDING:
                return LANDED
            return f"the vehicle was {'armed by someone else' if now.armed else 'disarmed'}"
        wanted = autopilot.land_mode if self.state is State.LANDING else autopilot.our_mode
        self._in_failsafe &= now.failsafe
        # A booting PX4 picks modes by itself.
        idle = self.state is State.PRIMING and not now.armed
        if now.mode not in (self._mode, wanted.custom_mode) and not idle:
            return (
                f"{'a failsafe' if now.failsafe else 'a pilot or failsafe'} chose {now.mode_name}"
            )
        if now.failsafe and not (self._in_failsafe or self._flying_since_s < math.inf):
            return "a failsafe began during the start-up"
        if now.armed and not self._armed:
            self._armed_s = self._time_s
        self._mode, self._armed = now.mode, now.armed
        return ""

    def _take_target(self, message: Any) -> None:
        """ArduCopter obeys a ground station's fly-to in Guided, until our next setpoint."""
        if not message.type_mask & ignoring(*VELOCITY):
            self._target_is_ours = True
        elif self._target_is_ours:
            self._let_go("a ground station sent the vehicle elsewhere", stop=False)
            self._link.send_destination([message.x, message.y, message.z])  # we may have undone it

    def _step(self, time_s: float) -> None:
        waited_s = time_s - self._since_s
        autopilot = self._autopilot
        if self.state is State.PRIMING:
            if self._in_failsafe:
                if waited_s > _ANSWER_TIMEOUT_S:
                    self._let_go("a failsafe is active, and setpoints do not end it")
            elif waited_s >= _PRIMING_S or not autopilot.streams_first:
                request = _request(autopilot.our_mode)
                self._ask(State.SETTING_MODE, time_s, mavlink.MAV_CMD_DO_SET_MODE, *request)
        elif self.state is State.TAKING_OFF:
            allowed_s = _TAKEOFF_ALLOWANCE_S + self._takeoff_height_m / _SLOWEST_CLIMB_MPS
            self._wait(self._takeoff_done, self._fly, time_s, allowed_s)
        elif self.state is State.SETTING_MODE:
            self._wait(self._mode == autopilot.our_mode.custom_mode, self._arm, time_s)
        elif self.state is State.ARMING:
            self._wait(self._armed, self._take_off, time_s)
        else:
            self._wait(self._mode == autopilot.land_mode.custom_mode, lambda _: None, time_s)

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
        elif (time_s - self._since_s) * min(self._telemetry.pace.value, 1.0) > allowed_s:
            self._give_up(f"{self._step_name} did not happen within {allowed_s:.0f} s")

    def _arm(self, time_s: float) -> None:
        if self._armed:
            self._take_off(time_s)
        else:
            self._ask(State.ARMING, time_s, mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 1)

    def _take_off(self, time_s: float) -> None:
        now = self._telemetry
        if self._autopilot.streams_first or not (self.state is State.ARMING or now.on_ground):
            self._fly(time_s)
        # The height is counted from home, which arming may just have moved.
        elif now.above_home_s > self._armed_s or time_s - self._armed_s > _HEIGHT_WAIT_S:
            self._ground_m = self._motion.position_m[2]
            parameters = (*[0.0] * 6, now.above_home_m + self._takeoff_height_m)
            self._ask(State.TAKING_OFF, time_s, mavlink.MAV_CMD_NAV_TAKEOFF, *parameters)

    def _fly(self, time_s: float) -> None:
        self.state, self._command, self._flying_since_s = State.HOLDING, (0, ()), time_s
        self._stream.hold(self._motion, time_s, "starting")
        self._sent_s = time_s - _SETPOINT_PERIOD_S * 2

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
        names = {
            State.ARMING: "arming",
            State.TAKING_OFF: "the takeoff",
            State.LANDING: "the landing",
        }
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
            if self.state is State.TAKING_OFF and self._armed_s > -math.inf:
                # Never obeyed in the air.
                self._link.command(mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 0)
            self._give_up(f"the autopilot refused {self._step_name}")

    def _give_up(self, reason: str) -> None:
        self.release(reason, to_hold_mode=self.state is State.LANDING)

    def _let_go(self, reason: str, stop: bool = True) -> None:
        if stop and self.flying:
            self._link.send_stop()
        self.state, self.reason, self._released_s = State.RELEASED, reason, self._time_s


def _request(mode: Mode) -> tuple[float, ...]:
    return (mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED, *mode.request)
