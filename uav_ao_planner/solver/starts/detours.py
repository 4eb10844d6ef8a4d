"""Other ways around the keep-out zones, which the alternation cannot reach by small steps."""

from __future__ import annotations

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.solver.problem import Problem
from uav_ao_planner.solver.starts.routing import Roads, in_metres, in_units, sampled

_MOST_FLIPS = 4


def detours(problem: Problem, path: Array) -> list[Array]:
    """Return (2, N) paths that pass some zone on its other side; none if no zone is touched."""
    stops = sampled(problem, path)
    flips = _flips(problem, path, stops.points)
    if not flips:
        return []
    count = len(stops.points)
    points = np.append(stops.points, [far_side for _, far_side in flips])
    shares = np.append(stops.shares, [0.02] * len(flips))
    orders = [np.append(kept, count + i) for i, (kept, _) in enumerate(flips)]
    orders += _halves(stops.points)
    if problem.pinned:
        orders = [np.append(0, np.roll(o, -np.abs(points[o] - points[0]).argmin())) for o in orders]
    roads = Roads(problem, points)
    return [roads.flown(order, shares[order]) for order in orders]


def _flips(problem: Problem, path: Array, stops: Array) -> list[tuple[Array, complex]]:
    """For each stretch that hugs a zone, longest first: the stops to keep, and the far side."""
    edges, unit_m = problem.scenario.airspace.edges, problem.frame[2]
    points, count = path[0] + 1j * path[1], len(stops)
    slots, zones = edges.shapes_near(in_metres(problem, points), 0.2 * problem.max_step * unit_m)
    found = []
    for zone in np.unique(zones[zones >= edges.fenced]):
        own, touching = edges.shape == zone, slots[zones == zone]
        corners = in_units(problem, edges.start[own])
        centre = corners.mean()
        radius = np.abs(corners - centre).max() + edges.radius[own][0] / unit_m
        near = np.abs(stops - centre) < 1.3 * radius
        near[touching * count // problem.slots] = True
        for stretch in np.split(touching, np.flatnonzero(np.diff(touching) > 3) + 1):
            middle = stretch[len(stretch) // 2]
            order = np.roll(np.arange(count), -(middle * count // problem.slots))
            away = np.flatnonzero(~near[order])
            kept = order[away[0] : away[-1] + 1] if away.size else order[[count // 2]]
            found.append((len(stretch), (kept, 2 * centre - points[middle])))
    return [flip for _, flip in sorted(found, key=lambda pair: -pair[0])[:_MOST_FLIPS]]


def _halves(stops: Array) -> list[Array]:
    """Cut the loop at its two farthest stops, and fly each half there and back."""
    count = len(stops)
    first, last = sorted(divmod(int(np.abs(stops - stops[:, None]).argmax()), count))
    halves = np.arange(first, last + 1), np.arange(last, first + count + 1) % count
    return [np.concatenate([half, half[-2:0:-1]]) for half in halves]
