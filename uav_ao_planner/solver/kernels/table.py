"""The kernels that the driver calls, as one interface with two implementations."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from uav_ao_planner.model import limits
from uav_ao_planner.model.airspace import router
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.solver.kernels import corners, fit, iteration, lap
from uav_ao_planner.solver.kernels.numpy import airspace, frame, free_space, power, radial, tour


class Kernels(NamedTuple):
    """The defaults are the numpy path. What numba compiles has annotations from `types`."""

    centred: Callable[..., tuple[Array, float, float, float]] = frame.centred
    to_units: Callable[..., Array] = frame.to_units
    to_metres: Callable[..., Array] = frame.to_metres
    groups_of: Callable[..., Array] = tour.groups_of
    distances_between: Callable[..., Array] = tour.distances_between
    short_tour: Callable[..., tuple[Array, float]] = tour.short_tour
    fly: Callable[..., Array] = lap.fly
    barred: Callable[..., Array] = airspace.barred
    spread: Callable[..., tuple[Array, Array]] = router.spread
    trace: Callable[..., tuple[Array, Array]] = corners.trace
    fly_round: Callable[..., Array] = corners.fly_round
    free_space_costs: Callable[..., None] = free_space.free_space_costs
    radial_costs: Callable[..., None] = radial.radial_costs
    users_pull: Callable[..., None] = free_space.users_pull
    fit: Callable[..., float] = fit.fit
    to_marginals: Callable[..., None] = power.to_marginals
    schedule: Callable[..., tuple[Array, Array, float]] = power.schedule
    trajectory_step: Callable[..., None] = iteration.trajectory_step
    tightened: Callable[..., tuple[Array, float]] = iteration.tightened
    path_extremes: Callable[..., tuple[float, float, float]] = limits.path_extremes
    power_extremes: Callable[..., tuple[float, float, float]] = limits.power_extremes
    # The whole loop in one call. Only compiled code gains by that.
    alternate: Callable[..., int] | None = None


NUMPY_KERNELS = Kernels()
