"""A scenario in the solver's units: lengths in altitudes about the users' centre, time in slots."""

from __future__ import annotations

import math

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.scenario import Scenario
from uav_ao_planner.solver.airspace import NO_ENCLOSURE, enclosure
from uav_ao_planner.solver.allocation.base import Allocator, Supply
from uav_ao_planner.solver.allocation.priced import PricedFilling
from uav_ao_planner.solver.allocation.water_filling import WaterFilling
from uav_ao_planner.solver.kernels.table import NUMPY_KERNELS, Kernels
from uav_ao_planner.solver.kernels.workspace import FEWEST_COMPILED_SLOTS
from uav_ao_planner.solver.links import links_for

# ADMM meets a limit only in the end. Where no exact repair exists, it aims this far inside, as a
# share of the limit.
_STEP_MARGIN, _BEND_MARGIN = 5e-4, 5e-3

# A step worth less than this share of the rate is the last: with a speed limit alone, and else.
_TOLERANCE, _TOLERANCE_LIMITED = 1.2e-5, 2e-5
# A shared band's rough fit hides smaller gains.
_TOLERANCE_SHARED = 4e-5
# On a rough channel a path trembles about the kinks, and never comes as near to a standstill.
_TOLERANCE_ROUGH = 3e-4


class Problem:
    """The limits as the kernels take them, and the three seams: links, allocator and shapes.

    Given `slots`, it is a sketch: the same lap and average power, cut into that many instead.
    """

    def __init__(
        self, scenario: Scenario, kernels: Kernels, may_stand: bool = True, slots: int = 0
    ) -> None:
        self.scenario, self.kernels, unit_m = scenario, kernels, scenario.altitude_m
        users, x_m, y_m, spread = kernels.centred(scenario.users_m, unit_m)
        self.frame, self.users = (x_m, y_m, unit_m), users[:2]

        self.slots, self.repeats = slots or scenario.slots, 1
        slot_s = scenario.slot_s * (scenario.slots / self.slots)
        self.max_step = scenario.max_speed_mps * slot_s / unit_m
        self.max_bend = math.inf
        if scenario.max_accel_mps2 is not None:
            self.max_bend = scenario.max_accel_mps2 * slot_s**2 / unit_m
        self.pinned = scenario.start is not None
        self.shapes, self.margin, detour = walls = enclosure(
            scenario.airspace, self.frame, self.max_step, self.slots
        )
        self.walled = walls is not NO_ENCLOSURE
        self.free = not (self.pinned or self.walled)

        reach = 1.0 + math.sqrt(spread) + detour  # roughly the farthest the path is from a user
        self.start = self.entry = 0j  # the entry is the step before the start
        if (start := scenario.start) is not None:
            self.start = complex(start.x - x_m, start.y - y_m) / unit_m
            self.entry = complex(start.vx, start.vy) * slot_s / unit_m
            reach += abs(self.start)
        self.links = links_for(scenario, self.frame, users, kernels, reach)
        # Positions are rounded to the precision of their size, which shows in their differences.
        self.rounding = 2e-15 * (math.hypot(x_m, y_m) / unit_m + reach)

        # A closed loop that can hardly move or turn stands still: it is one slot, repeated.
        span = min(self.max_step, self.max_bend * self.slots) * self.slots
        futile = span < 1e-4 and abs(self.entry) <= self.max_bend
        stuck = self.slots == 1 or min(self.max_step, self.max_bend) < 1e4 * self.rounding
        if may_stand and (futile or stuck):
            self.slots, self.repeats = 1, self.slots
            self.max_step, self.max_bend = 1.0, math.inf
        if self.slots < FEWEST_COMPILED_SLOTS:
            self.kernels = NUMPY_KERNELS
        step, bend = self.max_step, self.max_bend if self.max_bend < math.inf else 0.0
        if not self.free:
            step, bend = step * (1 - _STEP_MARGIN), bend * (1 - _BEND_MARGIN)
        self.split_count = 3 if self.walled else 2 if bend else 1
        at, entry, rounding = self.start, self.entry, self.rounding
        self.bounds = np.array((
            step, bend, self.pinned, at.real, at.imag, entry.real, entry.imag,
            self.max_step - rounding, self.max_bend - rounding, 0.9 * self.margin,
            spread / users.shape[1],
        ))  # fmt: skip

        budget_w = scenario.budget_w * (self.slots / scenario.slots)
        self.supply = supply = Supply.of(scenario, self.slots, budget_w)
        self.weights = supply.weights
        self._priced = supply.shared or supply.peak < supply.budget
        self.tolerance = _TOLERANCE if self.split_count == 1 else _TOLERANCE_LIMITED
        if supply.shared:
            self.tolerance = _TOLERANCE_SHARED
        if not scenario.channel.smooth:
            self.tolerance = _TOLERANCE_ROUGH
        # What two problems must share for ADMM's state and the levels to carry over.
        self.likeness = (
            self.slots, unit_m, self.max_step, self.max_bend, self.walled, self._priced,
            supply.shared,
        )  # fmt: skip

    def allocator(self) -> Allocator:
        """Return a new allocator for the scenario's band and power limits."""
        if self._priced:
            return PricedFilling(self.supply, self.kernels)
        return WaterFilling(self.supply, self.kernels, self.links.dearest)

    def scaled(self, points_m: Array) -> Array:
        """Convert (N, 2) metres to (2, N) solver units."""
        return self.kernels.to_units(np.ascontiguousarray(points_m, float), self.frame)

    def metres(self, path: Array, shrink: float = 1.0) -> Array:
        """Convert a (2, N) path to the scenario's positions, beginning exactly at any start."""
        positions_m = self.kernels.to_metres(path, self.frame, shrink)
        if self.scenario.start is not None:
            positions_m[0] = self.scenario.start[:2]
        return positions_m if self.repeats == 1 else positions_m.repeat(self.repeats, axis=0)
