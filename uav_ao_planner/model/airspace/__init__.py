"""Geometry of the fence and the keep-out zones."""

from __future__ import annotations

import numpy as np

from uav_ao_planner.model.arrays import Array


def fence_half_planes(corners_m: Array) -> tuple[Array, Array]:
    """Return outward unit normals (F, 2) and offsets (F,): inside is normal . point <= offset."""
    edges = np.concatenate([corners_m[1:], corners_m[:1]]) - corners_m
    normals = edges[:, ::-1] * (1.0, -1.0) / np.hypot(edges[:, :1], edges[:, 1:])
    if ((corners_m - corners_m[0]) * normals).sum() < 0:
        normals = -normals
    return normals, (normals * corners_m).sum(axis=1)


def fence_excess_m(corners_m: Array, points_m: Array) -> Array:
    """Return how far each of (N, 2) points is beyond the fence; negative inside."""
    normals, offsets = fence_half_planes(corners_m - corners_m[0])
    return np.asarray(((points_m - corners_m[0]) @ normals.T - offsets).max(axis=1))


def zone_depth_m(zones_m: Array, from_m: Array, to_m: Array) -> Array:
    """Return how deep each of N straight legs cuts each of Z zones, (N, Z); negative outside.

    `zones_m` is (Z, 3): x, y and radius. `from_m` and `to_m` are (N, 2).
    """
    step_x, step_y = (to_m - from_m).T[:, :, None]
    x, y = zones_m[:, 0] - from_m[:, :1], zones_m[:, 1] - from_m[:, 1:]
    along = ((x * step_x + y * step_y) / np.maximum(step_x**2 + step_y**2, 1e-30)).clip(0, 1)
    return np.asarray(zones_m[:, 2] - np.hypot(x - along * step_x, y - along * step_y))
