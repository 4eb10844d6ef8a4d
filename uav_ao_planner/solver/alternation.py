"""One path on its way to a local optimum, with ADMM's state and the water levels."""

from __future__ import annotations

import math
from time import perf_counter

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.plan import Status
from uav_ao_planner.solver.layout import (
    FIRST_RATE,
    ITERATIONS,
    MASS,
    MERIT,
    MOMENT,
    RATE,
    SPLIT_ROWS,
    STREAK,
)
from uav_ao_planner.solver.peak import level_under_cap
from uav_ao_planner.solver.problem import Problem

MAX_ITERATIONS = 500
_NO_PROGRESS = np.array([0.0, 0.0, 0.0, 0.0, -math.inf, math.inf, math.inf])
_ROUGH_GAP, _EXACT_GAP = 0.008, 1e-8
# When steps this much shorter than usual still lose, the path is at a kink of the objective.
_MOST_CAUTION = 200.0


class Alternation:
    """The state that `iteration.alternate` works on, and the clock, which it cannot read."""

    def __init__(
        self,
        problem: Problem,
        path: Array,
        levels: Array | None = None,
        splits: Array | None = None,
    ) -> None:
        slots = problem.slots
        self.problem, self.path, self._probe = problem, path, path.copy()
        self.prices, self.pull = np.empty(slots), np.empty((3, slots))
        self.prices.fill(1.0)
        self._progress, self._cold = _NO_PROGRESS.copy(), splits is None
        self.splits = (
            np.zeros((problem.split_count, SPLIT_ROWS, slots)) if splits is None else splits
        )
        if levels is None:
            levels = np.empty(len(problem.weights))
            levels.fill(2.0 + problem.fill_budget / slots)
            if problem.capped:
                problem.fill(path, levels, 0.1)
        self.levels, self._caution = levels, 1.0
        self.own_power_step = problem.capped

    @property
    def iterations(self) -> int:
        """The steps taken."""
        return int(self._progress.item(ITERATIONS))

    @property
    def first_rate(self) -> float:
        """The rate / weight of the first path, nearly; 0 before the first step."""
        return float(self._progress.item(FIRST_RATE))

    @property
    def merit(self) -> float:
        """The rate / weight that the path would have if it kept the limits."""
        return -math.inf if self.hopeless else float(self._progress.item(MERIT))

    @property
    def hopeless(self) -> bool:
        """Whether this path cannot be made to keep the limits."""
        return math.isnan(self._progress.item(MERIT))

    def level(self, path: Array) -> float:
        """Fit the water levels and the prices to a path exactly; return the rate / weight."""
        if self.problem.capped:
            return level_under_cap(self.problem, path, self.levels, self.prices, _EXACT_GAP)
        return self.problem.fill(path, self.levels, 0.0)

    def power_step(self, path: Array) -> float:
        """With `own_power_step`, stand in for water-filling: fill `pull`, and return the rate."""
        problem, levels, prices = self.problem, self.levels, self.prices
        rate = level_under_cap(problem, path, levels, prices, _ROUGH_GAP / self._caution**0.5)
        problem.kernels.gather_pull(
            problem.users, problem.weights, path, levels, prices, rate, self.pull
        )
        # Prices move with the path, so a step can overshoot. After one that lost, go slower.
        lost = self._progress[STREAK] == 1 and self.iterations > 3
        self._caution = self._caution * 1.6 if lost else max(self._caution * 0.9, 1.0)
        if self._caution > 1.0:
            ballast = (self._caution - 1.0) * self.pull[MASS]
            self.pull[MASS] += ballast
            self.pull[MOMENT:] += ballast * path
        return rate

    def run(self, tolerance: float, deadline: float, most: int = MAX_ITERATIONS) -> Status:
        """Step at least once, until a step is worth less than `tolerance`, or `most` in all."""
        problem, done = self.problem, self.iterations
        while not self.hopeless:
            if self._caution > _MOST_CAUTION:
                return "converged"
            if done >= most or (done and perf_counter() >= deadline):
                goal = done
            elif self.own_power_step:
                goal = done + 1
                self._progress[RATE] = self.power_step(self._probe)
            else:
                goal = most if deadline == math.inf else done + 1
            if problem.kernels.alternate(
                problem.users,
                problem.weights,
                0.0 if self.own_power_step else problem.fill_budget,
                problem.bounds,
                problem.fence,
                problem.zones,
                self.path,
                self._probe,
                self.levels,
                self.prices,
                self.pull,
                self.splits,
                self._progress,
                self._cold,
                tolerance,
                goal,
            ):
                return "converged"
            if goal == done < most:
                return "time_limit"
            if (done := goal) >= most:
                break
        return "iteration_limit"
