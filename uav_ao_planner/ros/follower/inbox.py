"""Plans as they arrive, dated by the follower's own clock.

A plan is stamped in the planner's ROS time, which may have been stepped, or be another computer's.
So our planner says with each plan how that time stood to its steady clock.
"""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from nav_msgs.msg import Path
from trajectory_msgs.msg import JointTrajectory

from uav_ao_planner.flight.route import Route
from uav_ao_planner.ros.common.clock import FlightClock
from uav_ao_planner.ros.common.crew import Member
from uav_ao_planner.ros.common.messages import route_from_messages, stamp_ns
from uav_ao_planner.ros.common.wire import NS_PER_S

_PATIENCE_S = 0.5  # for the planner's word; a plan that gets none is somebody else's
_SAME_CLOCK_NS = NS_PER_S // 10  # more than a prompt delivery takes
_DELIVERIES = 20  # the quickest of so many shows how the two steady clocks stand
_MOST_WAITING = 100


class _Waiting(NamedTuple):
    route: Route
    stamp_ns: int
    start_ns: int
    since_s: float  # time.monotonic


class Inbox:
    """Call `add` with each plan, `hear` with the planner's news, and `take` after either."""

    def __init__(self, clock: FlightClock) -> None:
        self._clock = clock
        self._waiting: deque[_Waiting] = deque(maxlen=_MOST_WAITING)
        self._planner: Member | None = None
        self._leads_s: deque[float] = deque(maxlen=_DELIVERIES)
        self._epoch_ns = 0  # the planner's ROS time when our clock read zero

    def add(self, path: Path, schedule: JointTrajectory) -> None:
        """Take a plan, or raise InputError."""
        route = route_from_messages(path, schedule)
        sent_ns, start_ns = stamp_ns(path.header.stamp), stamp_ns(path.poses[0].header.stamp)
        self._waiting.append(_Waiting(route, sent_ns, start_ns, time.monotonic()))

    def hear(self, planner: Member | None) -> None:
        """Take the planner as it was last heard."""
        if planner and planner is not self._planner:
            if self._planner and self._planner.born_ns != planner.born_ns:
                self._leads_s.clear()
            self._planner = planner
            self._leads_s.append(planner.lead_s)

    def clear(self) -> None:
        """Drop the plans that wait."""
        self._waiting.clear()

    def take(self) -> Iterator[Route]:
        """Yield the plans whose time is known, oldest first."""
        waiting, planner = self._waiting, None if self._clock.simulated else self._planner
        while waiting:
            epoch_ns, word = self._clock.epoch_ns, planner.news.plan if planner else None
            if word and any(plan.stamp_ns == word[0] for plan in waiting):
                told_ns = word[1] - round(min(self._leads_s) * NS_PER_S)
                # Plans join to the nanosecond, so a known epoch beats a new measurement of it.
                known = (epoch_ns, self._epoch_ns, told_ns)
                epoch_ns = self._epoch_ns = next(
                    one for one in known if abs(one - told_ns) < _SAME_CLOCK_NS
                )
            elif planner and time.monotonic() - waiting[0].since_s < _PATIENCE_S:
                return
            plan = waiting.popleft()
            yield replace(plan.route, start_time_s=(plan.start_ns - epoch_ns) / NS_PER_S)
