"""The vehicle's drag and the wind, fitted from how it leans.

The part of the lean that does not accelerate a multirotor is spent on drag. Each change of
velocity shows how the drag grows with the airspeed, whatever the wind. The velocity at which there
would be no drag is then the wind.
"""

from __future__ import annotations

import math

import numpy as np

from uav_ao_planner.flight.follow.motion import rotation_matrix
from uav_ao_planner.flight.wind import Air
from uav_ao_planner.model.arrays import Array

_GRAVITY_MPS2 = 9.81
_WINDOW_S = 0.3  # long enough to tell an acceleration from the velocity's noise
_GAP_S = 1.0  # over a longer window, the mean lean is not known
_LEAST_UPRIGHT = 0.5  # the cosine of 60 degrees; beyond that is no steady flight
_MEMORY_S = 5.0  # outlasts a change of speed, and follows a change of wind
# A gust also changes the velocity, by less than this, and would be read as negative drag.
_MANOEUVRE_MPS = 1.0
# Evidence is the time integral of the squared change of velocity. A start at 2 m/s^2 gives the
# first of these in just over a second, and the second in three.
_SOME_EVIDENCE, _ENOUGH_EVIDENCE = 1.0, 20.0
_LEAST_PER_S, _MOST_PER_S = 0.05, 2.0  # well beyond any multirotor's, either way
_CLIMB_DRAG_PER_S = 0.5  # a usual value, since the first climb comes before any fit
# The rotors' drag grows as the airspeed, and the body's as its square. Together they give 1.0 and
# 1.35 in PX4's and ArduCopter's simulators. A higher power errs on the slow side.
_EXPONENT = 1.5
_USABLE_LEAN = 0.9  # the rest is for steering


class Drag:
    """`take` each state of one flight. Times and speeds are all by the caller's one clock."""

    def __init__(self) -> None:
        self._window: list[tuple[float, Array, Array]] = []  # the time, the velocity, the lean
        self._line, self._curve = _Fit(), _Fit()  # of the drag, and of its root by _EXPONENT

    @property
    def per_s(self) -> float:
        """The drag for each m/s of airspeed. It rises from 0 as the evidence comes."""
        return min(max(self._line.slope, 0.0), _MOST_PER_S)

    def take(self, time_s: float, velocity_mps: Array, orientation: Array) -> None:
        """Take the velocity in the world, and the quaternion from the body to the world."""
        up, window = rotation_matrix(*orientation)[:, 2], self._window
        if up[2] < _LEAST_UPRIGHT or (window and not 0 <= time_s - window[-1][0] <= _GAP_S):
            window.clear()
            return
        window.append((time_s, velocity_mps, up[:2] / up[2]))
        if (span_s := time_s - window[0][0]) < _WINDOW_S:
            return
        _, velocities_mps, leans = map(np.array, zip(*window, strict=True))
        del window[:-1]
        accel_mps2 = (velocities_mps[-1] - velocities_mps[0]) / span_s
        if math.hypot(*accel_mps2) > _GRAVITY_MPS2:  # the estimator was reset
            return
        mean_mps = velocities_mps.mean(axis=0)
        lift_mps2 = _GRAVITY_MPS2 + accel_mps2[2] + _CLIMB_DRAG_PER_S * mean_mps[2]
        drag_mps2 = leans.mean(axis=0) * lift_mps2 - accel_mps2[:2]
        root = drag_mps2 * (math.hypot(*drag_mps2) or 1.0) ** (1 / _EXPONENT - 1)
        self._line.take(mean_mps[:2], drag_mps2, span_s)
        self._curve.take(mean_mps[:2], root, span_s)

    def air(self, max_lean_rad: float) -> Air | None:
        """Return the wind and the top airspeed, or None until the flight has shown them."""
        fit = self._curve
        if fit.evidence < _ENOUGH_EVIDENCE or self.per_s < _LEAST_PER_S or fit.slope <= 0:
            return None
        east_mps, north_mps = (fit.mean_mps - fit.mean / fit.slope).tolist()
        usable_mps2 = _USABLE_LEAN * _GRAVITY_MPS2 * math.tan(max_lean_rad)
        return Air((east_mps, north_mps), math.pow(usable_mps2, 1 / _EXPONENT) / fit.slope)


class _Fit:
    """Least squares for `value = slope * velocity + offset`, where the offset drifts."""

    def __init__(self) -> None:
        self.mean_mps, self.mean = np.zeros(2), np.zeros(2)  # of the last few seconds
        self.evidence = 0.0
        self._response = self._seen_s = 0.0

    @property
    def slope(self) -> float:
        return self._response / max(self.evidence, _SOME_EVIDENCE)

    def take(self, velocity_mps: Array, value: Array, span_s: float) -> None:
        self._seen_s += span_s
        weight = span_s / min(self._seen_s, _MEMORY_S)
        self.mean_mps += weight * (velocity_mps - self.mean_mps)
        self.mean += weight * (value - self.mean)
        change_mps = velocity_mps - self.mean_mps
        if math.hypot(*change_mps) > _MANOEUVRE_MPS:
            self.evidence += float(change_mps @ change_mps) * span_s
            self._response += float(change_mps @ (value - self.mean)) * span_s
