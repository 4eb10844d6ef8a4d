"""The planner's state as a diagnostic status."""

from __future__ import annotations

from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue

from uav_ao_planner.ros.planner.inputs import Inputs
from uav_ao_planner.ros.planner.worker import Progress
from uav_ao_planner.solver import backend

MOST_RATES_LISTED = 100


def status(name: str, waiting_for: str, inputs: Inputs, progress: Progress) -> DiagnosticStatus:
    """Return the level, one line that says all that is wrong, and the figures."""
    faults = concerns(waiting_for, inputs, progress)
    if warning := inputs.recent_warning:
        faults.append(warning)
    level = DiagnosticStatus.WARN if faults else DiagnosticStatus.OK
    return DiagnosticStatus(
        level=DiagnosticStatus.ERROR if progress.failure else level,
        name=name,
        hardware_id="uav_ao_planner",
        message="; ".join(faults) or all_is_well(inputs),
        values=[
            KeyValue(key=key, value=f"{value:.9g}" if isinstance(value, float) else str(value))
            for key, value in _figures(waiting_for, inputs, progress).items()
        ],
    )


def concerns(waiting_for: str, inputs: Inputs, progress: Progress) -> list[str]:
    """Return what an operator should know of the planner's state, the worst first."""
    update, found = progress.update, []
    stands = "; the last good plan stands" if update else ""
    if progress.failure:
        found.append(f"solve failed: {progress.failure}{stands}")
    if update and update.way_back:
        found.append(f"way back: the vehicle is outside {', '.join(update.way_back)}")
    if waiting_for:
        found.append(f"waiting for {waiting_for}{stands}")
    if progress.late:
        found.append(f"a plan came too late to be flown, and was dropped{stands}")
    if inputs.last_odometry and not inputs.vehicle:
        found.append("odometry is lost")
    if inputs.users.assumed_origin and inputs.last_odometry:
        found.append("no origin: GPS users are placed about their centre, not the vehicle's origin")
    return found


def all_is_well(inputs: Inputs) -> str:
    """Return the state when there is no concern."""
    count = len(inputs.users)
    return f"planning for {count} user{'' if count == 1 else 's'}"


def _figures(waiting_for: str, inputs: Inputs, progress: Progress) -> dict[str, Any]:
    origin = inputs.origin or inputs.users.assumed_origin
    figures: dict[str, Any] = {
        "waiting_for": waiting_for,
        "users": len(inputs.users),
        "user_topics": len(inputs.user_topics.open),
        "odometry": "fresh" if inputs.vehicle else "lost" if inputs.last_odometry else "none",
        "origin": f"{origin.lat:.8f}, {origin.lon:.8f}" if origin else "none",
        "backend": backend.active_name(),
        "plans": progress.plans,
        "unsolved": progress.failures,
        "late_plans": progress.late_plans,
        "dropped_messages": inputs.dropped,
    }
    if (update := progress.update) is None:
        return figures
    plan = update.plan
    figures |= {
        "plan_stamp_ns": progress.stamp_ns,
        "status": plan.status,
        "min_rate_bps": plan.min_rate_bps,
        "iterations": plan.iterations,
        "solve_time_s": plan.solve_time_s,
        "tick_to_plan_s": progress.tick_to_plan_s,
        "lead_in_slots": update.route.lead_in_slots,
        "restart": update.restart,
    }
    if update.way_back:
        figures["way_back"] = ", ".join(update.way_back)
    if update.tracking_error_m is not None:
        figures["tracking_error_m"] = update.tracking_error_m
    rates = zip(plan.user_ids, plan.rates_bps[:MOST_RATES_LISTED].tolist(), strict=False)
    return figures | {f"rate_bps/{user_id}": rate_bps for user_id, rate_bps in rates}
