"""A scenario in the solver's units: lengths in altitudes about the users' centre, time in slots."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.scenario import Scenario
from uav_ao_planner.solver.airspace import farthest_border, shapes_of
from uav_ao_planner.solver.allocation.base import Allocator, Supply
from uav_ao_planner.solver.allocation.water_filling import WaterFilling
from uav_ao_planner.solver.kernels.shapes import OPEN_SKY
from uav_ao_planner.solver.kernels.table import NUMPY_KERNELS, Kernels
from uav_ao_planner.solver.kernels.workspace import FEWEST_COMPILED_SLOTS, PathLimits
from uav_ao_planner.solver.links import links_for


class _ProblemTuning(NamedTuple):
    # ADMM meets a limit only in the end. Where no exact repair exists, it aims this far inside, as
    # a share of the limit.
    step_margin: float = 5e-4
    bend_margin: float = 5e-3
    # A path may use this share of the airspace's own margin, and rounding has the rest.
    usable_depth: float = 0.9
    # A step worth less than this share of the rate is the last, about 0.02% from the optimum.
    tolerance: float = 3e-5
    # On a rough channel a path trembles about the kinks, and never comes as near to a standstill.
    rough_tolerance: float = 3e-4
    # A loop stands still if it cannot be this many altitudes across, or if a step or a bend is
    # under this many times the rounding of its positions.
    least_span: float = 1e-4
    least_roundings: float = 1e4


_TUNING = _ProblemTuning()


def allocator_for(scenario: Scenario, supply: Supply, kernels: Kernels) -> Allocator:
    """Return a new allocator of the scenario's kind."""
    kind: Any = scenario.custom_allocator or WaterFilling
    return kind(supply, kernels)  # type: ignore[no-any-return]


class Problem:
    """The limits as the kernels take them, and the three seams: links, allocator and shapes."""

    def __init__(self, scenario: Scenario, kernels: Kernels, may_stand: bool = True) -> None:
        self.scenario, self.kernels, unit_m = scenario, kernels, scenario.altitude_m
        users, x_m, y_m, spread = kernels.centred(scenario.users_m, unit_m)
        self.frame, self.users = (x_m, y_m, unit_m), users[:2]
        self.spread = spread / users.shape[1]
        self.pinned, self.walled = scenario.start is not None, not scenario.airspace.is_open
        self.free = not (self.pinned or self.walled)
        self.tolerance = _TUNING.tolerance if scenario.channel.smooth else _TUNING.rough_tolerance

        self.start, reach = 0j, 1.0 + math.sqrt(spread)  # about the farthest that a user will be
        if (start := scenario.start) is not None:
            self.start = complex(start.x - x_m, start.y - y_m) / unit_m
            reach += abs(self.start)
        if self.walled:
            reach += farthest_border(scenario.airspace, self.frame)
        self.links = links_for(scenario, self.frame, users, kernels, reach)
        # Positions are rounded to the precision of their size, which shows in their differences.
        self.rounding = 2e-15 * (math.hypot(x_m, y_m) / unit_m + reach)
        self._cut(scenario.slots, may_stand)

    def in_slots(self, slots: int) -> Problem:
        """Return a sketch of the problem: the same lap and average power, in this many slots."""
        sketch = object.__new__(Problem)
        vars(sketch).update(vars(self))
        sketch._cut(slots, may_stand=True)
        return sketch

    def _cut(self, slots: int, may_stand: bool) -> None:
        """Set all that depends on the number of slots in the lap."""
        scenario, start, unit_m = self.scenario, self.scenario.start, self.frame[2]
        slot_s, accel_mps2 = scenario.slot_s * (scenario.slots / slots), scenario.max_accel_mps2
        step = scenario.max_speed_mps * slot_s / unit_m
        bend = math.inf if accel_mps2 is None else accel_mps2 * slot_s**2 / unit_m
        # The entry is the step before the start.
        self.entry = 0j if start is None else complex(start.vx, start.vy) * slot_s / unit_m
        self.shapes, margin = OPEN_SKY, 1.0
        if self.walled:
            self.shapes, margin = shapes_of(scenario.airspace, self.frame, step, slots)

        # A closed loop that can hardly move or turn stands still: it is one slot, repeated.
        futile = min(step, bend * slots) * slots < _TUNING.least_span and abs(self.entry) <= bend
        stuck = slots == 1 or min(step, bend) < _TUNING.least_roundings * self.rounding
        self.repeats = 1
        if may_stand and (futile or stuck):
            slots, self.repeats, step, bend = 1, slots, 1.0, math.inf
        self.slots, self.max_step, self.max_bend = slots, step, bend
        if slots < FEWEST_COMPILED_SLOTS:
            self.kernels = NUMPY_KERNELS

        aimed_step, aimed_bend = step, bend if bend < math.inf else 0.0
        if not self.free:
            aimed_step *= 1 - _TUNING.step_margin
            aimed_bend *= 1 - _TUNING.bend_margin
        self.split_count = 3 if self.walled else 2 if aimed_bend else 1
        self.limits = PathLimits(
            aimed_step,
            aimed_bend,
            step - self.rounding,
            bend - self.rounding,
            _TUNING.usable_depth * margin,
            self.pinned,
            self.start,
            self.entry,
            self.spread,
        )
        budget_w = scenario.budget_w * (slots / scenario.slots)
        self.supply = Supply.of(scenario, slots, budget_w, slots * self.repeats != scenario.slots)
        self.weights = self.supply.weights

    @property
    def likeness(self) -> tuple[float, ...]:
        """What two problems must share for ADMM's state to carry over."""
        return self.slots, self.frame[2], self.max_step, self.max_bend, self.walled

    def allocator(self) -> Allocator:
        """Return a new allocator for the scenario's band and power limits."""
        return allocator_for(self.scenario, self.supply, self.kernels)

    def scaled(self, points_m: Array) -> Array:
        """Convert (N, 2) metres to (2, N) solver units."""
        return self.kernels.to_units(np.ascontiguousarray(points_m, float), self.frame)

    def metres(self, path: Array, shrink: float = 1.0) -> Array:
        """Convert a (2, N) path to the scenario's positions, beginning exactly at any start."""
        positions_m = self.kernels.to_metres(path, self.frame, shrink)
        if self.scenario.start is not None:
            positions_m[0] = self.scenario.start[:2]
        return positions_m if self.repeats == 1 else positions_m.repeat(self.repeats, axis=0)
