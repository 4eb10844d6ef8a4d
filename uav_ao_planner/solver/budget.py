"""A time limit that several solves share."""

from __future__ import annotations

import math
from time import perf_counter


class Budget:
    """Runs from its making. With no limit it is never spent, and no result depends on the time."""

    def __init__(self, limit_s: float | None) -> None:
        self.deadline_s = math.inf if limit_s is None else perf_counter() + limit_s

    @property
    def left_s(self) -> float | None:
        """The time limit for the next solve."""
        return None if self.deadline_s == math.inf else max(self.deadline_s - perf_counter(), 0.0)

    @property
    def spent(self) -> bool:
        """Whether time is up."""
        return self.left_s == 0
