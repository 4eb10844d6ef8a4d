"""`Alternation`'s loop in one call, for water-filling on a channel that the kernels know."""

from __future__ import annotations

import numba
import numpy as np

from uav_ao_planner.solver.kernels.fit import fit
from uav_ao_planner.solver.kernels.iteration import GOING, accuracy_due, standing, trajectory_step
from uav_ao_planner.solver.kernels.numpy.free_space import free_space_costs, users_pull
from uav_ao_planner.solver.kernels.numpy.power import to_marginals
from uav_ao_planner.solver.kernels.numpy.radial import radial_costs
from uav_ao_planner.solver.kernels.tuning import FIT
from uav_ao_planner.solver.kernels.water import Water
from uav_ao_planner.solver.kernels.workspace import LinkTable, Workspace


@numba.njit(inline="always")
def alternate(work: Workspace, links: LinkTable, water: Water, tolerance: float, most: int) -> int:
    """Step for as long as `standing` says GOING, and return what it says then."""
    radial, count, slots = links.profile.size > 0, len(water.levels), len(water.prices)
    costs, slopes = np.empty((count, slots)), np.empty((count if radial else 0, slots))
    while standing(work.progress, tolerance, most) == GOING:
        if radial:
            radial_costs(links.users, links.profile, work.lookahead, costs, slopes)
        else:
            free_space_costs(links.users, work.lookahead, costs)
        rate = fit(costs, water, water.temperature, FIT.rough_gap / accuracy_due(work.progress))
        to_marginals(costs, water, rate)
        users_pull(links.users, costs, slopes, work.pull)
        trajectory_step(work, rate)
    return standing(work.progress, tolerance, most)
