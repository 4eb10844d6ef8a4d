"""Losses that are held on a grid: reading between the cells, and their pull on a path."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.channel.base import Slopes

NATS_PER_DB = math.log(10) / 10
# A slope read from a grid is trusted about this far.
_TRUST_M = 8.0


class Sampled(NamedTuple):
    """Values, and how much they grow for each unit to the east and to the north."""

    value: Array
    east: Array
    north: Array


def bilinear(tables: Array, layers: Array, columns: Array, rows: Array) -> Sampled:
    """Read (K,) layers of (L, ny, nx) tables, held at the edges, with slopes for each cell.

    `columns` and `rows` are fractional indices, (K, N) or (N,). Both axes have two cells or more.
    """
    height, width = tables.shape[1:]
    x, y = columns.clip(0, width - 1), rows.clip(0, height - 1)
    left, below = np.minimum(x.astype(int), width - 2), np.minimum(y.astype(int), height - 2)
    at, across, up = (layers[:, None] * height + below) * width + left, x - left, y - below
    low, low_right, high, high_right = (
        tables.take(at + step).astype(float) for step in (0, 1, width, width + 1)
    )
    low_rise, high_rise = low_right - low, high_right - high
    low += across * low_rise
    north = high + across * high_rise - low
    east = low_rise + up * (high_rise - low_rise)
    return Sampled(low + up * north, east * (x == columns), north * (y == rows))


def with_excess(clear: Slopes, excess_db: Sampled) -> Slopes:
    """Return the slopes of a loss that is `excess_db` over another; its own are per metre."""
    excess = np.exp(NATS_PER_DB * excess_db.value)
    loss = clear.loss * excess
    east, north = loss * (NATS_PER_DB * excess_db.east), loss * (NATS_PER_DB * excess_db.north)
    return Slopes(
        loss,
        clear.east * excess + east,
        clear.north * excess + north,
        clear.curvature * excess + (np.abs(east) + np.abs(north)) / (2 * _TRUST_M),
    )
