"""The outer loop: a power step and a trajectory step in turn, with momentum."""

from __future__ import annotations

import math
from time import perf_counter

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.plan import Status
from uav_ao_planner.solver.kernels import Kernels
from uav_ao_planner.solver.layout import BEND, COPY, FORCE, MASS, PENALTY, PLACE, SPLIT_ROWS, STEP
from uav_ao_planner.solver.peak import level_under_cap
from uav_ao_planner.solver.problem import Problem

T = dict(
    s0=0.3,
    s1=1.0,
    s2=3.0,
    s3=0.5,
    b0=0.3,
    b1=1.0,
    b2=3.0,
    b3=0.5,
    p0=0.3,
    p1=1.0,
    p2=3.0,
    p3=0.5,
    init=0.3,
    binit=1.0,
    pinit=1.0,
    n=8,
    nl=12,
    t0=1.0,
    t1=2.0,
    mx=0.97,
    tol=2e-5,
    ptol=0.02,
    wtol=0.1,
    back=0.0, ch=3,
)
MAX_ITERATIONS = 400


class Alternation:
    """One path on its way to a local optimum, with ADMM's state and the water levels."""

    def __init__(
        self,
        kernels: Kernels,
        problem: Problem,
        path: Array,
        levels: Array | None = None,
        splits: Array | None = None,
    ) -> None:
        self.kernels, self.problem = kernels, problem
        self.path, self.probe = path, path.copy()
        self.prices = np.empty(problem.slots)
        self.prices.fill(1.0)
        self.pull = np.empty((3, problem.slots))
        self.iterations = self.streak = 0
        self.merit = -math.inf
        self.gain = self.change = math.inf
        self.hopeless = False
        step, bend = problem.max_step, problem.max_bend
        self.gains = np.array(
            [
                [T["s0"] / step, T["s1"], T["s2"], T["s3"]],
                [T["b0"] / bend / step, T["b1"], T["b2"], T["b3"]],
                [T["p0"], T["p1"], T["p2"], T["p3"]],
            ]
        )
        self.sweeps = T["n"] if problem.free and bend == math.inf else T["nl"]
        if levels is None:
            levels = np.full(len(problem.weights), 2.0 + problem.fill_budget / problem.slots)
            if problem.capped:
                kernels.water_fill(
                    problem.users, problem.weights, problem.fill_budget, path, levels, 0.1
                )
        self.levels = levels
        self.first_rate = self.rate = self.level(path)
        self._gather(path)
        self.splits = self._first_splits() if splits is None else splits

    def level(self, path: Array, exact: bool = False) -> float:
        """Take the power step on a path, and return the common rate / weight."""
        problem = self.problem
        if problem.capped:
            tolerance = 1e-8 if exact else T["ptol"]
            return level_under_cap(self.kernels, problem, path, self.levels, self.prices, tolerance)
        return self.kernels.water_fill(
            problem.users,
            problem.weights,
            problem.fill_budget,
            path,
            self.levels,
            0.0 if exact else T["wtol"],
        )

    def _gather(self, path: Array) -> None:
        problem = self.problem
        self.kernels.gather_pull(
            problem.users, problem.weights, path, self.levels, self.prices, self.rate, self.pull
        )

    def _first_splits(self) -> Array:
        problem, path = self.problem, self.path
        splits = np.zeros((3, SPLIT_ROWS, problem.slots))
        steps = splits[STEP, COPY:FORCE]
        steps[:, :-1], steps[:, -1] = path[:, 1:] - path[:, :-1], path[:, 0] - path[:, -1]
        mass = self.pull[MASS].sum() / problem.slots
        splits[STEP, PENALTY] = stiff = (
            T["init"] * mass * (problem.spread + 1) / problem.max_step**2
        )
        if problem.max_bend < math.inf:
            bends = steps - np.roll(steps, 1, axis=1)
            splits[BEND, COPY:FORCE] = bends * (
                problem.max_bend / np.maximum(np.hypot(*bends), problem.max_bend)
            )
            splits[BEND, PENALTY] = T["binit"] * stiff * problem.max_step / problem.max_bend
        if problem.walled:
            splits[PLACE, COPY:FORCE] = path
            splits[PLACE, PENALTY] = T["pinit"] * mass
        return splits

    def steady(self, tolerance: float) -> bool:
        """Return whether the last step was worth less than this share of the rate."""
        return self.gain < tolerance and self.change < T["ch"] * tolerance

    def run(self, tolerance: float, deadline: float, most: int = MAX_ITERATIONS) -> Status:
        """Alternate until `steady`, or until there have been `most` steps in all."""
        while not self.steady(tolerance):
            if self.iterations >= most or self.hopeless:
                return "iteration_limit"
            if self.iterations and perf_counter() >= deadline:
                return "time_limit"
            self._step()
        return "converged"

    def _step(self) -> None:
        kernels, problem = self.kernels, self.problem
        probe, splits, bounds = self.probe, self.splits, problem.bounds
        if self.iterations:
            self.rate = self.level(probe)
            self._gather(probe)
        unearned = kernels.unearned_gain(probe, splits, bounds, problem.walled)
        earlier, self.merit = self.merit, self.rate * (1 - abs(unearned) if abs(unearned) > .05 else 1 - unearned)
        if not abs(unearned) < 1e3:  # the forces grow without end when the limits cannot be met
            self.hopeless, self.merit = True, -math.inf
            return
        self.change = abs(self.merit - earlier) / self.rate if self.iterations else 0.0
        self.streak = self.streak + 1 if self.merit >= earlier * (1 - T["back"]) else 1
        momentum = min((self.streak - 1 + T["t0"]) / (self.streak + T["t0"] + T["t1"]), T["mx"])
        self.gain = kernels.advance(
            self.pull, self.path, probe, splits, bounds, problem.fence, problem.zones, self.gains, self.sweeps, momentum
        )
        self.iterations += 1
        if T.get("v"): print(self.iterations,self.merit,self.rate,self.gain,np.array(kernels.extremes(self.path))/[problem.max_step,problem.max_bend])
