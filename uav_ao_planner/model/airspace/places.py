"""Allowed places: around the corners, along the borders, and nearest to a point."""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from uav_ao_planner.model.airspace.edges import Edges, ragged, unit
from uav_ao_planner.model.arrays import Array

# How far these places stand off the borders, so that the legs between them are clear.
STANDOFF_M = 0.01
# A rounded corner is wrapped in pieces of this half-angle, the wider the less they stick out.
_NARROWEST, _WIDEST, _STICKS_OUT_M = math.pi / 12, math.radians(50), 3.0
_SPLITS, _SPLIT_ROUNDS = 4, 2
_RIM_PLACES = 500
_MOST_CELLS, _CELL_HALVINGS = 64, 24


class Posts(NamedTuple):
    """The corners of polygons wrapped around the rounded corners: a shortest way bends at these."""

    points: Array
    outward: Array  # unit vectors
    half_angle: Array
    overhang: Array  # how far each stands off the border


class Places:
    """Allowed points among some edges. Points are complex numbers."""

    def __init__(self, edges: Edges) -> None:
        self.edges = edges

    @cached_property
    def posts(self) -> Posts:
        """The allowed posts. Where one would close a gap, it is split into lower ones."""
        edges, found = self.edges, []
        widest = np.arccos(edges.radius / (edges.radius + _STICKS_OUT_M)).clip(_NARROWEST, _WIDEST)
        counts = np.ceil(edges.jut / (2 * widest) - 1e-9).clip(0).astype(int)
        edge, number = ragged(counts)
        half = edges.jut[edge] / (2 * counts[edge])
        outward = 1j * edges.direction[edge] * np.exp(1j * (2 * number + 1) * half)
        for _ in range(_SPLIT_ROUNDS + 1):
            centre, radius = edges.start[edge], edges.radius[edge] + STANDOFF_M
            height, spin = radius / np.cos(half), np.exp(1j * half)
            points, foot = centre + outward * height, outward * radius
            feet = np.concatenate([centre + foot * spin, centre + foot / spin])
            tails = np.concatenate([points, points, points, feet])
            barred = edges.barred(tails, np.concatenate([points, feet, feet])).reshape(5, -1)
            posts = (points, outward, half, height - edges.radius[edge])
            found.append([values[~barred[0]] for values in posts])
            # Only a post that stands well off its border can be what closes a gap.
            split = barred[1:3].any(axis=0) & ~barred[3:].all(axis=0)
            if not (split := split & (height - radius > STANDOFF_M)).any():
                break
            turns = np.outer(half[split], np.arange(1 - _SPLITS, _SPLITS, 2) / _SPLITS)
            outward = (outward[split, None] * np.exp(1j * turns)).ravel()
            edge, half = edge[split].repeat(_SPLITS), half[split].repeat(_SPLITS) / _SPLITS
        return Posts(*(np.concatenate(values) for values in zip(*found, strict=True)))

    @cached_property
    def rim(self) -> Array:
        """Allowed points all along the borders, the posts first. Empty only if there is no room."""
        edges, radius = self.edges, self.edges.radius + STANDOFF_M
        marks = edges.length.cumsum() * (_RIM_PLACES / max(edges.length.sum(), 1.0))
        counts = np.diff(marks.round().astype(int), prepend=0)
        edge, number = ragged(counts)
        along = (number + 0.5) * edges.length[edge] / counts[edge]
        sides = edges.start[edge] + edges.direction[edge] * (along + 1j * radius[edge])
        nooks = edges.start + edges.direction * radius * (1j - np.tan(edges.jut / 2))
        points = np.concatenate([sides, nooks[edges.jut < 0]])
        points = np.concatenate([self.posts.points, points[edges.free(points)]])
        if len(points):
            return points
        point, clearance = roomiest(edges)
        return np.array([point] * (clearance > 0), complex)

    def nearest(self, points: Array) -> Array | None:
        """Return an allowed point at or near each one, or None if there is no room."""
        edges, found = self.edges, points.copy()
        if not (barred := np.flatnonzero(~edges.free(points))).size:
            return found
        away = edges.from_edges(points[barred])
        edge = (np.abs(away) - edges.radius).argmin(axis=1)
        away, normal = away[np.arange(len(edge)), edge], 1j * edges.direction[edge]
        behind = ((away * normal.conj()).real <= 0) & (edges.length[edge] > 0)
        outward = np.where(behind, normal, unit(away))
        found[barred] += outward * (edges.radius[edge] + STANDOFF_M) - away
        if (barred := barred[~edges.free(found[barred])]).size:
            if not self.rim.size:
                return None
            found[barred] = nearest_of(self.rim, points[barred])
        return found


def nearest_of(places: Array, points: Array) -> Array:
    """Return the nearest of the places to each point."""
    return places[np.abs(places - points[:, None]).argmin(axis=1)]


def roomiest(edges: Edges) -> tuple[complex, float]:
    """Return the point inside a fence that is farthest from every border, and how far."""
    corners = edges.start[edges.shape == 0]
    side = max(np.ptp(corners.real), np.ptp(corners.imag))
    cells = np.array([complex(corners.real.min(), corners.imag.min()) + side * (0.5 + 0.5j)])
    best = (complex(cells[0]), -math.inf)
    for _ in range(_CELL_HALVINGS):
        side /= 2
        cells = (cells[:, None] + side / 2 * np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])).ravel()
        clearance = -edges.depths(cells).max(axis=1)
        order = np.argsort(-clearance, kind="stable")[:_MOST_CELLS]
        cells = cells[order]
        if clearance[order[0]] > best[1]:
            best = (complex(cells[0]), float(clearance[order[0]]))
    return best
