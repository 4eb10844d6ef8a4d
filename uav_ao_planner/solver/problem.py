"""A scenario in the solver's units: lengths in altitudes about the users' centre, time in slots."""

from __future__ import annotations

import math

import numpy as np

from uav_ao_planner.model.airspace import fence_half_planes
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.channel import snr_per_watt_at_1m
from uav_ao_planner.model.scenario import Scenario

_NONE = np.empty((3, 0))

# ADMM meets a limit only in the end. Where no exact repair exists, it aims this far inside, as a
# share of the limit (for the airspace, of the shorter of one step and the altitude).
STEP_MARGIN, BEND_MARGIN, AIRSPACE_MARGIN = 5e-4, 5e-3, 2e-3

# Below this SNR, level - cost loses its digits. Rates are linear in power there, so the levels are
# found for a larger budget, and the schedule is scaled down.
_WEAKEST_SNR = 1e-7


class Problem:
    """The arrays and numbers that the kernels take; `layout` and `vectorised` describe them."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.slots = slots = scenario.slots
        self.unit_m = unit_m = scenario.altitude_m
        count = len(scenario.user_ids)
        self.centre_m = (np.add.reduce(scenario.users_m) / count)[:, None]
        self.users = self.scaled(scenario.users_m)
        self.weights = scenario.weights
        self.spread = float(np.vdot(self.users, self.users)) / count

        self.unit_w = unit_m**2 / snr_per_watt_at_1m(scenario, count)
        self.budget = scenario.budget_w / self.unit_w
        self.peak = (scenario.peak_power_w or math.inf) / self.unit_w

        self.max_step = scenario.max_speed_mps * scenario.slot_s / unit_m
        self.max_bend = math.inf
        if scenario.max_accel_mps2 is not None:
            self.max_bend = scenario.max_accel_mps2 * scenario.slot_s**2 / unit_m
        self.walled = scenario.fence is not None or scenario.keep_out is not None
        self.free = scenario.start is None and not self.walled

        # Positions are rounded to the precision of their size, which shows in their differences.
        east_m, north_m = self.centre_m.ravel().tolist()
        reach = math.sqrt(self.spread * count) + 1.0
        self.fence = self.zones = _NONE
        pin = [0.0] * 5
        if (start := scenario.start) is not None:
            x, y = (start.x - east_m) / unit_m, (start.y - north_m) / unit_m
            to_step = scenario.slot_s / unit_m
            pin = [1.0, x, y, start.vx * to_step, start.vy * to_step]
            reach += math.hypot(x, y)
        if self.walled:
            reach += self._scale_airspace()
        self.rounding = 2e-15 * (math.hypot(east_m, north_m) / unit_m + reach)

        # A closed loop that cannot move or turn stands still: it is one slot, repeated.
        self.repeats = 1
        if slots == 1 or min(self.max_step, self.max_bend) < 1e-9 + 1e4 * self.rounding:
            self.slots, self.repeats, self.budget = 1, slots, self.budget / slots
            self.max_step, self.max_bend = 1.0, math.inf
        self.budget = min(self.budget, self.peak * self.slots)
        self.capped = self.peak < self.budget
        step, bend = self.max_step, self.max_bend if self.max_bend < math.inf else 0.0
        if not self.free:
            step, bend = step * (1 - STEP_MARGIN), bend * (1 - BEND_MARGIN)
        self.bounds = np.array([step, bend, *pin])

        boost = _WEAKEST_SNR * count * reach**2 / self.budget
        self.fill_budget = self.budget * max(boost, 1.0)
        self.fill_peak = self.peak * max(boost, 1.0)

    def _scale_airspace(self) -> float:
        """Set the fence and the zones, and return how far from the users they can hold the path."""
        scenario, detour = self.scenario, 0.0
        self.margin = AIRSPACE_MARGIN * min(max(self.max_step, 1e-3), 1.0)
        if scenario.fence is not None:
            corners = self.scaled(scenario.fence)
            normals, offsets = fence_half_planes(corners.T)
            # A thin fence must keep an inside.
            width = float((offsets - normals @ corners.mean(axis=1)).min())
            self.margin = min(self.margin, 0.1 * width)
            self.fence = np.array([*normals.T, offsets - self.margin])
            detour = max(-float(offsets.min()), 0.0)
        if scenario.keep_out is not None:
            radii = scenario.keep_out[:, 2] / self.unit_m + self.margin
            self.zones = np.array([*self.scaled(scenario.keep_out[:, :2]), radii])
            detour += max(float((radii - np.hypot(*self.zones[:2])).max()), 0.0)
        return detour

    def scaled(self, points_m: Array) -> Array:
        """Convert (N, 2) metres to (2, N) solver units."""
        points: Array = np.subtract(points_m.T, self.centre_m, order="C")
        points /= self.unit_m
        return points

    def metres(self, path: Array) -> Array:
        """Convert a (2, N) path to (N, 2) metres, beginning exactly at any start."""
        positions_m: Array = (path * self.unit_m + self.centre_m).T.copy()
        if self.scenario.start is not None:
            positions_m[0] = self.scenario.start[:2]
        return positions_m if self.repeats == 1 else positions_m.repeat(self.repeats, axis=0)
