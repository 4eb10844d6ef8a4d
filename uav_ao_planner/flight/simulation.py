"""The replanner flown against user tracks, seeing only the past."""

from __future__ import annotations

from uav_ao_planner.flight.records import Flight, Tracks

__all__ = ["Flight", "Tracks"]
