"""Gains from a survey or a ray tracer, on a grid."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.channel.base import Channel, Receivers
from uav_ao_planner.model.settings import check_keys

_KEYS = ("x_m", "y_m", "gain_db", "user_ids")


@dataclass(frozen=True, eq=False)
class GainMap(Channel):
    """Each user's gain over the ground: bilinear in dB, and held at the edges."""

    x_m: Array
    y_m: Array
    gain_db: Array  # (K, ny, nx)
    user_ids: tuple[str, ...]
    smooth = False

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> GainMap:
        """Read the arrays of a map file, or what `to_data` gave."""
        check_keys(data, "gain_map", _KEYS, _KEYS)
        x_m, y_m, gain_db = (np.array(data[key], float) for key in _KEYS[:3])
        return cls(x_m, y_m, gain_db, tuple(map(str, data["user_ids"])))

    def to_data(self) -> dict[str, Any]:
        """Return the map as plain data."""
        return {key: np.asarray(getattr(self, key)).tolist() for key in _KEYS}

    def loss(self, receivers: Receivers, path_m: Array) -> Array:
        from scipy.interpolate import RegularGridInterpolator

        axes, rows = (self.y_m, self.x_m), [self.user_ids.index(name) for name in receivers.ids]
        places_m = path_m[:, ::-1].clip([axis[0] for axis in axes], [axis[-1] for axis in axes])
        gain_db = RegularGridInterpolator(axes, self.gain_db[rows].transpose(1, 2, 0))(places_m)
        return 10 ** (-gain_db.T / 10)
