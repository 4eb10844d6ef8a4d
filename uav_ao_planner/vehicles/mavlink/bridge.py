"""The whole adapter: setpoints in, the vehicle's state out, and control only when asked for."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

from uav_ao_planner.flight.follow.motion import Setpoint
from uav_ao_planner.vehicles.mavlink.control import Engagement, State
from uav_ao_planner.vehicles.mavlink.link import Link
from uav_ao_planner.vehicles.mavlink.protocol import mavlink
from uav_ao_planner.vehicles.mavlink.stream import Stream
from uav_ao_planner.vehicles.mavlink.telemetry import Telemetry
from uav_ao_planner.vehicles.mavlink.transport import Address

TICK_S = 0.02
# A simulator that has just started refuses to arm until its estimator has settled.
_AUTO_PATIENCE_S = 60.0
_DEFAULT_BRAKE_MPS2 = 2.5
_LEAST_BRAKE_MPS2 = 1.0
_ROUNDING = 1.001  # the autopilot's parameters are float32
_EXCESS_MEMORY_S = 30.0


class Status(NamedTuple):
    """A state's name (`no_link`, `standby` or a `State`'s value), and the reason for it."""

    state: str
    detail: str


class Bridge:
    """Call `offer` with each setpoint and `update` every TICK_S, with a monotonic time."""

    def __init__(
        self,
        address: Address,
        *,
        target_system: int = 0,
        takeoff_height_m: float = 3.0,
        auto_engage: bool = False,
    ) -> None:
        self.telemetry = Telemetry()
        # Our own `max_speed_mps` and `max_accel_mps2`; None for no limit.
        self.limits: Mapping[str, float | None] = {}
        self._link = Link(address, target_system)
        self._stream = Stream()
        self._takeoff_height_m = takeoff_height_m
        self._auto_engage = auto_engage
        self._engagement: Engagement | None = None
        self._excess_s: dict[str, float] = {}  # when a setpoint last broke each limit

    def offer(self, setpoint: Setpoint, time_s: float) -> None:
        """Take the follower's newest setpoint, or raise InputError for one no vehicle can fly."""
        self._stream.offer(setpoint, time_s)
        # The planner's limits can be changed in flight without ours being told.
        used = {"max_speed_mps": setpoint.velocity_mps, "max_accel_mps2": setpoint.accel_mps2}
        for setting, theirs in self.telemetry.limits.items():
            if math.hypot(*used[setting][:2]) > theirs.value * _ROUNDING:
                self._excess_s[setting] = time_s

    def update(self, time_s: float) -> list[str]:
        """Exchange messages with the autopilot, and return the warnings that it has sent."""
        warnings = []
        if self._engagement:
            self._engagement.check_link(time_s)
        for message in self._link.poll(time_s):
            self.telemetry.take(message, time_s)
            # A bridge that restarts in flight cannot know who has had control meanwhile.
            self._auto_engage &= not self.telemetry.armed
            if self._engagement:
                self._engagement.notice(message, time_s)
            is_text = message.get_type() == "STATUSTEXT"
            if is_text and message.severity <= mavlink.MAV_SEVERITY_WARNING:
                warnings.append(message.text)
        self.telemetry.ask(self._link, time_s)
        if self._auto_engage:
            self.engage(time_s, _AUTO_PATIENCE_S)
        if self._engagement:
            self._engagement.update(time_s, self._brake_mps2)
        return warnings

    def engage(self, time_s: float, patience_s: float = 0.0) -> str:
        """Begin to take control. Return why that cannot be done, or nothing."""
        if self._engaged:
            return ""
        if obstacle := self._obstacle(time_s):
            return obstacle
        self._auto_engage = False
        self._engagement = Engagement(
            self._link, self.telemetry, self._stream, time_s, self._takeoff_height_m, patience_s
        )
        return ""

    def release(self) -> bool:
        """Hand the vehicle to the autopilot's hold mode. Return whether it was ours to give."""
        had_any = self._engaged or self._auto_engage
        self._auto_engage = False
        if self._engagement:
            self._engagement.release("release was called", to_hold_mode=True)
        return had_any

    def close(self) -> None:
        """Stop the vehicle if we fly it, without a change of mode, and free the port."""
        if self._engagement:
            self._engagement.release("the bridge has stopped", to_hold_mode=False)
        self._link.close()

    def status(self, time_s: float) -> Status:
        """Say what the bridge is doing, or waiting for."""
        engagement = self._engagement
        if not self.telemetry.connected(time_s):
            return Status("no_link", self._obstacle(time_s))
        if engagement is None:
            return Status("standby", self._obstacle(time_s) or "ready; call engage to fly")
        details = {
            State.HOLDING: self._stream.hold_reason,
            State.RELEASED: f"{engagement.reason}; call engage to fly again",
        }
        return Status(engagement.state.value, details.get(engagement.state, ""))

    def concerns(self, time_s: float) -> list[str]:
        """Return what deserves a warning, whatever the state."""
        telemetry = self.telemetry
        if not telemetry.connected(time_s):
            return []
        found = ["a failsafe is active"] if telemetry.failsafe else []
        if self._engaged and not telemetry.located(time_s):
            found.append("the autopilot has stopped sending its position")
        for setting, theirs in telemetry.limits.items():
            ours = self.limits.get(setting, 0.0)
            limit = f"the autopilot's {theirs.value:.4g} ({theirs.parameter})"
            if ours is None:
                found.append(f"{setting} is not set, so plans may exceed {limit}")
            elif ours > theirs.value * _ROUNDING:
                found.append(f"{setting} is {ours:g}, above {limit}")
            elif time_s - self._excess_s.get(setting, -math.inf) < _EXCESS_MEMORY_S:
                found.append(f"the setpoints exceed {limit}; lower the planner's {setting}")
        return found

    @property
    def _engaged(self) -> bool:
        return self._engagement is not None and self._engagement.state is not State.RELEASED

    @property
    def _brake_mps2(self) -> float:
        return max(self.limits.get("max_accel_mps2") or _DEFAULT_BRAKE_MPS2, _LEAST_BRAKE_MPS2)

    def _obstacle(self, time_s: float) -> str:
        telemetry, link = self.telemetry, self._link
        if not telemetry.connected(time_s):
            return f"no heartbeat on {link.address}" + (f" ({link.fault})" if link.fault else "")
        if telemetry.autopilot is None:
            return "the autopilot is neither a PX4 multicopter nor an ArduCopter"
        if not telemetry.located(time_s):
            return "the autopilot sends no local position and attitude"
        if telemetry.failsafe:
            return "a failsafe is active"
        # In the air we can hold until the plan comes by; we do not take off for one that is far.
        return self._stream.obstacle(telemetry.motion if telemetry.on_ground else None, time_s)
