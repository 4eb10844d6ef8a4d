"""The open path to the end of the lap that leaves every user with the same amount of data.

A loop must come back to where it began, and knows neither what users are owed nor where they are
going. This path is free of all three. It is found by the solver's own trajectory step, as the first
part of a loop of two laps whose remainder serves nobody and only closes it.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from time import perf_counter
from typing import NamedTuple

import numpy as np

from uav_ao_planner.flight.replan.course import Solver
from uav_ao_planner.flight.replan.shares import Shares
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.plan import Plan
from uav_ao_planner.model.scenario import Scenario, Start
from uav_ao_planner.model.settings import MAX_SLOTS, MAX_USER_SLOTS
from uav_ao_planner.solver import backend
from uav_ao_planner.solver.kernels.table import NUMPY_KERNELS
from uav_ao_planner.solver.kernels.workspace import MASS, MOMENT
from uav_ao_planner.solver.problem import Problem
from uav_ao_planner.solver.repair import repair
from uav_ao_planner.solver.trajectory.alternation import Alternation

_FEWEST_SLOTS = 8
_FIRST_STEPS, _LATER_STEPS = 20, 3
_TOLERANCE = 1e-5
# In a crowd, one more way to cut the tour open gains little.
_TOURS, _MOST_STOPS = 3, 50
# The next few slots are pulled towards the last replan's, in multiples of the users' mean pull.
# Otherwise the vehicle would twitch with each noisy fix, for next to no gain.
_HOLD = 4.0 * 0.75 ** np.arange(2 * _FEWEST_SLOTS)


class CatchUp(NamedTuple):
    """The two-lap loop, (2N, 2), with what lets the next replan go on from it."""

    path_m: Array
    splits: Array | None = None
    shares: Shares | None = None

    def later(self, slots: int) -> CatchUp:
        """Return the same path, from a later slot on."""
        splits = None if self.splits is None else np.roll(self.splits, -slots, axis=-1)
        return self._replace(path_m=np.roll(self.path_m, -slots, axis=0), splits=splits)


def can_catch_up(scenario: Scenario) -> bool:
    """Return whether the vehicle can move, on a lap neither too short nor too long for this."""
    most = min(MAX_SLOTS, MAX_USER_SLOTS // len(scenario.user_ids)) // 2
    moves = Problem(scenario, NUMPY_KERNELS).slots > 1
    return moves and _FEWEST_SLOTS <= scenario.slots <= most


def begin(solver: Solver, start: Start, loop: Plan, shares: Shares) -> CatchUp:
    """Return the best of a few first paths. `loop` begins at `start`, and is one of them."""
    slots, along = shares.slots, CatchUp(np.tile(loop.positions_m, (2, 1)))
    found = [improve(solver, start, along, shares)]
    for path_m in _open_tours(start, loop, slots):
        if perf_counter() < solver.deadline_s:
            found.append(_optimised(solver, start, CatchUp(path_m), shares, _FIRST_STEPS) or along)
    return max(found, key=lambda option: shares.least_data(option.path_m[:slots].T))


def improve(solver: Solver, start: Start, guess: CatchUp, shares: Shares) -> CatchUp:
    """Return a better path for the slots of `shares`, or the guess, which keeps the limits."""
    steps = _FIRST_STEPS
    if guess.shares is not None:
        steps = _LATER_STEPS
        shares.resume(guess.shares)
    return _optimised(solver, start, guess, shares, steps) or CatchUp(guess.path_m, None, shares)


def _optimised(
    solver: Solver, start: Start, guess: CatchUp, shares: Shares, steps: int
) -> CatchUp | None:
    kernels = backend.choose(can_wait=solver.time_limit_s is None)
    problem = Problem(replace(solver.scenario, slots=len(guess.path_m), start=start), kernels)
    run = _OpenPath(problem, guess, shares)
    run.run(_TOLERANCE, solver.deadline_s, steps)
    safe = None if run.hopeless else repair(run, solver.deadline_s)
    return None if safe is None else CatchUp(safe.positions_m, run.work.splits, shares)


def _open_tours(start: Start, loop: Plan, slots: int) -> Iterator[Array]:
    """Yield the shortest few ways past every user, there and back, (2N, 2), ignoring the limits.

    Each begins as the loop's own order, cut open at one place and flown in one direction.
    """
    scenario, here = loop.scenario, complex(start.x, start.y)
    if len(scenario.user_ids) > _MOST_STOPS:
        return
    users, path = (points_m @ (1, 1j) for points_m in (scenario.users_m, loop.positions_m))
    ring = np.argsort(np.abs(path - users[:, None]).argmin(axis=1))
    orders = np.array([np.roll(way, cut) for way in (ring, ring[::-1]) for cut in range(len(ring))])
    tours = np.column_stack([np.full(len(orders), here), users[orders]])
    legs = np.abs(np.diff(tours)) / (scenario.max_speed_mps * scenario.slot_s)
    for best in np.argsort(legs.sum(axis=1), kind="stable")[: min(_TOURS, len(ring))]:
        spans = legs[best].repeat(2)
        spans[1::2] = max(slots - legs[best].sum(), 0.0) / len(ring)
        times = np.concatenate([[0.0], spans.cumsum()])
        out = np.interp(np.linspace(0, times[-1], slots), times, tours[best].repeat(2)[1:])
        whole = np.concatenate([out, np.linspace(out[-1], here, 2 * scenario.slots - slots)])
        yield np.column_stack([whole.real, whole.imag])


class _OpenPath(Alternation):
    """The solver's alternation, with `Shares` as its power step."""

    def __init__(self, problem: Problem, guess: CatchUp, shares: Shares) -> None:
        super().__init__(problem, problem.scaled(guess.path_m), shares.allocator, guess.splits)
        self.links, self._shares = shares.links, shares
        self._earlier = None if guess.shares is None else self.path[:, : len(_HOLD)].copy()

    def retime(self) -> bool:
        return False

    def power_step(self, path: Array, pull: Array, care: float) -> float:
        shares, served = self._shares, self._shares.slots
        costs = self.links.survey(path[:, :served])
        self.allocator.fit(costs, care)
        pull[:] = 0.0
        self.links.pull(self.allocator.marginals(costs, shares.lap_data), pull[:, :served])
        if self._earlier is not None:
            hold = _HOLD * pull[MASS, :served].mean()
            pull[MASS, : len(hold)] += hold
            pull[MOMENT:, : len(hold)] += hold * self._earlier
        return shares.lap_data
