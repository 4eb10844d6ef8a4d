"""The model's shortest ways, in the solver's units. Points are complex numbers here."""

from __future__ import annotations

import numpy as np

from uav_ao_planner.model.airspace.router import pulled_taut
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.solver.problem import Problem
from uav_ao_planner.solver.starts.loops import Loop

_REROUTED_STOPS = 24


def allowed_near(problem: Problem, points: Array) -> Array:
    """Return each point, or an allowed one near it."""
    if not problem.walled:
        return points
    airspace = problem.scenario.airspace
    if (found_m := airspace.router().places.nearest(in_metres(problem, points))) is None:
        raise airspace.no_room(problem.scenario.origin)
    return in_units(problem, found_m)


def in_metres(problem: Problem, points: Array) -> Array:
    """Convert from the solver's units."""
    return points * problem.frame[2] + complex(*problem.frame[:2])


def in_units(problem: Problem, points_m: Array) -> Array:
    """Convert to the solver's units."""
    return (points_m - complex(*problem.frame[:2])) / problem.frame[2]


class Roads:
    """The shortest ways between allowed stops near some points, of which any start is the first."""

    def __init__(self, problem: Problem, points: Array) -> None:
        airspace, self._problem = problem.scenario.airspace, problem
        self._router = airspace.router()
        if (ways := self._router.near(in_metres(problem, points), problem.pinned)) is None:
            raise airspace.no_room(problem.scenario.origin)
        self._ways, lengths = ways, ways.lengths[:, : len(points)] / problem.frame[2]
        self.lengths = np.maximum(lengths, lengths.T)  # rounding must not make a way one-way

    def flown(self, visits: Array, shares: Array) -> Array:
        """Return the (2, N) path past the stops with these numbers, hovering by `shares`."""
        ways, stops, corners, hovers = self._ways, visits.tolist(), [], []
        for at, goal, share in zip(stops, stops[1:] + stops[:1], shares.tolist(), strict=True):
            passed = ways.points[ways.between(at, goal)]
            if ways.on_mesh:
                passed = pulled_taut(np.append(passed, ways.points[goal]), self._router.edges)[:-1]
            corners.append(passed)
            hovers += [share] + [0.0] * (len(passed) - 1)
        points = in_units(self._problem, np.concatenate(corners))
        if self._problem.pinned:
            points[0] = self._problem.start
        return Loop(points, np.array(hovers)).flown(self._problem)


def sampled(problem: Problem, path: Array) -> Loop:
    """Return waypoints at equal times along a (2, N) path, with shares where it is slow."""
    count = min(_REROUTED_STOPS, problem.slots)
    points = (path[0] + 1j * path[1])[np.arange(count) * problem.slots // count]
    if problem.pinned:
        points[0] = problem.start
    steps = np.abs(np.diff(np.concatenate([points[-1:], points, points[:1]])))
    slack = np.maximum(1.0 - steps * (count / (problem.slots * problem.max_step)), 0.01)
    return Loop(points, slack[:-1] + slack[1:])


def rerouted(problem: Problem, path: Array) -> Array:
    """Return a (2, N) path like this one that goes around whatever is in its way."""
    points, shares = sampled(problem, path)
    return Roads(problem, points).flown(np.arange(len(points)), shares)


def passable(problem: Problem, path: Array) -> Array:
    """Return a (2, N) path that a run can begin from: this one, unless it crosses an outline."""
    if not problem.shapes.edges.size:
        return path
    tails = in_metres(problem, path[0] + 1j * path[1])
    if problem.pinned:
        tails[0] = complex(*problem.scenario.start[:2])  # type: ignore[index]
    outlines = problem.scenario.airspace.outlines
    crossing = outlines.touched(tails, np.append(tails[1:], tails[0]))
    if problem.pinned and outlines.touched(tails[:1], tails[:1])[0]:
        crossing[[0, -1]], tails = False, tails[len(tails) // 2 :]  # it may start on an outline
    if crossing.any() or outlines.enclosed(tails[:1])[0]:
        return rerouted(problem, path)
    if problem.pinned:
        path[:, 0] = problem.start.real, problem.start.imag
    return path
