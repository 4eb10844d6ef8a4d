"""The path's unknowns and rows: its start, speed, acceleration and airspace."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from uav_ao_planner.baselines.ipopt.program import Program
from uav_ao_planner.baselines.scaled import Scaled, steps_of
from uav_ao_planner.model.arrays import Array

# A path with a start or an airspace cannot be shrunk afterwards, so it aims this far inside.
INSIDE = 5e-4
# At a sight of 1, a leg has rows for so many of the nearest half-planes, discs and edges. An edge
# costs most, so it must also be within so many steps.
_HALF_PLANES, _DISCS, _EDGES, _EDGE_STEPS = 4, 3, 3, 8
_OVERLAP = 1.0  # in altitudes: farther than IPOPT's first steps stray
_ROUNDING_STEPS = 0.05  # the least margin of the quick rows, which would have a kink at a hover


class Care(NamedTuple):
    """How much of the airspace the program holds."""

    sight: int  # multiplies the number of borders that a leg has rows for
    exact: bool  # whether a leg may come right up to an edge, for slower rows


def add_path(program: Program, problem: Scaled, first_path: Array, care: Care) -> Any:
    """Return the (N, 2) path, with rows for the borders near the first path."""
    ca, start, max_step, max_bend = (
        program.ca,
        problem.scenario.start,
        problem.max_step,
        problem.max_bend,
    )
    lowest, highest = np.full((2, problem.slots, 2), [[[-np.inf]], [[np.inf]]])
    if start is not None:
        lowest[0] = highest[0] = problem.from_metres(np.array(start[:2]))
    path = program.unknowns(first_path, lowest, highest)
    following, inside = [*range(1, problem.slots), 0], 0.0 if problem.free else INSIDE
    steps = path[following, :] - path
    program.keep(ca.sum2(steps**2) / max_step**2 - 1 + inside)
    if max_bend < math.inf:
        bends = steps[following, :] - steps
        if start is not None:
            entry = np.array([start[2:]]) * (problem.scenario.slot_s / problem.unit_m)
            bends = ca.vertcat(bends, steps[0, :] - entry)
        # Scaled by the step, because the start's corners are far over this limit.
        program.keep((ca.sum2(bends**2) - max_bend**2) / min(max_step, 8 * max_bend) ** 2 + inside)
    if not problem.scenario.airspace.is_open:
        _Borders(program, problem, path, first_path, care).add()
    return path


class _Borders:
    """The airspace's rows. A start gets none, since it may lie on a border."""

    def __init__(
        self, program: Program, problem: Scaled, path: Any, first_path: Array, care: Care
    ) -> None:
        self._program, self._problem, self._path = program, problem, path
        self._sight, self._exact = care
        self._airspace, self._pinned = problem.scenario.airspace, problem.scenario.start is not None
        middles_m = problem.positions_m(first_path + steps_of(first_path) / 2)[: problem.slots]
        self._middles = problem.from_metres(self._airspace.nearest_inside_m(middles_m)) @ (1, 1j)

    def add(self) -> None:
        problem, capsules_m = self._problem, self._airspace.capsules
        if (planes := self._airspace.half_planes) is not None:
            normals, offsets_m = planes
            self._half_planes(normals, (offsets_m - normals @ problem.centre_m) / problem.unit_m)
            capsules_m = capsules_m[len(normals) :]
        tails, heads = (problem.from_metres(capsules_m[:, at : at + 2]) @ (1, 1j) for at in (0, 2))
        radii, discs = capsules_m[:, 4] / problem.unit_m, tails == heads
        self._discs(tails[discs], radii[discs])
        self._edges(tails[~discs], heads[~discs], radii[~discs])

    def _near(self, gaps: Array, most: int, steps: float = math.inf) -> tuple[Array, Array]:
        """Return the pairs of a leg and a border that get rows, from their (N, E) gaps."""
        nearest = gaps.argsort(axis=1).argsort(axis=1) < self._sight * most
        leg, border = np.nonzero(nearest & (gaps < self._sight * steps * self._problem.max_step))
        return leg, border

    def _ends(self, leg: Array) -> tuple[Array, Array]:
        return leg, (leg + 1) % self._problem.slots

    def _behind(self, slot: Array, normals: Any, offsets: Any) -> None:
        """Keep normal . position <= offset in each of these slots."""
        if moving := np.flatnonzero((slot > 0) | (not self._pinned)).tolist():
            reached = self._program.ca.sum2(self._path[slot.tolist(), :] * normals)
            self._program.keep((reached - offsets + INSIDE)[moving])

    def _half_planes(self, normals: Array, offsets: Array) -> None:
        slot, edge = self._near(offsets - _rows(self._middles) @ normals.T, _HALF_PLANES)
        self._behind(slot, normals[edge], offsets[edge])

    def _discs(self, centres: Array, radii: Array) -> None:
        """A leg is clear when both its ends are far enough out, which is a smooth condition."""
        ca, problem = self._program.ca, self._problem
        leg, disc = self._near(np.abs(self._middles[:, None] - centres) - radii, _DISCS)
        if (start := problem.scenario.start) is not None:
            # The two legs at the start stay behind the tangent that faces it.
            inward = centres - problem.from_metres(np.array(start[:2])) @ (1, 1j)
            inward /= np.abs(inward)
            offsets = (inward.conj() * centres).real - radii
            for slot in (1, -1):
                self._behind(np.full(len(radii), slot % problem.slots), _rows(inward), offsets)
            between = (leg > 0) & (leg < problem.slots - 1)
            leg, disc = leg[between], disc[between]
        if len(leg):
            tail, head = (self._path[slot.tolist(), :] for slot in self._ends(leg))
            needed_sq = ca.sum2((head - tail) ** 2) / 4 + radii[disc] ** 2
            for end in (tail, head):
                short_sq = needed_sq - ca.sum2((end - _rows(centres[disc])) ** 2)
                self._program.keep(short_sq / (2 * radii[disc]) + INSIDE)

    def _edges(self, tails: Array, heads: Array, radii: Array) -> None:
        """Legs at a start always get the exact rows, since it may lie on an edge."""
        spans = heads - tails
        relative = (self._middles[:, None] - tails) / spans
        away = (relative - relative.real.clip(0, 1)) * spans
        leg, edge = self._near(np.abs(away) - radii, _EDGES, _EDGE_STEPS)
        exact = np.isin(leg, (0, self._problem.slots - 1)) & self._pinned | self._exact
        if (at := ~exact & (relative.imag[leg, edge] > -1e-9)).any():
            first, last = (end[edge[at]] for end in _carried_past_nooks(tails, heads))
            self._clear_of_strips(leg[at], first, last, radii[edge[at]])
        if exact.any():
            leg, edge = leg[exact], edge[exact]
            # A leg that lies on an edge begins on its open side, the left.
            angles = np.angle(-away[leg, edge] - 1e-9j * spans[edge])
            self._parted_by_lines(leg, tails[edge], heads[edge], radii[edge], angles)

    def _clear_of_strips(self, leg: Array, tails: Array, heads: Array, radii: Array) -> None:
        """As for a disc, with the signed distance to the strip that lies behind each edge."""
        ca, lengths = self._program.ca, np.abs(heads - tails)
        ends = [self._path[slot.tolist(), :] for slot in self._ends(leg)]
        radii = np.maximum(radii, _ROUNDING_STEPS * self._problem.max_step)
        needed = ca.sqrt(ca.sum2((ends[1] - ends[0]) ** 2) / 4 + radii**2)
        for end in ends:
            offset, along = end - _rows((tails + heads) / 2), (heads - tails) / lengths
            left = ca.sum2(offset * _rows(1j * along))
            past = ca.fabs(ca.sum2(offset * _rows(along))) - lengths / 2
            gap = ca.if_else((left > 0) * (past > 0), ca.hypot(left, past), ca.fmax(left, past))
            self._program.keep(needed - gap + INSIDE)

    def _parted_by_lines(
        self, leg: Array, tails: Array, heads: Array, radii: Array, first_angles: Array
    ) -> None:
        """Put a line between each leg and its edge. The line's angle is an unknown."""
        ca, angles = self._program.ca, self._program.unknowns(first_angles)
        normals = ca.horzcat(ca.cos(angles), ca.sin(angles))
        for corners in (tails, heads):
            for slot in self._ends(leg):
                self._behind(slot, normals, ca.sum2(normals * _rows(corners)) - radii)


def _carried_past_nooks(tails: Array, heads: Array) -> tuple[Array, Array]:
    """Lengthen the edges where the border turns to the open side, so that their strips overlap."""
    along = (heads - tails) / np.abs(heads - tails)
    leaving, arriving = (dict(zip(ends, along, strict=True)) for ends in (tails, heads))
    after = np.array([leaving.get(corner, 0j) for corner in heads])
    before = np.array([arriving.get(corner, 0j) for corner in tails])
    return (
        tails - _OVERLAP * along * ((along * before.conj()).imag >= 0),
        heads + _OVERLAP * along * ((after * along.conj()).imag >= 0),
    )


def _rows(points: Array) -> Array:
    return np.column_stack([points.real, points.imag])
