"""The open path to the end of the lap that leaves every user with the same amount of data.

A loop must come back to where it began, and knows neither what users are owed nor where they are
going. This path is free of all three. It is found by the solver's own trajectory step, as the first
part of a loop of two laps whose remainder serves nobody and only closes it.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from uav_ao_planner.flight.course import Solver
from uav_ao_planner.flight.shares import Shares
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.scenario import Scenario, Start
from uav_ao_planner.model.settings import MAX_SLOTS, MAX_USER_SLOTS
from uav_ao_planner.solver import backend
from uav_ao_planner.solver.alternation import Alternation
from uav_ao_planner.solver.kernels import Kernels
from uav_ao_planner.solver.layout import MASS, MOMENT
from uav_ao_planner.solver.problem import Problem
from uav_ao_planner.solver.settle import settle

_FEWEST_SLOTS = 8
_FIRST_STEPS, _LATER_STEPS = 30, 3
_TOLERANCE = 1e-5


class CatchUp(NamedTuple):
    """The two-lap loop, (2N, 2), with what lets the next replan go on from it."""

    path_m: Array
    splits: Array | None = None
    shares: Shares | None = None

    @classmethod
    def along(cls, loop_m: Array) -> CatchUp:
        """Return the first guess, which flies a loop twice."""
        return cls(np.tile(loop_m, (2, 1)))

    def later(self, slots: int) -> CatchUp:
        """Return the same path, from a later slot on."""
        splits = None if self.splits is None else np.roll(self.splits, -slots, axis=-1)
        return self._replace(path_m=np.roll(self.path_m, -slots, axis=0), splits=splits)


def can_catch_up(scenario: Scenario) -> bool:
    """Return whether the vehicle can move, on a lap neither too short nor too long for this."""
    most = min(MAX_SLOTS, MAX_USER_SLOTS // len(scenario.user_ids)) // 2
    return _FEWEST_SLOTS <= scenario.slots <= most and Problem(scenario).slots > 1


def improve(solver: Solver, start: Start, guess: CatchUp, shares: Shares) -> CatchUp:
    """Return a better path for the slots of `shares`, or the guess, which keeps the limits."""
    if (earlier := guess.shares) is not None:
        slots = len(shares.prices)
        shares.prices = earlier.prices[-slots:]
        shares.target = earlier.target * slots / len(earlier.prices)
    problem = Problem(replace(solver.scenario, slots=len(guess.path_m), start=start))
    kernels = backend.choose(can_wait=solver.time_limit_s is None)
    run = _OpenPath(kernels, problem, guess, shares)
    run.run(_TOLERANCE, solver.deadline_s, _FIRST_STEPS if earlier is None else _LATER_STEPS)
    path_m = None if run.hopeless else settle(run, solver.deadline_s)
    if path_m is None:
        return CatchUp(guess.path_m, None, shares)
    return CatchUp(path_m, run.splits, shares)


class _OpenPath(Alternation):
    """The solver's alternation, with `Shares` as its power step."""

    def __init__(self, kernels: Kernels, problem: Problem, guess: CatchUp, shares: Shares) -> None:
        self._shares = shares
        self._users = (shares.users_m - problem.centre_m[:, :, None]) / problem.unit_m
        self._snrs = np.empty(0)
        super().__init__(kernels, problem, problem.scaled(guess.path_m), np.ones(1), guess.splits)

    def level(self, path: Array, exact: bool = False) -> float:
        served = path[:, : self._users.shape[2]]
        self._snrs, _ = self._shares.fill(served * self.problem.unit_m + self.problem.centre_m)
        return self._shares.lap_data

    def _gather(self, path: Array) -> None:
        shares, served = self._shares, self._users.shape[2]
        snrs = self._snrs / (shares.lap_data * (shares.levels @ shares.weights))
        self.pull[:] = 0.0
        self.pull[MASS, :served] = snrs.sum(axis=0)
        self.pull[MOMENT:, :served] = np.einsum("xkn,kn->xn", self._users, snrs)
