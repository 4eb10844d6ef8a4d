"""Other ways around the keep-out zones, which the alternation cannot reach by small steps."""

from __future__ import annotations

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.solver.problem import Problem
from uav_ao_planner.solver.starts.loops import Loop
from uav_ao_planner.solver.starts.routing import Roads

_SAMPLES = 24
_MOST_FLIPS = 4


def rerouted(problem: Problem, path: Array) -> Array:
    """Return a (2, N) path like this one that goes around the zones, on their nearer sides."""
    stops = _sampled(problem, path)
    return Roads(problem, stops.points).through(stops).flown(problem)


def detours(problem: Problem, path: Array) -> list[Array]:
    """Return (2, N) paths that pass some zone on its other side; none if no zone is touched."""
    stops = _sampled(problem, path)
    loops = _flips(problem, path, stops)
    if not loops:
        return []
    loops += _halves(stops)
    if problem.pinned:
        loops = [_from(problem.start, loop) for loop in loops]
    roads = Roads(problem, stops.points)
    return [roads.through(loop).flown(problem) for loop in loops]


def _sampled(problem: Problem, path: Array) -> Loop:
    """Return waypoints at equal times along the path, with shares where it is slow."""
    count = min(_SAMPLES, problem.slots)
    points = (path[0] + 1j * path[1])[np.arange(count) * problem.slots // count]
    speeds = np.abs(np.roll(points, -1) - points) * count / (problem.slots * problem.max_step)
    slack = np.maximum(1.0 - speeds, 0.01)
    return Loop(points, slack + np.roll(slack, 1))


def _flips(problem: Problem, path: Array, stops: Loop) -> list[Loop]:
    """For each stretch that hugs a zone, longest first: the loop by way of the zone's far side."""
    points, count = path[0] + 1j * path[1], len(stops.points)
    found = []
    for x, y, radius in problem.shapes.zones.T:
        centre = complex(x, y)
        touching = np.flatnonzero(np.abs(points - centre) < 1.01 * radius + 0.2 * problem.max_step)
        near = np.abs(stops.points - centre) < 1.3 * radius
        near[touching * count // problem.slots] = True
        for stretch in np.split(touching, np.flatnonzero(np.diff(touching) > 3) + 1):
            if not stretch.size:
                continue
            middle = stretch[len(stretch) // 2]
            order = np.roll(np.arange(count), -(middle * count // problem.slots))
            away = np.flatnonzero(~near[order])
            kept = order[away[0] : away[-1] + 1] if away.size else order[[count // 2]]
            far_side = 2 * centre - points[middle]
            loop = Loop(
                np.append(stops.points[kept], far_side), np.append(stops.shares[kept], 0.02)
            )
            found.append((len(stretch), loop))
    return [loop for _, loop in sorted(found, key=lambda pair: -pair[0])[:_MOST_FLIPS]]


def _halves(stops: Loop) -> list[Loop]:
    """Cut the loop at its two farthest stops, and fly each half there and back."""
    count = len(stops.points)
    apart = np.abs(stops.points - stops.points[:, None])
    first, last = sorted(divmod(int(apart.argmax()), count))
    halves = np.arange(first, last + 1), np.arange(last, first + count + 1) % count
    orders = [np.concatenate([half, half[-2:0:-1]]) for half in halves]
    return [Loop(stops.points[order], stops.shares[order]) for order in orders]


def _from(start: complex, loop: Loop) -> Loop:
    first = int(np.abs(loop.points - start).argmin())
    points, shares = (np.roll(values, -first) for values in loop)
    return Loop(np.append(start, points), np.append(0.0, shares))
