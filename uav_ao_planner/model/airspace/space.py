"""Where the vehicle may fly: inside the fence and outside the zones, by a margin."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from uav_ao_planner.model.airspace.edges import TOUCH_M, Edges, to_points, to_positions_m
from uav_ao_planner.model.airspace.outlines import is_convex
from uav_ao_planner.model.airspace.places import roomiest
from uav_ao_planner.model.airspace.router import Router, pulled_taut, spread
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.errors import InfeasibleError
from uav_ao_planner.model.geodesy import Origin, place_name

# A way back ends this far inside, so that a small tracking error does not leave the vehicle out.
_WELL_INSIDE_M = 3.0
_MOST_EXITS, _MOST_ROUTERS, _LEGS_AT_ONCE = 40, 8, 64
# With more edges than this, skipping the far ones matters more than compiled loops do.
_MANY_EDGES = 2000


class Twins(NamedTuple):
    """Compiled twins of the two loops that take the time: `Edges.barred` and `router.spread`."""

    barred: Callable[..., Array] | None = None
    spread: Callable[..., tuple[Array, Array]] = spread


NO_TWINS = Twins()


@dataclass(frozen=True, eq=False)
class Airspace:
    """The fence, the zones and the margin. Positions are (N, 2) metres, and legs are straight."""

    fence_m: Array | None = None  # (F, 2) corners
    discs_m: Array = field(default_factory=lambda: np.empty((0, 3)))  # x, y, radius
    polygons_m: tuple[Array, ...] = ()
    margin_m: float = 0.0

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Airspace) and self._key == other._key)

    def __hash__(self) -> int:
        return hash(self._key)

    def __str__(self) -> str:
        fence = "no fence" if self.fence_m is None else f"a fence of {len(self.fence_m)} corners"
        zones = f"{self.zone_count or 'no'} zone{'s' * (self.zone_count != 1)}"
        return f"{fence}, {zones}, a margin of {self.margin_m:g} m"

    @cached_property
    def zone_count(self) -> int:
        """The discs and the polygons together."""
        return len(self.discs_m) + len(self.polygons_m)

    @cached_property
    def is_open(self) -> bool:
        """Whether every place is allowed."""
        return self.fence_m is None and not self.zone_count

    @cached_property
    def edges(self) -> Edges:
        """The borders: the fence's, then the discs', then the polygons'."""
        return Edges.of(self.fence_m, self.discs_m, self.polygons_m, self.margin_m)

    @cached_property
    def outlines(self) -> Edges:
        """The edges of the fence and the polygons themselves, with no margin."""
        return Edges.of(self.fence_m, self.discs_m[:0], self.polygons_m, 0.0)

    @property
    def capsules(self) -> Array:
        """The `edges` as (E, 5): both ends, and the distance to keep. Left is the allowed side."""
        edges = self.edges
        return np.column_stack([*map(to_positions_m, (edges.start, edges.end)), edges.radius])

    @cached_property
    def half_planes(self) -> tuple[Array, Array] | None:
        """A convex fence as unit normals (F, 2) and offsets (F,): normal . point <= offset."""
        if self.fence_m is None or not is_convex(self.fence_m):
            return None
        count = len(self.fence_m)
        normals = -1j * self.edges.direction[:count]
        offsets_m = (normals.conj() * self.edges.start[:count]).real - self.margin_m
        return to_positions_m(normals), offsets_m

    def with_margin(self, margin_m: float) -> Airspace:
        """Return the same shapes with another margin."""
        return self if margin_m == self.margin_m else replace(self, margin_m=margin_m)

    def depth_m(self, from_m: Array, to_m: Array | None = None) -> Array:
        """Return how far each point or leg is out of the airspace, (N,); negative is clearance."""
        depths_m = self.edges.depths(to_points(from_m), None if to_m is None else to_points(to_m))
        return depths_m.max(axis=1, initial=-np.inf)

    def breaches_m(self, from_m: Array, to_m: Array, twins: Twins = NO_TWINS) -> dict[str, Array]:
        """Return how far each leg breaks `fence` and `keep_out`, where there are such; 0 if not."""
        if self.is_open:
            return {}
        edges, tails, heads = self.router(0.0, twins).edges, to_points(from_m), to_points(to_m)
        fence_m, zones_m = np.zeros((2, len(tails)))
        barred = edges.barred(tails, heads).nonzero()[0]
        for first in range(0, len(barred), _LEGS_AT_ONCE):
            legs = barred[first : first + _LEGS_AT_ONCE]
            near = edges.around(np.append(tails[legs], heads[legs]))
            depths_m = near.depths(tails[legs], heads[legs]).clip(0)
            fence_m[legs] = depths_m[:, :1].max(axis=1, initial=0.0)
            zones_m[legs] = depths_m[:, int(edges.fenced) :].max(axis=1, initial=0.0)
        found = {"fence": fence_m} if edges.fenced else {}
        return found | {"keep_out": zones_m} if self.zone_count else found

    def whereabouts(self, place_m: Array, limit: str) -> str:
        """Say how a place breaks `fence` or `keep_out`."""
        depths_m = self.edges.depths(to_points(place_m))[0]
        depths_m = depths_m[:1] if limit == "fence" else depths_m[int(self.edges.fenced) :]
        zone, depth_m = int(depths_m.argmax()), depths_m.max()
        name = "it" if limit == "fence" else f"zone {zone}"
        if limit != "fence" and self.polygons_m:
            x_m, y_m = [*self.discs_m[:, None, :2], *self.polygons_m][zone].mean(axis=0)
            name = f"the zone around {place_name(x_m, y_m, None)}"
        if depth_m <= self.margin_m:
            gap_m = self.margin_m - depth_m
            return f"{gap_m:.4g} m from {name}, and margin_m is {self.margin_m:g}"
        return (
            f"{depth_m - self.margin_m:.4g} m {'outside' if limit == 'fence' else 'inside'} {name}"
        )

    def nearest_inside_m(self, points_m: Array) -> Array:
        """Return each position, or an allowed one near it. Raises `InfeasibleError` if none is."""
        if (points := self.router().places.nearest(to_points(points_m))) is None:
            raise self.no_room()
        return to_positions_m(points)

    def no_room(self, origin: Origin | None = None) -> InfeasibleError:
        """Return the error for an airspace with no allowed place."""
        point, clearance_m = roomiest(self.with_margin(0.0).edges)
        if clearance_m <= 0 or not self.margin_m:
            return InfeasibleError("keep_out", "the zones leave no room inside the fence")
        return InfeasibleError(
            "margin_m",
            f"{self.margin_m:g} m leaves no room inside the fence; the roomiest place, "
            f"{place_name(point.real, point.imag, origin)}, allows {clearance_m:.3g} m",
        )

    def router(self, clearance_m: float = 0.0, twins: Twins = NO_TWINS) -> Router:
        """Return the router for ways that stay this much farther from whatever they go around."""
        twins = NO_TWINS if len(self.edges.start) > _MANY_EDGES else twins
        if (router := self._routers.get((clearance_m, twins))) is None:
            if len(self._routers) >= _MOST_ROUTERS:
                self._routers.clear()
            edges = replace(self.edges, twin=twins.barred) if twins.barred else self.edges
            if clearance_m:
                around = (edges.shape > 0) | (self.half_planes is None)
                edges = edges.widened(clearance_m * around)
            router = self._routers[clearance_m, twins] = Router(edges, twins.spread)
        return router

    def shortest_way_m(self, from_m: Array, to_m: Array, clearance_m: float = 0.0) -> Array | None:
        """Return the (C, 2) corners of a way, both ends included, or None if there is none.

        It keeps `clearance_m` more than it must, or near its ends as much of that as they do. An
        end that is not allowed is joined to the nearest place that is.
        """
        ends, router = to_points(np.array([from_m, to_m])), self.router(clearance_m)
        gaps_m = np.abs(router.edges.from_edges(ends)).min(axis=0)
        eased = router.edges.widened(np.minimum(gaps_m - 2 * TOUCH_M - router.edges.radius, 0.0))
        if not eased.touched(ends[:1], ends[1:])[0]:
            return to_positions_m(ends)
        if (stops := router.places.nearest(ends)) is None:
            return None
        if (way := router.to_nearest(stops[0], stops[1:])) is None:
            return None
        way = np.concatenate([ends[:1], way, ends[1:]])
        return to_positions_m(way[pulled_taut(way, eased)])

    def way_in_m(self, from_m: Array) -> Array:
        """Return the (C, 2) corners of the shortest way from outside to an allowed place.

        Unless it is walled in, it enters no other zone, and goes no deeper into a disc or a margin
        that it is in. Raises `InfeasibleError` if no place is allowed.
        """
        edges, here = self.edges, to_points(from_m)
        for inside_m in (_WELL_INSIDE_M, 0.0):
            places = Router(edges.widened(inside_m)).places
            if (nearest := places.nearest(here)) is not None:
                break
        else:
            raise self.no_room()
        depth_m = edges.depths(here)[0] + 2 * TOUCH_M
        no_deeper = edges.widened(-depth_m.clip(0)[edges.shape])
        for walls in (
            no_deeper.only(depth_m < edges.radius[edges.firsts]),
            edges.only(depth_m < 0),
        ):
            if not walls.touched(here, nearest)[0]:
                break
            rim = places.rim[np.abs(places.rim - here).argsort()]
            ranks = np.unique(np.geomspace(1, len(rim), _MOST_EXITS).astype(int)) - 1
            way = Router(walls).to_nearest(here[0], np.append(nearest, rim[ranks]))
            if way is not None:
                return to_positions_m(way[pulled_taut(way, walls)])
        return to_positions_m(np.append(here, nearest))

    @cached_property
    def _routers(self) -> dict[tuple[float, Twins], Router]:
        return {}

    @cached_property
    def _key(self) -> tuple[object, ...]:
        shapes = (self.fence_m, self.discs_m, *self.polygons_m)
        return (self.margin_m, *(None if each is None else each.tobytes() for each in shapes))
