"""What is in force: the parameters, in the vehicle's frame and within the autopilot's limits."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from uav_ao_planner.flight.selection import Selection
from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.geodesy import PROJECTIONS, Origin
from uav_ao_planner.model.scenario import Scenario
from uav_ao_planner.model.settings import HEIGHT, SETTINGS, Setting
from uav_ao_planner.model.site_fields import read_site
from uav_ao_planner.ros.planner.grounding import LEAST_DROP_M
from uav_ao_planner.ros.planner.settings import Settings

_MOTION = ("max_speed_mps", "max_accel_mps2")
_LIMITS = {name: SETTINGS[name] for name in _MOTION} | {
    "ceiling_m": HEIGHT,
    "landing_s": Setting("landing_s", "s", 0, 1e6, "Time from the altitude to the ground"),
    "battery_floor": Setting("battery_floor", "", 0, 1, "Where a simulated battery stops falling"),
}
_CHOICES = {"projection": tuple(PROJECTIONS), "battery_alarm": (True, False)}


def read_autopilot_limits(text: str) -> dict[str, Any]:
    """Return the known keys of an `autopilot_limits` message, with shapes as a scenario's."""
    try:
        given = {key: value for key, value in json.loads(text).items() if value is not None}
    except (ValueError, AttributeError, RecursionError) as error:
        raise InputError("expected a JSON object") from error
    numbers = {key: kind.parse(given[key], key) for key, kind in _LIMITS.items() if key in given}
    for key, choices in _CHOICES.items():
        if key in given and given[key] not in choices:
            raise InputError(f"{key}: expected {' or '.join(map(json.dumps, choices))}")
    chosen = {key: given[key] for key in _CHOICES if key in given}
    shapes = {key: given[key] for key in ("fence", "keep_out") if key in given}
    return numbers | chosen | read_site(shapes, None)


class ActiveSite:
    """The scenario but for its users. With a `failure`, there is none to plan in."""

    def __init__(
        self, settings: Settings, origin: Origin | None, limits: Mapping[str, Any]
    ) -> None:
        self.settings, self.origin, self.limits = settings, origin, limits
        self.options = replace(settings.options, landing_s=limits.get("landing_s"))
        self.concerns: list[str] = []
        self.failure = ""
        try:
            self.template = self._within_limits(settings.scenario_about(origin))
        except InputError as error:
            self.template, self.failure = settings.scenario_about(None), str(error)

    def __str__(self) -> str:
        """The limits for the log: whoever misses a fence should see it there."""
        scenario, origin = self.template, self.origin
        parts = [str(scenario.airspace)]
        if scenario.fence is not None and (origin or not self.settings.needs_origin):
            (west, south), (east, north) = scenario.fence.min(axis=0), scenario.fence.max(axis=0)
            whose = "the" if self.settings["fence"] else "the autopilot's"
            parts.append(
                f"{whose} fence spans x {west:.0f} to {east:.0f}, y {south:.0f} to {north:.0f} m"
            )
        parts.append(f"altitude_m {scenario.altitude_m:g}")
        parts.append(f"origin {origin.lat:.7f}, {origin.lon:.7f}" if origin else "no origin")
        return "; ".join(parts)

    def too_high(self, users: Selection) -> list[str]:
        """Return those who report a height at or above the vehicle's, and are taken to be at 0."""
        rows = np.flatnonzero(users.z_m > self.template.altitude_m - LEAST_DROP_M)
        return [name for k in rows if (name := users.user_ids[k]) not in self._own("user_z_m")]

    def scenario(self, users: Selection) -> Scenario:
        """Return the scenario for these users."""
        ids = users.user_ids
        z_m = np.where(users.z_m > self.template.altitude_m - LEAST_DROP_M, 0.0, users.z_m)

        def each(name: str, otherwise: Any) -> Any:
            if not (own := self._own(name)):
                return otherwise
            return np.array([own.get(*pair) for pair in zip(ids, otherwise, strict=True)])

        return replace(
            self.template,
            user_ids=ids,
            users_m=users.users_m,
            weights=each("weights", np.ones(len(ids))),
            user_z_m=each("user_z_m", z_m),
            user_gain_db=each("user_gain_db", np.zeros(len(ids))),
        )

    def _own(self, name: str) -> Mapping[str, float]:
        return self.settings[name] or {}

    def _within_limits(self, ours: Scenario) -> Scenario:
        limits, changes = self.limits, {}
        for name in _MOTION:
            own = getattr(ours, name)
            if name in limits and (own is None or limits[name] < own):
                changes[name] = limits[name]
                self.concerns.append(f"the autopilot lowers {name} to {limits[name]:.3g}")
        if ours.altitude_m > limits.get("ceiling_m", np.inf):
            ceiling_m = limits["ceiling_m"]
            self.concerns.append(f"altitude_m is over the autopilot's ceiling of {ceiling_m:g} m")
        if ours.fence is None and "fence" in limits:
            changes["fence"] = limits["fence"]
        for name in ("keep_out", "keep_out_polygons"):
            if theirs := limits.get(name):
                own = getattr(ours, name)
                changes[name] = [*(() if own is None else own), *theirs]
        try:
            return replace(ours, **changes) if changes else ours
        except InputError as error:
            raise InputError(f"with the autopilot's limits, {error}") from error
