"""The planner's parameters, and the scenario that they state."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

from uav_ao_planner.files.read.linked import resolve_files, traced
from uav_ao_planner.flight.replan.replanner import ReplanOptions
from uav_ao_planner.model.channel.elevation import ENVIRONMENTS
from uav_ao_planner.model.channel.gain_map import GainMap
from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.geodesy import Origin, ProjectedOrigin
from uav_ao_planner.model.scenario import Scenario
from uav_ao_planner.model.scenario_fields import KEYS
from uav_ao_planner.model.settings import (
    BANDS,
    HEIGHT,
    MAX_USER_SLOTS,
    MAX_USERS,
    OWN_GAIN,
    SETTINGS,
    WEIGHT,
    Setting,
)
from uav_ao_planner.model.strays import DEFAULT_RANGE_M
from uav_ao_planner.ros.common import parameter_shapes as shapes
from uav_ao_planner.ros.common.parameters import (
    FRAME_ID,
    UNSET,
    choice,
    file_path,
    flag,
    number,
    scenario_number,
)
from uav_ao_planner.ros.planner import grounding

# Each topic is a DDS reader; beyond this many, users belong in one list.
DEFAULT_USER_TOPICS = 200

# Allowed, after the solver's time limit, for checking a plan and delivering it.
DELIVERY_S = 0.1

_MAY_BE_FILES = ("fence", "keep_out", "buildings", "gain_map")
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
    (
        Setting("battery_reserve", "", 0, 1, "Share of the battery to have left after landing"),
        ReplanOptions().battery_reserve,
    ),
    (
        Setting(
            "max_user_range_m", "m", 1, 1e9,
            "Distance from the vehicle, or the main group, past which a user is set aside",
            required=False,
        ),
        DEFAULT_RANGE_M,
    ),
    (Setting("max_users", "", 1, MAX_USERS, "Most users served at once", integer=True), 1000),
    (
        Setting("max_user_topics", "", 0, 1000, "Most position topics listened to", integer=True),
        DEFAULT_USER_TOPICS,
    ),
)  # fmt: skip

BY_USER = (
    shapes.for_each_user(
        "weights", WEIGHT, "Each user's share of the rate; a user who is not named has 1"
    ),
    shapes.for_each_user("user_z_m", HEIGHT, "Each user's height, in place of the z it reports"),
    shapes.for_each_user("user_gain_db", OWN_GAIN, "Each user's own gain; negative for a loss"),
)
OPTIONS = (
    *map(scenario_number, SETTINGS),
    choice("band", BANDS, "Whether each slot's band is split equally, or as the planner likes"),
    choice("environment", (UNSET, *ENVIRONMENTS), "Mean excess loss by elevation"),
    file_path("buildings", "GeoJSON footprints with heights"),
    file_path("gain_map", "Each user's gains, from a survey or a ray tracer (.npz)"),
    shapes.FENCE,
    shapes.KEEP_OUT,
    shapes.START,
    shapes.HOME,
    shapes.ORIGIN,
    *BY_USER,
    FRAME_ID,
    *(number(setting, default) for setting, default in _NODE_SETTINGS),
    flag("wait_for_odom", False, "Make no first plan without odometry"),
)


class Settings:
    """One set of parameter values that make a scenario together, or else InputError.

    `earlier` are the settings before `changed` were set. Their files are read again only if one of
    those is set, so that a file that is edited or lost in flight changes nothing by itself.
    """

    def __init__(
        self,
        values: Mapping[str, Any],
        earlier: Settings | None = None,
        changed: frozenset[str] = frozenset(),
    ) -> None:
        self.values = values
        self.notes = _check_values(values, earlier)  # for the log
        self.max_users = min(values["max_users"], MAX_USER_SLOTS // values["slots"])
        self.options = ReplanOptions(
            period_s=values["replan_period_s"],
            margin_s=values["time_limit_s"] + DELIVERY_S,
            max_tracking_error_m=values["max_tracking_error_m"],
            time_limit_s=values["time_limit_s"],
            battery_reserve=values["battery_reserve"],
        )
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            reread = earlier is None or not changed.isdisjoint(_MAY_BE_FILES)
            self._linked: dict[str, Any] = (
                earlier._linked if earlier and not reread else _read(values)
            )
            self._keys = {key: values[key] for key in KEYS if key != "users"} | self._linked
            if values["total_power_w"] is not None:
                self._keys["average_power_w"] = (
                    None  # it has a default, so the other must be enough
                )
            gain_map = self._keys["gain_map"]
            self.mapped_ids = None if gain_map is None else frozenset(gain_map.user_ids)
            site_place = grounding.first_in_degrees(self._keys)
            self.needs_origin = site_place is not None
            # Until an origin is heard, the site's own first corner serves to check its shapes.
            self._own = self._scenario(self._keys, values["origin"] or site_place)
        self.notes += [str(warning.message) for warning in caught]

    def __getitem__(self, name: str) -> Any:
        return self.values[name]

    @property
    def has_metres(self) -> bool:
        """Whether any place is given in metres."""
        return grounding.any_in_metres(self._keys)

    def scenario_about(self, origin: Origin | None) -> Scenario:
        """Return the scenario, with one stand-in user, in the frame whose x = y = 0 is there.

        Metres that were given about the `origin` parameter stay where they are on the ground.
        """
        if origin is None or origin == self._own.origin:
            return self._own
        keys = grounding.moved(self._keys, self["origin"], origin) if self["origin"] else self._keys
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # they are among the notes
            return self._scenario(keys, origin)

    def _scenario(self, keys: Mapping[str, Any], origin: Origin | None) -> Scenario:
        user = {"id": min(self.mapped_ids or ["u0"]), "x": 0.0, "y": 0.0}
        place = origin if isinstance(origin, ProjectedOrigin) else origin and origin._asdict()
        try:
            return Scenario.from_dict({**keys, "users": [user], "origin": place})
        except InputError as error:
            raise traced(error, keys) or error from None


def _read(values: Mapping[str, Any]) -> dict[str, Any]:
    linked = resolve_files({key: values[key] for key in _MAY_BE_FILES}, ".")
    if isinstance(linked["gain_map"], Mapping):
        linked["gain_map"] = GainMap.from_data(linked["gain_map"])
    return linked


def _check_values(values: Mapping[str, Any], earlier: Settings | None) -> list[str]:
    """Check what a scenario of one stand-in user cannot, and return what to warn of."""
    for user_id, z_m in (values["user_z_m"] or {}).items():
        if z_m > values["altitude_m"] - grounding.LEAST_DROP_M:
            raise InputError(f"user_z_m.{user_id}: {z_m:g} is not below altitude_m")
    notes = []
    if values["max_accel_mps2"] is None:
        notes.append("no max_accel_mps2: plans may turn harder than a vehicle can")
    if not (values["average_power_w"] and values["total_power_w"]):
        return notes
    if earlier and earlier["average_power_w"] != values["average_power_w"]:
        raise InputError(
            f"average_power_w: total_power_w is set and takes its place; set that to {UNSET} first"
        )
    return [*notes, "total_power_w takes the place of average_power_w"]
