"""The alternation of power steps and trajectory steps, on one path."""

from __future__ import annotations

import math
from time import perf_counter
from typing import Literal

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.solver.allocation.base import Allocator
from uav_ao_planner.solver.allocation.water_filling import WaterFilling
from uav_ao_planner.solver.kernels.iteration import pace, retiming_due, stands_still
from uav_ao_planner.solver.kernels.workspace import (
    FIRST_RATE,
    ITERATIONS,
    MASS,
    MERIT,
    MOMENT,
    SPLIT_ROWS,
    STREAK,
    Workspace,
)
from uav_ao_planner.solver.links import FreeSpaceLinks
from uav_ao_planner.solver.problem import Problem

# A run has "stalled" when it gives up, short of both a standstill and its limits.
Ending = Literal["converged", "iteration_limit", "time_limit", "stalled"]

MAX_ITERATIONS = 500
# When steps this much shorter than usual still lose, the path is at a kink of the objective.
_MOST_CAUTION = 200.0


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
    ) -> None:
        self.problem, self.path, self.links = problem, path, problem.links
        self.allocator = allocator or problem.allocator()
        progress = np.array((0.0, 0.0, 0.0, -math.inf, math.inf, math.inf, splits is None))
        if splits is None:
            splits = np.zeros((problem.split_count, SPLIT_ROWS, problem.slots))
        pull = np.empty((3, problem.slots))
        self.work = Workspace(
            problem.bounds, problem.shapes, path, path.copy(), pull, splits, progress
        )
        self._caution = 1.0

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
        return -math.inf if self.hopeless else float(self.work.progress.item(MERIT))

    @property
    def hopeless(self) -> bool:
        """Whether this path cannot be made to keep the limits."""
        return math.isnan(self.work.progress.item(MERIT))

    def run(self, tolerance: float, deadline: float, most: int = MAX_ITERATIONS) -> Ending:
        """Step at least once, until a step is worth less than `tolerance`, or `most` in all."""
        work, links, allocator = self.work, self.links, self.allocator
        fused = type(self) is Alternation and type(allocator) is WaterFilling
        while not stands_still(work.progress, tolerance):
            if self.hopeless or self._caution > _MOST_CAUTION:
                return "stalled"
            if (done := self.iterations) >= most:
                return "iteration_limit"
            if done and perf_counter() >= deadline:
                return "time_limit"
            if fused and type(links) is FreeSpaceLinks:
                goal = most if deadline == math.inf else done + 1
                self.problem.kernels.alternate(work, links.users, allocator.water, tolerance, goal)
            else:
                self._step()
        return "converged"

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
        rate = self.power_step(probe, pull, self._caution**0.5)
        if not (self.links.bounded and self.allocator.steady):
            # A step can overshoot, so after one that lost, ballast makes the next ones shorter.
            lost = progress.item(STREAK) == 1 and self.iterations > 3
            self._caution = self._caution * 1.6 if lost else max(self._caution * 0.9, 1.0)
            if self._caution > 1.0:
                pull[MOMENT:] += (self._caution - 1.0) * pull[MASS] * probe
                pull[MASS] *= self._caution
        self.problem.kernels.trajectory_step(work, rate, *pace(work))
