"""The check of positions and powers against a scenario's limits."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.scenario import Scenario

# Rounding only.
SLACK = 5e-10
SLACK_M = 5e-7

_BREACHES = {"fence": "leaves it", "keep_out": "enters a zone"}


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


def path_violations(scenario: Scenario, positions_m: Array) -> list[Violation]:
    """Return the limits that the closed loop of (N, 2) positions breaks."""
    if positions_m.shape != (scenario.slots, 2) or not np.isfinite(positions_m).all():
        return [Violation("slots", f"expected {scenario.slots} finite positions")]
    found, entry_mps = [], None
    if (start := scenario.start) is not None:
        entry_mps = np.array(start[2:])
        if (miss := np.hypot(*(positions_m[0] - start[:2]))) > SLACK_M:
            found.append(Violation("start", f"the path begins {miss:.3g} m away"))
    # The first leg is flown twice: from the start, and where the loop closes.
    path_m = np.concatenate([positions_m, positions_m[:1], positions_m[1 % scenario.slots, None]])
    for limit, excess in excesses(scenario, entry_mps, path_m).items():
        if (worst := excess.max()) > 0:
            if limit in _BREACHES:
                margin = ", with its margin," if scenario.margin_m else ""
                detail = f"{_BREACHES[limit]}{margin} by {worst + SLACK_M:.3g} m"
            else:
                detail = f"needs {worst + getattr(scenario, limit) * (1 + SLACK):.10g}"
            found.append(Violation(limit, f"the path {detail}"))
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
