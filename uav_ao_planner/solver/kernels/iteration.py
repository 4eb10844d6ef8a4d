"""The steps of the method, written once. Under numba, each call goes to the kernel's twin."""

from __future__ import annotations

import math

from uav_ao_planner.solver.kernels.numpy.free_space import free_space_costs, free_space_pull
from uav_ao_planner.solver.kernels.numpy.power import marginals, water_fill
from uav_ao_planner.solver.kernels.numpy.retime import hovering_slots, retime
from uav_ao_planner.solver.kernels.numpy.splits import start_splits, unearned_gain
from uav_ao_planner.solver.kernels.numpy.trajectory import advance
from uav_ao_planner.solver.kernels.types import Matrix, Vector
from uav_ao_planner.solver.kernels.workspace import (
    CHANGE,
    COLD,
    FIRST_RATE,
    GAIN,
    ITERATIONS,
    MAX_BEND,
    MERIT,
    PENALTY,
    PLACE,
    STEP,
    STREAK,
    Water,
    Workspace,
)

# Sweeps for each power step, with a speed limit alone and with more limits.
SWEEPS, _SWEEPS_LIMITED = 4, 6
# The least that a penalty is multiplied by from step to step, as the path moves. Penalties that
# never stop changing can keep ADMM in a cycle.
_SOFTENING, _SOFTENING_STEPS = 0.6, 80
_RETIMED_STEPS = 8
ROUGH_FILL = 0.1


def stands_still(progress: Vector, tolerance: float) -> bool:
    """Return whether the last step was worth less than `tolerance` of the rate."""
    return progress[GAIN] < tolerance and progress[CHANGE] < 4.0 * tolerance


def retiming_due(progress: Vector) -> bool:
    """Return whether the next step should begin by moving slots between the hovering places."""
    done = progress[ITERATIONS]
    return progress[COLD] > 0.0 and 0 < done <= _RETIMED_STEPS and (done < 4 or done % 2 == 0)


def pace(work: Workspace) -> tuple[float, int]:
    """Return what the next step keeps of the penalties, and its sweeps."""
    limited = len(work.splits) > PLACE or work.bounds[MAX_BEND] > 0.0
    keep = _SOFTENING if work.progress[ITERATIONS] < _SOFTENING_STEPS else 1.0
    return keep, _SWEEPS_LIMITED if limited else SWEEPS


def trajectory_step(work: Workspace, rate: float, keep: float, sweeps: int) -> None:
    """Move the path by the pull that the power step left, given the rate that it found."""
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


def alternate(work: Workspace, users: Matrix, water: Water, tolerance: float, most: int) -> None:
    """`Alternation`'s loop, fused for the paper's channel and water-filling; up to `most` steps."""
    progress = work.progress
    while progress[ITERATIONS] < most and not stands_still(progress, tolerance):
        if retiming_due(progress):
            hovering = hovering_slots(work)
            if hovering.size:
                costs = free_space_costs(users, work.path)
                water_fill(costs, water, ROUGH_FILL)
                if retime(work, hovering, costs, water):
                    progress[MERIT] = -math.inf
        costs = free_space_costs(users, work.probe)
        rate = water_fill(costs, water, ROUGH_FILL)
        free_space_pull(users, marginals(costs, water, rate), work.pull)
        keep, sweeps = pace(work)
        trajectory_step(work, rate, keep, sweeps)
        if math.isnan(progress[MERIT]):
            return
