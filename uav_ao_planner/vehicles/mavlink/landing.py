"""See a landing in the autopilot's Land mode through to its end.

ArduCopter notices no touchdown while it asks for over 15 degrees of lean. After a descent in wind
it does, and then stands on the ground with its throttle shut, armed, and refuses to disarm.
"""

from __future__ import annotations

import math
from typing import Any

from uav_ao_planner.vehicles.mavlink.autopilots import ARDUCOPTER
from uav_ao_planner.vehicles.mavlink.link import Link
from uav_ao_planner.vehicles.mavlink.protocol import mavlink
from uav_ao_planner.vehicles.mavlink.survey import Survey

_REPORT_PERIOD_S, _REPORT_GAP_S = 0.2, 1.0  # of the throttle; a gap voids the evidence
_SHUT_PERCENT = 1  # no multirotor hovers on less than a tenth of its throttle
_STILL_MPS = 0.3  # the estimate's noise at rest is less, and the slowest descent is more
_NEAR_GROUND_M = 5.0  # a barometer's drift over one flight
# In the air it would have fallen some 50 m. In calm air, ArduCopter disarms itself sooner.
_BEYOND_DOUBT_S = 4.0
_BY_FORCE = 21196  # of MAV_CMD_COMPONENT_ARM_DISARM
_OVERDUE = 1.5  # times the duration that the autopilot's parameters give
_USUAL_S = 60.0  # where they give none


class Landing:
    """One landing. `take` each message that comes while the vehicle is in the Land mode."""

    def __init__(self, link: Link, survey: Survey, time_s: float) -> None:
        self._link, self._telemetry = link, survey.telemetry
        assert self._telemetry.motion is not None
        self._usual_s = survey.landing_s(self._telemetry.motion.position_m[2]) or _USUAL_S
        self._began_s = time_s
        self._resting_since_s, self._reported_s = math.inf, -math.inf
        self._asked_s = -math.inf
        self.forced = False  # whether we have had to disarm it

    def concern(self, time_s: float) -> str:
        """Say so if the landing has taken far too long."""
        if self._its_seconds(time_s - self._began_s) <= _OVERDUE * self._usual_s:
            return ""
        return f"the landing should have taken {self._usual_s:.0f} s, and the motors still run"

    def take(self, message: Any, time_s: float) -> None:
        """Disarm an ArduCopter that has long had its throttle shut, and yet does not fall."""
        telemetry = self._telemetry
        if telemetry.autopilot is not ARDUCOPTER:
            return
        if time_s - max(self._reported_s, self._asked_s) > _REPORT_GAP_S:
            self._asked_s, self._resting_since_s = time_s, math.inf
            stream = (mavlink.MAVLINK_MSG_ID_VFR_HUD, _REPORT_PERIOD_S * 1e6)
            self._link.command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, *stream)
        if message.get_type() != "VFR_HUD":
            return
        self._reported_s, motion = time_s, telemetry.motion
        resting = (
            message.throttle <= _SHUT_PERCENT
            and motion is not None
            and telemetry.located(time_s)
            and math.hypot(*motion.velocity_mps) < _STILL_MPS * telemetry.pace.value
            and motion.position_m[2] < _NEAR_GROUND_M
        )
        self._resting_since_s = min(self._resting_since_s, time_s) if resting else math.inf
        if self._its_seconds(time_s - self._resting_since_s) >= _BEYOND_DOUBT_S:
            self._resting_since_s, self.forced = math.inf, True
            self._link.command(mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 0, _BY_FORCE)

    def _its_seconds(self, duration_s: float) -> float:
        return duration_s * min(self._telemetry.pace.value, 1.0)
