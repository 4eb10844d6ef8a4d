"""Plain loops that keep the limits, for when the optimiser has none; or the limit that none can."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.errors import InfeasibleError
from uav_ao_planner.model.limits import SLACK, SLACK_M
from uav_ao_planner.model.scenario import Scenario
from uav_ao_planner.solver.kernels.table import NUMPY_KERNELS
from uav_ao_planner.solver.problem import Problem
from uav_ao_planner.solver.starts.routing import allowed_near, passable

# An oval's length in turning circles, its width in lengths, and its tilt in right angles.
_SIZES, _WIDTHS, _TILTS = (0.5, 1.5), (0.7, 0.2), (0.3, -0.3)


def check_start(scenario: Scenario) -> None:
    """Raise if the start alone rules out every plan."""
    if (start := scenario.start) is None:
        return
    if not (airspace := scenario.airspace).is_open:
        place_m = np.array([start[:2]])
        for limit, (by_m,) in airspace.breaches_m(place_m, place_m).items():
            if by_m > SLACK_M:
                raise InfeasibleError(limit, f"the start is {airspace.whereabouts(place_m, limit)}")
    if scenario.max_accel_mps2 is None:
        return
    speed, change = math.hypot(start.vx, start.vy), scenario.max_accel_mps2 * scenario.slot_s
    if speed - change > scenario.max_speed_mps * (1 + SLACK):
        reason = f"the start, at {speed:.4g} m/s, cannot slow to it within one slot"
        raise InfeasibleError("max_speed_mps", reason)
    # Braking along a line and speeding up again is the quickest way back to the same velocity.
    if speed > change * (1 + scenario.slots**2 // 4 / scenario.slots) * (1 + SLACK):
        reason = f"one lap is too short to turn back and pass the start at {speed:.4g} m/s again"
        raise InfeasibleError("max_accel_mps2", reason)


def plain_loops(problem: Problem) -> list[Array]:
    """Return (2, N) loops that go nowhere: a hover or, from a moving start, a shuttle and circles.

    The first keeps the speed and acceleration limits. From a moving start, any may break others.
    """
    slots, speed = problem.slots, abs(problem.entry)
    bend = problem.max_bend - problem.rounding
    if not problem.pinned:
        loops = [np.full(slots, allowed_near(problem, np.zeros(1, complex))[0])]
    elif speed <= bend:
        loops = [np.full(slots, problem.start)]
    else:
        slot, first = np.arange(slots), min(speed - bend, problem.max_step)
        braking = first - bend * np.minimum(slot, slots - slot)
        # Creep back just fast enough to close the loop.
        creep = np.min(-np.cumsum(np.sort(braking)[::-1])[:-1] / slot[:0:-1])
        laps = max(int(slots * bend / (2 * math.pi * first)), 1)
        turning = first * np.exp(2j * math.pi * laps * slot / slots)
        loops = [
            problem.start + (np.cumsum(steps) - steps) * (problem.entry / speed)
            for steps in (np.maximum(braking, creep), turning, turning.conj())
        ]
    return [np.array([loop.real, loop.imag]) for loop in loops]


def turning_loops(problem: Problem) -> Iterator[Array]:
    """Yield (2, N) ovals through a moving start: of several sizes, to either side, and tilted."""
    if (speed := abs(problem.entry)) <= problem.max_bend:
        return
    along = np.exp(2j * math.pi * np.arange(problem.slots) / problem.slots)
    for size, width, side, tilt in itertools.product(_SIZES, _WIDTHS, (1, -1), _TILTS):
        oval = along.imag + 1j * width * side * (1.0 - along.real)
        loop = problem.start + oval * size * speed / problem.max_bend * problem.entry * 1j**tilt
        yield passable(problem, np.array([loop.real, loop.imag]))


def plain_loop_m(scenario: Scenario) -> Array:
    """Return the first of the `plain_loops` as (N, 2) metres."""
    problem = Problem(scenario, NUMPY_KERNELS)
    return problem.metres(plain_loops(problem)[0])
