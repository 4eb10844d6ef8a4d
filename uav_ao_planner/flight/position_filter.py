"""A user's position, steadied so that neither noise nor a jump shakes the plan.

The noise is measured from the fixes themselves, so a clean track passes through unchanged. A noisy
one goes through a constant-velocity Kalman filter, and a user who stands is held in one place.
Places are complex numbers here: east + north * 1j, in metres.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from uav_ao_planner.model.arrays import Array

_MEDIAN_OF_SQUARED_ERROR = 2 * math.log(2)  # for unit noise along two axes


class _PositionFilterTuning(NamedTuple):
    """What counts as noise, a jump and a stay. A noise is its spread along one axis."""

    # In m^2/s^3: how fast a walker's velocity drifts.
    wander: float = 0.02
    # The doubt about a new track's velocity.
    first_speed_mps: float = 1.0
    # A track with less noise than this passes through unchanged.
    clean_m: float = 0.25
    # The cap on the noise, and the doubt about a new track's place.
    most_noise_m: float = 30.0
    # The noise is the median of so many samples, which a jump does not move.
    noise_samples: int = 31
    # With fewer than this, one wild sample could be the median.
    least_noise_samples: int = 3
    # With this many the noise is known, and fixes are trusted to give the velocity.
    known_noise_samples: int = 7
    # A receiver that jitters also drifts, as if walking slowly: so many times as far, up to this.
    drift_noises: float = 8.0
    most_drift_m: float = 5.0
    # A fix is a jump when it is further from the prediction than these three allow together.
    jump_m: float = 5.0
    jump_mps: float = 8.0
    jump_noises: float = 5.0
    # A jump is believed after this many fixes, and any fix once nothing has differed for this long.
    confirming_fixes: int = 3
    confirming_s: float = 2.5
    # That wait grows by so many of the user's usual gaps, so that a slow tracker's next fix is in.
    confirming_paces: float = 1.5
    # A slow tracker's next fix is awaited no longer than this before a jump is believed.
    longest_doubt_s: float = 5.0
    # A user stands after keeping within so many noises of one place for so long, and moves on
    # again beyond the wider reach.
    standing_noises: float = 1.5
    standing_s: float = 12.0
    moving_noises: float = 2.2
    # Added to both of those reaches, however small the noise.
    stay_margin_m: float = 1.0
    # A user this fast is not taken to stand.
    standing_mps: float = 0.5
    # A user is at rest once it has not kept up that speed for this long.
    resting_s: float = 3.0


_TUNING = _PositionFilterTuning()


class PositionFilter:
    """One user's fixes in; the place to plan for out."""

    def __init__(self, time_s: float, place: complex) -> None:
        self._fixes = deque([(time_s, place)], maxlen=2)  # the last that differ, jumps included
        self._noises_m2: deque[float] = deque(maxlen=_TUNING.noise_samples)
        self._noise_m, self._heard_s = 0.0, time_s
        self.at_rest = False  # whether the latest fixes show no movement beyond their noise
        self._recent = deque([(time_s, place)])  # back to the last fix before `resting_s` ago
        self._restart(time_s, place, 0j)

    def _restart(self, time_s: float, place: complex, velocity: complex) -> None:
        self._time_s, self._place, self._velocity, self._shown = time_s, place, velocity, place
        self._covariance = (_TUNING.most_noise_m**2, 0.0, _TUNING.first_speed_mps**2)
        self._jumps = 0
        self._begin_stay(time_s, place)

    def add(self, time_s: float, place: complex, stated_noise_m: float = 0.0) -> None:
        """Take a fix. A receiver's own figure counts where noise drifts too slowly to be seen."""
        unheard_s, self._heard_s = max(time_s - self._heard_s, 0.0), time_s
        self._judge_rest(time_s, place)
        repeated = place == self._fixes[-1][1]
        if repeated and not self._jumps:
            return
        if not repeated:
            self._measure_noise(time_s, place, stated_noise_m)
        step_s = max(time_s - self._time_s, 0.0)
        predicted = self._place + self._velocity * step_s
        allowed_m = (
            _TUNING.jump_m + _TUNING.jump_mps * unheard_s + _TUNING.jump_noises * self._noise_m
        )
        if min(abs(place - predicted), abs(place - self._place)) <= allowed_m:
            self._jumps = 0
            self._correct(step_s, place, predicted)
            self._time_s = time_s
            self._hold(time_s, place)
        elif self._jumps + 1 < _TUNING.confirming_fixes:
            self._jumps += 1
        else:
            (before_s, before), _ = self._fixes
            travels = not repeated and time_s > before_s and self._noise_m < _TUNING.clean_m
            self._restart(time_s, place, (place - before) / (time_s - before_s) if travels else 0j)

    def place_at(self, time_s: float, pace_s: float = 0.0) -> complex:
        """Return the place to plan for. `pace_s` is the usual time between this user's fixes."""
        since_s, last = self._fixes[-1]
        wait_s = _TUNING.confirming_s + _TUNING.confirming_paces * pace_s
        if time_s - since_s > (min(wait_s, _TUNING.longest_doubt_s) if self._jumps else wait_s):
            self._noises_m2.clear()
            self._noise_m = 0.0
            self._restart(since_s, last, 0j)
        return self._shown

    @property
    def _error_m(self) -> float:
        """How far a fix may be off along one axis, by jitter and drift together."""
        return max(self._noise_m, min(_TUNING.drift_noises * self._noise_m, _TUNING.most_drift_m))

    def _judge_rest(self, time_s: float, place: complex) -> None:
        if time_s > self._recent[-1][0]:
            self._recent.append((time_s, place))
        while len(self._recent) > 1 and self._recent[1][0] <= time_s - _TUNING.resting_s:
            self._recent.popleft()
        then_s, then = self._recent[0]
        reach_m = _TUNING.standing_mps * _TUNING.resting_s + _TUNING.jump_noises * self._noise_m
        self.at_rest = time_s - then_s >= _TUNING.resting_s and abs(place - then) <= reach_m

    def _begin_stay(self, time_s: float, place: complex) -> None:
        self._stay_s, self._stay_sum, self._stay_count, self._standing = time_s, place, 1, False

    def _measure_noise(self, time_s: float, place: complex, stated_m: float) -> None:
        """From how far each fix lies off the line through its neighbours."""
        (first_s, first), (middle_s, middle) = self._fixes[0], self._fixes[-1]
        if len(self._fixes) == 2:
            span_s = time_s - first_s
            along = (middle_s - first_s) / span_s if span_s > 0 else 0.5
            off_m2 = abs(first + (place - first) * along - middle) ** 2 / _MEDIAN_OF_SQUARED_ERROR
            walked_m2 = _TUNING.wander * span_s**3 / 48
            self._noises_m2.append((off_m2 - walked_m2) / (1 + along**2 + (1 - along) ** 2))
        self._fixes.append((time_s, place))
        ranked = sorted(self._noises_m2)
        seen_m2 = (
            ranked[(len(ranked) - 1) // 2] if len(ranked) >= _TUNING.least_noise_samples else 0.0
        )
        self._noise_m = min(max(math.sqrt(max(seen_m2, 0.0)), stated_m), _TUNING.most_noise_m)

    def _correct(self, step_s: float, place: complex, predicted: complex) -> None:
        of_place, of_both, of_velocity = self._covariance
        of_place += step_s * (2 * of_both + step_s * (of_velocity + _TUNING.wander * step_s / 3))
        of_both += step_s * (of_velocity + _TUNING.wander * step_s / 2)
        of_velocity += _TUNING.wander * step_s
        # Until the noise is known, the velocity must not be taken from two noisy fixes.
        known = len(self._noises_m2) >= _TUNING.known_noise_samples
        total = of_place + max(self._error_m, _TUNING.clean_m if known else _TUNING.jump_m) ** 2
        self._place = predicted + (place - predicted) * of_place / total
        self._velocity += (place - predicted) * of_both / total
        kept = 1 - of_place / total
        self._covariance = of_place * kept, of_both * kept, of_velocity - of_both**2 / total
        if self._noise_m < _TUNING.clean_m:
            self._place = place

    def _hold(self, time_s: float, place: complex) -> None:
        """Show the estimate, until it has stayed so long that the stay's mean is better."""
        mean = self._stay_sum / self._stay_count
        noises = _TUNING.moving_noises if self._standing else _TUNING.standing_noises
        reach_m = self._error_m * noises + _TUNING.stay_margin_m
        drift_m = abs(self._place - mean)
        if self._noise_m < _TUNING.clean_m or drift_m > reach_m:
            self._begin_stay(time_s, self._place)
            self._shown = self._place
            return
        self._stay_sum, self._stay_count = self._stay_sum + place, self._stay_count + 1
        if self._standing:
            if abs(mean - self._shown) > self._error_m:  # a step to one side, or a poor first mean
                self._shown = mean
        else:
            slow = abs(self._velocity) < _TUNING.standing_mps
            self._standing = slow and time_s - self._stay_s >= _TUNING.standing_s
            self._shown = mean if self._standing else self._place


def filtered_track_m(times_s: Sequence[float] | Array, positions_m: Array) -> Array:
    """Return what a planner would use after each fix of an (S, 2) track, seeing only the past."""
    fixes = list(zip(map(float, times_s), (positions_m @ (1, 1j)).tolist(), strict=True))
    steadied, shown, last_s = PositionFilter(*fixes[0]), [], fixes[0][0]
    for time_s, place in fixes:
        steadied.add(time_s, place)
        shown.append(steadied.place_at(time_s, time_s - last_s))
        last_s = time_s
    return np.column_stack([np.real(shown), np.imag(shown)])
