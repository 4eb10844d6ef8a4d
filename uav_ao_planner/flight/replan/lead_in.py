"""Timed paths from a vehicle's state: to a stop, back inside the limits, and onto a loop.

A path here is (P, 2), one position a slot, from the start's position to the arrival inclusive.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from uav_ao_planner.model.airspace.edges import to_points
from uav_ao_planner.model.airspace.router import pulled_taut
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.errors import InfeasibleError
from uav_ao_planner.model.limits import SLACK_M, limits_outside, open_path_violations
from uav_ao_planner.model.scenario import Scenario, Start
from uav_ao_planner.model.settings import MAX_USER_SLOTS

MAX_LEAD_IN_SLOTS = 20_000


class LeadInTuning(NamedTuple):
    """The shapes that are tried for a merge, a stop and a way by corners."""

    # The share of each limit that is used; the rest absorbs the rounding of large coordinates.
    used: float = 0.999
    # Smoothing windows, in times to reach top speed from rest. One of over 2 allows any turn;
    # a shorter one sets off faster and cuts corners less.
    windows: tuple[float, ...] = (1.0, 1.5, 2.01)
    # Room for smoothing to cut corners, as shares of the distance flown in a window. A quarter
    # is enough for any corner, and less fits narrower gaps.
    clearances: tuple[float, ...] = (1 / 4, 1 / 12, 0.0)
    # A swerve pushes in one of this many backward directions, about 10 degrees apart, and for one
    # of these shares of the time that braking straight would take.
    swerves: int = 16
    swerve_lengths: tuple[float, ...] = (0.25, 0.5, 0.75, 1.0)
    # The shortest way hugs a curve with many corners; one this much wider skips most of them.
    wide_berth_m: float = 10.0


_TUNING = LeadInTuning()


def end_state(scenario: Scenario, start: Start, path_m: Array) -> Start:
    """Return the state in which a path from `start` arrives."""
    if len(path_m) == 1:
        return start
    return Start(*path_m[-1].tolist(), *((path_m[-1] - path_m[-2]) / scenario.slot_s).tolist())


def slow_to_limit(scenario: Scenario, start: Start) -> Array:
    """Return the path that brakes, straight, until the speed limit holds."""
    steps_m = _braking(scenario, _step_m(scenario, start), scenario.max_speed_mps * scenario.slot_s)
    return _path(start, steps_m)


def way_to_rest(scenario: Scenario, start: Start) -> Array:
    """Return the path that stops and then, if it is outside the airspace, goes back in and stops.

    Where braking straight would leave the airspace, it takes the swerve that strays least.
    """
    best_m, least_m = np.empty((0, 2)), math.inf
    for steps_m in _stops(scenario, _step_m(scenario, start)):
        path_m = _path(start, np.vstack([steps_m, [0.0, 0.0]]))
        breaches_m = scenario.airspace.breaches_m(path_m[:-1], path_m[1:]).values()
        stray_m = sum((breach_m - SLACK_M).clip(0).sum() for breach_m in breaches_m)
        if stray_m < least_m:
            best_m, least_m = path_m, stray_m
        if least_m == 0:
            return best_m
    if not (outside := limits_outside(scenario, Start(*best_m[-1].tolist()))):
        return best_m
    if (back_m := _stop_and_go(scenario, scenario.airspace.way_in_m(best_m[-1]))) is None:
        reason = "the way back is too long at this speed and acceleration"
        raise InfeasibleError(outside[0], reason)
    return np.vstack([best_m[:-1], back_m])


def merge_onto(scenario: Scenario, start: Start, loop_m: Array) -> tuple[Array, int] | None:
    """Return a path that merges into a loop without stopping, and the slot at which it does."""
    steps_m = loop_m - np.roll(loop_m, 1, axis=0)
    first_m, (max_step_m, max_bend_m) = _step_m(scenario, start), _reach_m(scenario)
    if not min(max_step_m, max_bend_m) > 0:
        return None
    windows = {max(1, math.ceil(times * max_step_m / max_bend_m)) for times in _TUNING.windows}
    for window in sorted(windows):
        from_m = start[:2] + first_m * ((window - 1) / 2)
        gates_m = loop_m - steps_m * ((window + 1) / 2)
        slot = int(np.hypot(*(gates_m - from_m).T).argmin())
        for corners_m in _ways_m(scenario, from_m, gates_m[slot], window * max_step_m):
            if (smooth_m := _smoothed(scenario, corners_m, window, first_m, steps_m[slot])) is None:
                return None
            path_m = _path(start, smooth_m)
            path_m[-1] = loop_m[slot]
            onwards_m = np.vstack([path_m, loop_m[(slot + 1) % len(loop_m)]])
            if not open_path_violations(scenario, onwards_m, start):
                return path_m, slot
    return None


def stop_at(scenario: Scenario, from_m: Array, to_m: Array) -> Array | None:
    """Return a path from rest to rest that stops at each corner, so that it fits any gap."""
    airspace, paths_m = scenario.airspace, []
    for clearance_m in (0.0, _TUNING.wide_berth_m):
        if (corners_m := airspace.shortest_way_m(from_m, to_m, clearance_m)) is None:
            break
        corners_m = corners_m[pulled_taut(to_points(corners_m), airspace.edges)]
        if airspace.depth_m(corners_m[:-1], corners_m[1:]).max() <= SLACK_M:
            paths_m.append(_stop_and_go(scenario, corners_m))
        if len(corners_m) <= 3:  # one turn at most, so there is none to skip
            break
    return min((path_m for path_m in paths_m if path_m is not None), key=len, default=None)


def _ways_m(scenario: Scenario, from_m: Array, to_m: Array, window_m: float) -> Iterator[Array]:
    """Yield the corners of ways between two places, with less and less clearance."""
    for share in _TUNING.clearances:
        corners_m = scenario.airspace.shortest_way_m(from_m, to_m, share * window_m)
        if corners_m is not None:
            yield corners_m
            if len(corners_m) == 2:  # it is straight, as it will be with less
                return


def _step_m(scenario: Scenario, start: Start) -> Array:
    return np.array(start[2:]) * scenario.slot_s


def _reach_m(scenario: Scenario) -> tuple[float, float]:
    """Return the longest step, and the largest change from one step to the next."""
    accel = math.inf if scenario.max_accel_mps2 is None else scenario.max_accel_mps2
    used, slot_s = _TUNING.used, scenario.slot_s
    return used * scenario.max_speed_mps * slot_s, used * accel * slot_s**2


def _most_slots(scenario: Scenario) -> int:
    return min(MAX_LEAD_IN_SLOTS, MAX_USER_SLOTS // len(scenario.user_ids))


def _path(start: Start, steps_m: Array) -> Array:
    return np.asarray(start[:2] + np.vstack([[0.0, 0.0], steps_m.cumsum(axis=0)]))


def _braking(scenario: Scenario, step_m: Array, down_to_m: float) -> Array:
    """Return the ever shorter steps after `step_m`, up to the first within `down_to_m`."""
    length_m, max_bend_m = math.hypot(*step_m), _reach_m(scenario)[1]
    if length_m <= down_to_m:
        return np.empty((0, 2))
    if not length_m < max_bend_m * _most_slots(scenario):
        raise InfeasibleError("max_accel_mps2", "it is too low to stop the vehicle")
    last_m = _TUNING.used * down_to_m
    count = max(1, math.ceil((length_m - last_m) / max_bend_m))
    lengths_m = np.maximum(length_m - max_bend_m * np.arange(1, count + 1), last_m)
    return np.outer(lengths_m / length_m, step_m)


def _stops(scenario: Scenario, step_m: Array) -> Iterator[Array]:
    """Yield the steps of ways to stop: straight first, then after a push to one side."""
    yield (straight_m := _braking(scenario, step_m, 0.0))
    if len(straight_m) < 2:
        return
    for share in _TUNING.swerve_lengths:
        pushes_m = _reach_m(scenario)[1] * np.arange(1, math.ceil(share * len(straight_m)) + 1)
        for turn in np.linspace(0.5 * np.pi, 1.5 * np.pi, _TUNING.swerves + 2)[1:-1]:
            angle = math.atan2(step_m[1], step_m[0]) + turn
            swerve_m = step_m + np.outer(pushes_m, (math.cos(angle), math.sin(angle)))
            swerve_m = swerve_m[np.hypot(*swerve_m.T) < math.hypot(*step_m)]
            if len(swerve_m):
                yield np.vstack([swerve_m, _braking(scenario, swerve_m[-1], 0.0)])


def _stop_and_go(scenario: Scenario, corners_m: Array) -> Array | None:
    max_step_m, max_bend_m = _reach_m(scenario)
    if not min(max_step_m, max_bend_m) > 0:
        return None
    window, rest, legs = max(1, math.ceil(max_step_m / max_bend_m)), np.zeros(2), [corners_m[:1]]
    for leg_m in np.stack([corners_m[:-1], corners_m[1:]], axis=1):
        if (steps_m := _smoothed(scenario, leg_m, window, rest, rest)) is None:
            return None
        legs.append(leg_m[0] + steps_m.cumsum(axis=0))
        legs[-1][-2:] = leg_m[1]
    path_m = np.vstack(legs)
    return path_m if len(path_m) <= _most_slots(scenario) else None


def _smoothed(
    scenario: Scenario, corners_m: Array, window: int, first_m: Array, last_m: Array
) -> Array | None:
    """Return the moving average of the steps along the corners, between two given steps.

    An average is no longer than its longest term, and changes by 1 / `window` of the difference
    between two terms: that keeps the speed and the acceleration limit. None if it is too long.
    """
    along_m = np.concatenate([[0.0], np.hypot(*np.diff(corners_m, axis=0).T).cumsum()])
    count = math.ceil(along_m[-1] / _reach_m(scenario)[0])
    if count + window > _most_slots(scenario):
        return None
    marks_m = np.linspace(0.0, along_m[-1], count + 1)
    even_m = np.column_stack([np.interp(marks_m, along_m, axis) for axis in corners_m.T])
    raw_m = [np.tile(first_m, (window, 1)), np.diff(even_m, axis=0), np.tile(last_m, (window, 1))]
    sums_m = np.vstack(raw_m).cumsum(axis=0)
    return np.asarray((sums_m[window:] - sums_m[:-window]) / window)
