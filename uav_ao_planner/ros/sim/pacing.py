"""Keeps a simulated clock from outrunning the nodes that live by it."""

from __future__ import annotations

import math

# Wall time. Only a node that has died should ever use it up.
PATIENCE_S = 5.0
_SLOWEST_PERIOD_S = 0.25
_ROUNDING_S = 1e-4


class Peer:
    """A node that publishes regularly. The clock waits while its next message is overdue."""

    def __init__(self) -> None:
        self._due_s = math.inf
        self._waiting_since_s: float | None = None

    @property
    def present(self) -> bool:
        """Whether it has been heard, and not given up on since."""
        return self._due_s < math.inf

    def expect_by(self, due_s: float) -> None:
        """Note a message, and the simulated time at which the next must have come."""
        self._due_s = due_s
        self._waiting_since_s = None

    def holds_clock(self, sim_time_s: float, wall_time_s: float) -> bool:
        """Return whether the clock must wait for this node."""
        if sim_time_s < self._due_s:
            return False
        if self._waiting_since_s is None:
            self._waiting_since_s = wall_time_s
        if wall_time_s - self._waiting_since_s > PATIENCE_S:
            self.expect_by(math.inf)
        return self.present


class Stream(Peer):
    """A node that answers every tick, so that a busy machine cannot thin out its messages.

    One whose timer is slower than the tick shows it once, by running the patience out and then
    answering a tick or two later. From then on it gets that long.
    """

    def __init__(self, tick_s: float) -> None:
        super().__init__()
        self._period_s = tick_s
        self._stamp_s = -math.inf

    def hear(self, stamp_s: float) -> None:
        """Note a message with this stamp."""
        gap_s, self._stamp_s = stamp_s - self._stamp_s, stamp_s
        if not self.present and self._period_s < gap_s <= _SLOWEST_PERIOD_S:
            self._period_s = gap_s
        self.expect_by(stamp_s + self._period_s - _ROUNDING_S)
