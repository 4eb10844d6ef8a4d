"""The one scalar projection, which both code paths share."""

from __future__ import annotations

import math


def nearest_first_step(
    x: float, y: float, max_step: float, entry_x: float, entry_y: float, max_bend: float
) -> tuple[float, float]:
    """Project on the steps that keep the speed limit and are within `max_bend` of the entry."""
    scale = max_step / max(math.hypot(x, y), max_step)
    if math.hypot(x * scale - entry_x, y * scale - entry_y) <= max_bend:
        return x * scale, y * scale
    scale = max_bend / max(math.hypot(x - entry_x, y - entry_y), max_bend)
    near_x, near_y = entry_x + (x - entry_x) * scale, entry_y + (y - entry_y) * scale
    apart = math.hypot(entry_x, entry_y)
    if math.hypot(near_x, near_y) <= max_step or apart == 0.0:
        return near_x, near_y
    along = (apart**2 + max_step**2 - max_bend**2) / (2.0 * apart)
    across = math.copysign(math.sqrt(max(max_step**2 - along**2, 0.0)), entry_x * y - entry_y * x)
    return (along * entry_x - across * entry_y) / apart, (
        along * entry_y + across * entry_x
    ) / apart
