"""The demo's scene: five people who walk round a field 400 m across, and the vehicle above."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

SCENARIO: dict[str, Any] = {
    "altitude_m": 30.0,
    "slot_s": 1.0,
    "max_speed_mps": 12.0,
    "max_accel_mps2": 2.0,
    "bandwidth_hz": 1e7,
    "band": "shared",
    "noise_dbm_per_hz": -169.0,
    "gain_at_1m_db": -60.0,
    "average_power_w": 0.01,
}
_LAP_SLOTS = 120  # enough to fly over every walker
_FEWEST_LAP_SLOTS = 60
_WALKING_MPS = 1.0
_TRACKS_S = 7200  # the longest demo, with ample time for the nodes to start and the climb


class _Walker(NamedTuple):
    """Walks to and fro between two places."""

    from_m: tuple[float, float]
    to_m: tuple[float, float]
    hidden_loss_db: float = 0.0  # only in a demo of learning; the planner is not told


_WALKERS = {
    "u0": _Walker((-140, 100), (-70, 220)),
    "u1": _Walker((70, 160), (200, 130), hidden_loss_db=8.0),
    "u2": _Walker((170, -10), (200, -150)),
    "u3": _Walker((40, -170), (-90, -210), hidden_loss_db=4.0),
    "u4": _Walker((-150, -100), (-230, 10)),
}


def settings(flight_slots: int) -> dict[str, Any]:
    """Return the scenario's keys, with a lap that divides the flight: rates even out over laps."""
    laps = max(round(flight_slots / _LAP_SLOTS), 1)
    return {**SCENARIO, "slots": max(flight_slots // laps, _FEWEST_LAP_SLOTS)}


def users(with_losses: bool = False) -> list[dict[str, Any]]:
    """Return the scenario's `users`, where their walks begin."""
    return [
        {"id": name, "x": x_m, "y": y_m, "gain_db": -loss_db if with_losses else 0.0}
        for name, ((x_m, y_m), _, loss_db) in _WALKERS.items()
    ]


def tracks_csv() -> str:
    """Return a track file for the `users` node, with a row for each turn of each walker."""
    rows = ["time_s,id,x_m,y_m"]
    for name, walker in _WALKERS.items():
        leg_s = math.dist(walker.from_m, walker.to_m) / _WALKING_MPS
        for leg in range(math.ceil(_TRACKS_S / leg_s) + 1):
            x_m, y_m = walker.to_m if leg % 2 else walker.from_m
            rows.append(f"{leg * leg_s:.3f},{name},{x_m},{y_m}")
    return "\n".join(rows) + "\n"
