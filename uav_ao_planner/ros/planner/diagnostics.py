"""The planner's state as a diagnostic status."""

from __future__ import annotations

from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue

from uav_ao_planner.flight.replan.replanner import Update
from uav_ao_planner.flight.sortie import Sortie, SortieState
from uav_ao_planner.model import strays
from uav_ao_planner.ros.planner.situation import PlannerSituation
from uav_ao_planner.ros.planner.worker import Progress
from uav_ao_planner.solver import backend

MOST_RATES_LISTED = 100


def status(
    name: str,
    waiting_for: str,
    concerns: list[str],
    situation: PlannerSituation,
    progress: Progress,
) -> DiagnosticStatus:
    """Return the level, one line that says all that is wrong, and the figures."""
    faults = [*concerns, *filter(None, [situation.intake.recent_warning])]
    level = DiagnosticStatus.WARN if faults else DiagnosticStatus.OK
    figures = _input_figures(waiting_for, situation, progress)
    if progress.update:
        figures |= {"plan_stamp_ns": progress.stamp_ns, "tick_to_plan_s": progress.tick_to_plan_s}
        figures |= _plan_figures(progress.update, situation.crew.sortie)
    return DiagnosticStatus(
        level=DiagnosticStatus.ERROR if is_failing(situation, progress) else level,
        name=name,
        hardware_id="uav_ao_planner",
        message="; ".join(faults) or all_is_well(situation),
        values=[
            KeyValue(key=key, value=f"{value:.9g}" if isinstance(value, float) else str(value))
            for key, value in figures.items()
        ],
    )


def is_failing(situation: PlannerSituation, progress: Progress) -> bool:
    """Return whether the state is an error."""
    return bool(progress.failure or situation.crew.errors())


def concerns(waiting_for: str, situation: PlannerSituation, progress: Progress) -> list[str]:
    """Return what an operator should know of the planner's state, the worst first."""
    update, sortie, found = progress.update, situation.crew.sortie, situation.crew.errors()
    stands = "; the last good plan stands" if update else ""
    if progress.failure:
        found.append(f"solve failed: {progress.failure}{stands}")
    if update and update.way_back:
        found.append(f"way back: the vehicle is outside {', '.join(update.way_back)}")
    if waiting_for:
        quiet = ", with the radio off" if update and not situation.inputs.users().user_ids else ""
        found.append(f"waiting for {waiting_for}{stands}{quiet}")
    if progress.late:
        found.append(f"a plan came too late to be flown, and was dropped{stands}")
    found += situation.concerns()
    if update:
        found += update.concerns
        if sortie.state <= SortieState.SERVING:
            found += strays.loner_warnings(update.plan.scenario) + strays.power_warnings(
                update.plan
            )
        elif found:
            found.append(_sortie_in_words(sortie))
    return found


def all_is_well(situation: PlannerSituation) -> str:
    """Return the state when there is no concern."""
    count, sortie = len(situation.inputs.users().user_ids), situation.crew.sortie
    ending = f"; {_sortie_in_words(sortie)}" if sortie.state > SortieState.SERVING else ""
    return f"planning for {count} user{'' if count == 1 else 's'}{ending}"


def _sortie_in_words(sortie: Sortie) -> str:
    if sortie.reason is None:
        return "landed, so the sortie is over"
    return f"{'at' if sortie.is_over else 'returning'} home ({sortie.reason.value})"


def _input_figures(
    waiting_for: str, situation: PlannerSituation, progress: Progress
) -> dict[str, Any]:
    inputs, origin = situation.inputs, situation.site().origin
    levels = [round(battery.left, 4) for battery in situation.news.batteries.values()]
    return {
        "waiting_for": waiting_for,
        "users": len(inputs.users().user_ids),
        "set_aside": ", ".join(list(inputs.users().set_aside)[:MOST_RATES_LISTED]),
        "user_topics": len(inputs.user_topics.open),
        "odometry": "fresh" if inputs.vehicle else "lost" if inputs.last_odometry else "none",
        "origin": f"{origin.lat:.8f}, {origin.lon:.8f}" if origin else "none",
        "airspace": str(situation.site().template.airspace),
        "battery": min(levels) if levels else "none",
        "backend": backend.active_name(),
        "plans": progress.plans,
        "unsolved": progress.failures,
        "late_plans": progress.late_plans,
        "dropped_messages": situation.intake.dropped,
    }


def _plan_figures(update: Update, sortie: Sortie) -> dict[str, Any]:
    plan = update.plan
    figures: dict[str, Any] = {
        "status": plan.status,
        "min_rate_bps": plan.min_rate_bps,
        "iterations": plan.iterations,
        "solve_time_s": plan.solve_time_s,
        "lead_in_slots": update.route.lead_in_slots,
        "restart": update.restart.value if update.restart else "",
        "sortie": sortie.state.word,
    }
    if_any = {
        "way_back": ", ".join(update.way_back) or None,
        "tracking_error_m": update.tracking_error_m,
        "model_error_db": update.model_error_db,
        "speed_share": update.speed_share if update.speed_share < 1 else None,
        "return_reason": sortie.reason and sortie.reason.value,
        "home_in_s": 0.0 if sortie.is_over else update.home_in_s,
    }
    figures |= {key: value for key, value in if_any.items() if value is not None}
    by_user = {"rate_bps": plan.rates_bps}
    if plan.band_share is not None:
        by_user["longest_wait_s"] = plan.longest_wait_s
        figures["longest_wait_s"] = float(by_user["longest_wait_s"].max())
    for key, values in by_user.items():
        listed = zip(plan.user_ids, values[:MOST_RATES_LISTED].tolist(), strict=False)
        figures |= {f"{key}/{user_id}": value for user_id, value in listed}
    return figures
