"""The arithmetic that every way of responding to water levels shares."""

from __future__ import annotations

from uav_ao_planner.solver.kernels.numba.elementary import exp
from uav_ao_planner.solver.kernels.numba.jit import inlined
from uav_ao_planner.solver.kernels.types import Matrix
from uav_ao_planner.solver.kernels.workspace import (
    CONTEST,
    CURVATURE,
    FAINT_RATE,
    FAINTEST_LOG_SHARE,
    LEVEL,
    RATES,
    WETNESS,
)


@inlined
def slot_worth(level: float, rate: float, priced: float) -> float:
    """Return what a whole slot is worth to a user."""
    series = level * rate * rate * (0.5 - rate * (1 / 6 - rate * (1 / 24)))
    return series if rate < FAINT_RATE else level * (rate - 1.0) + priced


@inlined
def soft_share(lead: float) -> float:
    """Return a bid's share as a multiple of the best one's, given its lead over that in heats."""
    lead = max(lead, FAINTEST_LOG_SHARE)
    return exp(lead) * (lead > FAINTEST_LOG_SHARE)


@inlined
def record(
    users: Matrix, k: int, level: float, rate: float, band: float, gross: float, own: float
) -> None:
    """Write a user's column of `Response.users`.

    `band` is its share summed over its wet slots. `gross` is the curvature from winning band, and
    `own` the part of that which it would win from itself.
    """
    users[RATES, k], users[WETNESS, k], users[LEVEL, k] = rate, band * level, level
    users[CURVATURE, k], users[CONTEST, k] = band * level + gross, gross - own
