"""Set the plan beside the autopilot's set-up: what bars a flight, and what to know before one."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.vehicles.mavlink.autopilots import PX4
from uav_ao_planner.vehicles.mavlink.geofence import Geofence
from uav_ao_planner.vehicles.mavlink.parameters import Parameter
from uav_ao_planner.vehicles.mavlink.stream import Bounds
from uav_ao_planner.vehicles.mavlink.survey import Survey

BOUND_KEYS = ("max_speed_mps", "max_accel_mps2", "climb_speed_mps", "descent_speed_mps")
FENCE_UNREAD = "the autopilot did not send its fence, so the plan is not checked against it"
# No vehicle tracks better than this, even in calm air.
CLEARANCE_M = 1.5
_HEADROOM_M = 1.0
_SPEED_TOLERANCE = 1.01
_STICKS_IN_OFFBOARD = 2  # of COM_RC_OVERRIDE
_BRAKING_DELAY_S = 1.0
_PX4_WITHOUT_SETPOINTS = {  # COM_OBL_RC_ACT
    0: "obeys the sticks in Position mode; with no transmitter it descends where it is",
    1: "obeys the sticks in Altitude mode; with no transmitter it descends where it is",
    2: "obeys the sticks in Stabilized mode; with no transmitter it descends where it is",
    3: "flies straight home, through any zone",
    4: "lands where it is",
    6: "cuts the motors",
    7: "disarms in the air",
}


class PlannedCourse(NamedTuple):
    """What the checks need of a plan."""

    path_m: Array  # (N + 1, 2), to the end of the first lap
    altitude_m: float
    top_speed_mps: float


def conflict(course: PlannedCourse, geofence: Geofence, speed: Parameter | None) -> str:
    """Say which of the autopilot's limits a plan would trip, or nothing."""
    if geofence.fault:
        return geofence.fault
    ceiling, floor, altitude_m = geofence.ceiling, geofence.floor, course.altitude_m
    if ceiling and altitude_m > ceiling.value - _HEADROOM_M:
        return (
            f"altitude_m is {altitude_m:g}, and must be {_HEADROOM_M:g} m under the autopilot's "
            f"ceiling of {ceiling.value:.1f} ({ceiling.name})"
        )
    if floor and altitude_m < floor.value + _HEADROOM_M:
        return (
            f"altitude_m is {altitude_m:g}, and must be {_HEADROOM_M:g} m over the autopilot's "
            f"floor of {floor.value:.1f} ({floor.name})"
        )
    for region in (*geofence.inclusions, *geofence.exclusions):
        airspace = region.airspace.with_margin(CLEARANCE_M)
        (depths_m,) = airspace.breaches_m(course.path_m[:-1], course.path_m[1:]).values()
        if depths_m.any():
            how = "crosses" if depths_m.max() > CLEARANCE_M else f"is within {CLEARANCE_M:g} m of"
            return (
                f"the plan {how} the autopilot's {region.name}; "
                "check the planner's fence, keep_out and margin_m"
            )
    if speed and course.top_speed_mps > speed.value * _SPEED_TOLERANCE:
        return (
            f"the plan reaches {course.top_speed_mps:.3g} m/s, above the autopilot's "
            f"{speed.value:.4g} ({speed.name})"
        )
    return ""


def cautions(survey: Survey, bounds: Bounds) -> list[str]:
    """Return what the autopilot will do, as it is set up, that a pilot may not expect."""
    parameters, geofence = survey.parameters, survey.geofence
    found = [geofence.fault] if geofence.fault else list(geofence.doubts)
    if survey.fence.unread:
        found.append(FENCE_UNREAD)
    if survey.autopilot is PX4:
        if action := _PX4_WITHOUT_SETPOINTS.get(int(parameters.value("silence_action", -1))):
            found.append(f"if the link is lost, PX4 {action} (COM_OBL_RC_ACT)")
        if (sticks := parameters.known.get("stick_override")) and not _sticks_override(sticks):
            found.append(f"PX4 ignores the sticks in Offboard ({sticks.name}): change mode")
        if floor := parameters.limit("battery_floor"):
            found.append(
                f"the simulated battery stops at {floor.value:.0%} ({floor.name}), so a lower "
                "battery_reserve ends no sortie"
            )
    else:
        speed_mps, accel_mps2 = bounds.speed_mps, parameters.value("max_accel_mps2")
        braking_s = _BRAKING_DELAY_S + speed_mps / (2 * (accel_mps2 or bounds.accel_mps2))
        found.append(
            "if the link is lost, ArduCopter flies straight on for up to "
            f"{speed_mps * (survey.coast_s + braking_s):.0f} m, then hovers (GUID_TIMEOUT)"
        )
        found.append("a ground station's fly-to may be overridden in Guided: change mode first")
    return found


def _sticks_override(setting: Parameter) -> bool:
    if setting.name == "COM_RC_OVERRIDE":
        return bool(int(setting.value) & _STICKS_IN_OFFBOARD)
    return setting.value >= 0  # a speed of the sticks, in every mode; negative for never


def limits_for_planner(
    survey: Survey, ours: Bounds, altitude_m: float | None
) -> dict[str, Any] | None:
    """Return the contents of `autopilot_limits`: metres of the odometry, seconds of the plan.

    There are none for a fence that we cannot follow, so that the planner keeps its last.
    """
    telemetry, geofence = survey.telemetry, survey.geofence
    if geofence.fault:
        return None
    pace = telemetry.pace.value
    limits = {"projection": survey.autopilot.projection, **geofence.scenario_keys}
    if geofence.ceiling:
        limits["ceiling_m"] = round(geofence.ceiling.value, 2)
    for key, our_value, power in zip(BOUND_KEYS, ours, (1, 2, 1, 1), strict=True):
        if pace < 1:  # in its own seconds, the vehicle must still keep to our limits
            limits[key] = round(our_value, 3)
        elif theirs := survey.parameters.limit(key):
            limits[key] = round(theirs.value * pace**power, 3)
    if floor := survey.parameters.limit("battery_floor"):
        limits["battery_floor"] = round(floor.value, 3)
    if survey.has_battery_alarm:
        limits["battery_alarm"] = True
    if altitude_m is not None and (landing_s := survey.landing_s(altitude_m)):
        limits["landing_s"] = float(np.ceil(landing_s / pace))
    return limits
