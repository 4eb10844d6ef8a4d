"""The open path to the end of the lap that leaves every user with the same amount of data.

A loop must come back to where it began, and knows neither what users are owed nor where they are
going. This path is free of all three. It is found by the solver's own trajectory step, as the first
part of a loop of two laps whose remainder serves nobody and only closes it.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from uav_ao_planner.flight.replan.course import Course, Solver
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
from uav_ao_planner.solver.starts.routing import passable
from uav_ao_planner.solver.trajectory.alternation import Alternation

FEWEST_SLOTS = 8
# A path that later replans will improve needs fewer steps than one that is flown as it is.
_ALL_STEPS, _FIRST_STEPS, _LATER_STEPS = 60, 20, 3
_TOLERANCE = 1e-5
# In a crowd, one more way to cut the tour open gains little.
_TOURS, _MOST_STOPS = 3, 50
# The next few slots are pulled towards the last replan's, in multiples of the users' mean pull.
# Otherwise the vehicle would twitch with each noisy fix, for next to no gain.
_HOLD = 4.0 * 0.75 ** np.arange(2 * FEWEST_SLOTS)


# A path that must end at home is drawn to rest there this many slots before its end, which leaves
# time for the last centimetres. It aims past home by this share of each step's miss.
HOVER_SLOTS, _AIM_GAIN = 3, 0.5


class CatchUp(NamedTuple):
    """A loop of which `slots` are flown, with what lets the next replan go on from it."""

    path_m: Array
    slots: int
    splits: Array | None = None
    shares: Shares | None = None
    home_m: Array | None = None  # where it must come to rest, if anywhere
    aim_m: Array | None = None

    @classmethod
    def along(cls, course: Course, slots: int) -> CatchUp:
        """Return a course's first slots. The rest of the loop may break the limits."""
        lap = course.plan.scenario.slots
        length = _loop_slots(lap, slots)
        if not len(course.lead_in_m):
            return cls(course.unrolled_m(length), slots)
        out_m = course.unrolled_m(slots + 1)
        back = np.linspace(slots, 0, length - slots - 1)
        back_m = np.column_stack([np.interp(back, np.arange(slots + 1), x) for x in out_m.T])
        return cls(np.vstack([out_m, back_m]), slots)

    @property
    def open_m(self) -> Array:
        """The positions that are flown, (slots, 2)."""
        return self.path_m[: self.slots]

    def end(self, scenario: Scenario) -> Start:
        """Return the state in which the flown part ends."""
        before_m, end_m = self.path_m[self.slots - 1 : self.slots + 1]
        return Start(*end_m.tolist(), *((end_m - before_m) / scenario.slot_s).tolist())

    def later(self, slots: int) -> CatchUp:
        """Return the same path, from a later slot on."""
        order = np.arange(slots, slots + len(self.path_m))
        splits = None if self.splits is None else self.splits.take(order, -1, mode="wrap")
        path_m = self.path_m.take(order, 0, mode="wrap")
        return self._replace(path_m=path_m, slots=self.slots - slots, splits=splits)

    def cold(self) -> CatchUp:
        """Return the same path, for other users."""
        return self._replace(splits=None, shares=None)


def can_catch_up(scenario: Scenario, slots: int = 1) -> bool:
    """Return whether the vehicle can move, on a path neither too short nor too long for this."""
    most = min(MAX_SLOTS, MAX_USER_SLOTS // len(scenario.user_ids))
    fits = scenario.slots >= FEWEST_SLOTS and _loop_slots(scenario.slots, slots) <= most
    return fits and Problem(scenario, NUMPY_KERNELS).slots > 1


def begin(
    solver: Solver,
    start: Start,
    course: Course,
    shares: Shares,
    thorough: bool,
    home_m: Array | None = None,
) -> list[CatchUp]:
    """Return the paths that grow from a course, and from a few other orders of its users."""
    along = CatchUp.along(course, shares.slots)._replace(home_m=home_m)
    tours = (along._replace(path_m=path_m) for path_m in _open_tours(start, course.plan, along))
    found = (
        _optimised(solver, start, guess, shares, _ALL_STEPS if thorough else _FIRST_STEPS)
        for guess in (along, *tours)
        if guess is along or not solver.budget.spent
    )
    return [path for path in found if path]


def improve(solver: Solver, start: Start, guess: CatchUp, shares: Shares) -> CatchUp | None:
    """Return a better path for the slots of `shares`, if one is found that keeps the limits."""
    if guess.shares is None:
        return _optimised(solver, start, guess, shares, _FIRST_STEPS)
    shares.resume(guess.shares)
    return _optimised(solver, start, guess, shares, _LATER_STEPS)


def _loop_slots(lap: int, slots: int) -> int:
    """Return the whole laps in which a path this long can get back to where it began."""
    return lap * max(math.ceil(2 * slots / lap), 2)


def _optimised(
    solver: Solver, start: Start, guess: CatchUp, shares: Shares, steps: int
) -> CatchUp | None:
    kernels = backend.choose(can_wait=solver.budget.left_s is None)
    problem = Problem(replace(solver.scenario, slots=len(guess.path_m), start=start), kernels)
    run = _OpenPath(problem, guess, shares)
    run.run(_TOLERANCE, solver.budget.deadline_s, steps)
    safe = None if run.hopeless else repair(run, solver.budget.deadline_s)
    return safe and guess._replace(
        path_m=safe.positions_m, splits=run.work.splits, shares=shares, aim_m=run.aim_m
    )


def _open_tours(start: Start, loop: Plan, like: CatchUp) -> Iterator[Array]:
    """Yield the shortest few ways past every user, there and back, ignoring the limits.

    Each begins as the loop's own order, cut open at one place and flown in one direction.
    """
    scenario, here, slots = loop.scenario, complex(start.x, start.y), like.slots
    if len(scenario.user_ids) > _MOST_STOPS:
        return
    users, path = (points_m @ (1, 1j) for points_m in (scenario.users_m, loop.positions_m))
    ring = np.argsort(np.abs(path - users[:, None]).argmin(axis=1))
    orders = np.array([np.roll(way, cut) for way in (ring, ring[::-1]) for cut in range(len(ring))])
    tours = np.column_stack([np.full(len(orders), here), users[orders]])
    if like.home_m is not None:
        tours = np.column_stack([tours, np.full(len(orders), complex(*like.home_m))])
    legs = np.abs(np.diff(tours)) / (scenario.max_speed_mps * scenario.slot_s)
    for best in np.argsort(legs.sum(axis=1), kind="stable")[: min(_TOURS, len(ring))]:
        spans = legs[best].repeat(2)
        spans[1::2] = max(slots - legs[best].sum(), 0.0) / legs.shape[1]
        times = np.concatenate([[0.0], spans.cumsum()])
        out = np.interp(np.linspace(0, times[-1], slots), times, tours[best].repeat(2)[1:])
        whole = np.concatenate([out, np.linspace(out[-1], here, len(like.path_m) - slots)])
        yield np.column_stack([whole.real, whole.imag])


class _OpenPath(Alternation):
    """The solver's alternation, with `Shares` as its power step."""

    def __init__(self, problem: Problem, guess: CatchUp, shares: Shares) -> None:
        path = problem.scaled(guess.path_m)
        if guess.shares is None:
            path = passable(problem, path)
        super().__init__(problem, path, shares.allocator, guess.splits, shares.links)
        self._shares, self._home_m = shares, guess.home_m
        self.aim_m = guess.home_m if guess.aim_m is None else guess.aim_m
        self._earlier = None if guess.shares is None else self.path[:, : len(_HOLD)].copy()

    def retime(self) -> bool:
        return False

    def power_step(self, path: Array, pull: Array, care: float) -> float:
        shares, served = self._shares, self._shares.slots
        costs = self.links.survey(path[:, :served])
        shares.fit(costs, care)
        pull[:] = 0.0
        self.links.pull(self.allocator.marginals(costs, shares.lap_data), pull[:, :served])
        if self._home_m is not None and self.aim_m is not None:
            resting = slice(served - HOVER_SLOTS - 1, served - HOVER_SLOTS + 2)
            misses_m = self.problem.metres(self.path)[resting] - self._home_m
            self.aim_m = self.aim_m - _AIM_GAIN * misses_m * (self.iterations > 0)
            mass = pull[MASS].sum()
            pull[MASS, resting] += mass
            pull[MOMENT:, resting] += mass * self.problem.scaled(self.aim_m)
        if self._earlier is not None:
            hold = _HOLD * pull[MASS, :served].mean()
            pull[MASS, : len(hold)] += hold
            pull[MOMENT:, : len(hold)] += hold * self._earlier
        return shares.lap_data
