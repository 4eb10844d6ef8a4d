"""The alternation of power steps and trajectory steps, on one path."""

from __future__ import annotations

import math
from time import perf_counter
from typing import Literal

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.solver.allocation.base import Allocator
from uav_ao_planner.solver.allocation.water_filling import WaterFilling
from uav_ao_planner.solver.kernels.iteration import (
    CONVERGED,
    GOING,
    OUT_OF_STEPS,
    STALLED,
    accuracy_due,
    standing,
)
from uav_ao_planner.solver.kernels.tuning import OUTER
from uav_ao_planner.solver.kernels.workspace import (
    CHANGE,
    COLD,
    GAIN,
    ITERATIONS,
    MERIT,
    PROXIMAL_WEIGHT,
    SPLIT_ROWS,
    Workspace,
)
from uav_ao_planner.solver.links import Links
from uav_ao_planner.solver.problem import Problem

# A run has "stalled" when it gives up, short of both a standstill and its limits.
Ending = Literal["converged", "iteration_limit", "time_limit", "stalled"]

_NO_PROGRESS = np.array((0.0, 0.0, -math.inf, math.inf, math.inf, 0.0, 0.0))
_ENDINGS: dict[int, Ending] = {
    CONVERGED: "converged",
    STALLED: "stalled",
    OUT_OF_STEPS: "iteration_limit",
}


class Alternation:
    """A path, ADMM's state and an allocator; and the clock, which the kernels cannot read.

    With ADMM's `splits` from a like problem the run is warm.
    """

    def __init__(
        self,
        problem: Problem,
        path: Array,
        allocator: Allocator | None = None,
        splits: Array | None = None,
        links: Links | None = None,
    ) -> None:
        self.problem, self.path = problem, path
        self.links = links = links or problem.links
        self.allocator = allocator = allocator or problem.allocator()
        cold, proximal_weight = (
            float(splits is None),
            float(not (links.bounded and allocator.steady)),
        )
        if splits is None:
            splits = np.zeros((problem.split_count, SPLIT_ROWS, problem.slots))
            if not allocator.steady:
                proximal_weight = OUTER.first_proximal_weight
        progress = _NO_PROGRESS.copy()
        progress[COLD], progress[PROXIMAL_WEIGHT] = cold, proximal_weight
        pull = np.empty((3, problem.slots))
        self.work = Workspace(
            problem.limits, problem.shapes, path, path.copy(), pull, splits, progress
        )

    @property
    def iterations(self) -> int:
        """The steps taken."""
        return int(self.work.progress.item(ITERATIONS))

    @property
    def merit(self) -> float:
        """The rate / weight that the path would have if it kept the limits."""
        merit: float = self.work.progress.item(MERIT)
        return -math.inf if math.isnan(merit) else merit

    @property
    def gain(self) -> float:
        """What the last step was expected to add, as a share of the rate."""
        return float(self.work.progress.item(GAIN))

    @property
    def change(self) -> float:
        """How far the merit moved in the last step, as a share of the rate."""
        return float(self.work.progress.item(CHANGE))

    @property
    def hopeless(self) -> bool:
        """Whether this path cannot be made to keep the limits."""
        return math.isnan(self.work.progress.item(MERIT))

    def run(self, tolerance: float, deadline: float, most: int = OUTER.most_steps) -> Ending:
        """Step at least once, until a step is worth less than `tolerance`, or `most` in all."""
        work, kernels, table = self.work, self.problem.kernels, self.links.table
        # The compiled loop is this one, with `WaterFilling`'s own methods. A subclass may differ.
        water = self.allocator.water if type(self.allocator) is WaterFilling else None
        alternate = kernels.alternate if table and water else None
        if alternate and deadline == math.inf:
            return _ENDINGS[alternate(work, table, water, tolerance, most)]
        while (state := standing(work.progress, tolerance, most)) == GOING:
            if (done := self.iterations) and perf_counter() >= deadline:
                return "time_limit"
            if alternate:
                alternate(work, table, water, tolerance, done + 1)
            else:
                kernels.trajectory_step(work, self.power_step(accuracy_due(work.progress)))
        return _ENDINGS[state]

    def power_step(self, accuracy: float) -> float:
        """Fit the allocator at the lookahead, write the users' pull on it, and return the rate."""
        costs = self.links.survey(self.work.lookahead)
        rate = self.allocator.fit(costs, accuracy)
        self.links.pull(self.allocator.marginals(costs, rate), self.work.pull)
        return rate
