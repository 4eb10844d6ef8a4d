"""The ground under the path: buildings, the fence, the zones and the margin."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.patches import Circle, Patch, PathPatch, Polygon
from matplotlib.path import Path

from uav_ao_planner.files.write.outlines import polygon_outline_m
from uav_ao_planner.model.airspace.space import Airspace
from uav_ao_planner.model.scenario import Scenario

_BUILDING: dict[str, Any] = {"facecolor": "0.82", "edgecolor": "0.65", "linewidth": 0.3}
_ZONE: dict[str, Any] = {"facecolor": "#f2b8b8", "edgecolor": "tab:red", "linewidth": 0.6}
_MARGIN: dict[str, Any] = {"facecolor": "#fbe6c8", "linewidth": 0}


def draw_site(axes: Any, scenario: Scenario) -> list[Any]:
    """Draw the site, and return its entries for the legend."""
    airspace, fence, legend = scenario.airspace, None, []
    if airspace.fence_m is not None:
        fence = Polygon(airspace.fence_m, fill=False, color="0.25", ls="-.", label="fence")
        legend.append(axes.add_patch(fence))
    for x, y, radius_m in airspace.discs_m:
        axes.add_patch(Circle((x, y), radius_m, zorder=0.8, **_ZONE))
    # A town reaches far beyond the flight, and must not set the map's extent.
    axes.add_collection(PolyCollection(airspace.polygons_m, zorder=0.8, **_ZONE), autolim=False)
    for corners_m in scenario.keep_out_polygons or ():
        axes.update_datalim(corners_m)
    if airspace.zone_count:
        legend.append(Patch(label="keep out", **_ZONE))
    if airspace.margin_m and not airspace.is_open:
        margin = axes.add_collection(_margin(airspace), autolim=False)
        if fence is not None:
            margin.set_clip_path(fence)
        legend.append(Patch(label=f"margin, {airspace.margin_m:g} m", **_MARGIN))
    if scenario.buildings is not None and scenario.buildings.footprints_m:
        rings = [
            Path(polygon_outline_m(ring_m)[:: -1 if is_courtyard else 1], closed=True)
            for footprint_m in scenario.buildings.footprints_m
            for is_courtyard, ring_m in enumerate(footprint_m)
        ]
        axes.add_artist(PathPatch(Path.make_compound_path(*rings), zorder=0.6, **_BUILDING))
        legend.append(Patch(label="buildings", **_BUILDING))
    if scenario.home is not None:
        legend += axes.plot(*scenario.home, "kP", markersize=9, label="home", zorder=5)
    return legend


def _margin(airspace: Airspace) -> Any:
    """Return all that is within the margin of a border: each edge, with round ends."""
    capsules = airspace.capsules
    start, end, radius_m = capsules[:, :2] @ (1, 1j), capsules[:, 2:4] @ (1, 1j), capsules[:, 4:]
    half_turn = np.exp(1j * np.linspace(-np.pi / 2, np.pi / 2, 25))
    caps = radius_m * np.exp(1j * np.angle(end - start))[:, None] * half_turn
    outlines = np.hstack([end[:, None] + caps, start[:, None] - caps])
    return PolyCollection(list(np.dstack([outlines.real, outlines.imag])), zorder=0.4, **_MARGIN)
