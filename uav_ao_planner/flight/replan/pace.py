"""Slower plans for a vehicle that cannot keep up, and faster ones again once it can."""

from __future__ import annotations

import math

# As shares of the tracking error that restarts the plan: over the first the vehicle is not
# keeping up, and under the second it has room to spare.
_STRAINED, _AT_EASE = 0.35, 0.2
_STEP, _SLOWEST = 0.7, 0.2
_STRAIN_S = 1.0  # one bad fix is no strain
_SETTLING_S = 4.0  # for a change to reach the vehicle and show
_PATIENCE_S, _MOST_PATIENCE_S = 20.0, 160.0


class Pace:
    """The share of `max_speed_mps` that plans may use.

    Acceleration is left alone: a vehicle on its way to a fence needs all of it to stop.
    """

    def __init__(self) -> None:
        self.share = 1.0
        self._patience_s = _PATIENCE_S
        self._sped_up = False
        self.interrupt()

    def interrupt(self) -> None:
        """Forget the recent errors, as while the plan is not being flown."""
        self._changed_s, self._last_error_m = -math.inf, 0.0
        self._strained_since_s = self._at_ease_since_s = math.inf

    def observe(self, now_s: float, error_m: float, most_error_m: float) -> None:
        """Take a tracking error. Over `most_error_m`, the plan is restarted."""
        strained, at_ease = error_m > _STRAINED * most_error_m, error_m < _AT_EASE * most_error_m
        self._strained_since_s = min(self._strained_since_s, now_s) if strained else math.inf
        self._at_ease_since_s = min(self._at_ease_since_s, now_s) if at_ease else math.inf
        growing, self._last_error_m = error_m > self._last_error_m, error_m
        since_s = now_s - self._changed_s
        if growing and now_s - self._strained_since_s >= _STRAIN_S and since_s >= _SETTLING_S:
            if self._sped_up:  # in vain, so wait longer before the next try
                self._patience_s = min(2 * self._patience_s, _MOST_PATIENCE_S)
            self._change(now_s, _STEP)
        elif now_s - self._at_ease_since_s >= self._patience_s:
            if self._sped_up:
                self._patience_s = _PATIENCE_S
            if self.share < 1:
                self._change(now_s, 1 / _STEP)

    def _change(self, now_s: float, factor: float) -> None:
        share = max(self.share * factor, _SLOWEST)
        self.share, self._sped_up = share if share < 0.9 else 1.0, factor > 1
        self._changed_s, self._at_ease_since_s = now_s, math.inf
