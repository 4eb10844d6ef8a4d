"""Slower plans for a vehicle that cannot keep up, and faster ones again once it can."""

from __future__ import annotations

import math
from typing import NamedTuple


class PaceTuning(NamedTuple):
    """When the speed limit falls and rises. Errors are shares of the one that restarts the plan."""

    # Over this error the vehicle is not keeping up, and there is still time to slow down.
    strained: float = 0.35
    # Under this it has room to spare. The gap between the two keeps the limit from hunting.
    at_ease: float = 0.2
    # The factor of one step, coarse because each step replans the lap.
    step: float = 0.7
    # The least share of the limit, so that a vehicle that is stuck is still sent somewhere.
    slowest: float = 0.2
    # Steps up from `slowest` do not land on 1, so a share this near is taken for the full limit.
    nearly_full: float = 0.9
    # The error must last this long, since one bad fix is no strain.
    strain_s: float = 1.0
    # The time for a change to reach the vehicle and show.
    settling_s: float = 4.0
    # The calm before a step up, longer than a lull between gusts. It doubles after each vain try.
    patience_s: float = 20.0
    most_patience_s: float = 160.0


_TUNING = PaceTuning()


class Pace:
    """The share of `max_speed_mps` that plans may use.

    Acceleration is left alone: a vehicle on its way to a fence needs all of it to stop.
    """

    def __init__(self) -> None:
        self.share = 1.0
        self._patience_s = _TUNING.patience_s
        self._sped_up = False
        self.interrupt()

    def interrupt(self) -> None:
        """Forget the recent errors, as while the plan is not being flown."""
        self._changed_s, self._last_error_m = -math.inf, 0.0
        self._strained_since_s = self._at_ease_since_s = math.inf

    def observe(self, now_s: float, error_m: float, most_error_m: float) -> None:
        """Take a tracking error. Over `most_error_m`, the plan is restarted."""
        strained = error_m > _TUNING.strained * most_error_m
        at_ease = error_m < _TUNING.at_ease * most_error_m
        self._strained_since_s = min(self._strained_since_s, now_s) if strained else math.inf
        self._at_ease_since_s = min(self._at_ease_since_s, now_s) if at_ease else math.inf
        growing, self._last_error_m = error_m > self._last_error_m, error_m
        settled = now_s - self._changed_s >= _TUNING.settling_s
        if growing and settled and now_s - self._strained_since_s >= _TUNING.strain_s:
            if self._sped_up:  # in vain, so wait longer before the next try
                self._patience_s = min(2 * self._patience_s, _TUNING.most_patience_s)
            self._change(now_s, _TUNING.step)
        elif now_s - self._at_ease_since_s >= self._patience_s:
            if self._sped_up:
                self._patience_s = _TUNING.patience_s
            if self.share < 1:
                self._change(now_s, 1 / _TUNING.step)

    def _change(self, now_s: float, factor: float) -> None:
        share = max(self.share * factor, _TUNING.slowest)
        self.share, self._sped_up = share if share < _TUNING.nearly_full else 1.0, factor > 1
        self._changed_s, self._at_ease_since_s = now_s, math.inf
