"""pymavlink's MAVLink 2 common message set, as `mavlink`, and three messages that it lacks."""

from __future__ import annotations

import struct
from typing import Any, NamedTuple

from uav_ao_planner.model.errors import require

_MAVLINK_2, _HEADER_BYTES = 0xFD, 10


class _CommonDialect:
    """Imported on first use."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # an inspecting tool, which needs no pymavlink
            raise AttributeError(name)
        dialect = require("pymavlink.dialects.v20.common", "mavlink", "the MAVLink bridge")
        setattr(self, name, value := getattr(dialect, name))
        return value


mavlink: Any = _CommonDialect()


class Event(NamedTuple):
    """One of PX4's events: a number and arguments, which its dictionary turns into words."""

    id: int
    log_levels: int
    arguments: bytes

    def get_type(self) -> str:
        """Return the message's name, as pymavlink's messages do."""
        return "EVENT"


class EstimatorReport(NamedTuple):
    """What ArduPilot's estimator knows."""

    flags: int

    def get_type(self) -> str:
        """Return the message's name, as pymavlink's messages do."""
        return "EKF_STATUS_REPORT"


class StoredPlans(NamedTuple):
    """MISSION_CURRENT with its newer fields. A sender that is too old for them leaves both zero."""

    total: int  # of the mission's items, or 65535 for none
    fence_id: int  # a checksum of the fence

    def get_type(self) -> str:
        """Return the message's name, as pymavlink's messages do."""
        return "MISSION_CURRENT"


# By message id: the class, the fields that we use, and the last byte of the checksum's input.
_EXTRAS: dict[int, tuple[Any, struct.Struct, int]] = {
    410: (Event, struct.Struct("<I8xB40s"), 160),
    193: (EstimatorReport, struct.Struct("<20xH"), 71),
    42: (StoredPlans, struct.Struct("<2xH6xI"), 28),
}


def with_sender(message: Any) -> tuple[Any, tuple[int, int]] | None:
    """Return a parsed message with its system and component, or None if we cannot read it."""
    frame = bytes(message.get_msgbuf())
    if len(frame) > _HEADER_BYTES and frame[0] == _MAVLINK_2:
        extra = _EXTRAS.get(int.from_bytes(frame[7:_HEADER_BYTES], "little"))
        if extra:
            kind, fields, seed = extra
            end = _HEADER_BYTES + frame[1]
            checksum = mavlink.x25crc(frame[1:end] + bytes([seed])).crc
            if frame[end : end + 2] != checksum.to_bytes(2, "little"):
                return None
            payload = frame[_HEADER_BYTES:end].ljust(fields.size, b"\0")
            return kind(*fields.unpack_from(payload)), (frame[5], frame[6])
    if message.get_msgId() < 0:
        return None
    return message, (message.get_srcSystem(), message.get_srcComponent())
