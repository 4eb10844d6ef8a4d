"""A scenario in the rivals' units: lengths in altitudes about the users' centre, time in slots."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.rates import bps_per_nat, snr_per_watt_at_1m
from uav_ao_planner.model.scenario import Scenario
from uav_ao_planner.solver.allocation.base import EXACT
from uav_ao_planner.solver.allocation.water_filling import WaterFilling
from uav_ao_planner.solver.kernels.table import NUMPY_KERNELS
from uav_ao_planner.solver.problem import Problem


class Filling(NamedTuple):
    """The best allocation on a path. Where a user is served, SNR + 1 = level / (price * cost)."""

    power: Array  # (N, K)
    rate: float  # over the weight: ln(1 + SNR), times the band, summed over the slots
    bands: Array  # (N, K), in equal parts of the band
    levels: Array  # (K,)
    prices: Array  # (N, 1): above 1 where the peak cap binds


def steps_of(path: Array) -> Array:
    """Return the (N, 2) differences of a closed loop."""
    return np.concatenate([path[1:], path[:1]]) - path


class Scaled:
    """Paths are (N, 2) and powers (N, K), in units that make SNR = power / cost.

    That is with an equal part of the band. In free space, a cost is 1 + distance^2.
    """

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
        self.shared = scenario.band == "shared"
        self.free = scenario.start is None and scenario.airspace.is_open
        self.unit_bps = bps_per_nat(scenario, len(self.users)) / self.slots
        self._ours = Problem(scenario, NUMPY_KERNELS, may_stand=False)
        self._allocator = WaterFilling(self._ours.supply, NUMPY_KERNELS)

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

    def costs(self, path: Array) -> Array:
        """Return the power that one unit of SNR costs, (N, K)."""
        return self._all_costs(path).T[: self.slots].copy()

    def fill(self, path: Array) -> Filling:
        """Return what our solver's allocator makes of a path."""
        allocator, costs, slots = self._allocator, self._all_costs(path), self.slots
        allocator.fit(costs, EXACT)
        schedule, water = allocator.schedule(costs), allocator.water
        power = schedule.power_w[:slots] / self.unit_w
        bands = water.shares.T[:slots] * len(costs) if self.shared else np.ones_like(power)
        rate = schedule.min_rate_bps / self.unit_bps
        return Filling(power, rate, bands, water.levels.copy(), water.prices[:slots, None].copy())

    def _all_costs(self, path: Array) -> Array:
        return self._ours.links.costs(self._ours.scaled(self.positions_m(path)))

    def within_budget(self, power: Array) -> Array:
        """Scale the powers down, where they need it, to keep the budget."""
        power = np.maximum(power, 0.0)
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
