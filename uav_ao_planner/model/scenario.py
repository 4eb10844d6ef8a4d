"""The validated statement of one planning problem."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from uav_ao_planner.model import settings as limits
from uav_ao_planner.model.airspace import convex_corners
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.geodesy import Origin
from uav_ao_planner.model.scenario_fields import read_fields
from uav_ao_planner.model.settings import COORDINATE, RADIUS, SETTINGS, VELOCITY, WEIGHT, Setting


class Start(NamedTuple):
    """The first position (m), and the velocity (m/s) in the slot before it."""

    x: float
    y: float
    vx: float = 0.0
    vy: float = 0.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Scenario:
    """Users, radio and vehicle limits. Immutable; `dataclasses.replace` validates its copy."""

    user_ids: tuple[str, ...]
    users_m: Array  # (K, 2)
    weights: Array  # (K,)
    altitude_m: float
    slots: int
    slot_s: float
    max_speed_mps: float
    bandwidth_hz: float
    noise_dbm_per_hz: float
    gain_at_1m_db: float
    total_power_w: float | None = None
    average_power_w: float | None = None
    peak_power_w: float | None = None
    max_accel_mps2: float | None = None
    start: Start | None = None
    fence: Array | None = None  # (F, 2) corners
    keep_out: Array | None = None  # (Z, 3): x, y, radius
    origin: Origin | None = None

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {
            name: setting.parse(getattr(self, name))
            for name, setting in SETTINGS.items()
            if setting.required or getattr(self, name) is not None
        }
        if ("total_power_w" in checked) == ("average_power_w" in checked):
            raise InputError("give exactly one of total_power_w and average_power_w")
        ids = checked["user_ids"] = _checked_ids(self.user_ids, checked["slots"])
        checked["users_m"] = _checked_array(self.users_m, "users", (len(ids), 2), COORDINATE)
        checked["weights"] = _checked_array(self.weights, "weights", (len(ids),), WEIGHT)
        if self.start is not None:
            ranges = zip(self.start, (COORDINATE, COORDINATE, VELOCITY, VELOCITY), strict=False)
            checked["start"] = Start(*(kind.parse(value, "start") for value, kind in ranges))
        if self.fence is not None:
            corners = _checked_array(self.fence, "fence", (len(self.fence), 2), COORDINATE)
            checked["fence"] = convex_corners(corners)
            checked["fence"].flags.writeable = False
        checked["keep_out"] = None
        if self.keep_out is not None and len(self.keep_out):
            zones = _checked_array(self.keep_out, "keep_out", (len(self.keep_out), 3), COORDINATE)
            RADIUS.parse(zones[:, 2].min(), "keep_out radius_m")
            checked["keep_out"] = zones
        self.__dict__.update(checked)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self.__post_init__()  # arrays come back writable from a pickle or a deep copy

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenario) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash((self.user_ids, self.slots))

    @property
    def budget_w(self) -> float:
        """The limit on power summed over all slots and users (Pmax)."""
        return self.total_power_w or (self.average_power_w or 0.0) * self.slots

    @classmethod
    def from_dict(cls, mapping: Mapping[str, Any]) -> Scenario:
        """Build a scenario from the keys of a scenario file, with the users inline."""
        return cls(**read_fields(mapping))

    def to_dict(self) -> dict[str, Any]:
        """Return plain data that `from_dict` reads back exactly. Users are in metres."""
        data = {name: getattr(self, name) for name in SETTINGS if getattr(self, name) is not None}
        rows = zip(self.user_ids, self.users_m.tolist(), self.weights.tolist(), strict=True)
        data["users"] = [{"id": i, "x": x, "y": y, "weight": weight} for i, (x, y), weight in rows]
        if self.start is not None:
            data["start"] = self.start._asdict()
        if self.fence is not None:
            data["fence"] = self.fence.tolist()
        if self.keep_out is not None:
            data["keep_out"] = [
                {"x": x, "y": y, "radius_m": r} for x, y, r in self.keep_out.tolist()
            ]
        if self.origin is not None:
            data["origin"] = self.origin._asdict()
        return data


def _checked_ids(user_ids: tuple[str, ...], slots: int) -> tuple[str, ...]:
    count = len(user_ids)
    if not 1 <= count <= limits.MAX_USERS:
        raise InputError(f"users: need 1 to {limits.MAX_USERS:,} users, got {count:,}")
    if count * slots > limits.MAX_USER_SLOTS:
        raise InputError(
            f"{count:,} users times {slots:,} slots is over the limit of {limits.MAX_USER_SLOTS:,}"
        )
    if len(set(user_ids)) < count:
        raise InputError(f"users: the id {Counter(user_ids).most_common(1)[0][0]!r} is repeated")
    return tuple(user_ids)


def _checked_array(values: Any, place: str, shape: tuple[int, ...], kind: Setting) -> Array:
    try:
        array = np.array(values, float, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{place}: expected an array of numbers of shape {shape}") from error
    if array.shape != shape:
        raise InputError(f"{place}: expected shape {shape}, got {array.shape}")
    if array.size:
        kind.parse(float(array.min()), place)
        kind.parse(float(array.max()), place)
    array.flags.writeable = False
    return array
