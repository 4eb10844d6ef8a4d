"""Put PX4's events into words, with the dictionary that its firmware carries."""

from __future__ import annotations

import json
import lzma
import re
import struct
from typing import Any, NamedTuple

from uav_ao_planner.vehicles.mavlink.protocol import Event

DICTIONARY_PATH = "/etc/extras/all_events.json.xz"

_MAX_JSON_BYTES = 1 << 23
_CODES = {
    "uint8_t": "B", "int8_t": "b", "uint16_t": "H", "int16_t": "h", "uint32_t": "I", "int32_t": "i",
    "uint64_t": "Q", "int64_t": "q", "float": "f",
}  # fmt: skip
_PLACEHOLDER = re.compile(r"\{(\d+)(?::\.?(\d)?)?([^}]*)\}")  # such as {2}, {1m} or {3:.1m/s}
_TAG = re.compile(r"</?\w[^>]*>|\\")
_MALFORMED = (ValueError, LookupError, TypeError, AttributeError, struct.error, lzma.LZMAError)

ARMING_SUMMARY = "commander_arming_check_summary"


def event_id(name: str) -> int:
    """Return the number of one of PX4's own events: its component over a 24-bit FNV-1a hash."""
    digest = 0x811C9DC5
    for byte in name.encode():
        digest = (digest ^ byte) * 0x01000193 & 0xFFFFFF
    return 1 << 24 | digest


# The one event that we cannot do without: it alone tells which modes would arm.
_ALWAYS_KNOWN: dict[int, tuple[str, dict[str, Any]]] = {
    event_id(ARMING_SUMMARY): (
        "arming_check",
        {
            "name": ARMING_SUMMARY,
            "message": "",
            "arguments": [{"type": "uint8_t"}, *[{"type": "uint32_t"}] * 4],
        },
    )
}


class DecodedEvent(NamedTuple):
    """An event, decoded. The name and the group are blank if the dictionary lacks it."""

    name: str
    group: str
    values: tuple[Any, ...]
    text: str


class Dictionary:
    """Made from the bytes of the file, and empty if they are missing or malformed."""

    def __init__(self, packed: bytes | None = None) -> None:
        self._events: dict[int, tuple[str, dict[str, Any]]] = {}
        self._enums: dict[str, Any] = {}
        try:
            text = lzma.LZMADecompressor().decompress(packed or b"", _MAX_JSON_BYTES)
            for number, component in json.loads(text)["components"].items():
                self._enums |= component.get("enums", {})
                for group, members in component.get("event_groups", {}).items():
                    for key, event in members["events"].items():
                        self._events[int(number) << 24 | int(key)] = (group, event)
        except _MALFORMED:
            self._events.clear()

    def __bool__(self) -> bool:
        return bool(self._events)

    def read(self, event: Event) -> DecodedEvent:
        """Decode an event as far as can be done."""
        try:
            group, entry = self._events.get(event.id) or _ALWAYS_KNOWN[event.id]
            types = [argument["type"].split("::")[-1] for argument in entry.get("arguments", [])]
            codes = [_CODES.get(name) or _CODES[self._enums[name]["type"]] for name in types]
            values = struct.unpack_from("<" + "".join(codes), event.arguments)

            def words(match: re.Match[str]) -> str:
                index, unit = int(match[1]) - 1, match[3].removesuffix("_v")
                return f"{self._words(types[index], values[index], match[2])} {unit}".strip()

            text = _PLACEHOLDER.sub(words, _TAG.sub("", entry["message"]))
            return DecodedEvent(entry["name"], group, values, text)
        except _MALFORMED:
            return DecodedEvent("", "", (), f"event {event.id}, which a ground station can name")

    def _words(self, kind: str, value: Any, decimals: str | None) -> str:
        if (enum := self._enums.get(kind)) is None:
            return f"{value:.{decimals}f}" if decimals else f"{value:g}"
        names = [
            entry["description"]
            for key, entry in enum["entries"].items()
            if (int(key) & value if enum.get("is_bitfield") else int(key) == value)
        ]
        return ", ".join(names) or str(value)
