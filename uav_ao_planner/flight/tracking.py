"""Who is present, and where, from position reports that arrive in any order and at any pace."""

from __future__ import annotations

import functools
import math
import re
from collections import deque
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from uav_ao_planner.flight.position_filter import PositionFilter
from uav_ao_planner.model.errors import InputError, require
from uav_ao_planner.model.settings import (
    COORDINATE,
    HEIGHT,
    LATITUDE,
    LONGITUDE,
    MAX_ID_LENGTH,
    MAX_USERS,
)
from uav_ao_planner.model.strays import fix_fault

M_PER_DEGREE = 111_320.0


class _TrackingTuning(NamedTuple):
    """How long a silent user is awaited, and which changes of a fix count."""

    # After so many useless fixes in a row, the last good one no longer stands.
    useless_fixes: int = 3
    # A tracker's pace is the longest of so many gaps. One with that many short ones is a stream.
    pace_gaps: int = 4
    # A tracker whose pace is over this share of the timeout is slow, and is given its own pace.
    slow_share: float = 0.8
    # After so many missed reports of a slow tracker, its user has left.
    missed_reports: float = 2.5
    # The slowest pace that is learnt.
    pace_memory_s: float = 600.0
    # A phone at rest slows unannounced, often to a report in 30 s: so many timeouts cover that.
    resting_timeouts: float = 7.0
    # How long a second report is expected.
    awaited_s: float = 120.0
    # A smaller change of height is taken for noise.
    height_step_m: float = 2.0
    # A larger step in latitude restarts the filter, as a degree of longitude has another length.
    rescale_degrees: float = 10.0


_TUNING = _TrackingTuning()


class Fix(NamedTuple):
    """One report of a position."""

    place: tuple[float, float]  # x and y in metres, or latitude and longitude
    geographic: bool = False
    z_m: float = 0.0
    variance_m2: float = 0.0  # along the worse horizontal axis; 0 if unknown


class Sighting(NamedTuple):
    """A present user, at its steadied position unless it has a `fault`."""

    user_id: str
    fix: Fix
    fault: str


@dataclass
class _User:
    user_id: str
    heard_s: float
    last: Fix
    gaps_s: deque[float] = field(default_factory=lambda: deque(maxlen=_TUNING.pace_gaps))
    slowest_pace_s: float = 0.0  # the longest gap that came twice in a row, unlike an outage
    stands: bool = False  # past the timeout, on a latched position
    steadied: PositionFilter | None = None
    scale: tuple[float, float] = (1.0, 1.0)  # from `Fix.place` to the filter's metres
    fault: str = ""
    useless: int = 0

    @property
    def pace_s(self) -> float:
        return max(self.gaps_s, default=0.0)

    def hear(self, now_s: float) -> None:
        if self.stands:  # the time for which a position was latched is no pace
            self.gaps_s.clear()
        elif (gap_s := now_s - self.heard_s) > 0:
            before_s = self.gaps_s[-1] if self.gaps_s else 0.0
            self.slowest_pace_s = max(self.slowest_pace_s, min(gap_s, before_s))
            self.gaps_s.append(gap_s)
        self.heard_s = max(self.heard_s, now_s)

    def move(self, fix: Fix, now_s: float) -> None:
        first, second = fix.place
        other_scale = fix.geographic and abs(first - self.last.place[0]) > _TUNING.rescale_degrees
        other_scale |= fix.geographic != self.last.geographic
        if other_scale or self.stands or not self.steadied:
            east = M_PER_DEGREE * max(math.cos(math.radians(first)), 1e-3)
            self.scale = (M_PER_DEGREE, east) if fix.geographic else (1.0, 1.0)
            self.steadied = None
        elif abs(fix.z_m - self.last.z_m) < _TUNING.height_step_m:
            fix = fix._replace(z_m=self.last.z_m)
        place = complex(first * self.scale[0], second * self.scale[1])
        if self.steadied:
            self.steadied.add(now_s, place, math.sqrt(fix.variance_m2))
        else:
            self.steadied = PositionFilter(now_s, place)
        self.last, self.fault, self.useless, self.stands = fix, "", 0, False

    def sighting(self, now_s: float) -> Sighting:
        if not self.steadied:
            return Sighting(self.user_id, self.last, self.fault)
        place = self.steadied.place_at(now_s, self.pace_s)
        steady = place.real / self.scale[0], place.imag / self.scale[1]
        return Sighting(self.user_id, Fix(steady, *self.last[1:]), "")


class UserTracker:
    """The reports of each user. A malformed one raises InputError and changes nothing.

    Times are those of arrival, since a phone's clock need not agree with the vehicle's. A user is
    known by its id and by whether it came in a list, so that a list's `u0` is nobody else.
    """

    def __init__(self, max_users: int) -> None:
        self.max_users = max_users
        self._present: dict[tuple[str, bool], _User] = {}
        self._departed: dict[tuple[str, bool], _User] = {}  # kept to learn a slow tracker's pace

    def __len__(self) -> int:
        return len(self._present)

    def __contains__(self, user_id: object) -> bool:
        """Whether the user who reports alone under this id is present."""
        return (user_id, False) in self._present

    def report(self, user_id: str, fix: Fix, now_s: float, listed: bool = False) -> None:
        """Note a position. One in degrees stays so, and a later origin still places it."""
        fix = _checked(fix)
        user = self._present.get((user_id, listed)) or self._admit(user_id, listed, fix, now_s)
        user.hear(now_s)
        if not (fault := fix_fault(fix.place if fix.geographic else None, fix.variance_m2)):
            return user.move(fix, now_s)
        user.fault, user.useless = fault, user.useless + 1
        if user.steadied and user.useless < _TUNING.useless_fixes:
            raise InputError(fault)
        user.steadied = None

    def report_list(self, positions_m: Sequence[Sequence[float]], now_s: float) -> None:
        """Note a tracker's whole list of x, y and z, as u0, u1, ...

        Whoever is no longer in it, or has NaN for both x and y, has left. The good entries are
        kept even if others raise, and a bad entry still holds its number.
        """
        fixes = {
            f"u{index}": Fix((x, y), z_m=z)
            for index, (x, y, z) in enumerate(positions_m)
            if not (math.isnan(x) and math.isnan(y))
        }
        self._present = {k: u for k, u in self._present.items() if not k[1] or k[0] in fixes}
        faults = []
        for user_id, fix in fixes.items():
            try:
                self.report(user_id, fix, now_s, listed=True)
            except InputError as error:
                faults.append(f"{user_id}: {error}")
        if faults:
            raise InputError(faults[0] + (f" (and {len(faults) - 1} more)" if faults[1:] else ""))

    def expire(
        self,
        now_s: float,
        timeout_s: float,
        latched: Collection[str] = (),
        list_latched: bool = False,
        offered: Collection[str] = (),
    ) -> None:
        """Let the silent leave, and the newest past `max_users`.

        A tracker slower than the timeout is given its own pace. A latched position stands for as
        long as it is offered, unless it came from a stream that has stopped. A user who
        fell silent at rest may only have slowed down, and is awaited while its topic is `offered`.
        """
        for key, user in list(self._present.items()):
            if (silent_s := now_s - user.heard_s) <= timeout_s:
                continue
            slow = user.pace_s > _TUNING.slow_share * timeout_s
            streamed = not slow and len(user.gaps_s) == user.gaps_s.maxlen
            user.stands = (list_latched if key[1] else key[0] in latched) and not streamed
            wait_s = _TUNING.missed_reports * user.pace_s if slow else timeout_s
            if not key[1] and key[0] in offered and user.steadied and user.steadied.at_rest:
                known_s = _TUNING.missed_reports * user.slowest_pace_s
                wait_s = max(wait_s, known_s, _TUNING.resting_timeouts * timeout_s)
            if not user.stands and silent_s > wait_s:
                self._departed[key] = self._present.pop(key)
        while len(self._present) > self.max_users:
            self._present.popitem()
        recent = [
            (k, u) for k, u in self._departed.items() if now_s - u.heard_s <= _TUNING.pace_memory_s
        ]
        self._departed = dict(recent[-self.max_users :])

    def clear(self) -> None:
        """Forget everyone, as after a jump of the clock."""
        self._present, self._departed = {}, {}

    def sightings(self, now_s: float) -> list[Sighting]:
        """Return those present, in natural order (u2 before u10)."""
        users = sorted(self._present.values(), key=lambda user: _natural(user.user_id))
        return [user.sighting(now_s) for user in users]

    def awaited(self, now_s: float) -> list[str]:
        """Return those who timed out after one report, and may only be slow."""
        recent = (
            user for user in self._departed.values() if now_s - user.heard_s <= _TUNING.awaited_s
        )
        return [user.user_id for user in recent if not user.gaps_s]

    def renamed(self) -> list[str]:
        """Return the ids given to users whose own was taken."""
        return [user.user_id for key, user in self._present.items() if user.user_id != key[0]]

    def _admit(self, user_id: str, listed: bool, fix: Fix, now_s: float) -> _User:
        twin = self._present.get((user_id, not listed))
        taken = twin is not None and twin.user_id == user_id
        name = f"{user_id}.{'list' if listed else 'topic'}" if taken else user_id
        if len(name) > MAX_ID_LENGTH:
            raise InputError(f"the id is longer than {MAX_ID_LENGTH} characters")
        if len(self._present) >= self.max_users:
            raise InputError(f"there are already max_users = {self.max_users} users")
        user = self._present[user_id, listed] = _User(name, now_s, fix)
        if before := self._departed.pop((user_id, listed), None):
            user.heard_s, user.gaps_s = before.heard_s, before.gaps_s
            user.slowest_pace_s = before.slowest_pace_s
        return user


def _checked(fix: Fix) -> Fix:
    """A height or a variance that makes no sense is unknown, and does not spoil the place."""
    first, second = fix.place
    if fix.geographic:
        place = LATITUDE.parse(first), LONGITUDE.parse(second)
        require("pyproj", "geo", "latitude and longitude")
    else:
        place = COORDINATE.parse(first, "x"), COORDINATE.parse(second, "y")
    z_m = fix.z_m if HEIGHT.minimum <= fix.z_m <= HEIGHT.maximum else 0.0
    return Fix(place, fix.geographic, z_m, fix.variance_m2 if fix.variance_m2 > 0 else 0.0)


@functools.lru_cache(maxsize=MAX_USERS)
def _natural(user_id: str) -> tuple[list[str | int], str]:
    parts = re.split(r"([0-9]+)", user_id)
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], user_id
