"""The alternation of power steps and trajectory steps, on one path."""

from __future__ import annotations

import math
from time import perf_counter
from typing import Literal

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.solver.allocation.base import Allocator
from uav_ao_planner.solver.kernels.iteration import (
    CONVERGED,
    GOING,
    OUT_OF_STEPS,
    STALLED,
    care_due,
    retiming_due,
    standing,
)
from uav_ao_planner.solver.kernels.workspace import (
    CAUTION,
    COLD,
    FIRST_RATE,
    ITERATIONS,
    MERIT,
    SPLIT_ROWS,
    Workspace,
)
from uav_ao_planner.solver.links import Links
from uav_ao_planner.solver.problem import Problem

# A run has "stalled" when it gives up, short of both a standstill and its limits.
Ending = Literal["converged", "iteration_limit", "time_limit", "stalled"]

MAX_ITERATIONS = 500
_NO_PROGRESS = np.array((0.0, 0.0, 0.0, -math.inf, math.inf, math.inf, 0.0, 0.0))
# In a shared band under a cap, the first steps nearly always overshoot.
_FIRST_CAUTION = 2.0
_ENDINGS: dict[int, Ending] = {
    CONVERGED: "converged",
    STALLED: "stalled",
    OUT_OF_STEPS: "iteration_limit",
}


class Alternation:
    """A path, ADMM's state and an allocator; and the clock, which the kernels cannot read.

    With ADMM's `splits` from a like problem the run is warm. A subclass may replace `power_step`.
    """

    def __init__(
        self,
        problem: Problem,
        path: Array,
        allocator: Allocator | None = None,
        splits: Array | None = None,
        links: Links | None = None,
    ) -> None:
        self.problem, self.path, self.links = problem, path, links or problem.links
        self.allocator = allocator or problem.allocator()
        cold, steady = float(splits is None), self.allocator.steady
        caution = float(not (self.links.bounded and steady))
        if cold and problem.supply.shared and not steady:
            caution = _FIRST_CAUTION
        progress = _NO_PROGRESS.copy()
        progress[COLD], progress[CAUTION] = cold, caution
        if splits is None:
            splits = np.zeros((problem.split_count, SPLIT_ROWS, problem.slots))
        pull = np.empty((3, problem.slots))
        self.work = Workspace(
            problem.bounds, problem.shapes, path, path.copy(), pull, splits, progress
        )

    @property
    def iterations(self) -> int:
        """The steps taken."""
        return int(self.work.progress.item(ITERATIONS))

    @property
    def first_rate(self) -> float:
        """The rate / weight of the first path, nearly; 0 before the first step."""
        return float(self.work.progress.item(FIRST_RATE))

    @property
    def merit(self) -> float:
        """The rate / weight that the path would have if it kept the limits."""
        merit: float = self.work.progress.item(MERIT)
        return -math.inf if math.isnan(merit) else merit

    @property
    def hopeless(self) -> bool:
        """Whether this path cannot be made to keep the limits."""
        return math.isnan(self.work.progress.item(MERIT))

    def run(self, tolerance: float, deadline: float, most: int = MAX_ITERATIONS) -> Ending:
        """Step at least once, until a step is worth less than `tolerance`, or `most` in all."""
        work, allocator, alternate = self.work, self.allocator, self.problem.kernels.alternate
        table = self.links.table if type(self) is Alternation else None
        while not (table and allocator.ready and deadline == math.inf):
            if (state := standing(work.progress, tolerance, most)) != GOING:
                return _ENDINGS[state]
            if (done := self.iterations) and perf_counter() >= deadline:
                return "time_limit"
            if table and not allocator.ready:
                allocator.prepare(self.links.survey(work.probe))
                if allocator.ready:
                    continue
            if table:
                alternate(work, table, allocator.water, allocator.pricing, tolerance, done + 1)
            else:
                self._step()
        return _ENDINGS[alternate(work, table, allocator.water, allocator.pricing, tolerance, most)]

    def power_step(self, path: Array, pull: Array, care: float) -> float:
        """Fit the allocator to a path, write the users' pull on it, and return the rate."""
        costs = self.links.survey(path)
        rate = self.allocator.fit(costs, care)
        self.links.pull(self.allocator.marginals(costs, rate), pull)
        return rate

    def retime(self) -> bool:
        """Move slots between the places where the path hovers; return whether any moved."""
        kernels = self.problem.kernels
        if not (self.allocator.steady and len(hovering := kernels.hovering_slots(self.work))):
            return False
        self.allocator.fit(costs := self.links.survey(self.path))
        return kernels.retime(self.work, hovering, costs, self.allocator.water)

    def _step(self) -> None:
        _, _, _, probe, pull, _, progress = work = self.work
        if retiming_due(progress) and self.retime():
            progress[MERIT] = -math.inf
        rate = self.power_step(probe, pull, care_due(progress))
        self.problem.kernels.trajectory_step(work, rate)
