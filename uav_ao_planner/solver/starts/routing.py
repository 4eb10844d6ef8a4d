"""The model's shortest ways, in the solver's units. Points are complex numbers here."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from uav_ao_planner.model.airspace.edges import to_points, to_positions_m
from uav_ao_planner.model.airspace.router import Router, pulled_taut
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.solver.airspace import twins_of
from uav_ao_planner.solver.problem import Problem


class _RoutingTuning(NamedTuple):
    # A path is rerouted through two points for each user, but within these: enough to keep its
    # shape, and few enough for the router.
    fewest_samples: int = 16
    most_samples: int = 48
    # Each point has at least this share of the spare time, so that none is lost in a long lap.
    least_share: float = 0.01
    # In laps. A much longer loop would have to slide round its corners faster than ADMM can.
    longest_loop: float = 1.1


_TUNING = _RoutingTuning()


def longest_loop(problem: Problem) -> float:
    """Return the length of the longest loop worth starting from, with two stops to turn back."""
    step = min(problem.max_step, problem.max_bend * problem.slots / 4)
    return _TUNING.longest_loop * step * (problem.slots - 2 * step / problem.max_bend)


def router_of(problem: Problem) -> Router:
    """Return the router of the problem's airspace, which works in metres."""
    return problem.scenario.airspace.router(0.0, twins_of(problem.kernels))


def in_metres(problem: Problem, points: Array) -> Array:
    """Convert from the solver's units."""
    return points * problem.frame[2] + complex(*problem.frame[:2])


def in_units(problem: Problem, points_m: Array) -> Array:
    """Convert to the solver's units."""
    return (points_m - complex(*problem.frame[:2])) / problem.frame[2]


def allowed_near(problem: Problem, points: Array) -> Array:
    """Return each point, or an allowed one near it."""
    if not problem.walled:
        return points
    if (found_m := router_of(problem).places.nearest(in_metres(problem, points))) is None:
        raise problem.scenario.airspace.no_room(problem.scenario.origin)
    return in_units(problem, found_m)


class Roads:
    """The shortest ways between allowed stops near some points, of which any start is the first."""

    def __init__(self, problem: Problem, points: Array) -> None:
        self._problem, self._router = problem, router_of(problem)
        if (ways := self._router.near(in_metres(problem, points), problem.pinned)) is None:
            raise problem.scenario.airspace.no_room(problem.scenario.origin)
        self._ways, self._places = ways, problem.scaled(to_positions_m(ways.points))
        # A loop that is too long gives up its farthest stops first.
        self._spare = np.abs(points - problem.start) ** 2 + 1e-9
        if problem.pinned:
            self._places[:, 0], self._spare[0] = (problem.start.real, problem.start.imag), 0.0

    def lengths(self, count: int) -> Array:
        """Return the lengths of the ways between the first stops, the same in both directions."""
        lengths_m = self._ways.lengths[:count, :count]
        return np.maximum(lengths_m, lengths_m.T) / self._problem.frame[2]

    def flown(self, visits: Array, shares: Array, trim: bool = True) -> Array:
        """Return the (2, N) path past the stops with these numbers, hovering by their `shares`."""
        problem, ways, kernels = self._problem, self._ways, self._problem.kernels
        longest_m = longest_loop(problem) * problem.frame[2] if trim else np.inf
        spare = self._spare.take(visits)
        passed, visit = kernels.trace(ways.lengths, ways.previous, visits, spare, longest_m)
        if ways.on_mesh:
            around = ways.points[np.append(passed, passed[0])]
            stops = [*np.flatnonzero(visit >= 0), len(visit)]
            kept = np.concatenate([
                first + pulled_taut(around[first : last + 1], self._router.edges)[:-1]
                for first, last in pairwise(stops)
            ])  # fmt: skip
            passed, visit = passed[kept], visit[kept]
        corners, hovers = self._places.take(passed, 1), shares.take(visit) * (visit >= 0) + 1e-9
        order = np.arange(len(passed))
        return kernels.fly_round(corners, hovers, order, problem.slots, problem.max_step)


def sampled(problem: Problem, path: Array) -> tuple[Array, Array]:
    """Return points at equal times along a (2, N) path, and shares that grow where it is slow."""
    count = max(2 * len(problem.weights), _TUNING.fewest_samples)
    count = min(count, _TUNING.most_samples, problem.slots)
    around = to_points(
        path.T.take(np.arange(-1, count + 1) * problem.slots // count, 0, mode="wrap")
    )
    if problem.pinned:
        around[1] = problem.start
    steps = np.abs(around[1:] - around[:-1])
    slack = np.maximum(
        1.0 - steps * (count / (problem.slots * problem.max_step)), _TUNING.least_share
    )
    return around[1:-1], slack[:-1] + slack[1:]


def rerouted(problem: Problem, path: Array) -> Array:
    """Return a (2, N) path like this one that goes around whatever is in its way."""
    points, shares = sampled(problem, path)
    return Roads(problem, points).flown(np.arange(len(points)), shares)


def passable(problem: Problem, path: Array) -> Array:
    """Return a (2, N) path that a run can begin from: this one, unless it crosses an outline."""
    if not problem.shapes.edges.size:
        return path
    if problem.pinned:
        path[:, 0] = problem.start.real, problem.start.imag
    tails = in_metres(problem, path[0] + 1j * path[1])
    outlines = problem.scenario.airspace.outlines
    barred = outlines.barred(tails, np.append(tails[1:], tails[0]))
    if problem.pinned and barred[0] and outlines.touched(tails[:1], tails[:1])[0]:
        barred[[0, -1]] = False  # it may start on an outline
    return rerouted(problem, path) if barred.any() else path
