"""A plan as a QGroundControl `.plan`: a waypoint mission, with the fence and the zones."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import numpy as np

from uav_ao_planner.files.read.text import warn
from uav_ao_planner.files.write import atomic
from uav_ao_planner.files.write.outlines import degrees, fence_outline_m
from uav_ao_planner.model.airspace import fence_excess_m, zone_depth_m
from uav_ao_planner.model.plan import Plan

MAX_LAPS = 32_767  # ArduPilot keeps a jump's count in a signed 16-bit field

_WAYPOINT, _TAKEOFF, _JUMP, _CHANGE_SPEED = 16, 22, 177, 178  # MAV_CMD
_NO_POSITION, _ABOVE_HOME = 2, 3  # MAV_FRAME_MISSION, MAV_FRAME_GLOBAL_RELATIVE_ALT
_PX4, _QUADROTOR, _GROUND_SPEED = 12, 2, 1
_SAME_PLACE_M = 0.05  # a few steps of MAVLink's 1e-7 degrees
_SLOWEST_MPS = 0.5
_SPEED_STEP = 0.05  # a smaller change of speed is not worth an item
_ROOMY_ITEMS = 500
_CLOSE_M = 2.0


def write_mission(plan: Plan, path: str | Path, laps: int) -> None:
    """Write a mission that takes off, flies the loop `laps` times and ends where it began."""
    home = degrees(plan, plan.positions_m[:1])[0].tolist()
    items = _items(plan, laps)
    speed_mps = max(plan.scenario.max_speed_mps, _SLOWEST_MPS)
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
    if _clearance_m(plan) < _CLOSE_M:
        warn(
            path,
            f"the path comes within {_CLOSE_M:g} m of the fence or a zone, so the "
            "autopilot may refuse it or report a breach; plan with a margin, then restore the "
            "true fence in QGroundControl",
        )


def _items(plan: Plan, laps: int) -> list[dict[str, Any]]:
    scenario = plan.scenario
    items: list[dict[str, Any]] = []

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

    stops = _stops(plan)
    points_m = plan.positions_m[stops]
    places = [[*point, scenario.altitude_m] for point in degrees(plan, points_m).tolist()]
    legs_mps = np.hypot(*(np.roll(points_m, -1, axis=0) - points_m).T) / scenario.slot_s
    holds_s = (np.diff([*stops, scenario.slots]) - (len(stops) > 1)) * scenario.slot_s
    add(_TAKEOFF, 0, 0, 0, None, *places[0])  # a null yaw leaves the heading to the autopilot
    waypoint_ids, commanded_mps = [], 0.0
    for place, hold_s, leg_mps in zip(places, holds_s.tolist(), legs_mps.tolist(), strict=True):
        waypoint_ids.append(add(_WAYPOINT, round(hold_s, 3), 0, 0, None, *place))
        speed_mps = min(max(round(leg_mps, 2), _SLOWEST_MPS), scenario.max_speed_mps)
        if len(stops) > 1 and abs(speed_mps - commanded_mps) > _SPEED_STEP * commanded_mps:
            add(_CHANGE_SPEED, _GROUND_SPEED, commanded_mps := speed_mps, -1)  # -1: same throttle
    # The loop closes before the jump, because MAVSDK's importer lands a jump one item late.
    # No return to launch follows: its straight line could cross a zone.
    add(_WAYPOINT, 0, 0, 0, None, *places[0])
    if laps > 1:
        add(_JUMP, waypoint_ids[0], laps - 1)
    return items


def _stops(plan: Plan) -> list[int]:
    """Return the slots that get a waypoint. Those between are spent holding at the last one."""
    stops = [0]
    for slot, position_m in enumerate(plan.positions_m):
        if np.hypot(*(position_m - plan.positions_m[stops[-1]])) > _SAME_PLACE_M:
            stops.append(slot)
    return stops


def _geofence(plan: Plan) -> dict[str, Any]:
    fence, zones = plan.scenario.fence, plan.scenario.keep_out
    polygons, circles = [], []
    if fence is not None:
        clockwise = degrees(plan, fence_outline_m(fence)[:0:-1]).tolist()
        polygons = [{"version": 1, "inclusion": True, "polygon": clockwise}]
    if zones is not None:
        centres = degrees(plan, zones[:, :2]).tolist()
        circles = [
            {"version": 1, "inclusion": False, "circle": {"center": centre, "radius": radius_m}}
            for centre, radius_m in zip(centres, zones[:, 2].tolist(), strict=True)
        ]
    return {"version": 2, "polygons": polygons, "circles": circles}


def _clearance_m(plan: Plan) -> float:
    fence, zones, path_m = plan.scenario.fence, plan.scenario.keep_out, plan.positions_m
    depths_m = [-np.inf]
    if fence is not None:
        depths_m.append(fence_excess_m(fence, path_m).max())
    if zones is not None:
        depths_m.append(zone_depth_m(zones, path_m, np.roll(path_m, -1, axis=0)).max())
    return -float(max(depths_m))
