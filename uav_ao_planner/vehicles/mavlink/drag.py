"""The vehicle's drag and the wind, fitted from how it leans."""

from __future__ import annotations

from typing import NamedTuple


class Air(NamedTuple):
    """Where the wind blows to, east and north, and the airspeed that leaves some lean to spare."""

    wind_mps: tuple[float, float]
    top_airspeed_mps: float
