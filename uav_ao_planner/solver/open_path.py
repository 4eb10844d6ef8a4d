"""The best open path from a given start, for a `Service`'s users and debts.

It is found by the loop's own trajectory step, as the first part of a longer loop whose remainder
serves nobody and only closes it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.scenario import Scenario, Start, starting_at
from uav_ao_planner.solver import backend
from uav_ao_planner.solver.alternation import Alternation
from uav_ao_planner.solver.budget import Budget
from uav_ao_planner.solver.kernels.table import NUMPY_KERNELS
from uav_ao_planner.solver.kernels.workspace import WEIGHT, WEIGHTED_TARGET
from uav_ao_planner.solver.problem import Problem
from uav_ao_planner.solver.repair import repair
from uav_ao_planner.solver.service import Service
from uav_ao_planner.solver.starts.routing import passable

# A path with an end is at rest there this many slots early, which leaves time for the last
# centimetres.
REST_SLOTS = 3


class _OpenPathTuning(NamedTuple):
    tolerance: float = 1e-5  # about the loop's own
    # The next slots are drawn towards the last replan's: the first by this many mean pulls, and
    # each later one by a share of that. Otherwise the vehicle would twitch with each noisy fix.
    hold: float = 4.0
    hold_decay: float = 0.75
    held_slots: int = 16
    # A finite pull leaves the path short of its end, so it aims past by this share of each miss.
    aim_gain: float = 0.5


_TUNING = _OpenPathTuning()
_HOLDS = _TUNING.hold * _TUNING.hold_decay ** np.arange(_TUNING.held_slots)


class OpenPath(NamedTuple):
    """A loop whose first slots are flown, with what lets a later solve go on from it."""

    loop_m: Array
    end_m: Array | None = None  # where it must come to rest, if anywhere
    aim_m: Array | None = None
    splits: Array | None = None

    def later(self, slots: int) -> OpenPath:
        """Return the same loop, from a later slot on."""
        order = np.arange(slots, slots + len(self.loop_m))
        splits = None if self.splits is None else self.splits.take(order, -1, mode="wrap")
        return self._replace(loop_m=self.loop_m.take(order, 0, mode="wrap"), splits=splits)


def can_move(scenario: Scenario) -> bool:
    """Return whether the limits let the vehicle move enough for a path to matter."""
    return Problem(scenario, NUMPY_KERNELS).slots > 1


def solve_open_path(
    scenario: Scenario,
    start: Start,
    service: Service,
    guess: OpenPath,
    budget: Budget,
    *,
    steps: int,
    flown: bool,
) -> OpenPath | None:
    """Improve a guess for the service's slots; return None if no such path keeps the limits.

    A guess that is being `flown` keeps close to its next slots. Any other may break the limits.
    """
    kernels = backend.choose(can_wait=budget.left_s is None)
    problem = Problem(starting_at(scenario, start, len(guess.loop_m)), kernels)
    run = _OpenAlternation(problem, guess, service, flown)
    run.run(_TUNING.tolerance, budget.deadline_s, steps)
    safe = None if run.hopeless else repair(run, budget.deadline_s)
    return safe and OpenPath(safe.positions_m, guess.end_m, run.aim_m, run.work.splits)


class _OpenAlternation(Alternation):
    def __init__(self, problem: Problem, guess: OpenPath, service: Service, flown: bool) -> None:
        path = problem.scaled(guess.loop_m)
        path = path if flown else passable(problem, path)
        super().__init__(problem, path, service.allocator, guess.splits, service.links)
        self._service, self._end_m = service, guess.end_m
        self.aim_m = guess.end_m if guess.aim_m is None else guess.aim_m
        self._held = path[:, : len(_HOLDS)].copy() if flown else None

    def power_step(self, accuracy: float) -> float:
        """With debts the rate may be near 0, so a lap's stands for it."""
        pull, served, rate = self.work.pull, self._service.slots, self._service.lap_rate
        costs = self.links.survey(self.work.lookahead[:, :served])
        self.allocator.fit(costs, accuracy)
        pull[:] = 0.0
        self.links.pull(self.allocator.marginals(costs, rate), pull[:, :served])
        if self._end_m is not None and self.aim_m is not None:
            resting = slice(served - REST_SLOTS - 1, served - REST_SLOTS + 2)
            misses_m = self.problem.metres(self.path)[resting] - self._end_m
            self.aim_m = self.aim_m - _TUNING.aim_gain * misses_m * (self.iterations > 0)
            self._draw(resting, pull[WEIGHT].sum(), self.problem.scaled(self.aim_m))
        if self._held is not None:
            self._draw(slice(len(_HOLDS)), _HOLDS * pull[WEIGHT, :served].mean(), self._held)
        return rate

    def _draw(self, slots: slice, weights: Array, targets: Array) -> None:
        self.work.pull[WEIGHT, slots] += weights
        self.work.pull[WEIGHTED_TARGET:, slots] += weights * targets
