"""Fetch the autopilot's fence, or one of its files, by question and answer, without blocking."""

from __future__ import annotations

import math
import struct
from collections.abc import Callable, Generator
from typing import Any, Generic, NamedTuple, TypeVar

from uav_ao_planner.vehicles.mavlink.link import Link
from uav_ao_planner.vehicles.mavlink.protocol import mavlink

_RETRY_S = 0.5
_TRIES = 4

# MAVLink FTP: sequence, session, operation, size, the operation answered, offset.
_FTP_HEADER = struct.Struct("<HBBBB2xI")
_FTP_DATA_BYTES = 239
_CLOSE, _OPEN, _READ, _DONE = 1, 4, 5, 128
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


def fence_items() -> Generator[Question, Any, list[Any] | None]:
    """The mission protocol's dialogue for the fence. Its result is the MISSION_ITEM_INTs."""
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
        items.append((yield Question("MISSION_REQUEST_INT", fence | {"seq": seq}, is_item)))
    yield Question("MISSION_ACK", fence | {"type": mavlink.MAV_MISSION_ACCEPTED}, None)
    return items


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
