"""What the autopilot says in words: its warnings, and whether and why it would refuse to arm."""

from __future__ import annotations

import math
from collections import deque
from typing import Any

from uav_ao_planner.vehicles.mavlink.autopilots import PX4, Autopilot
from uav_ao_planner.vehicles.mavlink.downloads import Download, file_bytes
from uav_ao_planner.vehicles.mavlink.events import ARMING_SUMMARY, DICTIONARY_PATH, Dictionary
from uav_ao_planner.vehicles.mavlink.link import Link
from uav_ao_planner.vehicles.mavlink.protocol import Event, mavlink

_CHECK_PERIOD_S = 5.0
# PX4 has one file session, which it frees after 10 s of silence. The wait doubles with each
# failure, since some boards have no dictionary.
_DICTIONARY_RETRY_S = 12.0
_CHUNK_CHARACTERS = 50
_MEMORY = 50
_RELATED_S = 2.0
# PX4 judges each mode apart. Offboard fails until setpoints flow; Takeoff needs all the rest.
_TAKEOFF_MODE = 1 << 17
# After one of these PX4 has left Offboard, if only until the next setpoint.
_FAILSAFE_EVENTS = {
    f"commander_failsafe_enter{ending}"
    for ending in ("", "_generic", "_hold", "_generic_hold", "_autopilot_disengaged")
}
_NO_TRANSMITTER = "check_modes_manual_control"  # said of all modes, though ours needs none
_NO_STATION = "check_rc_dl_no_dllink"  # an error where it bars arming, and otherwise mere news


class AutopilotReports:
    """`take` each message, `ask` on each tick, and `drain` the news for the log."""

    def __init__(self, autopilot: Autopilot, link: Link) -> None:
        self.failsafe_acted_s = -math.inf  # by PX4's events; a heartbeat can miss a short one
        self.settled = autopilot is not PX4  # whether the first try for the dictionary is over
        self._link = link
        self._download: Download[bytes] | None = None
        self._download_due_s = math.inf if self.settled else -math.inf
        self._retry_s = _DICTIONARY_RETRY_S
        self._dictionary = Dictionary()
        self._unread: deque[Event] = deque(maxlen=_MEMORY)
        self._news: list[str] = []
        self._said: deque[tuple[float, str]] = deque(maxlen=_MEMORY)
        self._chunks = ""
        self._failing: dict[str, bool] = {}  # each check that fails, and whether it bars arming
        self._earlier: dict[str, bool] = {}  # those of the round before, until this one is whole
        self._minor: list[str] = []  # those of this round that are under the level of an error
        self._passes: bool | None = None  # in the present mode
        self._passes_for_us: bool | None = None  # by PX4's events
        self._has_position = True
        self._checked_s = -math.inf

    @property
    def complaints(self) -> list[str]:
        """The checks that fail, in the autopilot's words. PX4 keeps them up in flight."""
        return list(self._earlier | self._failing)

    @property
    def blocking_checks(self) -> list[str]:
        """Those of the `complaints` that bar arming."""
        return [text for text, bars in (self._earlier | self._failing).items() if bars]

    @property
    def refusal(self) -> str:
        """Why the autopilot would not arm in our mode, or nothing."""
        passes = self._passes if self._passes_for_us is None else self._passes_for_us
        if passes is False:
            return ", ".join(self.blocking_checks) or "its pre-arm checks have not passed"
        # ArduCopter's checks pass without a position as long as the present mode needs none.
        return "" if self._has_position else "it has no position estimate yet"

    def said_about(self, time_s: float) -> list[str]:
        """Return the warnings that came shortly before or after a time."""
        near = (text for said_s, text in self._said if abs(said_s - time_s) <= _RELATED_S)
        return list(dict.fromkeys(near))

    def drain(self) -> list[str]:
        """Return the warnings that have come since the last call."""
        news, self._news = self._news, []
        return news

    def take(self, message: Any, time_s: float) -> None:
        """Note whatever a message reports."""
        kind = message.get_type()
        if kind == "STATUSTEXT":
            self._take_text(message, time_s)
        elif kind == "EVENT":
            self._unread.append(message)
        elif kind == "EKF_STATUS_REPORT":
            any_position = mavlink.EKF_POS_HORIZ_REL | mavlink.EKF_POS_HORIZ_ABS
            self._has_position = bool(message.flags & any_position)
        elif kind == "SYS_STATUS":
            if bit := message.onboard_control_sensors_enabled & mavlink.MAV_SYS_STATUS_PREARM_CHECK:
                self._take_verdict(bool(message.onboard_control_sensors_health & bit))
        elif kind == "HEARTBEAT" and message.autopilot == mavlink.MAV_AUTOPILOT_PX4:
            self._take_verdict(message.system_status >= mavlink.MAV_STATE_STANDBY)
        elif self._download:
            self._download.take(message)
        while self._unread and self.settled:
            self._take_event(self._unread.popleft(), time_s)

    def ask(self, armed: bool, time_s: float) -> None:
        """Fetch the dictionary, and have the autopilot say why it would not arm."""
        if time_s >= self._download_due_s and not (armed and self.settled):
            self._download = Download(self._link, file_bytes(DICTIONARY_PATH))
            self._download_due_s = math.inf
        if self._download:
            self._download.ask(time_s)
            if self._download.over:
                self._take_dictionary(Dictionary(self._download.result), time_s)
        if self.settled and time_s - self._checked_s >= _CHECK_PERIOD_S:
            unheard = bool(self._dictionary) and self._passes_for_us is None
            if unheard or (self.refusal and not armed):
                self._checked_s = time_s
                if not self._dictionary:
                    self._begin_checks()
                self._link.command(mavlink.MAV_CMD_RUN_PREARM_CHECKS)

    def _take_dictionary(self, dictionary: Dictionary, time_s: float) -> None:
        self._dictionary, self._download, self.settled = dictionary, None, True
        if dictionary:  # have the checks told again, now that we can read them
            self._passes_for_us, self._checked_s = None, -math.inf
        else:
            self._download_due_s, self._retry_s = time_s + self._retry_s, 2 * self._retry_s

    def _take_verdict(self, passes: bool) -> None:
        self._passes = passes
        if passes and not self._dictionary:
            self._failing, self._earlier = {}, {}

    def _take_text(self, message: Any, time_s: float) -> None:
        text = (self._chunks if message.chunk_seq else "") + message.text
        if message.id and len(message.text) == _CHUNK_CHARACTERS:
            self._chunks = text
        elif text.startswith(("PreArm: ", "Preflight Fail: ")):
            if not self._dictionary:
                self._note_failing(text.strip(), True, time_s)
        # A tab marks a text that PX4 sends as an event too. ArduCopter's fence speaks at NOTICE.
        elif message.severity <= mavlink.MAV_SEVERITY_NOTICE and not (
            self._dictionary and text.endswith("\t")
        ):
            self._say(text.strip(), time_s)

    def _take_event(self, event: Event, time_s: float) -> None:
        name, group, values, text = self._dictionary.read(event)
        serious = (level := event.log_levels & 0xF) <= mavlink.MAV_SEVERITY_WARNING
        if name == ARMING_SUMMARY:
            if self._dictionary:
                self._begin_checks()
            self._passes_for_us = bool(values[3] & _TAKEOFF_MODE)
        elif name == "commander_health_summary":
            self._end_checks(time_s)
        elif group in ("arming_check", "health"):
            if values and values[0] & _TAKEOFF_MODE:  # the modes concerned
                self._take_check(name, text, level, time_s)
        elif serious and (name or all(text != old for _, old in self._said)):  # a number, once
            self._say(text, time_s)
            if name in _FAILSAFE_EVENTS:
                self.failsafe_acted_s = time_s

    def _take_check(self, name: str, text: str, level: int, time_s: float) -> None:
        is_error = level <= mavlink.MAV_SEVERITY_ERROR
        if name == _NO_TRANSMITTER or (name == _NO_STATION and not is_error):
            return
        if name == _NO_STATION:
            text += " (connect one, or set NAV_DLL_ACT to 0)"
        if not is_error and len(self._minor) < _MEMORY:
            self._minor.append(text)
        if level <= mavlink.MAV_SEVERITY_WARNING:
            self._note_failing(text, is_error and not self._passes_for_us, time_s)

    def _begin_checks(self) -> None:
        self._earlier, self._failing, self._minor = self._failing, {}, []

    def _end_checks(self, time_s: float) -> None:
        # PX4 sends advice as if it barred every mode, and a true bar at any level. So the minor
        # checks are blamed only for a refusal that no error explains.
        if self._passes_for_us is False and not any(self._failing.values()):
            for text in self._minor:
                self._note_failing(text, True, time_s)
        self._earlier = {}

    def _note_failing(self, text: str, bars: bool, time_s: float) -> None:
        if text in self._failing:
            self._failing[text] |= bars
        elif len(self._failing) < _MEMORY:
            self._failing[text] = bars
            if text not in self._earlier:
                self._say(text, time_s)

    def _say(self, text: str, time_s: float) -> None:
        self._news.append(text)
        self._said.append((time_s, text))
