"""The arithmetic that every way of responding to water levels shares."""

from __future__ import annotations

from uav_ao_planner.solver.kernels.numba.elementary import exp
from uav_ao_planner.solver.kernels.numba.jit import in_order
from uav_ao_planner.solver.kernels.tuning import NEWTON
from uav_ao_planner.solver.kernels.types import Matrix
from uav_ao_planner.solver.kernels.water import CURVATURE, LEVEL, RATE, SHARE_CURVATURE, WET_LEVEL


@in_order
def soft_share(lead: float) -> float:
    """Return a bid's share as a multiple of the best one's, given its lead in temperatures."""
    lead = max(lead, NEWTON.faintest_log_share)
    return exp(lead) * (lead > NEWTON.faintest_log_share)


@in_order
def record(
    users: Matrix, k: int, level: float, rate: float, band: float, gross: float, own: float
) -> None:
    """Write a user's column of `Response.users`.

    `band` is its share summed over its wet slots. `gross` is the curvature from winning band, and
    `own` the part of that which it would win from itself.
    """
    users[RATE, k], users[WET_LEVEL, k], users[LEVEL, k] = rate, band * level, level
    users[CURVATURE, k], users[SHARE_CURVATURE, k] = band * level + gross, gross - own
