"""Keeps a simulated clock from outrunning the nodes that live by it."""

from __future__ import annotations

import math

# Wall time. Only a node that has died should ever use it up.
PATIENCE_S = 5.0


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
