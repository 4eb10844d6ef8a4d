"""The airspace in the solver's units."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from uav_ao_planner.model.airspace import fence_half_planes
from uav_ao_planner.model.scenario import Scenario
from uav_ao_planner.solver.kernels.shapes import OPEN_SKY, Shapes
from uav_ao_planner.solver.kernels.types import Frame

# ADMM meets a limit only in the end, so it aims this far inside, as a share of the shorter of one
# step and the altitude.
_MARGIN = 2e-3


class Enclosure(NamedTuple):
    """The shapes, how much stricter they are than the real ones, and the detour they may force."""

    shapes: Shapes
    margin: float
    detour: float


NO_ENCLOSURE = Enclosure(OPEN_SKY, 1.0, 0.0)


def enclosure(scenario: Scenario, frame: Frame, max_step: float) -> Enclosure:
    """Return a scenario's airspace, or `NO_ENCLOSURE` itself if it has none."""
    if scenario.fence is None and scenario.keep_out is None:
        return NO_ENCLOSURE
    (fence, zones), detour = OPEN_SKY, 0.0
    margin = _MARGIN * min(max(max_step, 1e-3), 1.0)
    if scenario.fence is not None:
        corners = (scenario.fence - frame[:2]) / frame[2]
        normals, offsets = fence_half_planes(corners)
        width = float((offsets - normals @ corners.mean(axis=0)).min())
        margin = min(margin, 0.1 * width)  # a thin fence must keep an inside
        fence = np.array([*normals.T, offsets - margin])
        detour = max(-float(offsets.min()), 0.0)
    if scenario.keep_out is not None:
        radii = scenario.keep_out[:, 2] / frame[2] + margin
        zones = np.array([*((scenario.keep_out[:, :2] - frame[:2]) / frame[2]).T, radii])
        detour += max(float((radii - np.hypot(*zones[:2])).max()), 0.0)
    return Enclosure(Shapes(fence, zones), margin, detour)
