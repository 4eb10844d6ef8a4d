"""The open path to the end of the lap that leaves every user with the same amount of data.

A loop must come back to where it began, and knows neither what users are owed nor where they are
going. This path is free of all three.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from uav_ao_planner.flight.replan.course import Course, Solver
from uav_ao_planner.flight.replan.shares import Shares
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.plan import Plan
from uav_ao_planner.model.scenario import Scenario, Start
from uav_ao_planner.model.settings import MAX_SLOTS, MAX_USER_SLOTS
from uav_ao_planner.solver.open_path import OpenPath, can_move, solve_open_path

FEWEST_SLOTS = 8


class _CatchUpTuning(NamedTuple):
    # The solver's steps: for a path that is flown as it is, for one that later replans will
    # improve, and for each of those replans.
    all_steps: int = 60
    first_steps: int = 20
    later_steps: int = 3
    # This many of the shortest ways to cut the tour open are tried. In a crowd, none gains much.
    tours: int = 3
    most_stops: int = 50


_TUNING = _CatchUpTuning()


class CatchUp(NamedTuple):
    """A path of which `slots` are flown, and the shares that it was last fitted with."""

    path: OpenPath
    slots: int
    shares: Shares | None = None

    @classmethod
    def along(cls, course: Course, slots: int, home_m: Array | None = None) -> CatchUp:
        """Return a course's first slots. The rest of the loop may break the limits."""
        length = _loop_slots(course.plan.scenario.slots, slots)
        if not len(course.lead_in_m):
            return cls(OpenPath(course.unrolled_m(length), home_m), slots)
        out_m = course.unrolled_m(slots + 1)
        back = np.linspace(slots, 0, length - slots - 1)
        back_m = np.column_stack([np.interp(back, np.arange(slots + 1), x) for x in out_m.T])
        return cls(OpenPath(np.vstack([out_m, back_m]), home_m), slots)

    @property
    def open_m(self) -> Array:
        """The positions that are flown, (slots, 2)."""
        return self.path.loop_m[: self.slots]

    def end(self, scenario: Scenario) -> Start:
        """Return the state in which the flown part ends."""
        before_m, end_m = self.path.loop_m[self.slots - 1 : self.slots + 1]
        return Start(*end_m.tolist(), *((end_m - before_m) / scenario.slot_s).tolist())

    def later(self, slots: int) -> CatchUp:
        """Return the same path, from a later slot on."""
        return self._replace(path=self.path.later(slots), slots=self.slots - slots)

    def cold(self, shares: Shares | None = None) -> CatchUp:
        """Return the same path without the solver's state, as for other users."""
        return CatchUp(self.path._replace(splits=None), self.slots, shares)


def can_catch_up(scenario: Scenario, slots: int = 1) -> bool:
    """Return whether the vehicle can move, on a path neither too short nor too long for this."""
    most = min(MAX_SLOTS, MAX_USER_SLOTS // len(scenario.user_ids))
    fits = scenario.slots >= FEWEST_SLOTS and _loop_slots(scenario.slots, slots) <= most
    return fits and can_move(scenario)


def begin(
    solver: Solver,
    start: Start,
    course: Course,
    shares: Shares,
    thorough: bool,
    home_m: Array | None = None,
) -> list[CatchUp]:
    """Return the paths that grow from a course, and from a few other orders of its users."""
    along = CatchUp.along(course, shares.slots, home_m)
    tours = (
        along._replace(path=OpenPath(loop_m, home_m))
        for loop_m in _open_tours(start, course.plan, along)
    )
    steps = _TUNING.all_steps if thorough else _TUNING.first_steps
    found = (
        _optimised(solver, start, guess, shares, steps)
        for guess in (along, *tours)
        if guess is along or not solver.budget.spent
    )
    return [path for path in found if path]


def improve(solver: Solver, start: Start, guess: CatchUp, shares: Shares) -> CatchUp | None:
    """Return a better path for the slots of `shares`, if one is found that keeps the limits."""
    if guess.shares is None:
        return _optimised(solver, start, guess, shares, _TUNING.first_steps)
    shares.service.begin_at(guess.shares.service)
    return _optimised(solver, start, guess, shares, _TUNING.later_steps)


def _loop_slots(lap: int, slots: int) -> int:
    """Return the whole laps in which a path this long can get back to where it began."""
    return lap * max(math.ceil(2 * slots / lap), 2)


def _optimised(
    solver: Solver, start: Start, guess: CatchUp, shares: Shares, steps: int
) -> CatchUp | None:
    path = solve_open_path(
        solver.scenario,
        start,
        shares.service,
        guess.path,
        solver.budget,
        steps=steps,
        flown=guess.shares is not None,
    )
    return path and CatchUp(path, guess.slots, shares)


def _open_tours(start: Start, loop: Plan, like: CatchUp) -> Iterator[Array]:
    """Yield the shortest few ways past every user, there and back, ignoring the limits.

    Each begins as the loop's own order, cut open at one place and flown in one direction.
    """
    scenario, here, slots = loop.scenario, complex(start.x, start.y), like.slots
    if len(scenario.user_ids) > _TUNING.most_stops:
        return
    users, path = (points_m @ (1, 1j) for points_m in (scenario.users_m, loop.positions_m))
    ring = np.argsort(np.abs(path - users[:, None]).argmin(axis=1))
    orders = np.array([np.roll(way, cut) for way in (ring, ring[::-1]) for cut in range(len(ring))])
    tours = np.column_stack([np.full(len(orders), here), users[orders]])
    if like.path.end_m is not None:
        tours = np.column_stack([tours, np.full(len(orders), complex(*like.path.end_m))])
    legs = np.abs(np.diff(tours)) / (scenario.max_speed_mps * scenario.slot_s)
    for best in np.argsort(legs.sum(axis=1), kind="stable")[: min(_TUNING.tours, len(ring))]:
        spans = legs[best].repeat(2)
        spans[1::2] = max(slots - legs[best].sum(), 0.0) / legs.shape[1]
        times = np.concatenate([[0.0], spans.cumsum()])
        out = np.interp(np.linspace(0, times[-1], slots), times, tours[best].repeat(2)[1:])
        whole = np.concatenate([out, np.linspace(out[-1], here, len(like.path.loop_m) - slots)])
        yield np.column_stack([whole.real, whole.imag])
