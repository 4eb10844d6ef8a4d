"""The check of a whole route, lead-in and junction included, before it is handed out."""

from __future__ import annotations

import numpy as np

from uav_ao_planner.flight.route import Route
from uav_ao_planner.model.airspace import fence_excess_m, zone_depth_m
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.errors import InfeasibleError
from uav_ao_planner.model.limits import SLACK, SLACK_M, power_violations
from uav_ao_planner.model.scenario import Scenario, Start

# A way back may break these, since the vehicle cannot help it. Acceleration is never excused.
EXCUSABLE = ("max_speed_mps", "fence", "keep_out")


def excesses(scenario: Scenario, entry_mps: Array | None, path_m: Array) -> dict[str, Array]:
    """Return, for each limit, by how much each leg of an open (P, 2) path is over it, (P - 1,)."""
    velocity = np.diff(path_m, axis=0) / scenario.slot_s
    found = {"max_speed_mps": np.hypot(*velocity.T) - scenario.max_speed_mps * (1 + SLACK)}
    if scenario.max_accel_mps2 is not None:
        before = np.vstack([velocity[0] if entry_mps is None else entry_mps, velocity[:-1]])
        accel = np.hypot(*(velocity - before).T) / scenario.slot_s
        found["max_accel_mps2"] = accel - scenario.max_accel_mps2 * (1 + SLACK)
    if scenario.fence is not None:
        beyond_m = fence_excess_m(scenario.fence, path_m)
        found["fence"] = np.maximum(beyond_m[:-1], beyond_m[1:]) - SLACK_M
    if scenario.keep_out is not None:
        depths_m = zone_depth_m(scenario.keep_out, path_m[:-1], path_m[1:])
        found["keep_out"] = depths_m.max(axis=1) - SLACK_M
    return found


def limits_outside(
    scenario: Scenario, state: Start, slack_m: float = 0.0, speed_slack: float = SLACK
) -> tuple[str, ...]:
    """Return the limits that a vehicle in this state is outside."""
    found = {}
    if scenario.fence is not None or scenario.keep_out is not None:
        found = excesses(scenario, None, np.array([state[:2], state[:2]]))
    outside = tuple(name for name in EXCUSABLE[1:] if name in found and found[name][0] > slack_m)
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
    if broken := power_violations(scenario, route.power_w[lead_in:]):
        raise InfeasibleError(*broken[0])
    if lead_in:
        power_w, peak_w = route.power_w[:lead_in], scenario.peak_power_w or np.inf
        if not (power_w.min() >= 0 and power_w.sum(axis=1).max() < peak_w * (1 + SLACK)):
            raise InfeasibleError("peak_power_w", "the lead-in's power is out of range")
    return tuple(excused)
