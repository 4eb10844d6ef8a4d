"""The check of positions and powers against a scenario's limits."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from uav_ao_planner.model.airspace import fence_excess_m, zone_depth_m
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.scenario import Scenario

# Rounding only.
SLACK = 5e-10
SLACK_M = 5e-7


class Violation(NamedTuple):
    """A broken limit: its scenario key, and by how much."""

    limit: str
    detail: str


def path_violations(scenario: Scenario, positions_m: Array) -> list[Violation]:
    """Return the limits that the closed loop of (N, 2) positions breaks."""
    if positions_m.shape != (scenario.slots, 2) or not np.isfinite(positions_m).all():
        return [Violation("slots", f"expected {scenario.slots} finite positions")]
    found = []
    following = np.concatenate([positions_m[1:], positions_m[:1]])
    velocity = (following - positions_m) / scenario.slot_s
    change = np.concatenate([velocity[1:], velocity[:1]]) - velocity
    if (start := scenario.start) is not None:
        change = np.concatenate([change, velocity[:1] - start[2:]])
        if (miss := np.hypot(*(positions_m[0] - start[:2]))) > SLACK_M:
            found.append(Violation("start", f"the path begins {miss:.3g} m away"))
    for limit, vectors in (
        ("max_speed_mps", velocity),
        ("max_accel_mps2", change / scenario.slot_s),
    ):
        allowed = getattr(scenario, limit)
        if allowed is not None and (worst := np.hypot(*vectors.T).max()) > allowed * (1 + SLACK):
            found.append(Violation(limit, f"the path needs {worst:.10g}"))
    fence, zones = scenario.fence, scenario.keep_out
    if fence is not None and (out := fence_excess_m(fence, positions_m).max()) > SLACK_M:
        found.append(Violation("fence", f"the path leaves it by {out:.3g} m"))
    if zones is not None and (cut := zone_depth_m(zones, positions_m, following).max()) > SLACK_M:
        found.append(Violation("keep_out", f"the path enters a zone by {cut:.3g} m"))
    return found


def power_violations(scenario: Scenario, power_w: Array) -> list[Violation]:
    """Return the limits that the (N, K) schedule breaks."""
    budget = "total_power_w" if scenario.total_power_w else "average_power_w"
    shape = (scenario.slots, len(scenario.user_ids))
    if power_w.shape != shape or not power_w.min() >= 0:
        return [Violation(budget, f"expected {shape} powers, none negative")]
    found = []
    output_w = power_w.sum(axis=1)
    if not output_w.sum() <= scenario.budget_w * (1 + SLACK):
        found.append(Violation(budget, f"the schedule sums to {output_w.sum():.10g} W"))
    if scenario.peak_power_w is not None and output_w.max() > scenario.peak_power_w * (1 + SLACK):
        found.append(Violation("peak_power_w", f"one slot needs {output_w.max():.10g} W"))
    return found


def band_violations(scenario: Scenario, band_share: Array | None) -> list[Violation]:
    """Return the fault of (N, K) shares of the band, which are None exactly if it is equal."""
    if (band_share is None) != (scenario.band == "equal"):
        return [Violation("band", "band_share goes with a shared band, and only with one")]
    if band_share is None or (band_share.min() >= 0 and band_share.sum(axis=1).max() <= 1 + SLACK):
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
