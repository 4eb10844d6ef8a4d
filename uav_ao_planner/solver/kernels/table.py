"""The kernels that the driver calls, as one interface with two implementations."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from uav_ao_planner.model import limits
from uav_ao_planner.model.airspace import router
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.solver.kernels import corners, iteration, lap, levels
from uav_ao_planner.solver.kernels.numpy import (
    airspace,
    frame,
    free_space,
    power,
    radial,
    retime,
    tour,
)


class Kernels(NamedTuple):
    """The defaults are the numpy path. Each is annotated with the kinds in `types`."""

    centred: Callable[..., tuple[Array, float, float, float]] = frame.centred
    to_units: Callable[..., Array] = frame.to_units
    to_metres: Callable[..., Array] = frame.to_metres
    groups_of: Callable[..., Array] = tour.groups_of
    distances_between: Callable[..., Array] = tour.distances_between
    tours: Callable[..., tuple[Array, Array]] = tour.tours
    fly: Callable[..., Array] = lap.fly
    barred: Callable[..., Array] = airspace.barred
    spread: Callable[..., tuple[Array, Array]] = router.spread
    trace: Callable[..., tuple[Array, Array]] = corners.trace
    fly_round: Callable[..., Array] = corners.fly_round
    free_space_costs: Callable[..., None] = free_space.free_space_costs
    free_space_pull: Callable[..., None] = free_space.free_space_pull
    radial_costs: Callable[..., None] = radial.radial_costs
    least_costs: Callable[..., Array] = power.least_costs
    first_levels: Callable[..., None] = levels.first_levels
    water_fill: Callable[..., float] = power.water_fill
    fit_levels: Callable[..., float] = levels.fit_levels
    rough_fit: Callable[..., float] = iteration.rough_fit
    to_marginals: Callable[..., None] = power.to_marginals
    schedule: Callable[..., tuple[Array, Array, float]] = power.schedule
    hovering_slots: Callable[..., Array] = retime.hovering_slots
    retime: Callable[..., bool] = retime.retime
    trajectory_step: Callable[..., None] = iteration.trajectory_step
    alternate: Callable[..., int] = iteration.alternate
    tightened: Callable[..., tuple[Array, float]] = iteration.tightened
    path_extremes: Callable[..., tuple[float, float, float]] = limits.path_extremes
    power_extremes: Callable[..., tuple[float, float, float]] = limits.power_extremes


NUMPY_KERNELS = Kernels()
# They are compiled as two programs of about one size, so that two cores can work at once. The
# second calls `fit_levels` in the first.
_PATH = (
    "alternate", "tightened", "trajectory_step", "rough_fit", "to_marginals", "hovering_slots",
    "retime", "free_space_costs", "free_space_pull", "radial_costs", "barred", "spread",
    "groups_of", "trace",
)  # fmt: skip
PROGRAMS = {"power": tuple(name for name in Kernels._fields if name not in _PATH), "path": _PATH}
