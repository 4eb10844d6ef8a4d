"""The mean excess loss of a town by elevation (Al-Hourani, Kandeepan and Lardner, 2014)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.channel.base import RadialChannel
from uav_ao_planner.model.channel.grids import NATS_PER_DB

# The S-curve's a and b, and the mean excess loss in dB in sight and out of it.
ENVIRONMENTS = {
    "suburban": (4.88, 0.43, 0.1, 21.0),
    "urban": (9.61, 0.16, 1.0, 20.0),
    "dense_urban": (12.08, 0.11, 1.6, 23.0),
    "high_rise": (27.23, 0.08, 2.3, 34.0),
}


@dataclass(frozen=True)
class Elevation(RadialChannel):
    """The lower the vehicle stands in a user's sky, the likelier it is to be hidden."""

    clear: RadialChannel
    environment: str
    steep = True

    def profile(self, along_m2: Array, drops_m: Array) -> tuple[Array, Array]:
        a, b, seen_db, hidden_db = ENVIRONMENTS[self.environment]
        loss, slope = self.clear.profile(along_m2, drops_m)
        along_m = np.sqrt(along_m2)
        seen = 1 / (
            1 + a * math.exp(a * b) * np.exp(-math.degrees(b) * np.arctan2(drops_m, along_m))
        )
        gain = NATS_PER_DB * (hidden_db - seen_db) * seen
        excess = np.exp(NATS_PER_DB * hidden_db - gain)
        # The elevation has a point straight overhead, which a slope must not see.
        spread = np.maximum(along_m, 0.02 * drops_m) * (along_m2 + drops_m**2)
        growth = gain * (1 - seen) * (math.degrees(b) / 2 * drops_m) / spread
        return loss * excess, (slope + loss * growth) * excess
