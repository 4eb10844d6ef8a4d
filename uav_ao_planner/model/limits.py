"""The one place where a scenario's limits are judged, for loops, open paths and whole routes."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple, Protocol

import numpy as np

from uav_ao_planner.model.airspace.edges import to_points
from uav_ao_planner.model.airspace.space import NO_TWINS, Twins
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.errors import InfeasibleError
from uav_ao_planner.model.scenario import Scenario, Start

# Rounding only.
SLACK = 5e-10
SLACK_M = 5e-7

# A way back may break these, since the vehicle cannot help it. Acceleration is never excused.
EXCUSABLE = ("max_speed_mps", "fence", "keep_out")
_BREACHES = {"fence": "leaves it", "keep_out": "enters a zone"}

Measure = Callable[..., tuple[float, float, float]]


class Violation(NamedTuple):
    """A broken limit: its scenario key, and by how much."""

    limit: str
    detail: str


class RouteLike(Protocol):
    """A lead-in of L slots, and then a loop of N that is flown for ever."""

    @property
    def positions_m(self) -> Array:
        """(L + N, 2)."""

    @property
    def power_w(self) -> Array:
        """(L + N, K)."""

    @property
    def band_share(self) -> Array | None:
        """(L + N, K), or None with an equal band."""

    @property
    def lead_in_slots(self) -> int:
        """L."""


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
    miss_m, breaches_m = 0.0, {}
    if start is not None:
        miss_m, bend_m = math.dist(positions_m[0].tolist(), start[:2]), max(bend_m, first_m)
    if not scenario.airspace.is_open:
        following_m = np.concatenate([positions_m[1:], positions_m[:1]])
        breaches_m = scenario.airspace.breaches_m(positions_m, following_m, twins)
    return _motion_violations(scenario, miss_m, step_m, bend_m, breaches_m)


def open_path_violations(
    scenario: Scenario, path_m: Array, start: Start | None = None
) -> list[Violation]:
    """Return the limits that an open path of (P, 2) finite positions breaks, with P of 2 or more.

    With a `start`, it must begin there, and its first leg turns from that velocity.
    """
    points = to_points(path_m)
    steps = points[1:] - points[:-1]
    miss_m, bend_m = 0.0, np.abs(steps[1:] - steps[:-1]).max(initial=0.0)
    if start is not None:
        miss_m = abs(points[0] - complex(start.x, start.y))
        bend_m = max(bend_m, abs(steps[0] - complex(start.vx, start.vy) * scenario.slot_s))
    breaches_m = scenario.airspace.breaches_m(path_m[:-1], path_m[1:])
    return _motion_violations(scenario, miss_m, np.abs(steps).max(), bend_m, breaches_m)


def limits_outside(
    scenario: Scenario, state: Start, slack_m: float = 0.0, speed_slack: float = 0.0
) -> tuple[str, ...]:
    """Return the limits that a vehicle is outside, by over this distance or share of the speed."""
    place_m = np.array([state[:2]])
    breaches_m = scenario.airspace.breaches_m(place_m, place_m)
    breaches_m = {limit: by_m - slack_m for limit, by_m in breaches_m.items()}
    step_m = math.hypot(state.vx, state.vy) * scenario.slot_s / (1 + speed_slack)
    return tuple(each.limit for each in _motion_violations(scenario, 0.0, step_m, 0.0, breaches_m))


def _motion_violations(
    scenario: Scenario, miss_m: float, step_m: float, bend_m: float, breaches_m: Mapping[str, Array]
) -> list[Violation]:
    """Judge a path by its distance from the start, longest step, largest bend and breaches."""
    found, slot_s = [], scenario.slot_s
    if miss_m > SLACK_M:
        found.append(Violation("start", f"the path begins {miss_m:.3g} m away"))
    if (speed := step_m / slot_s) > scenario.max_speed_mps * (1 + SLACK):
        found.append(Violation("max_speed_mps", f"the path needs {speed:.10g}"))
    allowed = scenario.max_accel_mps2
    if allowed is not None and (accel := bend_m / slot_s**2) > allowed * (1 + SLACK):
        found.append(Violation("max_accel_mps2", f"the path needs {accel:.10g}"))
    for limit in breaches_m:
        if (by_m := breaches_m[limit].max()) > SLACK_M:
            margin = ", with its margin," if scenario.margin_m else ""
            found.append(Violation(limit, f"the path {_BREACHES[limit]}{margin} by {by_m:.3g} m"))
    return found


def power_violations(
    scenario: Scenario, power_w: Array, measure: Measure = power_extremes, lead_in_slots: int = 0
) -> list[Violation]:
    """Return the limits that a loop's (N, K) schedule breaks. `measure` is as above.

    Rows of a lead-in may come first. They keep the peak, and their energy is for `overdraws`.
    """
    shape, least_w = (lead_in_slots + scenario.slots, len(scenario.user_ids)), math.nan
    if power_w.shape == shape:
        least_w, total_w, highest_w = measure(power_w)
    if not least_w >= 0:
        return [Violation(_budget_key(scenario), f"expected {shape} powers, none negative")]
    if lead_in_slots:
        total_w = power_w[lead_in_slots:].sum()
    found = []
    if not total_w <= scenario.budget_w * (1 + SLACK):
        found.append(Violation(_budget_key(scenario), f"the schedule sums to {total_w:.10g} W"))
    if scenario.peak_power_w is not None and highest_w > scenario.peak_power_w * (1 + SLACK):
        found.append(Violation("peak_power_w", f"one slot needs {highest_w:.10g} W"))
    return found


def overdraft_j(scenario: Scenario, power_w: Array) -> Array:
    """Return how far a (T, K) schedule has run ahead of the average power after each slot."""
    average_w = scenario.budget_w / scenario.slots
    return np.asarray((power_w.sum(axis=1) - average_w).cumsum() * scenario.slot_s)


def overdraws(scenario: Scenario, power_w: Array, spare_j: float) -> bool:
    """Return whether a (T, K) schedule is ever ahead of the average by more than was saved."""
    rounding_j = SLACK * scenario.budget_w * scenario.slot_s
    return bool(overdraft_j(scenario, power_w).max(initial=0.0) > spare_j + rounding_j)


def _budget_key(scenario: Scenario) -> str:
    return "total_power_w" if scenario.total_power_w else "average_power_w"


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


def check_route(
    scenario: Scenario,
    start: Start | None,
    route: RouteLike,
    *,
    excused_slots: int = 0,
    spare_j: float = 0.0,
    due_slots: int = 0,
) -> tuple[str, ...]:
    """Return the limits broken in the lead-in's first `excused_slots`; raise for any other fault.

    The loop keeps the average power over a lap. The lead-in, and any of the route's first
    `due_slots` that come after it, keep it at every moment, but for the `spare_j` saved so far.
    """
    lead_in, positions_m, power_w = route.lead_in_slots, route.positions_m, route.power_w
    loop_m = positions_m[lead_in:]
    if len(loop_m) != scenario.slots or not np.isfinite(positions_m).all():
        raise InfeasibleError("slots", f"expected a loop of {scenario.slots} finite positions")
    # Two positions of the second lap give the leg that closes the loop, and the turn after it.
    path_m = np.concatenate([positions_m, loop_m.take((0, 1), axis=0, mode="wrap")])
    broken = open_path_violations(scenario, path_m, start)
    if excused := tuple(each.limit for each in broken):
        rest = open_path_violations(scenario, path_m[min(excused_slots, lead_in) :])
        broken = rest + [each for each in broken if each.limit not in EXCUSABLE]
    broken += power_violations(scenario, power_w, lead_in_slots=lead_in)
    broken += band_violations(scenario, route.band_share)
    if overdraws(scenario, power_w[: max(lead_in, due_slots)], spare_j):
        broken.append(Violation(_budget_key(scenario), "the route spends energy before it has it"))
    if broken:
        raise InfeasibleError(*broken[0])
    return excused
