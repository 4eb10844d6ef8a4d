"""When the battery will be down to a level, at the drain measured so far."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np


class GaugeTuning(NamedTuple):
    """How the drain is measured. Levels and drops are shares of a full charge."""

    # Autopilots report whole percents, so a drain is known only after more than one step.
    least_drop: float = 0.015
    # A drop that is quicker than this is a sag.
    least_span_s: float = 2.0
    # The drain is measured over the latest stretch that is both this long (s) and this deep. The
    # shorter one shows a drain that has worsened, and the greater of the two counts.
    windows: tuple[tuple[float, float], ...] = ((60.0, 0.05), (15.0, 0.04))
    # Together these keep at least five minutes of levels, at a bounded cost for each fit.
    sample_gap_s: float = 0.5
    most_samples: int = 600
    # A rise of this much is a new battery, and no recovery from a sag.
    new_battery: float = 0.1


_TUNING = GaugeTuning()


class Battery(NamedTuple):
    """The share of its charge that the battery has left, from 0 to 1."""

    time_s: float
    left: float


class Gauge:
    """The battery's recent levels."""

    def __init__(self) -> None:
        self._samples: deque[Battery] = deque(maxlen=_TUNING.most_samples)
        self._latest: Battery | None = None

    def observe(self, battery: Battery) -> None:
        """Take a level. One that is unknown or out of range changes nothing."""
        if not (math.isfinite(battery.time_s) and 0 <= battery.left <= 1):
            return
        samples, last, self._latest = self._samples, self._latest, battery
        if last and (
            battery.time_s < last.time_s or battery.left > last.left + _TUNING.new_battery
        ):
            samples.clear()
        if not samples or battery.time_s >= samples[-1].time_s + _TUNING.sample_gap_s:
            samples.append(battery)

    def forget_drain(self) -> None:
        """Keep only the level: the drain on the ground or in a climb is not that of the flight."""
        self._samples.clear()

    def is_down_to(self, level: float) -> bool:
        """Return whether the battery was last at this level or under it."""
        return self._latest is not None and self._latest.left <= level

    def time_of_s(self, level: float) -> float:
        """Return when the battery will be at this level; infinity while the drain is unknown."""
        if not (self._samples and (latest := self._latest)):
            return math.inf
        ages_s, drops = (np.array(self._samples) - self._samples[-1]).T * [[-1], [1]]
        if drops.max() < _TUNING.least_drop or ages_s[0] < _TUNING.least_span_s:
            return math.inf
        drain = 0.0
        for span_s, drop in _TUNING.windows:
            first = np.flatnonzero((ages_s >= span_s) & (drops >= drop)).max(initial=0)
            drain = max(drain, np.polyfit(ages_s[first:], drops[first:], 1)[0])
        return float(latest.time_s + (latest.left - level) / drain) if drain else math.inf
