"""The planner's parameters, and the scenario that they state."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from uav_ao_planner.flight.replan.replanner import ReplanOptions
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.scenario import Scenario
from uav_ao_planner.model.settings import MAX_USER_SLOTS, MAX_USERS, SETTINGS, Setting
from uav_ao_planner.ros.common import parameter_shapes as shapes
from uav_ao_planner.ros.common.parameters import FRAME_ID, UNSET, flag, number, scenario_number

# Each topic is a DDS reader; beyond this many, users belong in one list.
DEFAULT_USER_TOPICS = 200

# Allowed, after the solver's time limit, for checking a plan and delivering it.
DELIVERY_S = 0.1

_NODE_SETTINGS = (
    (Setting("replan_period_s", "s", 0.01, 1e6, "Time between plans"), 1.0),
    (Setting("time_limit_s", "s", 0, 60, "Wall time after which a solve gives its best plan"), 0.2),
    (Setting("user_timeout_s", "s", 0.01, 1e9, "Silence after which a user has left"), 5.0),
    (Setting("odom_timeout_s", "s", 0.01, 1e6, "Silence after which odometry is lost"), 1.0),
    (
        Setting(
            "max_tracking_error_m", "m", 0, 1e8,
            "Distance from the plan past which the next plan restarts from odometry",
        ),
        ReplanOptions().max_tracking_error_m,
    ),
    (Setting("max_users", "", 1, MAX_USERS, "Most users served at once", integer=True), 1000),
    (
        Setting("max_user_topics", "", 0, 1000, "Most position topics listened to", integer=True),
        DEFAULT_USER_TOPICS,
    ),
)  # fmt: skip

OPTIONS = (
    *map(scenario_number, SETTINGS),
    shapes.FENCE,
    shapes.KEEP_OUT,
    shapes.START,
    shapes.ORIGIN,
    shapes.WEIGHTS,
    FRAME_ID,
    *(number(setting, default) for setting, default in _NODE_SETTINGS),
    flag("wait_for_odom", False, "Make no first plan without odometry"),
)


def check(values: Mapping[str, Any], changed: set[str]) -> None:
    """Refuse values that do not make a scenario together."""
    if "average_power_w" in changed and values["average_power_w"] and values["total_power_w"]:
        raise InputError(
            f"average_power_w: total_power_w is set and takes its place; set that to {UNSET} first"
        )
    Settings(values)


class Settings:
    """One consistent set of parameter values, in the forms that the replanner takes."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        self.values = values
        keys = {name: values[name] for name in (*SETTINGS, "start", "fence", "keep_out")}
        if keys["total_power_w"] is not None:
            keys["average_power_w"] = None  # it has a default, so giving the other must be enough
        self._template = Scenario.from_dict({**keys, "users": [[0.0, 0.0]]})
        self.max_users = min(values["max_users"], MAX_USER_SLOTS // values["slots"])
        self.options = ReplanOptions(
            period_s=values["replan_period_s"],
            margin_s=values["time_limit_s"] + DELIVERY_S,
            max_tracking_error_m=values["max_tracking_error_m"],
            time_limit_s=values["time_limit_s"],
        )

    def __getitem__(self, name: str) -> Any:
        return self.values[name]

    def airspace_in_words(self) -> str:
        """Return the limits in force, for the log: whoever misses a fence should see it there."""
        fence, zones, origin = self._template.fence, self._template.keep_out, self["origin"]
        parts = ["no fence", f"{0 if zones is None else len(zones)} keep_out zones"]
        if fence is not None:
            (west, south), (east, north) = fence.min(axis=0), fence.max(axis=0)
            span = f"x {west:.0f} to {east:.0f} m, y {south:.0f} to {north:.0f} m"
            parts[0] = f"fence of {len(fence)} corners ({span})"
        parts.append(f"altitude_m {self['altitude_m']:g}")
        parts.append(f"origin {origin.lat:.7f}, {origin.lon:.7f}" if origin else "no origin")
        return "; ".join(parts)

    def scenario(self, user_ids: tuple[str, ...], users_m: Array) -> Scenario:
        """Return the scenario for these users."""
        weights = np.array([self["weights"].get(user_id, 1.0) for user_id in user_ids])
        return replace(self._template, user_ids=user_ids, users_m=users_m, weights=weights)
