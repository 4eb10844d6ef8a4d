"""A scenario in the rivals' units: lengths in altitudes about the users' centre, time in slots."""

from __future__ import annotations

import math

import numpy as np

from uav_ao_planner.baselines.power import costs_along, water_fill
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.rates import bps_per_nat, snr_per_watt_at_1m
from uav_ao_planner.model.scenario import Scenario


def steps_of(path: Array) -> Array:
    """Return the (N, 2) differences of a closed loop."""
    return np.concatenate([path[1:], path[:1]]) - path


class Scaled:
    """Paths are (N, 2) and powers (N, K), in units that make SNR = power / (1 + distance^2)."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.weights = scenario, scenario.weights
        self.unit_m, self.centre_m = scenario.altitude_m, scenario.users_m.mean(axis=0)
        self.users = self.from_metres(scenario.users_m)
        self.unit_w = self.unit_m**2 / snr_per_watt_at_1m(scenario, len(self.users))

        accel_mps2 = math.inf if scenario.max_accel_mps2 is None else scenario.max_accel_mps2
        self.max_step = scenario.max_speed_mps * scenario.slot_s / self.unit_m
        self.max_bend = accel_mps2 * scenario.slot_s**2 / self.unit_m
        self._rounding = 1e-14 * (np.abs(scenario.users_m).max() / self.unit_m + 1)
        self.slots, self.repeats = scenario.slots, 1
        if min(self.max_step, self.max_bend) < 1e4 * self._rounding:
            # A loop that cannot move or turn is one slot, repeated.
            self.slots, self.repeats, self.max_step, self.max_bend = 1, self.slots, 1.0, math.inf

        self.peak = (scenario.peak_power_w or math.inf) / self.unit_w
        self.budget = min(scenario.budget_w / self.unit_w / self.repeats, self.peak * self.slots)
        self.capped = self.peak < self.budget
        self.free = all(v is None for v in (scenario.start, scenario.fence, scenario.keep_out))
        self.unit_bps = bps_per_nat(scenario, len(self.users)) / self.slots

    def from_metres(self, points_m: Array) -> Array:
        """Convert rows of x and y."""
        return (points_m - self.centre_m) / self.unit_m

    def positions_m(self, path: Array) -> Array:
        """Return a path's position in each of the scenario's slots."""
        positions_m = path * self.unit_m + self.centre_m
        if self.scenario.start is not None:
            positions_m[0] = self.scenario.start[:2]
        return positions_m.repeat(self.repeats, axis=0)

    def power_w(self, power: Array) -> Array:
        """Return a schedule in watts for each of the scenario's slots."""
        return (self.within_budget(power) * self.unit_w).repeat(self.repeats, axis=0)

    def circle(self) -> Array:
        """Return the paper's start: a circle about the users' centre, flown at full speed."""
        angles = np.arange(self.slots) * (2 * math.pi / self.slots)
        radius = self.max_step * (self.slots - 1) / (2 * math.pi)
        return radius * np.column_stack([np.cos(angles), np.sin(angles)])

    def fill(self, path: Array) -> tuple[Array, float]:
        """Return the best powers on a path, without the peak cap, and their rate / weight."""
        return water_fill(costs_along(path, self.users), self.weights, self.budget)

    def within_budget(self, power: Array) -> Array:
        """Scale the powers down, where they need it, to keep the peak cap and the budget."""
        power = np.maximum(power, 0.0)
        if self.capped:
            power *= self.peak / np.maximum(power.sum(axis=1, keepdims=True), self.peak)
        return power * (self.budget / max(power.sum(), self.budget))

    def within_motion(self, path: Array) -> Array:
        """Shrink a path about its centre until it keeps the speed and acceleration limits."""
        steps = steps_of(path)
        excess = max(
            np.hypot(*steps.T).max() / (self.max_step - self._rounding),
            np.hypot(*steps_of(steps).T).max() / (self.max_bend - self._rounding),
        )
        centre = path.mean(axis=0)
        return path if excess <= 1 else centre + (path - centre) / excess
