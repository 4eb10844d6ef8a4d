"""A scenario in the solver's units: lengths in altitudes about the users' centre, time in slots."""

from __future__ import annotations

import math

import numpy as np

from uav_ao_planner.model.airspace import fence_half_planes
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.rates import snr_per_watt_at_1m
from uav_ao_planner.model.scenario import Scenario
from uav_ao_planner.solver.kernels import Kernels, vectorised_kernels
from uav_ao_planner.solver.layout import FEWEST_COMPILED_SLOTS

_NONE = np.empty((3, 0))

# ADMM meets a limit only in the end. Where no exact repair exists, it aims this far inside, as a
# share of the limit (for the airspace, of the shorter of one step and the altitude).
_STEP_MARGIN, _BEND_MARGIN, _AIRSPACE_MARGIN = 5e-4, 5e-3, 2e-3

# A step worth less than this share of the rate is the last: with a speed limit alone, and else.
_TOLERANCE, _TOLERANCE_LIMITED = 1.2e-5, 2e-5

# Below this SNR, level - cost loses its digits. Rates are linear in power there, so the levels are
# found for a larger budget, and the schedule is scaled down.
_WEAKEST_SNR = 1e-7


class Problem:
    """The kernels, and the arrays and numbers they take; see `layout` and `vectorised`."""

    def __init__(self, scenario: Scenario, kernels: Kernels) -> None:
        self.scenario, self.kernels = scenario, kernels
        self.weights, count = scenario.weights, len(scenario.user_ids)
        unit_m = scenario.altitude_m
        self.users, x_m, y_m, spread = kernels.centred(scenario.users_m, unit_m)
        self.frame = (x_m, y_m, unit_m)

        self.slots, self.repeats = scenario.slots, 1
        self.max_step = scenario.max_speed_mps * scenario.slot_s / unit_m
        self.max_bend = math.inf
        if scenario.max_accel_mps2 is not None:
            self.max_bend = scenario.max_accel_mps2 * scenario.slot_s**2 / unit_m
        self.pinned = scenario.start is not None
        self.walled = scenario.fence is not None or scenario.keep_out is not None
        self.free = not (self.pinned or self.walled)

        reach = 1.0 + math.sqrt(spread)  # roughly the farthest the path is from a user
        self.fence, self.zones, self.margin = _NONE, _NONE, 1.0
        if self.walled:
            reach += self._scale_airspace()
        self.start = self.entry = 0j  # the entry is the step before the start
        if (start := scenario.start) is not None:
            self.start = complex(start.x - x_m, start.y - y_m) / unit_m
            self.entry = complex(start.vx, start.vy) * scenario.slot_s / unit_m
            reach += abs(self.start)
        # Positions are rounded to the precision of their size, which shows in their differences.
        self.rounding = 2e-15 * (math.hypot(x_m, y_m) / unit_m + reach)

        # A closed loop that can hardly move or turn stands still: it is one slot, repeated.
        span = min(self.max_step, self.max_bend * self.slots) * self.slots
        futile = span < 1e-4 and abs(self.entry) <= self.max_bend
        if self.slots == 1 or futile or min(self.max_step, self.max_bend) < 1e4 * self.rounding:
            self.slots, self.repeats = 1, scenario.slots
            self.max_step, self.max_bend = 1.0, math.inf
        if self.slots < FEWEST_COMPILED_SLOTS:
            self.kernels = vectorised_kernels()
        step, bend = self.max_step, self.max_bend if self.max_bend < math.inf else 0.0
        if not self.free:
            step, bend = step * (1 - _STEP_MARGIN), bend * (1 - _BEND_MARGIN)
        self.split_count = 3 if self.walled else 2 if bend else 1
        self.limits = (
            self.max_step - self.rounding,
            self.max_bend - self.rounding,
            0.9 * self.margin,
        )
        at, entry = self.start, self.entry
        self.bounds = np.array((step, bend, self.pinned, at.real, at.imag, entry.real, entry.imag))

        self.unit_w = unit_m**2 / snr_per_watt_at_1m(scenario, count)
        self.peak = (scenario.peak_power_w or math.inf) / self.unit_w
        self.budget = min(scenario.budget_w / self.unit_w / self.repeats, self.peak * self.slots)
        self.capped = self.peak < self.budget
        boost = max(_WEAKEST_SNR * count * reach**2 / self.budget, 1.0)
        self.fill_budget, self.fill_peak = self.budget * boost, self.peak * boost
        self.tolerance = _TOLERANCE if self.split_count == 1 else _TOLERANCE_LIMITED
        # What two problems must share for ADMM's state to carry over.
        self.likeness = (self.slots, unit_m, self.max_step, self.max_bend, self.walled, self.capped)

    def _scale_airspace(self) -> float:
        """Set the fence and the zones, and return how far from the users they can hold the path."""
        scenario, detour = self.scenario, 0.0
        self.margin = _AIRSPACE_MARGIN * min(max(self.max_step, 1e-3), 1.0)
        if scenario.fence is not None:
            corners = self.scaled(scenario.fence).T
            normals, offsets = fence_half_planes(corners)
            width = float((offsets - normals @ corners.mean(axis=0)).min())
            self.margin = min(self.margin, 0.1 * width)  # a thin fence must keep an inside
            self.fence = np.array([*normals.T, offsets - self.margin])
            detour = max(-float(offsets.min()), 0.0)
        if scenario.keep_out is not None:
            radii = scenario.keep_out[:, 2] / scenario.altitude_m + self.margin
            self.zones = np.array([*self.scaled(scenario.keep_out[:, :2]), radii])
            detour += max(float((radii - np.hypot(*self.zones[:2])).max()), 0.0)
        return detour

    def scaled(self, points_m: Array) -> Array:
        """Convert (N, 2) metres to (2, N) solver units."""
        # A copy, since numba would compile again for each other kind of array.
        return self.kernels.to_units(np.array(points_m, float, order="C"), self.frame)

    def metres(self, path: Array, shrink: float = 1.0) -> Array:
        """Convert a (2, N) path to the scenario's positions, beginning exactly at any start."""
        positions_m = self.kernels.to_metres(path, self.frame, shrink)
        if self.scenario.start is not None:
            positions_m[0] = self.scenario.start[:2]
        return positions_m if self.repeats == 1 else positions_m.repeat(self.repeats, axis=0)

    def begins_right(self, positions_m: Array) -> bool:
        """Return whether the positions begin exactly at any start."""
        start = self.scenario.start
        return start is None or positions_m[0].tolist() == [start.x, start.y]

    def excess(self, path: Array) -> float:
        """Return the largest share of any limit that a path uses."""
        return self.kernels.excess(path, self.bounds, self.fence, self.zones, self.limits)

    def fill(self, path: Array, levels: Array, tolerance: float) -> float:
        """Water-fill without the peak cap, and return the rate / weight."""
        users, weights = self.users, self.weights
        return self.kernels.water_fill(users, weights, self.fill_budget, path, levels, tolerance)
