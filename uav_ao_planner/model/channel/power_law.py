"""A loss that grows with a power of the range. With the exponent 2, it is free space."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.channel.base import RadialChannel


@dataclass(frozen=True)
class PowerLaw(RadialChannel):
    """gain = gain at 1 m / range^exponent."""

    gain_at_1m_db: float
    exponent: float = 2.0

    def profile(self, along_m2: Array, drops_m: Array) -> tuple[Array, Array]:
        ranges_m2, loss_at_1m = along_m2 + drops_m**2, 10 ** (-self.gain_at_1m_db / 10)
        if self.exponent == 2:
            return ranges_m2 * loss_at_1m, np.full(ranges_m2.shape, loss_at_1m)
        loss = ranges_m2 ** (self.exponent / 2) * loss_at_1m
        return loss, loss / ranges_m2 * (self.exponent / 2)
