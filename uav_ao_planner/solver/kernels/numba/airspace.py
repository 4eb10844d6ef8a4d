"""The fence and the zones as loops. `numpy.airspace` documents each function."""

from __future__ import annotations

import math

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.solver.kernels.numba.jit import kernel
from uav_ao_planner.solver.kernels.shapes import Shapes


@kernel
def walls_along(path: Array, shapes: Shapes) -> Array:
    fence, zones = shapes
    slots, edges = path.shape[1], fence.shape[1]
    walls = np.empty((3, edges + 2 * zones.shape[1], slots))
    for row in range(3):
        for edge in range(edges):
            walls[row, edge, :] = fence[row, edge]
    for zone in range(zones.shape[1]):
        wall = edges + 2 * zone
        for n in range(slots):
            after = n + 1 if n + 1 < slots else 0
            step_x, step_y = path[0, after] - path[0, n], path[1, after] - path[1, n]
            x, y = zones[0, zone] - path[0, n], zones[1, zone] - path[1, n]
            along = (x * step_x + y * step_y) / (step_x**2 + step_y**2 + 1e-60)
            along = min(max(along, 0.0), 1.0)
            x, y = x - along * step_x, y - along * step_y
            if x * x + y * y < 1e-24:
                x, y = 1e-12 - step_y, step_x
            scale = 1.0 / math.sqrt(x * x + y * y)
            x, y = x * scale, y * scale
            offset = x * zones[0, zone] + y * zones[1, zone] - zones[2, zone]
            walls[0, wall, n], walls[1, wall, n], walls[2, wall, n] = x, y, offset
            walls[0, wall + 1, after], walls[1, wall + 1, after] = x, y
            walls[2, wall + 1, after] = offset
    return walls


@kernel
def beyond_walls(walls: Array, points: Array, depth: Array) -> None:
    depth[:] = -math.inf
    for wall in range(walls.shape[1]):
        for n in range(depth.size):
            beyond = walls[0, wall, n] * points[0, n] + walls[1, wall, n] * points[1, n]
            beyond -= walls[2, wall, n]
            depth[n] = beyond if beyond > depth[n] else depth[n]


@kernel
def move_inside(walls: Array, points: Array, depth: Array) -> None:
    beyond_walls(walls, points, depth)
    for n in range(depth.size):
        if depth[n] <= 0.0:
            continue
        x, y = points[0, n], points[1, n]
        worst = normal_x = normal_y = 0.0
        for wall in range(walls.shape[1]):
            beyond = walls[0, wall, n] * x + walls[1, wall, n] * y - walls[2, wall, n]
            if beyond > worst:
                worst, normal_x, normal_y = beyond, walls[0, wall, n], walls[1, wall, n]
        x, y = x - worst * normal_x, y - worst * normal_y
        low, high = -math.inf, math.inf
        for wall in range(walls.shape[1]):
            slope = walls[1, wall, n] * normal_x - walls[0, wall, n] * normal_y
            room = walls[2, wall, n] - walls[0, wall, n] * x - walls[1, wall, n] * y
            if slope > 1e-6:
                high = min(high, room / slope)
            elif slope < -1e-6:
                low = max(low, room / slope)
        slide = min(max(0.0, low), high) if low <= high else 0.0
        points[0, n], points[1, n] = x - slide * normal_y, y + slide * normal_x
