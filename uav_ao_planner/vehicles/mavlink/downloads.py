"""Fetch the autopilot's fence, or one of its files, by question and answer, without blocking."""

from __future__ import annotations

import math
import struct
from collections.abc import Callable, Generator
from typing import Any, Generic, NamedTuple, TypeVar

from uav_ao_planner.vehicles.mavlink.autopilots import PX4, Autopilot
from uav_ao_planner.vehicles.mavlink.link import Link
from uav_ao_planner.vehicles.mavlink.protocol import mavlink

_RETRY_S = 0.5
_TRIES = 4
# Where the autopilot does not say when its fence changes. In flight, the link has better uses.
_FENCE_REFRESH_S, _FENCE_REFRESH_IN_FLIGHT_S = 3.0, 20.0
_UPLOAD_GAP_S = 2.0  # both autopilots ask again for an item within a second

# MAVLink FTP: sequence, session, operation, size, the operation answered, offset.
_FTP_HEADER = struct.Struct("<HBBBB2xI")
_FTP_DATA_BYTES = 239
_CLOSE, _OPEN, _READ, _DONE = 1, 4, 5, 128  # MAV_FTP_OPCODE, which pymavlink 2.4.43 still lacks
_MAX_FILE_BYTES = 1 << 20

Result = TypeVar("Result")


class Question(NamedTuple):
    """A message to send, and the test for its answer; with None, it has no answer."""

    kind: str
    fields: dict[str, Any]
    is_answer: Callable[[Any], bool] | None


class Download(Generic[Result]):
    """Runs a dialogue that yields each question and is sent its answer."""

    def __init__(self, link: Link, dialogue: Generator[Question, Any, Result | None]) -> None:
        self.result: Result | None = None  # stays None after a failure
        self._link, self._dialogue = link, dialogue
        self._question: Question | None = next(dialogue)
        self._sent_s, self._tries = -math.inf, 0

    @property
    def over(self) -> bool:
        """Whether it has succeeded or failed."""
        return self._question is None

    def take(self, message: Any) -> None:
        """Go on to the next question, if this message answers the last."""
        is_answer = self._question.is_answer if self._question else None
        if is_answer and self._tries and is_answer(message) and self._link.is_ours(message):
            self._advance(message)

    def ask(self, time_s: float) -> None:
        """Send the question that is due, if any."""
        if (question := self._question) is None or time_s - self._sent_s < _RETRY_S:
            return
        if self._tries == _TRIES:
            self._question = None
            return
        self._sent_s, self._tries = time_s, self._tries + 1
        self._link.send(question.kind, **question.fields)
        if question.is_answer is None:
            self._advance(None)

    def _advance(self, answer: Any) -> None:
        self._sent_s, self._tries = -math.inf, 0
        try:
            self._question = self._dialogue.send(answer)
        except StopIteration as end:
            self._question, self.result = None, end.value


class FenceItem(NamedTuple):
    """What we use of a MISSION_ITEM_INT."""

    command: int
    size: float  # a polygon's number of corners, or a circle's radius in metres
    lat: float
    lon: float


class StoredFence:
    """Keeps `items` as the autopilot has them, while staying out of a ground station's way.

    PX4 has one transfer for each link: during ours it refuses an upload, and our request can end
    one. ArduCopter serves a download without keeping any state.
    """

    def __init__(self, autopilot: Autopilot, link: Link) -> None:
        self.items: tuple[FenceItem, ...] = ()
        self.unread = True  # each try has failed, since the start or since a change
        self._autopilot, self._link = autopilot, link
        self._download: Download[tuple[FenceItem, ...]] | None = None
        self._id: int | None = None  # by which PX4 announces its fence, from 1.15
        self._asked_id: int | None = None  # what it was when the last download began
        self._read_id: int | None = None  # and when the last good one did
        self._ended_s = self._upload_s = -math.inf

    @property
    def settled(self) -> bool:
        """Whether a download has succeeded or failed."""
        return self._ended_s > -math.inf

    def take(self, message: Any, time_s: float) -> None:
        """Note an answer, a change of the fence, or a sign of another's upload."""
        kind = message.get_type()
        if kind in ("MISSION_REQUEST", "MISSION_REQUEST_INT"):  # we upload nothing
            self._download, self._asked_id, self._upload_s = None, self._read_id, time_s
        elif kind == "MISSION_CURRENT":
            if self._autopilot is PX4 and message.total:
                self._id = message.fence_id
        elif self._download:
            self._download.take(message)

    def ask(self, time_s: float, flying: bool) -> None:
        """Send the request that is due, if any."""
        if self._download is None and self._is_due(time_s, flying):
            self._download, self._asked_id = Download(self._link, fence_items()), self._id
        if self._download:
            self._download.ask(time_s)
            if self._download.over:
                if (items := self._download.result) is None:
                    self.unread |= self._id != self._read_id
                else:
                    self.items, self._read_id, self.unread = items, self._asked_id, False
                self._download, self._ended_s = None, time_s

    def _is_due(self, time_s: float, flying: bool) -> bool:
        is_current = self._id is not None and self._id == self._read_id and not self.unread
        if is_current or time_s - self._upload_s < _UPLOAD_GAP_S:
            return False
        period_s = _FENCE_REFRESH_IN_FLIGHT_S if flying else _FENCE_REFRESH_S
        return self._id != self._asked_id or time_s - self._ended_s >= period_s


def fence_items() -> Generator[Question, Any, tuple[FenceItem, ...] | None]:
    """The mission protocol's dialogue for the fence."""
    fence = {"mission_type": mavlink.MAV_MISSION_TYPE_FENCE}

    def wanted(kind: str, **values: int) -> Callable[[Any], bool]:
        return lambda message: (
            message.get_type() == kind
            and all(getattr(message, name) == value for name, value in (fence | values).items())
        )

    count = (yield Question("MISSION_REQUEST_LIST", fence, wanted("MISSION_COUNT"))).count
    items = []
    for seq in range(count):
        is_item = wanted("MISSION_ITEM_INT", seq=seq)
        item = yield Question("MISSION_REQUEST_INT", fence | {"seq": seq}, is_item)
        items.append(FenceItem(item.command, item.param1, item.x / 1e7, item.y / 1e7))
    yield Question("MISSION_ACK", fence | {"type": mavlink.MAV_MISSION_ACCEPTED}, None)
    return tuple(items)


def file_bytes(path: str) -> Generator[Question, Any, bytes | None]:
    """MAVLink FTP's dialogue for reading a file."""
    sequence = session = 0

    def exchange(
        operation: int, size: int = 0, offset: int = 0, data: bytes = b""
    ) -> Generator[Question, Any, bytes]:
        nonlocal sequence, session
        request = _FTP_HEADER.pack(sequence, session, operation, size, 0, offset) + data
        sequence += 1
        answer = yield Question(
            "FILE_TRANSFER_PROTOCOL",
            {
                "target_network": 0,
                "payload": request.ljust(_FTP_HEADER.size + _FTP_DATA_BYTES, b"\0"),
            },
            lambda message: (
                message.get_type() == "FILE_TRANSFER_PROTOCOL"
                and _FTP_HEADER.unpack_from(bytes(message.payload))[0] == sequence
            ),
        )
        sequence += 1
        _, session, outcome, size, _, _ = _FTP_HEADER.unpack_from(payload := bytes(answer.payload))
        return payload[_FTP_HEADER.size :][:size] if outcome == _DONE else b""

    if not (opened := (yield from exchange(_OPEN, len(path), data=path.encode()))):
        return None
    length, content = int.from_bytes(opened, "little"), b""
    while len(content) < length <= _MAX_FILE_BYTES:
        if not (chunk := (yield from exchange(_READ, _FTP_DATA_BYTES, len(content)))):
            break
        content += chunk
    yield from exchange(_CLOSE)
    return content if len(content) == length else None
