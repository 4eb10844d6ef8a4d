"""Other ways around the keep-out zones, which the alternation cannot reach by small steps."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.solver.problem import Problem
from uav_ao_planner.solver.starts.routing import Roads, in_metres, in_units, sampled


class _DetourTuning(NamedTuple):
    # Only the stretches that press hardest on a zone are worth a run each.
    most_flips: int = 4
    # A slot presses if its dual is this share of the greatest; the rest is ADMM's noise.
    least_pressure: float = 1e-3
    # The stops within this many radii of the zone give way to one on its far side.
    near_radii: float = 1.3
    # That stop is only passed, so it has next to no share of the spare time.
    passing_share: float = 0.02


_TUNING = _DetourTuning()


def detours(problem: Problem, path: Array, duals: Array) -> list[Array]:
    """Return (2, N) paths that pass a zone on its other side, given the walls' (2, N) duals.

    There are none if no zone holds the path back.
    """
    stops, shares = sampled(problem, path)
    flips, count = _flips(problem, path, duals, stops), len(stops)
    if not flips:
        return []
    points = np.append(stops, [far_side for _, far_side in flips])
    shares = np.append(shares, [_TUNING.passing_share] * len(flips))
    orders = [[*kept, count + i] for i, (kept, _) in enumerate(flips)] + _halves(stops)
    if problem.pinned:
        firsts = [int(np.abs(points[order] - points[0]).argmin()) for order in orders]
        orders = [[0, *order[i:], *order[:i]] for order, i in zip(orders, firsts, strict=True)]
    roads = Roads(problem, points)
    return [roads.flown(visits, shares.take(visits)) for visits in map(np.array, orders)]


def _flips(
    problem: Problem, path: Array, duals: Array, stops: Array
) -> list[tuple[list[int], complex]]:
    """For the stretches that press hardest on a zone: the stops to keep, and the far side."""
    edges, count, slots = problem.scenario.airspace.edges, len(stops), problem.slots
    pressure = np.hypot(*duals)
    pressing = (pressure > _TUNING.least_pressure * pressure.max()).nonzero()[0]
    points = path[0, pressing] + 1j * path[1, pressing]
    gaps_m = np.abs(edges.from_edges(in_metres(problem, points))) - edges.radius
    stretches: list[tuple[int, list[int]]] = []
    for i, zone in enumerate(edges.shape[gaps_m.argmin(axis=1)].tolist()):
        if i and zone == stretches[-1][0] and pressing[i] - pressing[i - 1] <= 1 + slots // count:
            stretches[-1][1].append(i)
        else:
            stretches.append((zone, [i]))
    stretches = [each for each in stretches if each[0] >= edges.fenced]
    stretches.sort(key=lambda each: -sum(pressure[pressing[i]] for i in each[1]))
    found = []
    for zone, stretch in stretches[: _TUNING.most_flips]:
        own, middle = edges.shape == zone, stretch[len(stretch) // 2]
        corners = in_units(problem, edges.start[own])
        centre = corners.sum() / len(corners)
        radius = np.abs(corners - centre).max() + edges.radius[own][0] / problem.frame[2]
        near = np.abs(stops - centre) < _TUNING.near_radii * radius
        near[pressing[stretch] * count // slots] = True
        order = (np.arange(count) + pressing[middle] * count // slots) % count
        away = (~near[order]).nonzero()[0]
        kept = order[away[0] : away[-1] + 1] if away.size else order[[count // 2]]
        found.append((kept.tolist(), 2 * centre - points[middle]))
    return found


def _halves(stops: Array) -> list[list[int]]:
    """Cut the loop at its two farthest stops, and fly each half there and back."""
    count = len(stops)
    first, last = sorted(divmod(int(np.abs(stops - stops[:, None]).argmax()), count))
    halves = [*range(first, last + 1)], [i % count for i in range(last, first + count + 1)]
    return [half + half[-2:0:-1] for half in halves]
