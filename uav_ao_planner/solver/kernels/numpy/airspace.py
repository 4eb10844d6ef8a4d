"""The fence and the zones as half-planes, called walls, for each slot."""

from __future__ import annotations

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.solver.kernels.shapes import Shapes


def walls_along(path: Array, shapes: Shapes) -> Array:
    """Return (3, F + 2 Z, N): each wall's normal and offset; inside is normal . point <= offset.

    Each leg of the (2, N) path gets the tangent of each zone that faces it.
    With both ends behind it, the whole leg stays out.
    """
    fence, zones = shapes
    edges = fence.shape[1]
    walls = np.empty((3, edges + 2 * zones.shape[1], path.shape[1]))
    walls[:, :edges] = fence[:, :, None]
    if zones.size:
        step_x, step_y = np.concatenate([path[:, 1:], path[:, :1]], axis=1) - path
        centre_x, centre_y, radius = zones[:, :, None]
        x, y = centre_x - path[0], centre_y - path[1]
        along = ((x * step_x + y * step_y) / (step_x**2 + step_y**2 + 1e-60)).clip(0.0, 1.0)
        x, y = x - along * step_x, y - along * step_y
        if (head_on := x * x + y * y < 1e-24).any():
            x, y = np.where(head_on, 1e-12 - step_y, x), np.where(head_on, step_x, y)
        length = np.sqrt(x * x + y * y)
        x, y = x / length, y / length
        walls[:, edges::2] = x, y, x * centre_x + y * centre_y - radius
        walls[:, edges + 1 :: 2, 1:] = walls[:, edges::2, :-1]
        walls[:, edges + 1 :: 2, 0] = walls[:, edges::2, -1]
    return walls


def move_inside(walls: Array, points: Array) -> None:
    """Project each of (2, N) points, in place, on its slot's polygon.

    The nearest point lies on the wall that is broken most, so go there and slide along it.
    """
    beyond = walls[0] * points[0] + walls[1] * points[1] - walls[2]
    depth = beyond.max(axis=0)
    outside = np.flatnonzero(depth > 0.0)
    if not outside.size:
        return
    normal_x, normal_y = normal = walls[:2, beyond[:, outside].argmax(axis=0), outside]
    x, y = points[:, outside] - depth[outside] * normal
    wall_x, wall_y, offset = walls[:, :, outside]
    slope, room = wall_y * normal_x - wall_x * normal_y, offset - wall_x * x - wall_y * y
    reach = room / np.where(slope == 0.0, 1.0, slope)
    high = np.where(slope > 1e-6, reach, np.inf).min(axis=0)
    low = np.where(slope < -1e-6, reach, -np.inf).max(axis=0)
    slide = np.where(low <= high, np.minimum(np.maximum(low, 0.0), high), 0.0)
    points[:, outside] = x - slide * normal_y, y + slide * normal_x
