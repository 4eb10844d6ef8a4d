"""The check of positions and powers against a scenario's limits."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from uav_ao_planner.model.airspace.edges import to_points
from uav_ao_planner.model.airspace.space import NO_TWINS, Twins
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.scenario import Scenario

# Rounding only.
SLACK = 5e-10
SLACK_M = 5e-7

_BREACHES = {"fence": "leaves it", "keep_out": "enters a zone"}

Measure = Callable[..., tuple[float, float, float]]


class Violation(NamedTuple):
    """A broken limit: its scenario key, and by how much."""

    limit: str
    detail: str


def excesses(scenario: Scenario, entry_mps: Array | None, path_m: Array) -> dict[str, Array]:
    """Return, for each limit, by how much each leg of an open (P, 2) path is over it, (P - 1,).

    A leg's acceleration is the change from the leg before it, or from `entry_mps`.
    """
    velocity = (path_m[1:] - path_m[:-1]) / scenario.slot_s
    found = {"max_speed_mps": np.hypot(*velocity.T) - scenario.max_speed_mps * (1 + SLACK)}
    if scenario.max_accel_mps2 is not None:
        before = np.concatenate([velocity[:1] if entry_mps is None else [entry_mps], velocity[:-1]])
        accel = np.hypot(*(velocity - before).T) / scenario.slot_s
        found["max_accel_mps2"] = accel - scenario.max_accel_mps2 * (1 + SLACK)
    for limit, breach_m in scenario.airspace.breaches_m(path_m[:-1], path_m[1:]).items():
        found[limit] = breach_m - SLACK_M
    return found


def path_extremes(
    positions_m: Array, entry_x_m: float, entry_y_m: float
) -> tuple[float, float, float]:
    """Return a loop's longest step, its largest bend, and its first bend from an entry step.

    All are NaN unless every position is finite.
    """
    if not np.isfinite(positions_m).all():
        return math.nan, math.nan, math.nan
    points = to_points(positions_m)
    around = np.concatenate([points[-1:], points, points[:1]])
    steps = around[1:] - around[:-1]
    first_m = abs(steps[1] - complex(entry_x_m, entry_y_m))
    return np.abs(steps).max(), np.abs(steps[1:] - steps[:-1]).max(), first_m


def power_extremes(power_w: Array) -> tuple[float, float, float]:
    """Return a schedule's least power, its sum, and the highest sum in one slot."""
    output_w = power_w.sum(axis=1)
    return power_w.min(), output_w.sum(), output_w.max()


def path_violations(
    scenario: Scenario,
    positions_m: Array,
    measure: Measure = path_extremes,
    twins: Twins = NO_TWINS,
) -> list[Violation]:
    """Return the limits that the closed loop of (N, 2) positions breaks.

    `measure` may be a compiled twin of its default, and `twins` are those of the airspace.
    """
    start, slot_s, step_m = scenario.start, scenario.slot_s, math.nan
    if positions_m.shape == (scenario.slots, 2):
        entry_m = (0.0, 0.0) if start is None else (start.vx * slot_s, start.vy * slot_s)
        step_m, bend_m, first_m = measure(positions_m, *entry_m)
    if math.isnan(step_m):
        return [Violation("slots", f"expected {scenario.slots} finite positions")]
    found = []
    if start is not None:
        bend_m = max(bend_m, first_m)
        if (miss_m := math.dist(positions_m[0].tolist(), start[:2])) > SLACK_M:
            found.append(Violation("start", f"the path begins {miss_m:.3g} m away"))
    if (speed := step_m / slot_s) > scenario.max_speed_mps * (1 + SLACK):
        found.append(Violation("max_speed_mps", f"the path needs {speed:.10g}"))
    allowed = scenario.max_accel_mps2
    if allowed is not None and (accel := bend_m / slot_s**2) > allowed * (1 + SLACK):
        found.append(Violation("max_accel_mps2", f"the path needs {accel:.10g}"))
    if not scenario.airspace.is_open:
        following_m = np.concatenate([positions_m[1:], positions_m[:1]])
        margin = ", with its margin," if scenario.margin_m else ""
        for limit, breach_m in scenario.airspace.breaches_m(
            positions_m, following_m, twins
        ).items():
            if (by_m := breach_m.max()) > SLACK_M:
                found.append(
                    Violation(limit, f"the path {_BREACHES[limit]}{margin} by {by_m:.3g} m")
                )
    return found


def power_violations(
    scenario: Scenario, power_w: Array, measure: Measure = power_extremes
) -> list[Violation]:
    """Return the limits that the (N, K) schedule breaks. `measure` is as above."""
    budget = "total_power_w" if scenario.total_power_w else "average_power_w"
    shape, least_w = (scenario.slots, len(scenario.user_ids)), math.nan
    if power_w.shape == shape:
        least_w, total_w, highest_w = measure(power_w)
    if not least_w >= 0:
        return [Violation(budget, f"expected {shape} powers, none negative")]
    found = []
    if not total_w <= scenario.budget_w * (1 + SLACK):
        found.append(Violation(budget, f"the schedule sums to {total_w:.10g} W"))
    if scenario.peak_power_w is not None and highest_w > scenario.peak_power_w * (1 + SLACK):
        found.append(Violation("peak_power_w", f"one slot needs {highest_w:.10g} W"))
    return found


def band_violations(
    scenario: Scenario, band_share: Array | None, measure: Measure = power_extremes
) -> list[Violation]:
    """Return the fault of (N, K) shares of the band, which are None exactly if it is equal."""
    if (band_share is None) != (scenario.band == "equal"):
        return [Violation("band", "band_share goes with a shared band, and only with one")]
    least, _, fullest = (0, 0, 0) if band_share is None else measure(band_share)
    if least >= 0 and fullest <= 1 + SLACK:
        return []
    return [Violation("band", "a share is negative, or a slot's shares sum to more than 1")]


def violations(
    scenario: Scenario, positions_m: Array, power_w: Array, band_share: Array | None = None
) -> list[Violation]:
    """Return every limit that the path and the schedule break."""
    return (
        path_violations(scenario, positions_m)
        + power_violations(scenario, power_w)
        + band_violations(scenario, band_share)
    )
