"""A channel with corrections from the radio's own readings."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.channel.base import Channel, Receivers, Slopes
from uav_ao_planner.model.channel.grids import NATS_PER_DB, Sampled, bilinear, with_excess


class Patches(NamedTuple):
    """Each user's extra loss in dB place by place, on square cells; 0 along the edges."""

    corner_m: Array  # (2,): the first cell
    cell_m: float
    loss_db: Array  # (L, ny, nx)


@dataclass(frozen=True, eq=False)
class Corrected(Channel):
    """The model's loss in dB, plus each user's trend and patches.

    A trend's three numbers multiply `terms`. Its last row, and the last layer of the patches, are
    for users who have no row of their own.
    """

    model: Channel
    clear: Channel
    rows: dict[str, int]
    trends: Array  # (L, 3)
    patches: Patches | None

    def __post_init__(self) -> None:
        self.__dict__["smooth"] = self.model.smooth and self.patches is None
        self.__dict__["steep"] = self.model.steep

    def loss(self, receivers: Receivers, path_m: Array) -> Array:
        return self.slopes(receivers, path_m).loss

    def slopes(self, receivers: Receivers, path_m: Array) -> Slopes:
        rows = np.array([self.rows.get(name, -1) for name in receivers.ids]) % len(self.trends)
        model, (obstacles, distance) = terms(self.model, self.clear, receivers, path_m)
        offset_db, per_obstacle_db, per_distance_db = self.trends[rows].T[:, :, None]
        extra = [
            per_obstacle_db * a + per_distance_db * b
            for a, b in zip(obstacles, distance, strict=True)
        ]
        extra[0] += offset_db
        if self.patches is not None:
            corner_m, cell_m, loss_db = self.patches
            value, east, north = bilinear(loss_db, rows, *((path_m - corner_m) / cell_m).T)
            extra = [extra[0] + value, extra[1] + east / cell_m, extra[2] + north / cell_m]
        found = with_excess(model, Sampled(*extra))
        if self.smooth:  # a steeper law is more curved, however far the step
            curvature = model.curvature * (1 + (per_obstacle_db.clip(0) + per_distance_db.clip(0)))
            return found._replace(curvature=curvature * found.loss / model.loss)
        return found


def terms(
    model: Channel, clear: Channel, receivers: Receivers, path_m: Array
) -> tuple[Slopes, tuple[Sampled, Sampled]]:
    """Return the model's slopes, and two parts of its loss in dB, with their slopes per metre.

    One is what it puts down to obstacles. The other is the square law's, from straight overhead.
    """
    slopes = model.slopes(receivers, path_m)
    whole, unhindered = _in_db(slopes), _in_db(clear.slopes(receivers, path_m))
    obstacles = Sampled(*(a - b for a, b in zip(whole, unhindered, strict=True)))
    east_m, north_m = receivers.offsets_m(path_m)
    ranges_m2 = receivers.ranges_m2(path_m)
    growth = 2 / (NATS_PER_DB * ranges_m2)
    distance_db = 10 * np.log10(ranges_m2 / receivers.drops_m**2)
    return slopes, (obstacles, Sampled(distance_db, east_m * growth, north_m * growth))


def _in_db(slopes: Slopes) -> Sampled:
    per_loss = 1 / (NATS_PER_DB * slopes.loss)
    return Sampled(10 * np.log10(slopes.loss), slopes.east * per_loss, slopes.north * per_loss)
