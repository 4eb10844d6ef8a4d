"""The check of a whole route, lead-in and junction included, before it is handed out."""

from __future__ import annotations

import numpy as np

from uav_ao_planner.flight.route import Route
from uav_ao_planner.model.errors import InfeasibleError
from uav_ao_planner.model.limits import SLACK, SLACK_M, band_violations, excesses, power_violations
from uav_ao_planner.model.scenario import Scenario, Start

# A way back may break these, since the vehicle cannot help it. Acceleration is never excused.
EXCUSABLE = ("max_speed_mps", "fence", "keep_out")


def limits_outside(
    scenario: Scenario, state: Start, slack_m: float = 0.0, speed_slack: float = SLACK
) -> tuple[str, ...]:
    """Return the limits that a vehicle in this state is outside."""
    place_m = np.array([state[:2]])
    breaches_m = scenario.airspace.breaches_m(place_m, place_m)
    outside = tuple(name for name, by_m in breaches_m.items() if by_m[0] > slack_m + SLACK_M)
    too_fast = np.hypot(state.vx, state.vy) > scenario.max_speed_mps * (1 + speed_slack)
    return EXCUSABLE[:1] * bool(too_fast) + outside


def check_route(
    scenario: Scenario, start: Start | None, route: Route, excused_slots: int = 0
) -> tuple[str, ...]:
    """Return the limits broken in the first `excused_slots`; raise for any other fault."""
    lead_in = route.lead_in_slots
    path_m = route.positions_m[route.row(np.arange(len(route.positions_m) + 2))]
    if route.loop_slots != scenario.slots or not np.isfinite(path_m).all():
        raise InfeasibleError("slots", f"expected a loop of {scenario.slots} finite positions")
    if start is not None and np.hypot(*(path_m[0] - start[:2])) > SLACK_M:
        raise InfeasibleError("start", "the route does not begin where the vehicle will be")
    excused = []
    for limit, excess in excesses(scenario, start and np.array(start[2:]), path_m).items():
        if excess.max() > 0:
            last = int(np.flatnonzero(excess > 0)[-1])
            if limit not in EXCUSABLE or last >= min(excused_slots, lead_in):
                raise InfeasibleError(limit, f"slot {last} is over it by {excess[last]:.3g}")
            excused.append(limit)
    broken = power_violations(scenario, route.power_w[lead_in:])
    if broken := broken + band_violations(scenario, route.band_share):
        raise InfeasibleError(*broken[0])
    if lead_in:
        power_w, peak_w = route.power_w[:lead_in], scenario.peak_power_w or np.inf
        if not (power_w.min() >= 0 and power_w.sum(axis=1).max() < peak_w * (1 + SLACK)):
            raise InfeasibleError("peak_power_w", "the lead-in's power is out of range")
    return tuple(excused)
