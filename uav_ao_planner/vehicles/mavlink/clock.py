"""The autopilot's clock beside the plan's. A simulator's may run slow, or fast."""

from __future__ import annotations

from collections import deque

_WINDOW_S, _LEAST_WINDOW_S = 6.0, 3.0
_SAMPLE_PERIOD_S = 0.25
_STEP = 0.05
_TOLERANCE = 0.1  # a link's changing delay looks like this much
_SLOWEST = 0.05


class ClockRate:
    """`value` is the autopilot's seconds in one of the plan's: exactly 1 unless clearly not."""

    def __init__(self) -> None:
        self.value = 1.0
        self._samples: deque[tuple[float, float]] = deque()

    def take(self, plan_time_s: float, boot_time_s: float) -> None:
        """Take a reading of both clocks."""
        samples = self._samples
        if samples and not 0 <= plan_time_s - samples[-1][0] <= _LEAST_WINDOW_S:
            samples.clear()  # a clock was set, or the link was down
        if samples and plan_time_s - samples[-1][0] < _SAMPLE_PERIOD_S:
            return
        samples.append((plan_time_s, boot_time_s))
        while plan_time_s - samples[0][0] > _WINDOW_S:
            samples.popleft()
        if plan_time_s - samples[0][0] < _LEAST_WINDOW_S:
            return
        # The median slope over half the window ignores a stall, or a burst after one.
        pairs = zip(samples, list(samples)[len(samples) // 2 :], strict=False)
        slopes = sorted((late[1] - early[1]) / (late[0] - early[0]) for early, late in pairs)
        measured = slopes[len(slopes) // 2]
        if measured < _SLOWEST or abs(measured - 1) < (_TOLERANCE if self.value == 1 else _STEP):
            self.value = 1.0
        elif abs(measured - self.value) > _STEP * 0.75:
            self.value = round(round(measured / _STEP) * _STEP, 2)
