"""Gains from a survey or a ray tracer, on a grid."""

from __future__ import annotations

import reprlib
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.channel.base import Channel, Receivers, Slopes
from uav_ao_planner.model.channel.grids import NATS_PER_DB, Sampled, bilinear, with_excess
from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.settings import MAX_COORDINATE_M, check_keys

KEYS = ("x_m", "y_m", "gain_db", "user_ids")
# A ray tracer gives minus infinity where no ray arrives. That, and all below this, is read as this.
_FLOOR_DB = -250.0
_CEILING_DB = 100.0


@dataclass(frozen=True, eq=False)
class GainMap(Channel):
    """Each user's gain over the ground: bilinear in dB, and held at the edges."""

    x_m: Array  # rising
    y_m: Array  # rising
    gain_db: Array  # (K, ny, nx)
    user_ids: tuple[str, ...]
    smooth = False

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> GainMap:
        """Check and read the arrays of a map file, or what `to_data` gave."""
        if isinstance(data, str):
            raise InputError("gain_map: a file is read by load_scenario; here, give its arrays")
        check_keys(data, "gain_map", KEYS, KEYS)
        ids, (x_m, y_m, gain_db) = _ids(data["user_ids"]), (_numbers(data, key) for key in KEYS[:3])
        columns, rows = _rising(x_m, "x_m"), _rising(y_m, "y_m")
        if gain_db.shape != (shape := (len(ids), len(y_m), len(x_m))):
            raise InputError(
                f"gain_map: gain_db has the shape {gain_db.shape}; "
                f"user_ids, y_m and x_m, in that order, ask for {shape}"
            )
        if (wrong := ~(gain_db <= _CEILING_DB)).any() and not (gain_db >= 0).all():
            k, row, column = np.unravel_index(wrong.argmax(), shape)
            raise InputError(
                f"gain_map: gain_db is {gain_db[k, row, column]:g} for {ids[k]!r} at "
                f"x = {x_m[column]:g}, y = {y_m[row]:g}; give every cell a gain, or -inf for none"
            )
        if (gain_db >= 0).all():
            raise InputError(
                "gain_map: gain_db is nowhere below 0; give gains in dB, not losses or ratios"
            )
        arrays = x_m[columns], y_m[rows], np.maximum(gain_db[:, rows, columns], _FLOOR_DB)
        for array in arrays:
            array.flags.writeable = False
        return cls(*arrays, ids)

    def to_data(self) -> dict[str, Any]:
        """Return the map as plain data."""
        data = {key: getattr(self, key).tolist() for key in KEYS[:3]}
        return data | {"user_ids": list(self.user_ids)}

    def layers(self, user_ids: tuple[str, ...]) -> Array:
        """Return where each of some users is in the map, or name one who is not."""
        try:
            return np.array([self._layer_of[name] for name in user_ids])
        except KeyError as error:
            known = reprlib.repr(list(self.user_ids))
            raise InputError(f"gain_map: no gains for the user {error}; it has {known}") from None

    def loss(self, receivers: Receivers, path_m: Array) -> Array:
        return np.asarray(np.exp(NATS_PER_DB * self._loss_db(receivers, path_m).value))

    def slopes(self, receivers: Receivers, path_m: Array) -> Slopes:
        # Where a map is flat, the range still tells how far a step may go.
        curvature = 1 / receivers.ranges_m2(path_m)
        flat = np.zeros_like(curvature)
        return with_excess(
            Slopes(flat + 1, flat, flat, curvature), self._loss_db(receivers, path_m)
        )

    @cached_property
    def _layer_of(self) -> dict[str, int]:
        return {name: layer for layer, name in enumerate(self.user_ids)}

    @cached_property
    def _tables(self) -> Array:
        """The losses in dB, with a lone row or column doubled."""
        short = [(0, int(size == 1)) for size in self.gain_db.shape[1:]]
        return np.asarray(np.pad(-self.gain_db, [(0, 0), *short], "edge"), order="C")

    def _loss_db(self, receivers: Receivers, path_m: Array) -> Sampled:
        columns, per_x_m = _indices(self.x_m, path_m[:, 0])
        rows, per_y_m = _indices(self.y_m, path_m[:, 1])
        value, east, north = bilinear(self._tables, self.layers(receivers.ids), columns, rows)
        return Sampled(value, east * per_x_m, north * per_y_m)


def _indices(axis_m: Array, places_m: Array) -> tuple[Array, Array]:
    """Return the fractional index of each place on an axis, and its growth for each metre."""
    if len(axis_m) == 1:
        return np.zeros(len(places_m)), np.zeros(len(places_m))
    cell = axis_m[1:-1].searchsorted(places_m, "right")
    per_m = 1 / (axis_m[cell + 1] - axis_m[cell])
    return cell + (places_m - axis_m[cell]) * per_m, per_m


def _numbers(data: Mapping[str, Any], key: str) -> Array:
    try:
        if np.iscomplexobj(data[key]):
            raise TypeError(key)
        return np.array(data[key], float)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"gain_map: {key} is not an array of real numbers") from error


def _rising(axis_m: Array, key: str) -> slice:
    """Return the slice that makes an axis rise. Rasters often have north first."""
    if axis_m.ndim != 1 or not axis_m.size:
        raise InputError(f"gain_map: {key} has the shape {axis_m.shape}; give one axis of the grid")
    steps_m = np.diff(axis_m)
    in_order = (steps_m > 0).all() or (steps_m < 0).all()
    if not (in_order and np.abs(axis_m).max() <= MAX_COORDINATE_M):
        raise InputError(f"gain_map: {key} must be metres from the origin that only rise or fall")
    return slice(None, None, 1 if axis_m[0] <= axis_m[-1] else -1)


def _ids(given: Any) -> tuple[str, ...]:
    names = given.tolist() if isinstance(given, np.ndarray) else given
    if not (
        isinstance(names, (list, tuple))
        and names
        and all(isinstance(name, (str, bytes, int)) for name in names)
    ):
        raise InputError(f"gain_map: user_ids must be a list of ids, got {reprlib.repr(names)}")
    ids = [
        name.decode(errors="replace") if isinstance(name, bytes) else str(name) for name in names
    ]
    if len(set(ids)) < len(ids):
        raise InputError(f"gain_map: the id {Counter(ids).most_common(1)[0][0]!r} is repeated")
    return tuple(ids)
