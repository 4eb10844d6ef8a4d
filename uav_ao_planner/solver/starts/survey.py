"""Starts for a rough channel, whose good places no slope points to.

The costs are read once on a grid. Many loops of a few stops are then annealed side by side, each
judged by the allocator's estimate. Points are complex numbers, in metres.
"""

from __future__ import annotations

import math
from time import perf_counter
from typing import NamedTuple

import numpy as np

from uav_ao_planner.model.airspace.edges import to_positions_m
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.solver.kernels.lap import TOO_FAST
from uav_ao_planner.solver.problem import Problem
from uav_ao_planner.solver.starts.cost_grid import CostGrid
from uav_ao_planner.solver.starts.routing import Roads, in_units
from uav_ao_planner.solver.starts.stop_loops import StopLoops, Vehicle


class _SurveyTuning(NamedTuple):
    # The loops are annealed in groups, which keeps unlike ones alive. Each group gives one start.
    groups: int = 3
    loops: int = 48
    # About half a second's work; the rate on a city gains little from more.
    rounds: int = 400
    samples: int = 40  # places on the way at which a loop is judged
    # A loop has a stop for each user and one more, within these bounds.
    fewest_stops: int = 4
    most_stops: int = 12
    # A change that loses this share of the rate is often kept: in the first round, and in the last.
    first_temperature: float = 0.02
    last_temperature: float = 0.0005
    # Every so many rounds, this many of a group's best loops take the place of its worst.
    cull_every: int = 20
    culled: int = 3
    # The share of the time left that the survey may take, and the least in which it gets anywhere.
    most_time: float = 0.5
    least_time_s: float = 0.02
    # A first loop that is too long is shrunk by this factor, up to this often, and then to a point.
    shrink: float = 0.7
    shrinks: int = 15
    # The kinds of change, as bounds on one random number: small ones are tried most.
    move_all: float = 0.03
    move: float = 0.4
    stay: float = 0.55
    swap: float = 0.85
    drop: float = 0.95
    # Their sizes. A move is half a cell times up to this; a stay changes by e to about this power;
    # and a new stop's is the longest over up to this.
    move_range: float = 16.0
    stay_spread: float = 0.6
    new_stay_range: float = 30.0


_TUNING = _SurveyTuning()


def surveyed_starts(problem: Problem, deadline: float) -> list[Array]:
    """Return a few (2, N) paths, the best first; none where a survey has nothing to add."""
    scenario = problem.scenario
    if scenario.channel.smooth or (problem.pinned and problem.slots == 1):
        return []
    if (
        allowed_s := _TUNING.most_time * (deadline - (began := perf_counter()))
    ) < _TUNING.least_time_s:
        return []
    grid, vehicle = CostGrid(scenario, problem.allocator()), Vehicle.of(problem)
    rng, first, last = np.random.default_rng(0), _TUNING.first_temperature, _TUNING.last_temperature
    loops, levels = (
        _first_loops(grid, vehicle, rng),
        np.tile(grid.first_levels(), (_TUNING.loops, 1)),
    )
    rates = _rates(loops, grid, vehicle, levels, np.zeros(_TUNING.loops))
    done = 0
    while (progress := max(done / _TUNING.rounds, (perf_counter() - began) / allowed_s)) < 1:
        if done % _TUNING.cull_every == 0:
            ranks, culled = _ranks(rates), _TUNING.culled if done else 0
            for values in (*loops, rates, levels):
                values[ranks[:, ::-1][:, :culled]] = values[ranks[:, :culled]]
            good_places = grid.good_places(levels[rates.argmax()], rng)
        temperature, done = first * (last / first) ** progress, done + 1
        floors, new_levels = (
            rates * (1 - temperature * rng.exponential(size=_TUNING.loops)),
            levels.copy(),
        )
        tried = _changed(loops, good_places, grid.cell_m, vehicle.pinned, rng)
        kept = (new_rates := _rates(tried, grid, vehicle, new_levels, floors)) > floors
        for old, new in zip((*loops, rates, levels), (*tried, new_rates, new_levels), strict=True):
            old[kept] = new[kept]
    best = sorted(_ranks(rates)[:, 0], key=lambda loop: -rates[loop])
    return [_flown(problem, loops.stops[b], loops.shares[b]) for b in best]


def _ranks(rates: Array) -> Array:
    """Return each group's loops, the best first."""
    groups = np.arange(_TUNING.loops).reshape(_TUNING.groups, -1)
    return np.take_along_axis(groups, (-rates[groups]).argsort(), 1)


def _flown(problem: Problem, stops: Array, shares: Array) -> Array:
    """Fly one loop, around whatever is in its way, and in the direction that a start is moving.

    It ignores the acceleration limit. ADMM slows a path down where it must, but among shadows no
    slope would speed one up.
    """
    if problem.pinned and len(others := stops[stops != stops[0]]):
        first, last = (others[[0, -1]] - stops[0]) * problem.entry.conjugate()
        if last.real / abs(last or 1) > first.real / abs(first or 1):
            stops, shares = (np.roll(values[::-1], 1) for values in (stops, shares))
    order = np.arange(len(stops))
    if problem.shapes.edges.size:
        return Roads(problem, in_units(problem, stops)).flown(order, shares)
    lap = problem.slots, problem.max_step, TOO_FAST
    return problem.kernels.fly(problem.scaled(to_positions_m(stops)), shares.copy(), order, *lap)


def _first_loops(grid: CostGrid, vehicle: Vehicle, rng: np.random.Generator) -> StopLoops:
    """Return rings of a few good places, made small enough for the lap."""
    count = min(max(len(grid.weights) + 1, _TUNING.fewest_stops), _TUNING.most_stops)
    stops = rng.choice(grid.good_places(grid.first_levels(), rng), (_TUNING.loops, count))
    stops = np.take_along_axis(
        stops, np.arange(count) % rng.integers(1, count + 1, (_TUNING.loops, 1)), 1
    )
    bearings = np.angle(stops - stops.mean(axis=1, keepdims=True))
    stops = np.take_along_axis(stops, bearings.argsort(axis=1), 1)
    if vehicle.start is not None:
        stops[:, 0] = vehicle.start
    loops = StopLoops(stops, np.ones(stops.shape))
    for scale in (_TUNING.shrink,) * _TUNING.shrinks + (0.0,):
        long = loops.leg_slots(vehicle).sum(axis=1) > vehicle.slots
        stops[long] = stops[long, :1] + scale * (stops[long] - stops[long, :1])
    return loops


def _rates(
    loops: StopLoops, grid: CostGrid, vehicle: Vehicle, levels: Array, floors: Array
) -> Array:
    places, slots = loops.sampled(vehicle, _TUNING.samples)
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
    if kind < _TUNING.move:  # move a stop and those that stand with it, or now and then all
        sizes, turns = rng.random((2, len(stops), 1))
        together = ((stops == stops[each, one, None]) | (kind < _TUNING.move_all)) & (
            order >= pinned
        )
        stops += together * (cell_m / 2 * _TUNING.move_range**sizes * np.exp(2j * math.pi * turns))
    elif kind < _TUNING.stay:  # stay longer or shorter
        together = stops == stops[each, one - pinned * (one == other), None]
        shares *= np.exp(together * rng.normal(0, _TUNING.stay_spread, (len(stops), 1)))
    elif kind < _TUNING.swap:  # give up a stop for a new one, where it lengthens the loop least
        stops[each, one] = stops[each, one - 1]
        shares[each, one - 1] += shares[each, one] * (stops == loops.stops).all(axis=1)
        new, after = rng.choice(good_places, (len(stops), 1)), np.roll(stops, -1, axis=1)
        detours_m = np.abs(stops - new) + np.abs(after - new) - np.abs(after - stops)
        ranks = np.tile(order.astype(float), (len(stops), 1))
        ranks[each, one] = detours_m.argmin(axis=1) + 0.5
        stops[each, one] = new[:, 0]
        shares[each, one] = _TUNING.new_stay_range ** -rng.random(len(stops)) * shares.max(axis=1)
        stops, shares = (np.take_along_axis(part, ranks.argsort(), 1) for part in (stops, shares))
    elif kind < _TUNING.drop:  # give up a stop
        stops[each, one] = stops[each, (one + 2 * (other % 2) - 1) % len(order)]
    else:  # fly a stretch backwards
        low, high = np.minimum(one, other)[:, None], np.maximum(one, other)[:, None]
        turned = np.where((low <= order) & (order <= high), low + high - order, order)
        stops, shares = (np.take_along_axis(part, turned, 1) for part in (stops, shares))
    return StopLoops(stops, shares / shares.sum(axis=1, keepdims=True))
