"""Starts for a rough channel, whose good places no slope points to.

The costs are read once on a grid. Many loops of a few stops are then annealed side by side, each
judged by water-filling. Points are complex numbers, in metres.
"""

from __future__ import annotations

import math
from time import perf_counter

import numpy as np

from uav_ao_planner.model.airspace.edges import to_points, to_positions_m
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.scenario import Scenario
from uav_ao_planner.solver.problem import Problem
from uav_ao_planner.solver.starts.cost_grid import CostGrid
from uav_ao_planner.solver.starts.stop_loops import StopLoops, Vehicle

# The loops are annealed in groups, which keeps unlike ones alive. Each group gives one start.
_GROUPS, _LOOPS, _ROUNDS, _SAMPLES = 3, 48, 400, 40
_FEWEST_STOPS, _MOST_STOPS = 4, 12
# A change that loses this share of the rate is often kept: in the first round, and in the last.
_HOT, _COLD = 0.02, 0.0005
# Every so many rounds, a group's best loops take the place of its worst.
_CULL_EVERY, _CULLED = 20, 3
# The share of the time left that the survey may take, and the least in which it gets anywhere.
_MOST_TIME, _LEAST_TIME_S = 0.5, 0.02


def surveyed_starts(problem: Problem, deadline: float) -> list[Array]:
    """Return a few (2, N) paths, the best first; none where a survey has nothing to add."""
    scenario = problem.scenario
    if scenario.channel.smooth or (problem.pinned and problem.slots == 1):
        return []
    if (allowed_s := _MOST_TIME * (deadline - (began := perf_counter()))) < _LEAST_TIME_S:
        return []
    grid, vehicle, rng = CostGrid(scenario), Vehicle.of(problem), np.random.default_rng(0)
    loops, levels = _first_loops(grid, vehicle, rng), np.tile(grid.first_levels(), (_LOOPS, 1))
    rates = _rates(loops, grid, vehicle, levels, np.zeros(_LOOPS))
    done = 0
    while (progress := max(done / _ROUNDS, (perf_counter() - began) / allowed_s)) < 1:
        if done % _CULL_EVERY == 0:
            ranks, culled = _ranks(rates), _CULLED if done else 0
            for values in (*loops, rates, levels):
                values[ranks[:, ::-1][:, :culled]] = values[ranks[:, :culled]]
            good_places = grid.good_places(levels[rates.argmax()], rng)
        heat, done = _HOT * (_COLD / _HOT) ** progress, done + 1
        floors, new_levels = rates * (1 - heat * rng.exponential(size=_LOOPS)), levels.copy()
        tried = _changed(loops, good_places, grid.cell_m, vehicle.pinned, rng)
        kept = (new_rates := _rates(tried, grid, vehicle, new_levels, floors)) > floors
        for old, new in zip((*loops, rates, levels), (*tried, new_rates, new_levels), strict=True):
            old[kept] = new[kept]
    best = sorted(_ranks(rates)[:, 0], key=lambda loop: -rates[loop])
    return [
        problem.scaled(_path_m(scenario, vehicle, loops.stops[b], loops.shares[b])) for b in best
    ]


def _ranks(rates: Array) -> Array:
    """Return each group's loops, the best first."""
    groups = np.arange(_LOOPS).reshape(_GROUPS, -1)
    return np.take_along_axis(groups, (-rates[groups]).argsort(), 1)


def _path_m(scenario: Scenario, vehicle: Vehicle, stops: Array, shares: Array) -> Array:
    """Fly one loop, around whatever is in its way, and in the direction that a start is moving."""
    if (start := scenario.start) is not None and len(others := stops[stops != stops[0]]):
        first, last = (others[[0, -1]] - stops[0]) * complex(start.vx, -start.vy)
        if last.real / abs(last or 1) > first.real / abs(first or 1):
            stops, shares = (np.roll(values[::-1], 1) for values in (stops, shares))
    corners: list[complex] = []
    times: list[float] = []
    for here, there, share in zip(stops, np.roll(stops, -1), shares, strict=True):
        way_m = scenario.airspace.shortest_way_m(*to_positions_m(np.array([here, there])))
        way = [here] if way_m is None else to_points(way_m)[:-1].tolist()
        corners += way
        times += [share] + [0.0] * (len(way) - 1)
    return to_positions_m(StopLoops(np.array([corners]), np.array([times])).flown(vehicle)[0])


def _first_loops(grid: CostGrid, vehicle: Vehicle, rng: np.random.Generator) -> StopLoops:
    """Return rings of a few good places, made small enough for the lap."""
    count = min(max(len(grid.weights) + 1, _FEWEST_STOPS), _MOST_STOPS)
    stops = rng.choice(grid.good_places(grid.first_levels(), rng), (_LOOPS, count))
    stops = np.take_along_axis(stops, np.arange(count) % rng.integers(1, count + 1, (_LOOPS, 1)), 1)
    bearings = np.angle(stops - stops.mean(axis=1, keepdims=True))
    stops = np.take_along_axis(stops, bearings.argsort(axis=1), 1)
    if vehicle.start is not None:
        stops[:, 0] = vehicle.start
    loops = StopLoops(stops, np.ones(stops.shape))
    for scale in (0.7,) * 15 + (0.0,):
        long = loops.leg_slots(vehicle).sum(axis=1) > vehicle.slots
        stops[long] = stops[long, :1] + scale * (stops[long] - stops[long, :1])
    return loops


def _rates(
    loops: StopLoops, grid: CostGrid, vehicle: Vehicle, levels: Array, floors: Array
) -> Array:
    places, slots = loops.sampled(vehicle, _SAMPLES)
    fits = (slots >= 0).all(axis=1)
    return np.asarray(
        fits * grid.rates(places, slots.clip(1e-6), levels, np.where(fits, floors, np.inf))
    )


def _changed(
    loops: StopLoops, good_places: Array, cell_m: float, pinned: bool, rng: np.random.Generator
) -> StopLoops:
    """Return the loops, each with one random change of the same kind."""
    stops, shares = loops.stops.copy(), loops.shares.copy()
    each, order = np.arange(len(stops)), np.arange(stops.shape[1])
    one, other = rng.integers(pinned, len(order), (2, len(stops)))
    kind = rng.random()
    if kind < 0.4:  # move a stop and those that stand with it, or now and then all
        sizes, turns = rng.random((2, len(stops), 1))
        together = ((stops == stops[each, one, None]) | (kind < 0.03)) & (order >= pinned)
        stops += together * (cell_m / 2 * 16**sizes * np.exp(2j * math.pi * turns))
    elif kind < 0.55:  # stay longer or shorter
        together = stops == stops[each, one - pinned * (one == other), None]
        shares *= np.exp(together * rng.normal(0, 0.6, (len(stops), 1)))
    elif kind < 0.85:  # give up a stop for a new one, where it lengthens the loop least
        stops[each, one] = stops[each, one - 1]
        shares[each, one - 1] += shares[each, one] * (stops == loops.stops).all(axis=1)
        new, after = rng.choice(good_places, (len(stops), 1)), np.roll(stops, -1, axis=1)
        detours_m = np.abs(stops - new) + np.abs(after - new) - np.abs(after - stops)
        ranks = np.tile(order.astype(float), (len(stops), 1))
        ranks[each, one] = detours_m.argmin(axis=1) + 0.5
        stops[each, one] = new[:, 0]
        shares[each, one] = 30 ** -rng.random(len(stops)) * shares.max(axis=1)
        stops, shares = (np.take_along_axis(part, ranks.argsort(), 1) for part in (stops, shares))
    elif kind < 0.95:  # give up a stop
        stops[each, one] = stops[each, (one + 2 * (other % 2) - 1) % len(order)]
    else:  # fly a stretch backwards
        low, high = np.minimum(one, other)[:, None], np.maximum(one, other)[:, None]
        turned = np.where((low <= order) & (order <= high), low + high - order, order)
        stops, shares = (np.take_along_axis(part, turned, 1) for part in (stops, shares))
    return StopLoops(stops, shares / shares.sum(axis=1, keepdims=True))
