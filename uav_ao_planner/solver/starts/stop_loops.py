"""Many loops at once, each flown from rest to rest between its stops. Points are complex metres."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.solver.problem import Problem


class Vehicle(NamedTuple):
    """The limits of motion, with time in slots."""

    slots: int
    step_m: float
    ramp_slots: float  # from rest to full speed
    start: complex | None

    @classmethod
    def of(cls, problem: Problem) -> Vehicle:
        """Return a problem's limits. In a lap of one slot, no leg fits."""
        start, unit_m = problem.scenario.start, problem.scenario.altitude_m
        step_m = problem.max_step * unit_m if problem.slots > 1 else 1e-9
        place = None if start is None else complex(start.x, start.y)
        return cls(problem.slots, step_m, problem.max_step / problem.max_bend + 1e-6, place)

    @property
    def pinned(self) -> bool:
        """Whether the first stop is given."""
        return self.start is not None


class StopLoops(NamedTuple):
    """(B, W) stops, and each one's share of the time that the legs leave over."""

    stops: Array
    shares: Array

    def leg_slots(self, vehicle: Vehicle) -> Array:
        """Return the time from each stop to the next."""
        cruise = np.abs(self._legs_m()) / vehicle.step_m
        ramp = np.minimum(cruise, vehicle.ramp_slots)
        return np.asarray(cruise - ramp + 2 * np.sqrt(ramp * vehicle.ramp_slots))

    def sampled(self, vehicle: Vehicle, count: int) -> tuple[Array, Array]:
        """Return the stops and `count` places on the way, and the slots that each stands for.

        The stops of a loop that is too long for the lap have a negative time.
        """
        legs = self.leg_slots(vehicle)
        travel = legs.sum(axis=1, keepdims=True)
        on_the_way = self._at(vehicle, legs, travel * ((np.arange(count) + 0.5) / count))
        hovers = (vehicle.slots - travel) * self.shares / self.shares.sum(axis=1, keepdims=True)
        slots = np.hstack([hovers, (travel / count).repeat(count, axis=1)])
        return np.hstack([self.stops, on_the_way]), slots

    def _legs_m(self) -> Array:
        return np.asarray(np.concatenate([self.stops[:, 1:], self.stops[:, :1]], 1) - self.stops)

    def _at(self, vehicle: Vehicle, legs: Array, times: Array) -> Array:
        """Return where each loop is at its own (B, T) times, which count only its legs."""
        ends = legs.cumsum(axis=1)
        apart = (ends[:, -1].max() + 1) * np.arange(len(ends))[:, None]
        leg = (ends + apart).ravel().searchsorted(times + apart).clip(max=ends.size - 1)
        span = legs.take(leg) + 1e-9
        elapsed = (times - ends.take(leg) + span).clip(0)
        ramp = np.minimum(span / 2, vehicle.ramp_slots)
        rising, falling = np.minimum(elapsed, ramp), (elapsed - span + ramp).clip(0)
        covered = elapsed - rising + (rising * rising - falling * falling) / (2 * ramp)
        return np.asarray(
            self.stops.take(leg) + self._legs_m().take(leg) * (covered / (span - ramp))
        )
