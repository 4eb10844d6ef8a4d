"""The airspace as half-planes, called walls, for each slot.

Walls stand between a guide path and the edges near it. A leg with both ends behind its walls, and
within reach of the guide's, is clear of every edge. ADMM's copy of the path is the guide, so it
stays allowed from step to step and cannot slip through a thin zone.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from uav_ao_planner.model.airspace.edges import Edges, to_points, unit
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.solver.kernels.shapes import LENGTH, NOOK_AT_END, NOOK_AT_START, RADIUS, Shapes

_SCREENING_ROUNDS = 4  # few legs have more walls than this; for those, all that are left are kept
_NO_PAIRS = np.empty((2, 0), int)


class Walls(NamedTuple):
    """Inside is normal . point <= offset, and within `reach` of the guide."""

    planes: Array  # (3, W, N): normal and offset; an unused one has an infinite offset
    guide: Array  # (2, N)
    reach: float


def walls_along(guide: Array, shapes: Shapes, reach: float) -> Walls:
    """Return the walls about the closed path in the first two rows of `guide`."""
    slots, sides = guide.shape[1], shapes.fence.shape[1]
    leg, found = _leg_walls(guide[0] + 1j * guide[1], shapes, reach)
    own = np.arange(len(leg)) - leg.searchsorted(leg)
    most = own.max(initial=-1) + 1
    planes = np.zeros((3, max(sides + 2 * most, 1), slots))
    planes[2] = np.inf
    planes[:, :sides] = shapes.fence[:, :, None]
    planes[:, sides + own, leg] = planes[:, sides + most + own, (leg + 1) % slots] = found
    return Walls(planes, guide[:2].copy(), shapes.reach)


def _leg_walls(tails: Array, shapes: Shapes, reach: float) -> tuple[Array, Array]:
    """Return the legs that need a wall, in order and once for each, and those (3, M) walls."""
    if not shapes.edges.size:
        return np.empty(0, int), np.empty((3, 0))
    edges, heads = _edges(shapes.edges), np.concatenate([tails[1:], tails[:1]])
    leg, edge = np.concatenate([*edges.near_pairs(tails, heads, reach), _NO_PAIRS], axis=1)
    _, along, gap = edges.closest(tails[leg], heads[leg], edge)
    clearance = np.abs(gap) - edges.radius[edge]
    near = (clearance < reach).nonzero()[0]
    near = near[np.lexsort((clearance[near], leg[near]))]
    leg, edge, along, gap = leg[near], edge[near], along[near], gap[near]
    tail, head, start, end = tails[leg], heads[leg], edges.start[edge], edges.end[edge]
    direction, length, radius = edges.direction[edge], edges.length[edge], edges.radius[edge]

    # A wall faces the nearest point. At a concave corner that would stop a leg from sliding along,
    # and across an edge there is none: there the edge's own line serves.
    at_start, at_end = shapes.edges[NOOK_AT_START : NOOK_AT_END + 1, edge] > 0
    nook = np.where(along > 0.0, at_end & (along >= length), at_start)
    height = np.minimum(*((np.array([tail, head]) - start) * direction.conj()).imag)
    flush = (nook & (height >= radius - shapes.slack)) | (np.abs(gap) < 1e-12)
    normal = np.where(flush, -1j * np.where(length > 0, direction, unit(head - tail)), unit(gap))
    normal[~flush] *= direction[~flush]

    def offset(normal: Array) -> Array:
        return np.minimum((normal.conj() * start).real, (normal.conj() * end).real) - radius

    # Nearest first, each wall screens the edges that lie wholly behind it.
    offsets, kept, waiting = offset(normal), np.zeros(len(leg), bool), np.ones(len(leg), bool)
    for _ in range(_SCREENING_ROUNDS):
        if not (queue := waiting.nonzero()[0]).size:
            break
        first = queue.take(leg[queue].searchsorted(leg), mode="clip")
        kept[first] = True
        waiting &= offset(normal[first]) < offsets[first] - shapes.slack
        waiting[first] = False
    kept |= waiting
    return leg[kept], np.array([normal.real, normal.imag, offsets])[:, kept]


def move_inside(walls: Walls, points: Array) -> None:
    """Move the first two rows of `points` within reach, then project each on its slot's polygon.

    The nearest point lies on the wall that is broken most, so go there and slide along it. A wall
    that the others hide is of no use, and is taken away.
    """
    planes, guide, reach = walls
    if reach < np.inf:
        move = points[:2] - guide
        if (far := move[0] ** 2 + move[1] ** 2).max() > reach**2:
            points[:2] = guide + move * (reach / np.sqrt(np.maximum(far, reach**2)))
    beyond = planes[0] * points[0] + planes[1] * points[1] - planes[2]
    outside = (beyond.max(axis=0) > 0.0).nonzero()[0]
    while outside.size:
        depths, (wall_x, wall_y, _) = beyond.take(outside, 1), planes.take(outside, 2)
        worst = depths.argmax(axis=0)
        own = worst * len(outside) + np.arange(len(outside))
        normal_x, normal_y, depth = wall_x.take(own), wall_y.take(own), depths.take(own)
        room = depth * (wall_x * normal_x + wall_y * normal_y) - depths
        move_x, move_y, hidden = depth * normal_x, depth * normal_y, outside[:0]
        if room.min() < -1e-12:
            slope = wall_y * normal_x - wall_x * normal_y
            limit = room / (slope + (slope == 0.0))
            high = np.where(slope > 1e-6, limit, np.inf).min(axis=0)
            low = np.where(slope < -1e-6, limit, -np.inf).max(axis=0)
            slide, hidden = np.minimum(np.maximum(low, 0.0), high), (low > high + 1e-9).nonzero()[0]
            move_x, move_y = move_x + slide * normal_y, move_y - slide * normal_x
            move_x[hidden] = move_y[hidden] = 0.0
        points[0, outside] -= move_x
        points[1, outside] -= move_y
        if not hidden.size:
            break
        worst, outside = worst[hidden], outside[hidden]
        planes[2, worst, outside], beyond[worst, outside] = np.inf, -np.inf
        outside = outside[beyond[:, outside].max(axis=0) > 0.0]


def trespass(path: Array, shapes: Shapes, first_slot: int) -> float:
    """Return the farthest that a slot, from this one on, must move to clear every edge."""
    moved = path.copy()
    move_inside(walls_along(path, shapes, 0.0), moved)
    return float(np.hypot(*(moved - path)[:, first_slot:]).max(initial=0.0))


def barred(table: Array, tails: Array, heads: Array, fenced: bool, sides: bool, _: float) -> Array:
    """`Edges.barred`, in the form that its compiled twin takes."""
    return _edges(table, fenced).barred(to_points(tails), to_points(heads), sides)


def _edges(table: Array, fenced: bool = False) -> Edges:
    start, direction = table[0:4:2] + 1j * table[1:4:2]
    return Edges(start, start + table[LENGTH] * direction, table[RADIUS], fenced=fenced)
