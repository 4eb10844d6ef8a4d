"""A plan as a QGroundControl `.plan`: a waypoint mission, with the fence and the zones."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import numpy as np

from uav_ao_planner.files.read.text import warn
from uav_ao_planner.files.write import atomic
from uav_ao_planner.files.write.outlines import degrees, polygon_outline_m
from uav_ao_planner.files.write.waypoints import (
    SAME_PLACE_M,
    Lap,
    flying_s,
    mission_lap,
    top_speed_mps,
)
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.errors import InfeasibleError
from uav_ao_planner.model.plan import Plan

MAX_LAPS = 32_767  # ArduPilot keeps a jump's count in a signed 16-bit field

_WAYPOINT, _TAKEOFF, _JUMP, _CHANGE_SPEED = 16, 22, 177, 178  # MAV_CMD
_NO_POSITION, _ABOVE_HOME = 2, 3  # MAV_FRAME_MISSION, MAV_FRAME_GLOBAL_RELATIVE_ALT
_PX4, _QUADROTOR, _GROUND_SPEED = 12, 2, 1
_SPEED_STEP = 0.05  # a smaller change of speed is not worth an item
_ROOMY_ITEMS = 500
_CLOSE_M = 2.0  # about what an autopilot cuts off a corner
_FAR_OFF_M, _LATE = 5.0, 1.2  # past these, the mission is not quite the plan
_SLOWER = 1.15  # than the model, at worst, which the endurance must allow for


def write_mission(plan: Plan, path: str | Path, laps: int) -> None:
    """Write a mission that takes off, flies the loop `laps` times and ends where it began."""
    scenario, lap = plan.scenario, mission_lap(plan)
    way_out_m = _way_from_home_m(plan)
    home = degrees(plan, way_out_m[:1])[0].tolist()
    items = _items(plan, lap, way_out_m, _laps_in_endurance(plan, lap, way_out_m, laps, path))
    speed_mps = top_speed_mps(plan)
    document = {
        "fileType": "Plan",
        "version": 1,
        "groundStation": "QGroundControl",
        "mission": {
            "version": 2,
            "firmwareType": _PX4,
            "vehicleType": _QUADROTOR,
            "globalPlanAltitudeMode": 1,  # relative to home
            "cruiseSpeed": speed_mps,
            "hoverSpeed": speed_mps,
            "plannedHomePosition": [*home, 0.0],
            "items": items,
        },
        "geoFence": _geofence(plan),
        "rallyPoints": {"version": 2, "points": []},
    }
    atomic.write_text(path, json.dumps(document, indent=1) + "\n")
    warn(path, "a mission does not keep slot timing, so the power schedule drifts from the path")
    if len(items) > _ROOMY_ITEMS:
        warn(path, f"{len(items):,} items may be more than the autopilot holds; use fewer slots")
    if lap.off_path_m > _FAR_OFF_M:
        warn(path, f"to keep the lap's time, it flies up to {lap.off_path_m:.0f} m off the plan")
    if lap.duration_s > _LATE * (planned_s := scenario.slots * scenario.slot_s):
        warn(path, f"a lap may take {lap.duration_s:.0f} s, and not the planned {planned_s:g} s")
    flown_m = np.concatenate([way_out_m, lap.points_m])
    if scenario.airspace.with_margin(0.0).depth_m(flown_m[:-1], flown_m[1:]).max() > -_CLOSE_M:
        warn(
            path,
            f"the path comes within {_CLOSE_M:g} m of the fence or a zone, so the autopilot may "
            "refuse it or report a breach; give the scenario a margin_m",
        )


def _way_from_home_m(plan: Plan) -> Array:
    """Return the corners from the launch site to the loop's first place, both included."""
    scenario, first_m = plan.scenario, plan.positions_m[0]
    if scenario.home is None or np.hypot(*(first_m - scenario.home)) < SAME_PLACE_M:
        return first_m[None]
    if (way_m := scenario.airspace.shortest_way_m(np.array(scenario.home), first_m)) is None:
        raise InfeasibleError("home", "no way from it to the loop stays in the airspace")
    return way_m


def _laps_in_endurance(plan: Plan, lap: Lap, way_m: Array, laps: int, path: str | Path) -> int:
    if (endurance_s := plan.scenario.endurance_s) is None:
        return laps
    speed_mps = top_speed_mps(plan)
    ways_s = 2 * flying_s(way_m, np.full(len(way_m) - 1, speed_mps))
    if (most := int((endurance_s / _SLOWER - ways_s) / lap.duration_s)) < 1:
        warn(path, f"even one lap takes longer than endurance_s, {endurance_s:g} s")
    elif most < laps:
        warn(path, f"it flies {most} laps, as no more fit in endurance_s")
    return min(laps, max(most, 1))


def _items(plan: Plan, lap: Lap, way_out_m: Array, laps: int) -> list[dict[str, Any]]:
    scenario = plan.scenario
    items: list[dict[str, Any]] = []
    commanded_mps = 0.0

    def add(command: int, *params: float | None) -> int:
        items.append(
            {
                "type": "SimpleItem",
                "autoContinue": True,
                "command": command,
                "doJumpId": len(items) + 1,
                "frame": _ABOVE_HOME if command in (_WAYPOINT, _TAKEOFF) else _NO_POSITION,
                "params": [*params, *[0] * (7 - len(params))],
            }
        )
        return len(items)

    def fly_to(point_m: Array, hold_s: float = 0, command: int = _WAYPOINT) -> int:
        place = degrees(plan, point_m[None])[0].tolist()
        near_m = 0 if hold_s or command == _TAKEOFF else _acceptance_radius_m(scenario.margin_m)
        return add(command, hold_s, near_m, 0, None, *place, scenario.altitude_m)  # any heading

    def set_speed(speed_mps: float, step: float = 0.0) -> None:
        nonlocal commanded_mps
        if abs(speed_mps - commanded_mps) > step * commanded_mps:
            add(_CHANGE_SPEED, _GROUND_SPEED, commanded_mps := speed_mps, -1)  # -1: same throttle

    top_mps = top_speed_mps(plan)
    fly_to(way_out_m[0], command=_TAKEOFF)
    if len(way_out_m) > 1:
        set_speed(top_mps)
    for corner_m in way_out_m[1:-1]:
        fly_to(corner_m)
    loop_id, commanded_mps = len(items) + 1, 0.0  # each lap sets its first speed anew
    for point_m, hold_s, speed_mps in zip(lap.points_m, lap.holds_s, lap.speeds_mps, strict=False):
        fly_to(point_m, round(float(hold_s), 3))
        if len(lap.speeds_mps) > 1:
            set_speed(min(round(float(speed_mps), 2), scenario.max_speed_mps), _SPEED_STEP)
    # The loop closes before the jump, because MAVSDK's importer lands a jump one item late.
    # No return to launch follows: its straight line could cross a zone.
    fly_to(lap.points_m[-1])
    if laps > 1:
        add(_JUMP, loop_id, laps - 1)
    for corner_m in way_out_m[-2::-1]:
        set_speed(top_mps)
        fly_to(corner_m)
    return items


def _acceptance_radius_m(margin_m: float | None) -> float:
    """PX4 takes a corner faster the earlier it may turn. With 0, it keeps its own radius."""
    spare_m = (margin_m or 0.0) - 1.0
    return min(spare_m, _FAR_OFF_M) if spare_m > _CLOSE_M else 0


def _geofence(plan: Plan) -> dict[str, Any]:
    """Return the true fence and zones: the margin is what keeps the path off them."""
    airspace = plan.scenario.airspace

    def polygon(corners_m: Array, inclusion: bool) -> dict[str, Any]:
        clockwise = degrees(plan, polygon_outline_m(corners_m)[:0:-1]).tolist()
        return {"version": 1, "inclusion": inclusion, "polygon": clockwise}

    polygons = [] if airspace.fence_m is None else [polygon(airspace.fence_m, True)]
    polygons += [polygon(corners_m, False) for corners_m in airspace.polygons_m]
    centres = degrees(plan, airspace.discs_m[:, :2]).tolist()
    circles = [
        {"version": 1, "inclusion": False, "circle": {"center": centre, "radius": radius_m}}
        for centre, radius_m in zip(centres, airspace.discs_m[:, 2].tolist(), strict=True)
    ]
    return {"version": 2, "polygons": polygons, "circles": circles}
