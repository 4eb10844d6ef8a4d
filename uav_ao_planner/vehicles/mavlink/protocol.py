"""pymavlink's MAVLink 2 dialect, as `mavlink`, and two of PX4's messages that it cannot decode.

The dialect is ArduPilot's, which includes the common message set that PX4 speaks.
"""

from __future__ import annotations

import struct
from typing import Any, NamedTuple

from uav_ao_planner.model.errors import require


class _Dialect:
    """Imported on first use."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # an inspecting tool, which needs no pymavlink
            raise AttributeError(name)
        dialect = require("pymavlink.dialects.v20.ardupilotmega", "mavlink", "the MAVLink bridge")
        setattr(self, name, value := getattr(dialect, name))
        return value


mavlink: Any = _Dialect()


class Event(NamedTuple):
    """One of PX4's events: a number and arguments, which its dictionary turns into words."""

    id: int
    log_levels: int
    arguments: bytes

    def get_type(self) -> str:
        """Return the message's name, as pymavlink's messages do."""
        return "EVENT"


class StoredPlans(NamedTuple):
    """MISSION_CURRENT with its newer fields. A sender that is too old for them leaves both zero."""

    total: int  # of the mission's items, or 65535 for none
    fence_id: int  # a checksum of the fence

    def get_type(self) -> str:
        """Return the message's name, as pymavlink's messages do."""
        return "MISSION_CURRENT"


# pymavlink 2.4.50 has no EVENT, and its MISSION_CURRENT ends before `fence_id`.
# By message id: the class, the fields that we use, and MAVLink's CRC_EXTRA.
_EXTRAS: dict[int, tuple[Any, struct.Struct, int]] = {
    410: (Event, struct.Struct("<I8xB40s"), 160),
    42: (StoredPlans, struct.Struct("<2xH6xI"), 28),
}


def with_sender(message: Any) -> tuple[Any, tuple[int, int]] | None:
    """Return a parsed message with its system and component, or None if we cannot read it."""
    frame, header_bytes = bytes(message.get_msgbuf()), mavlink.HEADER_LEN_V2
    if len(frame) > header_bytes and frame[0] == mavlink.PROTOCOL_MARKER_V2:
        extra = _EXTRAS.get(int.from_bytes(frame[7:header_bytes], "little"))
        if extra:
            kind, fields, crc_extra = extra
            end = header_bytes + frame[1]
            checksum = mavlink.x25crc(frame[1:end] + bytes([crc_extra])).crc
            if frame[end : end + 2] != checksum.to_bytes(2, "little"):
                return None
            payload = frame[header_bytes:end].ljust(fields.size, b"\0")
            return kind(*fields.unpack_from(payload)), (frame[5], frame[6])
    if message.get_msgId() < 0:
        return None
    return message, (message.get_srcSystem(), message.get_srcComponent())
