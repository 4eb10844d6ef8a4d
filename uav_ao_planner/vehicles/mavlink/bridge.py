"""The whole adapter: setpoints in, the vehicle's state out, and control only when asked for."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from uav_ao_planner.flight.follow.motion import Setpoint
from uav_ao_planner.flight.wind import Air
from uav_ao_planner.vehicles.mavlink import preflight
from uav_ao_planner.vehicles.mavlink.control import LANDED, Engagement, State
from uav_ao_planner.vehicles.mavlink.ground import Arming
from uav_ao_planner.vehicles.mavlink.link import Link
from uav_ao_planner.vehicles.mavlink.preflight import PlannedCourse
from uav_ao_planner.vehicles.mavlink.stream import Bounds, SetpointStream
from uav_ao_planner.vehicles.mavlink.survey import Survey
from uav_ao_planner.vehicles.mavlink.telemetry import Telemetry
from uav_ao_planner.vehicles.mavlink.transport import Address

TICK_S = 0.02
QUOTED = "autopilot: "
LIMITS = ("max_speed_mps", "max_accel_mps2")
# A simulator that has just started refuses to arm until its estimator has settled.
_AUTO_PATIENCE_S = 60.0
_DEFAULT_BOUNDS = Bounds(speed_mps=8.0, accel_mps2=2.5, climb_mps=3.0, descent_mps=1.5)
_LEAST_BRAKE_MPS2 = 1.0
_ROUNDING = 1.001  # the autopilot's parameters are float32
_MEMORY_S = 30.0
_SPARSE_MEMORY_S = 2.0
# Land mode comes down wherever it begins. In metres and m/s: what we wait for, and what will do.
_SETTLED, _OVER_HOME, _SETTLING_S = (0.7, 0.4), (5.0, 1.0), 8.0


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
        self.limits: Mapping[str, float | None] = {}  # our own LIMITS; None for no limit
        self.course: PlannedCourse | None = None  # the newest plan
        self.is_home = False  # the planner's word that the vehicle is over home, and should land
        self.bar = ""  # the planner's reason why no take-off may begin
        self.auto_engage = auto_engage  # engage as soon as possible, once
        self._link = Link(address, target_system)
        self._stream = SetpointStream()
        self._takeoff_height_m = takeoff_height_m
        self._time_s = -math.inf  # of the last update
        self._survey: Survey | None = None
        self._engagement: Engagement | None = None
        self._excess: dict[str, tuple[float, float]] = {}  # when a setpoint broke a limit, and how
        self._home_since_s = math.inf
        self._judged: tuple[PlannedCourse | None, Any, str] = (None, None, "")

    @property
    def in_control(self) -> bool:
        """Whether the autopilot is flying the follower's setpoints."""
        return self._engagement is not None and self._engagement.state is State.FOLLOWING

    @property
    def engaged(self) -> bool:
        """Whether we have control, or are taking it."""
        return self._engagement is not None and self._engagement.state is not State.RELEASED

    @property
    def aloft(self) -> bool | None:
        """Whether the vehicle is armed, or about to be by us. None while there is no link."""
        if not self.telemetry.connected(self._time_s):
            return None
        return self.telemetry.armed or self.engaged

    @property
    def battery_is_low(self) -> bool:
        """Whether the autopilot says so, which it can without knowing the charge."""
        return bool(self.telemetry.battery_alarm)

    @property
    def air(self) -> Air | None:
        """The wind and the top airspeed by the plan's clock, once this flight has shown them."""
        lean = self._survey.parameters.limit("max_lean_deg") if self._survey else None
        if not (lean and (air := self.telemetry.drag.air(math.radians(lean.value)))):
            return None
        (east_mps, north_mps), pace = air.wind_mps, self.telemetry.pace.value
        return Air((east_mps * pace, north_mps * pace), air.top_airspeed_mps * pace)

    def departure(self, time_s: float) -> Arming | None:
        """Return how this flight began, or None while disarmed or while that is not known."""
        return self.telemetry.departure(time_s)

    def drain_notes(self) -> list[str]:
        """Return the new lines for the log that are no warnings."""
        return self.telemetry.ground.drain_notes()

    def offer(self, setpoint: Setpoint, time_s: float) -> None:
        """Take the follower's newest setpoint, or raise InputError for one no vehicle can fly."""
        self._stream.offer(setpoint, time_s)
        if self._survey and self.in_control:
            # The planner's limits can be changed in flight without ours being told.
            for key, vector in zip(LIMITS, setpoint[1:3], strict=True):
                theirs, used = self._survey.parameters.limit(key), math.hypot(*vector[:2])
                if theirs and used > theirs.value * _ROUNDING:
                    self._excess[key] = (time_s, used)

    def update(self, time_s: float, plan_time_s: float | None = None) -> list[str]:
        """Exchange messages with the autopilot, and return the warnings that it has sent.

        `plan_time_s` is the clock that the plan is flown by, if that is another.
        """
        telemetry, reboots, self._time_s = self.telemetry, self.telemetry.reboots, time_s
        if self._engagement:
            self._engagement.check_link(time_s)
        for message in self._link.poll(time_s):
            telemetry.take(message, time_s, time_s if plan_time_s is None else plan_time_s)
            # A bridge that restarts in flight cannot know who has had control meanwhile.
            self.auto_engage &= not telemetry.armed
            if survey := self._current_survey():
                survey.take(message, time_s)
            if self._engagement:
                self._engagement.notice(message, time_s)
        if telemetry.reboots != reboots:  # whatever went wrong before is over
            self._engagement = None
            self._excess.clear()
        telemetry.ask(self._link, time_s)
        if self._survey and telemetry.connected(time_s):
            self._survey.ask(time_s, self.engaged)
        if self.auto_engage:
            self.engage(time_s, _AUTO_PATIENCE_S)
        if self._engagement:
            # The plan, or a change of the fence, may reach us just after `engage`.
            if self._survey and self._engagement.before_arming and self._conflict(self._survey):
                self._engagement.release("the start-up was called off", to_hold_mode=False)
            if self._should_land(self._engagement, time_s):
                self._engagement.land(time_s)
            self._engagement.update(time_s, self._bounds)
        return self._survey.reports.drain() if self._survey else []

    def engage(self, time_s: float, patience_s: float = 0.0) -> str:
        """Begin to take control. Return why that cannot be done, or nothing."""
        if self.engaged:
            return ""
        if obstacle := self._obstacle(time_s):
            return obstacle
        assert self._survey is not None
        self.auto_engage = False
        self._engagement = Engagement(
            self._link, self._survey, self._stream, time_s, self._takeoff_height_m, patience_s
        )
        return ""

    def release(self) -> bool:
        """Hand the vehicle to the autopilot's hold mode. Return whether it was ours to give."""
        had_any = self.engaged or self.auto_engage
        self.auto_engage = False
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
        if engagement.state is State.HOLDING:
            return Status("holding", self._stream.hold_reason)
        if engagement.state is not State.RELEASED:
            return Status(engagement.state.value, "")
        reason = engagement.reason
        if reason == LANDED and engagement.landing and engagement.landing.forced:
            reason += " (the autopilot missed the touchdown, so the bridge disarmed it)"
        elif reason != LANDED and (words := engagement.autopilot_said):
            reason += f" ({'; '.join(words)})"
        return Status(
            "released", f"{reason}; {self._obstacle(time_s) or 'call engage to fly again'}"
        )

    def concerns(self, time_s: float) -> list[str]:
        """Return what deserves a warning, whatever the state."""
        telemetry, survey = self.telemetry, self._survey
        if not (survey and telemetry.connected(time_s)):
            return []
        found = ["a failsafe is active"] if telemetry.failsafe else []
        if telemetry.battery_alarm:
            found.append(f"the battery is {telemetry.battery_alarm}")
        found += telemetry.ground.doubts
        if telemetry.fence_breached:
            found.append("the autopilot's fence is breached")
        if telemetry.armed or not survey.reports.refusal:  # or else the refusal gives them
            found += [QUOTED + text for text in survey.reports.complaints]
        if self.engaged:
            if not telemetry.located(time_s):
                found.append("the autopilot has stopped sending its position")
            if conflict := survey.geofence.fault or self._conflict(survey):
                found.append(conflict)
            if survey.fence.unread:
                found.append(preflight.FENCE_UNREAD)
            landing = self._engagement.landing if self._engagement else None
            if landing and (overdue := landing.concern(time_s)):
                found.append(overdue)
        if telemetry.armed and time_s - telemetry.jump.time_s < _MEMORY_S:
            found.append(f"the position estimate jumped by {telemetry.jump.distance_m:.0f} m")
        if time_s - telemetry.sparse_s < _SPARSE_MEMORY_S:
            found.append("positions come too seldom: the link is slow, or another has set the rate")
        if (pace := telemetry.pace.value) != 1:
            found.append(f"the autopilot's clock runs at {pace:g} times the plan's")
        return found + self._excesses(survey, time_s)

    def cautions(self, time_s: float) -> list[str]:
        """Return what to know of the autopilot's set-up before a flight; nothing during one."""
        survey = self._survey
        if self.engaged or not (survey and survey.settled and self.telemetry.connected(time_s)):
            return []
        return preflight.cautions(survey, self._bounds)

    def limits_for_planner(self) -> dict[str, Any] | None:
        """Return the autopilot's limits, or None until they have all been read."""
        survey = self._survey
        if not (survey and survey.settled) or survey.geofence.missing:
            return None
        altitude_m = self.course.altitude_m if self.course else None
        return preflight.limits_for_planner(survey, self._bounds, altitude_m)

    def _current_survey(self) -> Survey | None:
        telemetry, survey = self.telemetry, self._survey
        if telemetry.autopilot is None:
            self._survey = None
        elif not (
            survey
            and survey.connection == telemetry.connections
            and survey.autopilot is telemetry.autopilot
        ):
            self._survey = Survey(self._link, telemetry)
        return self._survey

    @property
    def _bounds(self) -> Bounds:
        """The lower of our limits and the autopilot's, by the plan's clock."""
        known = self._survey.parameters.limit if self._survey else lambda _: None

        def lower(key: str, default: float) -> float:
            theirs = known(key)
            return min(self.limits.get(key) or default, theirs.value if theirs else math.inf)

        speed, accel, climb, descent = map(lower, preflight.BOUND_KEYS, _DEFAULT_BOUNDS)
        pace = min(self.telemetry.pace.value, 1.0)
        accel = max(accel, _LEAST_BRAKE_MPS2)
        return Bounds(speed * pace, accel * pace**2, climb * pace, descent * pace)

    def _should_land(self, engagement: Engagement, time_s: float) -> bool:
        motion = self.telemetry.motion
        if not (self.is_home and engagement.flying):
            self._home_since_s = math.inf
            return False
        self._home_since_s = min(self._home_since_s, time_s)
        if not (motion and self.telemetry.located(time_s)):
            return False
        near_m, slow_mps = _SETTLED if time_s - self._home_since_s < _SETTLING_S else _OVER_HOME
        miss_m = math.dist(self.course.path_m[-1], motion.position_m[:2]) if self.course else 0.0
        return miss_m <= near_m and math.hypot(*motion.velocity_mps[:2]) <= slow_mps

    def _excesses(self, survey: Survey, time_s: float) -> list[str]:
        found = []
        for key in LIMITS:
            if (theirs := survey.parameters.limit(key)) is None:
                continue
            ours, most = self.limits.get(key, 0.0), theirs.value * _ROUNDING
            limit = f"the autopilot's {theirs.value:.4g} ({theirs.name})"
            used_s, used = self._excess.get(key, (-math.inf, 0.0))
            if ours is None:
                found.append(f"{key} is not set, so plans may exceed {limit}")
            elif ours > most:
                found.append(f"{key} is {ours:g}, above {limit}")
            elif time_s - used_s < _MEMORY_S and used > most:
                found.append(f"the setpoints exceed {limit}; lower the planner's {key}")
        return found

    def _conflict(self, survey: Survey) -> str:
        limits = (survey.geofence, survey.parameters.limit("max_speed_mps"))
        if self.course and (self.course is not self._judged[0] or limits != self._judged[1]):
            self._judged = (self.course, limits, preflight.conflict(self.course, *limits))
        return self._judged[2]

    def _obstacle(self, time_s: float) -> str:
        telemetry, link, survey = self.telemetry, self._link, self._survey
        if not telemetry.connected(time_s):
            return f"no heartbeat on {link.address}" + (f" ({link.fault})" if link.fault else "")
        if survey is None:
            return "the autopilot is neither a PX4 multicopter nor an ArduCopter"
        if not telemetry.located(time_s):
            return "the autopilot sends no local position and attitude"
        # On PX4 it may be the one for lost setpoints, which only an engagement can end.
        may_end = survey.autopilot.streams_first and not survey.reports.blocking_checks
        if telemetry.killed or (telemetry.failsafe and not may_end):
            return "a failsafe is active"
        if not survey.settled:
            return "still reading the autopilot's limits and fence"
        if not telemetry.armed and (refusal := survey.reports.refusal):
            return f"the autopilot would not arm: {refusal}"
        if missing := survey.geofence.missing:
            return f"the autopilot has a fence, but has not given its {missing}"
        if self.bar and telemetry.on_ground:
            return self.bar
        # In the air we can hold until the plan comes by; we do not take off for one that is far.
        vehicle = telemetry.motion if telemetry.on_ground else None
        return self._conflict(survey) or self._stream.obstacle(vehicle, time_s)
