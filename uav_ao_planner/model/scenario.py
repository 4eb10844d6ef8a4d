"""The validated statement of one planning problem."""

from __future__ import annotations

import reprlib
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from uav_ao_planner.model import settings as limits
from uav_ao_planner.model.airspace.checked import Site, checked_site
from uav_ao_planner.model.airspace.space import Airspace
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.channel.base import Channel, Receivers
from uav_ao_planner.model.channel.choice import MODEL_KEYS, choose_channel
from uav_ao_planner.model.channel.gain_map import GainMap
from uav_ao_planner.model.curve import HasCurve
from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.geodesy import Origin
from uav_ao_planner.model.scenario_fields import read_fields
from uav_ao_planner.model.settings import (
    COORDINATE,
    HEIGHT,
    OWN_GAIN,
    SETTINGS,
    VELOCITY,
    WEIGHT,
    checked_array,
)

_LATER_KEYS = (
    *MODEL_KEYS, "path_loss_exponent", "blocked_loss_db", "home", "endurance_s", "margin_m",
    "keep_out_polygons",
)  # fmt: skip
_FORMAT_1_CORNERS, _FORMAT_1_ZONES = 200, 100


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
    keep_out_polygons: tuple[Array, ...] | None = None  # each (V, 2)
    margin_m: float | None = None
    origin: Origin | None = None
    band: str = "equal"
    user_z_m: Array | None = None  # (K,); None if all are 0
    user_gain_db: Array | None = None  # (K,); None if all are 0
    path_loss_exponent: float | None = None
    environment: str | None = None
    buildings: Any = None
    blocked_loss_db: float | None = None
    gain_map: GainMap | None = None
    home: tuple[float, float] | None = None
    endurance_s: float | None = None
    custom_channel: Channel | None = None  # stands in for the keys' own; it cannot be saved
    custom_allocator: HasCurve | None = None  # a subclass of the solver's `Allocator`; likewise
    channel: Channel = field(init=False, repr=False)
    airspace: Airspace = field(init=False, repr=False)
    _site: Site | None = field(default=None, repr=False)  # spares a copy the checks of its shapes

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {
            name: setting.parse(getattr(self, name))
            for name, setting in SETTINGS.items()
            if setting.required or getattr(self, name) is not None
        }
        if ("total_power_w" in checked) == ("average_power_w" in checked):
            raise InputError("give exactly one of total_power_w and average_power_w")
        ids = checked["user_ids"] = _checked_ids(self.user_ids, checked["slots"])
        checked["users_m"] = checked_array(self.users_m, "users", (len(ids), 2), COORDINATE)
        checked["weights"] = checked_array(self.weights, "weights", (len(ids),), WEIGHT)
        if self.start is not None:
            checked["start"] = _checked_start(self.start)
        if self.home is not None:
            checked["home"] = tuple(checked_array(self.home, "home", (2,), COORDINATE).tolist())
        if not isinstance(self.band, str) or self.band not in limits.BANDS:
            raise InputError(f"band: {reprlib.repr(self.band)} is not equal or shared")
        for name, kind in (("user_z_m", HEIGHT), ("user_gain_db", OWN_GAIN)):
            if (values := getattr(self, name)) is not None:
                values = checked_array(values, name, (len(ids),), kind)
                checked[name] = values if values.any() else None
        if (z_m := checked.get("user_z_m")) is not None and z_m.max() > checked["altitude_m"] - 0.1:
            raise InputError(
                f"users: {ids[z_m.argmax()]!r} has z = {z_m.max():g}, which is not below altitude_m"
            )
        self.__dict__.update(checked)
        site = checked_site(self.__dict__, self._site)
        self.__dict__.update(
            channel=self.custom_channel or choose_channel(self.__dict__),
            fence=site.fence,
            keep_out=site.keep_out,
            keep_out_polygons=site.keep_out_polygons,
            airspace=site.airspace,
            _site=site,
        )

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_site": None, "airspace": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self.__post_init__()  # arrays come back writable from a pickle or a deep copy

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Scenario)
            and self.custom_channel == other.custom_channel
            and self.custom_allocator is other.custom_allocator
            and self._keys() == other._keys()
        )

    def __hash__(self) -> int:
        return hash((self.user_ids, self.slots))

    @property
    def budget_w(self) -> float:
        """The limit on power summed over all slots and users (Pmax)."""
        return self.total_power_w or (self.average_power_w or 0.0) * self.slots

    @property
    def own_gains(self) -> Array:
        """Each user's `gain_db` as a ratio, (K,)."""
        gain_db = self.user_gain_db
        return np.ones(len(self.user_ids)) if gain_db is None else 10 ** (gain_db / 10)

    @property
    def file_format(self) -> int:
        """The format of a plan or flight of this scenario: 1, unless it uses a later key."""
        later = (self.user_z_m, self.user_gain_db, *(getattr(self, key) for key in _LATER_KEYS))
        plain = self.band == "equal" and all(value is None for value in later)
        if self.fence is not None:
            plain &= len(self.fence) <= _FORMAT_1_CORNERS and self.airspace.half_planes is not None
        return 1 if plain and self.airspace.zone_count <= _FORMAT_1_ZONES else 2

    def receivers(self, users_m: Array | None = None) -> Receivers:
        """Return the users as a channel takes them; at (K, 2) or (N, K, 2) places, if given."""
        users_m = self.users_m if users_m is None else users_m
        return Receivers(
            self.user_ids,
            users_m if users_m.ndim == 2 else users_m.swapaxes(0, 1),
            np.zeros(users_m.shape[-2]) if self.user_z_m is None else self.user_z_m,
            self.altitude_m,
        )

    def with_users(self, user_ids: tuple[str, ...], users_m: Array, weights: Array) -> Scenario:
        """Return a copy for other users. Those it knows by id keep their heights and gains."""
        own: dict[str, Any] = {}
        for name in ("user_z_m", "user_gain_db"):
            if (values := getattr(self, name)) is not None:
                known = dict(zip(self.user_ids, values.tolist(), strict=True))
                own[name] = [known.get(user, 0.0) for user in user_ids]
        return replace(self, user_ids=user_ids, users_m=users_m, weights=weights, **own)

    @classmethod
    def from_dict(cls, mapping: Mapping[str, Any]) -> Scenario:
        """Build a scenario from the keys of a scenario file, with the users inline."""
        return cls(**read_fields(mapping))

    def to_dict(self) -> dict[str, Any]:
        """Return plain data that `from_dict` reads back exactly. Users are in metres."""
        if custom := custom_keys(self):
            raise InputError(f"a scenario with a {custom[0]} cannot be saved")
        return self._keys()

    def _keys(self) -> dict[str, Any]:
        data = {name: getattr(self, name) for name in SETTINGS if getattr(self, name) is not None}
        rows = zip(self.user_ids, self.users_m.tolist(), self.weights.tolist(), strict=True)
        data["users"] = [{"id": i, "x": x, "y": y, "weight": weight} for i, (x, y), weight in rows]
        for key, values in (("z", self.user_z_m), ("gain_db", self.user_gain_db)):
            if values is not None:
                for user, value in zip(data["users"], values.tolist(), strict=True):
                    user[key] = value
        if self.band != "equal":
            data["band"] = self.band
        for key in MODEL_KEYS:
            if (model := getattr(self, key)) is not None:
                data[key] = model if isinstance(model, str) else model.to_data()
        if self.home is not None:
            data["home"] = list(self.home)
        if self.start is not None:
            data["start"] = self.start._asdict()
        if self.fence is not None:
            data["fence"] = self.fence.tolist()
        zones = [{"x": x, "y": y, "radius_m": r} for x, y, r in self.airspace.discs_m.tolist()]
        zones += [{"polygon": corners.tolist()} for corners in self.keep_out_polygons or ()]
        if zones:
            data["keep_out"] = zones
        if self.origin is not None:
            data["origin"] = self.origin._asdict()
        return data


def custom_keys(scenario: Scenario) -> list[str]:
    """Return the fields that hold code of the caller's own, which no file can."""
    return [key for key in ("custom_channel", "custom_allocator") if getattr(scenario, key)]


def starting_at(scenario: Scenario, start: Start | None, slots: int | None = None) -> Scenario:
    """Return a copy with another start, and perhaps other slots; only the start is checked."""
    found = object.__new__(type(scenario))
    found.__dict__.update(scenario.__dict__, start=start and _checked_start(start))
    found.__dict__["slots"] = slots or scenario.slots
    return found


def _checked_start(start: Start) -> Start:
    ranges = zip(start, (COORDINATE, COORDINATE, VELOCITY, VELOCITY), strict=False)
    return Start(*(kind.parse(value, "start") for value, kind in ranges))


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
