"""The autopilot's parameters that matter to us, kept fresh. None is ever written."""

from __future__ import annotations

import math
import struct
from typing import Any, NamedTuple

from uav_ao_planner.vehicles.mavlink.autopilots import PX4, Autopilot
from uav_ao_planner.vehicles.mavlink.link import Link
from uav_ao_planner.vehicles.mavlink.protocol import mavlink

_RETRY_S = 0.4
_TRIES = 4  # an autopilot that lacks a parameter may say nothing
_REFRESH_S = 4.0


class Parameter(NamedTuple):
    """A parameter's name on the autopilot, and its value in SI units."""

    name: str
    value: float


class AutopilotParameters:
    """Looked up by the keys of `Autopilot.parameters`."""

    def __init__(self, autopilot: Autopilot) -> None:
        self.known: dict[str, Parameter] = {}
        self._autopilot = autopilot
        self._keys = {name: key for key, names in autopilot.parameters.items() for name in names}
        self._asked_s = -math.inf
        self._rounds = 0

    @property
    def settled(self) -> bool:
        """Whether each parameter has come, or has been asked for often enough."""
        return self._rounds > _TRIES or len(self.known) == len(self._autopilot.parameters)

    def value(self, key: str, default: float = 0.0) -> float:
        """Return a parameter's value, or `default` if the autopilot has not given it."""
        return self.known[key].value if key in self.known else default

    def limit(self, key: str) -> Parameter | None:
        """Return a parameter if it is known and positive: zero switches a limit off."""
        return self.known[key] if self.value(key) > 0 else None

    def take(self, message: Any) -> None:
        """Note a PARAM_VALUE, whoever asked for it."""
        if (key := self._keys.get(message.param_id)) is None:
            return
        value = message.param_value
        # PX4 puts an integer's bytes into the float field, where ArduPilot converts it.
        if self._autopilot is PX4 and message.param_type == mavlink.MAV_PARAM_TYPE_INT32:
            (value,) = struct.unpack("<i", struct.pack("<f", value))
        if math.isfinite(value):
            to_si = self._autopilot.parameters[key][message.param_id]
            self.known[key] = Parameter(message.param_id, value * to_si)

    def ask(self, link: Link, time_s: float) -> None:
        """Request those that are missing, and now and then all of them."""
        settled = self.settled
        if time_s - self._asked_s < (_REFRESH_S if settled else _RETRY_S):
            return
        self._asked_s, self._rounds = time_s, self._rounds + 1
        for name, key in self._keys.items():
            if key not in self.known or (settled and self.known[key].name == name):
                link.send("PARAM_REQUEST_READ", param_id=name.encode(), param_index=-1)
