"""The channel of a town: a link that a building cuts loses a fixed number of dB."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.channel.base import Channel, Receivers, Slopes
from uav_ao_planner.model.channel.buildings import Buildings
from uav_ao_planner.model.channel.grids import Sampled, bilinear, with_excess

DEFAULT_BLOCKED_LOSS_DB = 20.0

# Each user's shadows are drawn on a grid about that user, at _SCALE_M sinh(_PITCH i) for i up to
# _HALF either way: its cells are 6 m wide overhead and 13 m at 400 m, and it ends at 1.2 km.
_SCALE_M, _PITCH, _HALF = 200.0, 0.03, 84
_END_M = _SCALE_M * math.sinh(_PITCH * _HALF)
_BEARINGS = 720
# Each cell is averaged with its neighbours this often, which blurs an edge by about one cell.
_BLURS = 4
# A larger crowd keeps sharp shadows: its grids would cost more than any one user's edge is worth.
_MOST_DRAWN = 256


@dataclass(frozen=True)
class Shadows(Channel):
    """`loss` is exact. `slopes` blurs the shadows, which keeps a path away from their edges."""

    clear: Channel
    buildings: Buildings
    blocked_loss_db: float
    smooth = False

    def loss(self, receivers: Receivers, path_m: Array) -> Array:
        seen = self.buildings.in_sight(receivers, path_m)
        excess = np.where(seen, 1.0, 10 ** (self.blocked_loss_db / 10))
        return np.asarray(self.clear.loss(receivers, path_m) * excess)

    def slopes(self, receivers: Receivers, path_m: Array) -> Slopes:
        """Users who move keep their first place's shadows: a forecast is too rough to cast any."""
        users_m = receivers.positions_m
        now = receivers._replace(positions_m=users_m if users_m.ndim == 2 else users_m[:, 0])
        shade = self._shade(now, path_m)
        excess_db = Sampled(*(self.blocked_loss_db * part for part in shade))
        return with_excess(self.clear.slopes(receivers, path_m), excess_db)

    def _shade(self, receivers: Receivers, path_m: Array) -> Sampled:
        """Return how deep in shadow each link is, from 0 to 1."""
        if len(receivers.ids) > _MOST_DRAWN:
            hidden = 1.0 - self.buildings.in_sight(receivers, path_m)
            return Sampled(hidden, 0 * hidden, 0 * hidden)
        feet = zip(*receivers.positions_m.T.tolist(), receivers.heights_m.tolist(), strict=True)
        tables = _stacked(self.buildings, tuple(feet), receivers.altitude_m)
        east_m, north_m = receivers.offsets_m(path_m)
        # Beyond the grid, a bearing keeps the shade that it has at the edge.
        inward = _END_M / np.maximum(np.abs(east_m), np.abs(north_m)).clip(_END_M)
        east_m, north_m = east_m * inward, north_m * inward
        columns, rows = (np.arcsinh(each / _SCALE_M) / _PITCH + _HALF for each in (east_m, north_m))
        shade, east, north = bilinear(tables, np.arange(len(tables)), columns, rows)
        return Sampled(
            shade,
            inward * east / (_PITCH * np.sqrt(_SCALE_M**2 + east_m**2)),
            inward * north / (_PITCH * np.sqrt(_SCALE_M**2 + north_m**2)),
        )


@lru_cache(maxsize=2)
def _stacked(
    buildings: Buildings, feet_m: tuple[tuple[float, float, float], ...], altitude_m: float
) -> Array:
    return np.array([_drawn(buildings, foot_m, altitude_m) for foot_m in feet_m])


@lru_cache(maxsize=_MOST_DRAWN)
def _drawn(buildings: Buildings, foot_m: tuple[float, float, float], altitude_m: float) -> Array:
    """Return one user's blurred shadows. Along each bearing, sight ends once and for all."""
    rays_m, bearings, ranges, per_cell = _grid()
    user = np.array([complex(*foot_m[:2])])
    reach = buildings.walls.reach(user, foot_m[2], altitude_m, user + rays_m)
    beyond_cells = (ranges - reach.astype(np.float32).take(bearings)) * per_cell
    shade = (beyond_cells + 0.5).clip(0, 1)
    for _ in range(_BLURS):
        shade = shade[1:] + shade[:-1]
        shade = shade[:, 1:] + shade[:, :-1]
    return np.asarray(shade / 4**_BLURS)


@cache
def _grid() -> tuple[Array, Array, Array, Array]:
    """Return rays to the grid's end; and for each cell its ray, range and 1 / width, in rays."""
    axis_m = _SCALE_M * np.sinh(_PITCH * np.arange(-_HALF - _BLURS // 2, _HALF + _BLURS // 2 + 1))
    cells_m, end_m = axis_m + 1j * axis_m[:, None], axis_m[-1]
    rays_m = end_m * np.exp(2j * np.pi * np.arange(_BEARINGS) / _BEARINGS)
    bearings = np.rint(np.angle(cells_m) * _BEARINGS / (2 * np.pi)).astype(int) % _BEARINGS
    widths_m = _PITCH * np.hypot(_SCALE_M, np.abs(cells_m))
    ranges = np.maximum(np.abs(cells_m), widths_m / 2) / end_m
    return rays_m, bearings, ranges.astype(np.float32), (end_m / widths_m).astype(np.float32)
