"""Cold starts: a short tour of the users, with the spare slots spent hovering over them."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.scenario import Scenario
from uav_ao_planner.solver import backend
from uav_ao_planner.solver.kernels.lap import ABOUT_CENTRE, ABOUT_START
from uav_ao_planner.solver.problem import Problem
from uav_ao_planner.solver.starts.routing import (
    Roads,
    longest_loop,
    rerouted,
    sampled,
)


class _TourStartTuning(NamedTuple):
    # The tour costs the cube of its stops, so more users than this are grouped.
    crowd: int = 64
    # A short lap cannot follow many groups: there is one for this many slots, within these bounds.
    slots_per_group: int = 5
    fewest_groups: int = 32
    most_groups: int = 100
    # Time far from every user is wasted, so a leg costs its length to this power.
    leg_exponent: float = 1.25
    # If the short tour fits in the lap, doubling back past users can beat crossing empty ground. A
    # tour with a steeper exponent is then raced, if it is longer by between these shares: any less
    # and it gives the same rate, any more and it never wins.
    steep_exponent: float = 3.0
    extra_lengths: tuple[float, float] = (0.05, 0.45)
    # On a steep channel, tours of about one length end a few percent apart. So the stops are shaken
    # by these shares of their spread in turn, this often for each stop, and the shortest tours are
    # raced beside those of two steeper exponents.
    shake_sizes: tuple[float, ...] = (0.1, 0.25, 0.5)
    shakes_per_stop: int = 2
    shake_range: tuple[int, int] = (12, 36)
    shakes_per_tour: int = 3
    steep_exponents: tuple[float, ...] = (2.0, 4.0)


_TUNING = _TourStartTuning()
_SHAKES = np.random.default_rng(0).normal(size=(_TUNING.shake_range[1], 2, _TUNING.most_groups + 1))
_SHAKES *= np.resize(_TUNING.shake_sizes, (len(_SHAKES), 1, 1))
_SHAKES[0] = 0.0


def initial_path_m(scenario: Scenario) -> Array:
    """Return the first cold start, (N, 2). It may break the limits, most of all at its corners."""
    problem = Problem(scenario, backend.choose(can_wait=True))
    return problem.metres(cold_starts(problem)[0])


def cold_starts(problem: Problem) -> list[Array]:
    """Return (2, N) paths that tour the users, the likeliest to be best first."""
    stops, shares = problem.users, problem.weights
    if len(shares) > _TUNING.crowd:
        most = max(problem.slots // _TUNING.slots_per_group, _TUNING.fewest_groups)
        if len(shares) > (most := min(most, _TUNING.most_groups)):
            stops, shares = _clusters(problem, most)
    if problem.pinned:
        stops = np.column_stack([(problem.start.real, problem.start.imag), stops])
        shares = np.append(0.0, shares)
    distances = problem.kernels.distances_between(stops)
    if problem.scenario.channel.steep:
        orders = _shaken_tours(problem, stops, distances, shares)
    else:
        orders = _tours(problem, distances, shares)
    lap = problem.slots, problem.max_step, ABOUT_START if problem.pinned else ABOUT_CENTRE
    paths = [problem.kernels.fly(stops, shares, order, *lap) for order in orders]
    return _around_zones(problem, stops, shares, paths) if problem.shapes.edges.size else paths


def _around_zones(
    problem: Problem, stops: Array, shares: Array, direct: list[Array]
) -> list[Array]:
    """Return the tours by the shortest ways there are, and then the direct ones, rerouted."""
    count, samples = len(shares), [sampled(problem, path) for path in direct]
    points = np.concatenate([stops[0] + 1j * stops[1], *(points for points, _ in samples)])
    roads, paths = Roads(problem, points), []
    lengths = roads.lengths(count)
    for order in _tours(problem, lengths, shares):
        path = roads.flown(order, shares[order] / np.bincount(order)[order], trim=False)
        fits = _length(lengths, order) <= longest_loop(problem)
        paths.append(path if fits else rerouted(problem, path))
    for _, slack in samples:
        visits = np.arange(count, count := count + len(slack))
        visits[0] *= not problem.pinned
        paths.append(roads.flown(visits, slack))
    return paths


def _tours(problem: Problem, distances: Array, shares: Array) -> list[Array]:
    """Return visiting orders: the short tour, one that shuns long legs, and their reverses."""
    short_tour, (least, most) = problem.kernels.short_tour, _TUNING.extra_lengths
    short, length = short_tour(distances, shares, problem.pinned, _TUNING.leg_exponent)
    tours = [short]
    if length < problem.slots * problem.max_step:
        steep, steep_length = short_tour(distances, shares, problem.pinned, _TUNING.steep_exponent)
        if least * length < steep_length - length < most * length:
            tours.append(steep)
    return _both_ways(problem, tours)


def _shaken_tours(problem: Problem, stops: Array, distances: Array, shares: Array) -> list[Array]:
    """Return several visiting orders that are nearly the shortest, and some that shun long legs."""
    kernels, pinned, by_length = problem.kernels, problem.pinned, {}
    shakes = _SHAKES[: max(_TUNING.shakes_per_stop * len(shares), _TUNING.shake_range[0])]
    for shaken in stops + shakes[:, :, : len(shares)] * math.sqrt(problem.spread / 2):
        tour = kernels.short_tour(kernels.distances_between(shaken), shares, pinned, 1.0)[0]
        by_length[round(_length(distances, tour), 9)] = tour
    shortest = sorted(by_length)[: len(shakes) // _TUNING.shakes_per_tour]
    by_length = {length: by_length[length] for length in shortest}
    for exponent in _TUNING.steep_exponents:
        tour, length = kernels.short_tour(distances, shares, pinned, exponent)
        by_length[round(length, 9)] = tour
    return _both_ways(problem, [*by_length.values()])


def _both_ways(problem: Problem, tours: list[Array]) -> list[Array]:
    """Add each tour's reverse, if the start is moving."""
    if abs(problem.entry) <= problem.max_bend:
        return tours
    return tours + [tour[-np.arange(len(tour))] for tour in tours]


def _length(distances: Array, tour: Array) -> float:
    stops = tour.tolist()
    return float(sum(map(distances.item, stops, stops[1:] + stops[:1])))


def _clusters(problem: Problem, most: int) -> tuple[Array, Array]:
    """Return the centres and the weights of groups of the users."""
    users, weights = problem.users, problem.weights
    groups = problem.kernels.groups_of(users, most)
    shares = np.bincount(groups, weights)
    kept = shares > 0
    centres = [np.bincount(groups, weights * axis)[kept] / shares[kept] for axis in users]
    return np.array(centres), shares[kept]
