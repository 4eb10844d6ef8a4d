"""The walls as loops. `numpy.airspace` documents them.

Here the walls are (planes, firsts, guide, reach). The (W, 3) planes begin with the fence's sides.
Then come those of each leg in turn, from the one before slot 0, which also ends the list. So slot
n has rows firsts[n] to firsts[n + 2]. The guide has a third row: the squared distance that each
slot can move from it freely.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from uav_ao_planner.model.airspace import router
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.solver.kernels.numba.jit import in_order, kernel, twin_of
from uav_ao_planner.solver.kernels.numpy import airspace
from uav_ao_planner.solver.kernels.shapes import (
    ALONG_X,
    ALONG_Y,
    END_Y,
    LENGTH,
    NOOK_AT_END,
    NOOK_AT_START,
    RADIUS,
    Shapes,
    X,
    Y,
)
from uav_ao_planner.solver.kernels.types import Indices, Matrix

Walls = tuple[Array, Array, Array, float]
_BLOCK = 8  # legs that share one search for near edges


@in_order
def _clamped(value: float, most: float) -> float:
    value = value if value > 0.0 else 0.0
    return value if value < most else most


@in_order
def _local(edges: Array, edge: Any, x: float, y: float) -> tuple[float, float]:
    x, y = x - edges[X, edge], y - edges[Y, edge]
    along_x, along_y = edges[ALONG_X, edge], edges[ALONG_Y, edge]
    return x * along_x + y * along_y, y * along_x - x * along_y


@in_order
def _offset(edges: Array, edge: Any, x: float, y: float) -> float:
    """Return the offset of the wall with this normal that just keeps an edge's radius."""
    lean = (x * edges[ALONG_X, edge] + y * edges[ALONG_Y, edge]) * edges[LENGTH, edge]
    offset = x * edges[X, edge] + y * edges[Y, edge] - edges[RADIUS, edge]
    return offset + lean if lean < 0.0 else offset


@in_order
def _closest(x: float, y: float, step_x: float, step_y: float, length: float) -> tuple[float, ...]:
    """For a leg in an edge's frame, return the way along the edge and the gap, at their closest."""
    along = _clamped(x + _clamped(-y / (step_y + 1e-100), 1.0) * step_x, length)
    share = _clamped(((along - x) * step_x - y * step_y) / (step_x**2 + step_y**2 + 1e-100), 1.0)
    along = _clamped(x + share * step_x, length)
    return along, along - x - share * step_x, -y - share * step_y


@in_order
def _facing(shapes: Shapes, edge: Any, guide: Array, n: int, after: int) -> tuple[float, ...]:
    """Return a leg's clearance from an edge, and the normal of the wall between them."""
    edges = shapes.edges
    length, radius = edges[LENGTH, edge], edges[RADIUS, edge]
    x, y = _local(edges, edge, guide[0, n], guide[1, n])
    head_x, head_y = _local(edges, edge, guide[0, after], guide[1, after])
    step_x, step_y = head_x - x, head_y - y
    along, gap_x, gap_y = _closest(x, y, step_x, step_y, length)
    gap = size = math.sqrt(gap_x**2 + gap_y**2)
    nook = edges[NOOK_AT_END, edge] * (along >= length) if along else edges[NOOK_AT_START, edge]
    if gap < 1e-12 or (nook and min(y, head_y) >= radius - shapes.slack):
        gap_x, gap_y = (0.0, -1.0) if length else (step_y, -1e-100 - step_x)
        size = math.sqrt(gap_x**2 + gap_y**2)
    along_x, along_y = edges[ALONG_X, edge] / size, edges[ALONG_Y, edge] / size
    return gap - radius, gap_x * along_x - gap_y * along_y, gap_x * along_y + gap_y * along_x


@in_order
def _within(edges: Array, edge: Any, x: float, y: float, reach: float) -> bool:
    """Return whether a point is within reach of an edge's radius."""
    along, across = _local(edges, edge, x, y)
    along -= _clamped(along, edges[LENGTH, edge])
    return along**2 + across**2 < (reach + edges[RADIUS, edge]) ** 2  # type: ignore[no-any-return]


@kernel
def _near_block(guide: Array, edges: Array, first: int, reach: float, near: Array) -> int:
    """List the edges that may be within reach of a block of legs; return how many there are."""
    slots, size = guide.shape[1], 0.0
    middle = min(first + _BLOCK // 2, slots) - 1
    x, y = guide[0, middle], guide[1, middle]
    for n in range(first - 1, min(first + _BLOCK, slots + 1)):
        at = n if n < slots else 0
        size = max(size, (guide[0, at] - x) ** 2 + (guide[1, at] - y) ** 2)
    size = math.sqrt(size) + reach
    for edge in range(near.size):
        near[edge] = _within(edges, edge, x, y, size)
    count = 0
    for edge in range(near.size):
        if near[edge]:
            near[count] = edge
            count += 1
    return count


@kernel
def _queue_edges(
    guide: Array, shapes: Shapes, leg: int, reach: float, near: Array, nearby: int, queue: Array
) -> int:
    """Queue (clearance, normal, edge) for each near edge in reach of the leg that ends at `leg`."""
    after, waiting = leg if leg < guide.shape[1] else 0, 0
    x, y = 0.5 * (guide[0, after] + guide[0, leg - 1]), 0.5 * (guide[1, after] + guide[1, leg - 1])
    size = math.sqrt((guide[0, after] - x) ** 2 + (guide[1, after] - y) ** 2) + reach
    for i in range(nearby):
        if _within(shapes.edges, near[i], x, y, size):
            clearance, normal_x, normal_y = _facing(shapes, near[i], guide, leg - 1, after)
            queue[waiting, 0], queue[waiting, 1], queue[waiting, 2] = clearance, normal_x, normal_y
            queue[waiting, 3] = near[i]
            waiting += clearance < reach
    return waiting


@kernel
def _screen(shapes: Shapes, queue: Array, waiting: int, planes: Array, count: int) -> int:
    """Add walls for the queue, nearest first, but none for an edge that one screens."""
    edges = shapes.edges
    while waiting:
        best = left = 0
        for i in range(waiting):
            best = i if queue[i, 0] < queue[best, 0] else best
        x, y = queue[best, 1], queue[best, 2]
        offset = _offset(edges, np.uint64(queue[best, 3]), x, y)
        planes[count, 0], planes[count, 1], planes[count, 2] = x, y, offset
        for i in range(waiting):
            if i != best and _offset(edges, np.uint64(queue[i, 3]), x, y) < offset - shapes.slack:
                for row in range(4):
                    queue[left, row] = queue[i, row]
                left += 1
        count, waiting = count + 1, left
    return count


@kernel
def _enlarged(planes: Array) -> Array:
    larger = np.empty((2 * len(planes), 3))
    for wall in range(len(planes)):
        for row in range(3):
            larger[wall, row] = planes[wall, row]
    return larger


@twin_of(airspace.walls_along)
def walls_along(guide: Array, shapes: Shapes, reach: float) -> Walls:
    fence, slots, edge_count = shapes.fence, guide.shape[1], shapes.edges.shape[1]
    count, nearby = fence.shape[1], 0
    planes, firsts = np.empty((count + edge_count + 4 * slots, 3)), np.empty(slots + 2, np.int64)
    near, queue, kept = (
        np.empty(edge_count, np.uint64),
        np.empty((edge_count, 4)),
        np.empty((3, slots)),
    )
    for side in range(count):
        for row in range(3):
            planes[side, row] = fence[row, side]
    for n in range(slots):
        kept[0, n], kept[1, n] = guide[0, n], guide[1, n]
    for leg in range(slots + 1):
        firsts[leg] = count
        if edge_count and leg % _BLOCK == 0:
            nearby = _near_block(guide, shapes.edges, leg, reach, near)
        waiting = _queue_edges(guide, shapes, leg, reach, near, nearby, queue) if nearby else 0
        if count + waiting > len(planes):
            planes = _enlarged(planes)
        if waiting:
            count = _screen(shapes, queue, waiting, planes, count)
    firsts[slots + 1] = count
    _measure_room(planes, firsts, kept, shapes.reach)
    return planes, firsts, kept, shapes.reach


@kernel
def _measure_room(planes: Array, firsts: Array, guide: Array, reach: float) -> None:
    for n in range(guide.shape[1]):
        guide[2, n] = reach
    for side in range(firsts[0]):
        x, y, offset = planes[side, 0], planes[side, 1], planes[side, 2]
        for n in range(guide.shape[1]):
            guide[2, n] = min(guide[2, n], offset - x * guide[0, n] - y * guide[1, n])
    for n in range(guide.shape[1]):
        x, y, room = guide[0, n], guide[1, n], guide[2, n]
        for wall in range(np.uint64(firsts[n]), np.uint64(firsts[n + 2])):
            room = min(room, planes[wall, 2] - planes[wall, 0] * x - planes[wall, 1] * y)
        guide[2, n] = room * abs(room)


@twin_of(airspace.move_inside)
def move_inside(walls: Walls, points: Array) -> None:
    planes, firsts, guide, reach = walls
    sides = firsts[0]
    for n in range(guide.shape[1]):
        x, y = points[0, n] - guide[0, n], points[1, n] - guide[1, n]
        square = x * x + y * y
        if square < guide[2, n]:
            continue
        if square > reach * reach:
            back = 1.0 - reach / math.sqrt(square)
            points[0, n], points[1, n] = points[0, n] - back * x, points[1, n] - back * y
        # Add the walls one by one. When one is broken, the nearest point moves onto it.
        first, own = firsts[n], firsts[n + 2] - firsts[n]
        x, y = points[0, n], points[1, n]
        for i in range(own + sides):
            wall = np.uint64(first + i if i < own else i - own)
            normal_x, normal_y, offset = planes[wall, 0], planes[wall, 1], planes[wall, 2]
            if normal_x * x + normal_y * y <= offset:
                continue
            beyond = normal_x * points[0, n] + normal_y * points[1, n] - offset
            x, y = points[0, n] - beyond * normal_x, points[1, n] - beyond * normal_y
            low, high = -math.inf, math.inf
            for j in range(i):
                other = np.uint64(first + j if j < own else j - own)
                slope = planes[other, 1] * normal_x - planes[other, 0] * normal_y
                room = planes[other, 2] - planes[other, 0] * x - planes[other, 1] * y
                if slope > 1e-6:
                    high = min(high, room / slope)
                elif slope < -1e-6:
                    low = max(low, room / slope)
            slide = min(max(0.0, low), high) if low <= high + 1e-9 else 0.0
            x, y = x - slide * normal_y, y + slide * normal_x
        points[0, n], points[1, n] = x, y


@twin_of(airspace.trespass)
def trespass(path: Array, shapes: Shapes, first_slot: int) -> float:
    moved, farthest = path.copy(), 0.0
    move_inside(walls_along(path, shapes, 0.0), moved)
    for n in range(first_slot, path.shape[1]):
        farthest = max(farthest, (moved[0, n] - path[0, n]) ** 2 + (moved[1, n] - path[1, n]) ** 2)
    return math.sqrt(farthest)


@twin_of(airspace.barred)
def barred(
    table: Matrix, tails: Matrix, heads: Matrix, fenced: bool, sides: bool, touch: float
) -> Array:
    found = np.empty(len(tails), np.bool_)
    for leg in range(len(tails)):
        tail_x, tail_y, head_x, head_y = tails[leg, 0], tails[leg, 1], heads[leg, 0], heads[leg, 1]
        touches, winding = 0, int(fenced)
        for edge in range(table.shape[1]):
            length = table[LENGTH, edge]
            x, y = _local(table, edge, tail_x, tail_y)
            far_x, far_y = _local(table, edge, head_x, head_y)
            _, gap_x, gap_y = _closest(x, y, far_x - x, far_y - y, length)
            touches += gap_x**2 + gap_y**2 < (table[RADIUS, edge] + touch) ** 2
            began, ends = table[Y, edge] <= tail_y, table[END_Y, edge] <= tail_y
            winding += (ends & (not began) & (y < 0.0)) - (began & (not ends) & (y > 0.0))
        found[leg] = touches > 0 or (sides and winding > 0)
    return found


@twin_of(router.spread)
def spread(points_m: Matrix, first: Indices, second: Indices, count: int) -> tuple[Array, Array]:
    """Relax every leg, for all stops at once, until none shortens a way."""
    lengths, previous = np.empty((len(points_m), count)), np.empty((len(points_m), count), np.int64)
    for point in range(len(points_m)):
        for stop in range(count):
            lengths[point, stop], previous[point, stop] = 0.0 if point == stop else math.inf, -1
    changed, now = np.empty(len(points_m), np.int64), 0  # the round of each point's last change
    for point in range(len(points_m)):
        changed[point] = 0 if point < count else -2
    latest = 0
    while latest == now:
        now += 1
        for leg in range(2 * len(first)):
            at = first[leg // 2] if leg % 2 else second[leg // 2]
            if changed[at] < now - 1:
                continue
            to, shortened = first[leg // 2] + second[leg // 2] - at, 0
            x, y = points_m[at, 0] - points_m[to, 0], points_m[at, 1] - points_m[to, 1]
            length = math.sqrt(x * x + y * y) + 1e-6  # no ring of legs may be free
            for stop in range(count):
                shortened += lengths[at, stop] + length < lengths[to, stop]
            if not shortened:
                continue
            changed[to] = latest = now
            for stop in range(count):
                through = lengths[at, stop] + length
                if through < lengths[to, stop]:
                    lengths[to, stop], previous[to, stop] = through, at
    return lengths, previous
