"""How fast the wind lets a vehicle cover the ground."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from uav_ao_planner.model.arrays import Array


class Air(NamedTuple):
    """Where the wind blows to, east and north, and the airspeed that leaves some lean to spare."""

    wind_mps: tuple[float, float]
    top_airspeed_mps: float

    def ground_speeds_mps(self, ways_m: Array) -> Array:
        """Return the top speed along each of (P, 2) vectors; 0 where it makes no headway."""
        tailwind_mps = ways_m @ self.wind_mps / np.hypot(*ways_m.T)
        crosswind_sq = np.hypot(*self.wind_mps) ** 2 - tailwind_mps**2
        spare_sq = self.top_airspeed_mps**2 - crosswind_sq
        return np.where(spare_sq > 0, tailwind_mps + np.sqrt(np.abs(spare_sq)), 0.0).clip(0)
