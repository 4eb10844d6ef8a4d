"""The record of a sortie: its states, their transitions, and how two copies of it are joined.

Each node holds a copy, so the record outlives any one of them. A copy only ever moves forward, and
so copies can be joined in any order and any number of times.
"""

from __future__ import annotations

import enum
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

DRIFT_MPS = 0.02  # of the height estimate of a vehicle that stands
_CLEAR_M = 5.0  # or half of a lower altitude


class SortieState(enum.IntEnum):
    """How far a sortie has come."""

    READY = 0  # nobody has asked the vehicle to fly
    SERVING = 1
    RETURNING = 2  # for a deadline, which may yet move
    RECALLED = 3  # for good
    HOME = 4  # at rest over home, so landing
    LANDED = 5

    @property
    def word(self) -> str:
        """What the `sortie` topic says."""
        return ("serving", "serving", "returning", "returning", "home", "home")[self]


class SortieEvent(enum.Enum):
    """What can happen to a sortie."""

    TAKE_OFF = enum.auto()
    TURN_HOME = enum.auto()
    REPRIEVE = enum.auto()  # the deadline has moved well off
    RECALL = enum.auto()
    ARRIVE = enum.auto()
    LAND = enum.auto()


# An event that a state does not list changes nothing. A take-off after the end begins the next.
TRANSITIONS: Mapping[SortieState, Mapping[SortieEvent, SortieState]] = {
    SortieState.READY: {SortieEvent.TAKE_OFF: SortieState.SERVING},
    SortieState.SERVING: {
        SortieEvent.TURN_HOME: SortieState.RETURNING,
        SortieEvent.RECALL: SortieState.RECALLED,
        SortieEvent.LAND: SortieState.LANDED,
    },
    SortieState.RETURNING: {
        SortieEvent.REPRIEVE: SortieState.SERVING,
        SortieEvent.RECALL: SortieState.RECALLED,
        SortieEvent.ARRIVE: SortieState.HOME,
        SortieEvent.LAND: SortieState.LANDED,
    },
    SortieState.RECALLED: {
        SortieEvent.ARRIVE: SortieState.HOME,
        SortieEvent.LAND: SortieState.LANDED,
    },
    SortieState.HOME: {SortieEvent.LAND: SortieState.LANDED},
    SortieState.LANDED: {SortieEvent.TAKE_OFF: SortieState.SERVING},
}


class Reason(enum.Enum):
    """Why a sortie ends."""

    ENDURANCE = "endurance_s"
    BATTERY = "battery"
    REQUEST = "request"


class Departure(NamedTuple):
    """When and where the vehicle last stood. Until it has `left`, that may still change."""

    time_s: float
    place_m: tuple[float, float, float]
    left: bool
    revision: int = 0  # counts the stands


class Due(NamedTuple):
    """When the vehicle has to be at rest over home. A later estimate has a higher `revision`."""

    revision: int = 0
    time_s: float = math.inf
    reason: Reason | None = None


class Change(NamedTuple):
    """The value of a parameter that was set on a running node."""

    revision: int
    value: Any


@dataclass(frozen=True)
class Sortie:
    """One flight, from the ground to the ground. Times are on the holder's own steady clock."""

    number: int = 0
    state: SortieState = SortieState.READY
    reason: Reason | None = None  # from the turn for home on
    reprieves: int = 0
    departure: Departure | None = None
    due: Due = field(default_factory=Due)
    # These two outlast the sortie, for as long as any node lives.
    settings: Mapping[str, Change] = field(default_factory=dict)  # by "node/parameter"
    auto_engage_spent: bool = False

    @property
    def has_left(self) -> bool:
        """Whether its start and its home are settled."""
        return bool(self.departure and self.departure.left)

    @property
    def is_over(self) -> bool:
        """Whether the vehicle is to be on the ground."""
        return self.state >= SortieState.HOME

    def after(self, event: SortieEvent, reason: Reason | None = None) -> Sortie:
        """Return the record once this has happened. A turn for home and a recall have a reason."""
        if (state := TRANSITIONS[self.state].get(event)) is None:
            return self
        if self.state is SortieState.LANDED:
            return replace(self.successor(), state=state)
        reason = self.reason if SortieState.HOME in (state, self.state) else reason
        reprieves = self.reprieves + (event is SortieEvent.REPRIEVE)
        return replace(self, state=state, reason=reason, reprieves=reprieves)

    def successor(self) -> Sortie:
        """Return the record of the next sortie, which has not begun."""
        return Sortie(
            self.number + 1, settings=self.settings, auto_engage_spent=self.auto_engage_spent
        )

    def relocated(self) -> Sortie:
        """Return the record for a new frame, in which the place of departure means nothing."""
        return replace(self, number=self.number + 1, departure=None, due=Due())

    def joined(self, other: Sortie) -> Sortie:
        """Return all that either copy knows."""
        settings = dict(self.settings)
        for key, theirs in other.settings.items():
            if key not in settings or theirs.revision > settings[key].revision:
                settings[key] = theirs
        spent = self.auto_engage_spent or other.auto_engage_spent
        ahead = replace(max(self, other, key=_progress), settings=settings, auto_engage_spent=spent)
        if self.number != other.number:
            return ahead
        return replace(
            ahead,
            departure=_joined_departure(self.departure, other.departure),
            due=max(self.due, other.due, key=lambda due: due.revision),
        )

    def to_data(self, now_s: float) -> dict[str, Any]:
        """Return the record as JSON's types, with times from now, so that any clock can take it."""
        departure, due = self.departure, self.due
        return {
            "number": self.number,
            "state": self.state.name,
            "reason": self.reason and self.reason.value,
            "reprieves": self.reprieves,
            "departure": departure and [departure.time_s - now_s, *departure[1:]],
            "due": [due.revision, *([due.time_s - now_s, due.reason.value] if due.reason else [])],
            "settings": self.settings,
            "auto_engage_spent": self.auto_engage_spent,
        }

    @classmethod
    def from_data(cls, data: Mapping[str, Any], now_s: float) -> Sortie:
        """Undo `to_data`. Anything else raises one of MALFORMED."""
        departure, (revision, *due) = None, data["due"]
        if data["departure"]:
            in_s, place_m, left, stands = data["departure"]
            x, y, z = map(finite, place_m)
            departure = Departure(now_s + finite(in_s), (x, y, z), bool(left), int(stands))
        return cls(
            int(data["number"]),
            SortieState[data["state"]],
            Reason(data["reason"]) if data["reason"] else None,
            int(data["reprieves"]),
            departure,
            Due(int(revision), now_s + finite(due[0]), Reason(due[1]))
            if due
            else Due(int(revision)),
            {key: Change(int(n), value) for key, (n, value) in data["settings"].items()},
            bool(data["auto_engage_spent"]),
        )


MALFORMED = (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError)


def finite(value: Any) -> float:
    """Return a finite number, or raise one of MALFORMED."""
    if not math.isfinite(value):
        raise ValueError(f"{value} is not finite")
    return float(value)


def clearance_m(altitude_m: float) -> float:
    """Return how far above the ground a vehicle has left it, and is well clear."""
    return min(_CLEAR_M, altitude_m / 2)


def _progress(sortie: Sortie) -> tuple[int, int, int, int]:
    """A reprieve overtakes a turn for home, but nothing later."""
    return sortie.number, max(sortie.state, SortieState.RETURNING), sortie.reprieves, sortie.state


def _joined_departure(ours: Departure | None, theirs: Departure | None) -> Departure | None:
    """The last stand before leaving counts. Of two that differ, the later was seen in the air."""
    if not (ours and theirs):
        return ours or theirs
    # The time of one and the same shifts a little with each delivery, so ours stands in a tie.
    if ours.left and theirs.left:
        return ours if ours.place_m == theirs.place_m else min(ours, theirs)
    return max(ours, theirs, key=lambda departure: (departure.left, departure.revision))
