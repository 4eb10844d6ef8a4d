"""The steps of the method, written once. Under numba, each call goes to the kernel's twin."""

from __future__ import annotations

import math

import numpy as np

from uav_ao_planner.solver.kernels.levels import WARMTH, fit_levels
from uav_ao_planner.solver.kernels.numpy.free_space import free_space_costs, free_space_pull
from uav_ao_planner.solver.kernels.numpy.power import to_marginals, water_fill
from uav_ao_planner.solver.kernels.numpy.radial import radial_costs
from uav_ao_planner.solver.kernels.numpy.retime import hovering_slots, retime
from uav_ao_planner.solver.kernels.numpy.splits import excess, start_splits, unearned_gain
from uav_ao_planner.solver.kernels.numpy.trajectory import add_ballast, advance
from uav_ao_planner.solver.kernels.types import Matrix, Vector
from uav_ao_planner.solver.kernels.workspace import (
    CAUTION,
    CHANGE,
    COLD,
    FIRST_RATE,
    GAIN,
    ITERATIONS,
    MERIT,
    PENALTY,
    ROUGH_FILL,
    ROUGH_GAP,
    STEP,
    STREAK,
    LinkTable,
    Pricing,
    Water,
    Workspace,
)

GOING, CONVERGED, STALLED, OUT_OF_STEPS = range(4)

# Sweeps for each power step, by the number of splits.
_SWEEPS = (3, 5, 6)
# Bowls that lie above the costs are too steep, so they are flattened by this. Below 3/4, momentum
# would make an exact one unstable. Among edges, longer steps end in worse optima.
_BOLDNESS = 0.8
# The least that a penalty is multiplied by from step to step, as the path moves. Penalties that
# never stop changing can keep ADMM in a cycle.
_SOFTENING, _SOFTENING_STEPS = 0.6, 80
_RETIMED_STEPS = 8
# A fit's error in the rate is the square of its gap, so the gap may follow the root of the gain.
_SLACK, _MOST_SLACK = 40.0, 10.0
# When steps this much shorter than usual still lose, the path is at a kink of the objective.
_MOST_CAUTION = 200.0
# What the penalties are multiplied by in each of a repair's first rounds.
_STIFFENING, _STIFFENING_ROUNDS = 4.0, 6
_EARLY_SWEEPS, _LATE_SWEEPS = 4, 16


def standing(progress: Vector, tolerance: float, most: int) -> int:
    """Return CONVERGED if the last step was worth less than `tolerance` of the rate, and so on."""
    if progress[GAIN] < tolerance and progress[CHANGE] < 4.0 * tolerance:
        return CONVERGED
    if math.isnan(progress[MERIT]) or progress[CAUTION] > _MOST_CAUTION:
        return STALLED
    return GOING if progress[ITERATIONS] < most else OUT_OF_STEPS


def retiming_due(progress: Vector) -> bool:
    """Return whether the next step should begin by moving slots between the hovering places."""
    done = progress[ITERATIONS]
    return progress[COLD] > 0.0 and 0 < done <= _RETIMED_STEPS and (done < 4 or done % 2 == 0)


def rough_fit(costs: Matrix, water: Water, pricing: Pricing, care: float) -> float:
    """Fit well enough for a trajectory step, and better with more `care`; return the rate."""
    memory, handicap, boost = pricing
    # The closed form is cheap, and a handicap's gap is no share of the rate: neither gets slack.
    care = max(care, 1.0) if handicap.surplus.size or not memory.size else care
    if memory.size:
        return fit_levels(costs, water, handicap, memory, WARMTH, ROUGH_GAP / care) / boost
    return water_fill(costs, water, ROUGH_FILL / care) / boost


def care_due(progress: Vector) -> float:
    """Return the next fit's care: less while the steps gain much, and more when they overshoot."""
    slack = min(max(_SLACK * math.sqrt(progress[GAIN]), 1.0), _MOST_SLACK)
    return math.sqrt(max(progress[CAUTION], 1.0)) / (slack if progress[COLD] else 1.0)


def trajectory_step(work: Workspace, rate: float) -> None:
    """Move the path by the pull that the power step left, given the rate that it found."""
    progress, done, caution = work.progress, work.progress[ITERATIONS], work.progress[CAUTION]
    if caution:  # after a step that lost, ballast makes the next ones shorter
        lost = progress[STREAK] == 1.0 and done > 3
        caution = progress[CAUTION] = caution * 1.6 if lost else max(caution * 0.9, 1.0)
        if caution > 1.0:
            add_ballast(work, caution)
    keep = _SOFTENING if done < _SOFTENING_STEPS else 1.0
    _move(work, rate, keep, _SWEEPS[len(work.splits) - 1])


def _move(work: Workspace, rate: float, keep: float, sweeps: int) -> None:
    progress, done = work.progress, work.progress[ITERATIONS]
    progress[ITERATIONS] = done + 1
    if done == 0:
        progress[FIRST_RATE] = rate
        if work.splits[STEP, PENALTY, 0] == 0.0:
            start_splits(work)
    unearned = unearned_gain(work)
    if not abs(unearned) < 1e3:  # the forces grow without end when the limits cannot be met
        progress[MERIT] = progress[GAIN] = math.nan
        return
    # The estimate is of first order, so a large one of either sign only says "far off".
    merit = rate * (1.0 - unearned if unearned > -0.05 else 1.0 + unearned)
    streak = progress[STREAK] + 1.0 if merit >= progress[MERIT] else 1.0
    progress[CHANGE] = abs(merit - progress[MERIT]) / rate if done or progress[COLD] else 0.0
    progress[MERIT], progress[STREAK] = merit, streak
    progress[GAIN] = advance(work, keep, sweeps, min(streak / (streak + 3.0), 0.97))
    if math.isnan(progress[GAIN]):
        progress[MERIT] = math.nan


def alternate(
    work: Workspace, links: LinkTable, water: Water, pricing: Pricing, tolerance: float, most: int
) -> int:
    """`Alternation`'s loop, fused for the channels that the kernels know; return its `standing`."""
    progress, count, slots = work.progress, len(water.levels), len(water.prices)
    costs, slopes = np.empty((count, slots)), np.empty((count * (links.profile.size > 0), slots))
    while standing(progress, tolerance, most) == GOING:
        if retiming_due(progress) and water.peak >= water.budget:
            hovering = hovering_slots(work)
            if hovering.size:
                _survey(links, work.path, costs, slopes)
                rough_fit(costs, water, pricing, 1.0 / _MOST_SLACK)
                if retime(work, hovering, costs, water):
                    progress[MERIT] = -math.inf
        _survey(links, work.probe, costs, slopes)
        rate = rough_fit(costs, water, pricing, care_due(progress))
        to_marginals(costs, water, rate * pricing.boost)
        free_space_pull(links.users, costs, slopes, work.pull)
        if not (progress[CAUTION] or work.shapes.edges.size):
            add_ballast(work, _BOLDNESS)
        trajectory_step(work, rate)
    return standing(progress, tolerance, most)


def _survey(links: LinkTable, path: Matrix, costs: Matrix, slopes: Matrix) -> None:
    if links.profile.size:
        radial_costs(links.users, links.profile, path, costs, slopes)
    else:
        free_space_costs(links.users, path, costs)


def tightened(work: Workspace, allowed: float, rounds: int) -> tuple[Matrix, float]:
    """Return a copy of the path, swept with rising penalties until its `excess` is `allowed`."""
    bounds, shapes, path, _, pull, splits, progress = work
    path, found = path.copy(), excess(work)
    if found > allowed:  # on copies, since the soft state is the better warm start
        stiff = Workspace(bounds, shapes, path, path.copy(), pull, splits.copy(), progress.copy())
        for done in range(rounds):
            if done < _STIFFENING_ROUNDS:
                _move(stiff, 1.0, _STIFFENING, _EARLY_SWEEPS)
            else:
                _move(stiff, 1.0, 1.0, _LATE_SWEEPS)
            found = excess(stiff)
            if not found > allowed:
                break
    return path, found
