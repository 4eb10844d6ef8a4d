"""The benchmark's own scenarios."""

from __future__ import annotations

from typing import Any

import numpy as np

from uav_ao_planner.model.scenario import Scenario

_RADIO = {"bandwidth_hz": 1e7, "noise_dbm_per_hz": -170, "gain_at_1m_db": -50}
_PAPER_USERS_M = [[-300, 400], [-400, 400], [500, -200], [300, 980], [100, 200], [-800, 450]]


def paper_case(slots: int) -> Scenario:
    """Return the paper's Table I and its six users."""
    flight = {"altitude_m": 100, "slots": slots, "slot_s": 1, "max_speed_mps": 50}
    return Scenario.from_dict({**_RADIO, **flight, "total_power_w": 0.5, "users": _PAPER_USERS_M})


def scattered_case(count: int, slots: int, side_m: float = 1600, **settings: Any) -> Scenario:
    """Return users spread evenly at random over a square. The same arguments give the same ones."""
    users_m = np.random.default_rng(count).uniform(-side_m / 2, side_m / 2, (count, 2)).round()
    flight = {"altitude_m": 100, "slots": slots, "slot_s": 1, "max_speed_mps": 15}
    return Scenario.from_dict(
        {**_RADIO, **flight, "average_power_w": 0.005, "users": users_m.tolist(), **settings}
    )


def built_in_cases() -> dict[str, Scenario]:
    """Return scenarios of the paper's problem, with limits, and with a band, channel or site."""
    return {
        "paper": paper_case(100),
        "village": scattered_case(10, 200),
        "crowd": scattered_case(30, 250, side_m=1200),
        "weak signal": scattered_case(7, 240, side_m=3500, average_power_w=0.0005),
        "multirotor": scattered_case(9, 220, max_speed_mps=12, max_accel_mps2=2.5),
        "peak and start": scattered_case(
            6, 180, max_accel_mps2=2.5, peak_power_w=0.006, start={"x": 400, "y": -500, "vx": 6}
        ),
        "airspace": scattered_case(
            8,
            260,
            max_accel_mps2=2.5,
            fence=[[-700, -500], [650, -700], [700, 600], [-500, 700]],
            keep_out=[{"x": -250, "y": 200, "radius_m": 180}, {"x": 300, "y": 0, "radius_m": 120}],
        ),
        "shared band": scattered_case(10, 200, max_accel_mps2=2.5, band="shared"),
        "urban": scattered_case(8, 240, side_m=1000, max_accel_mps2=2.5, environment="urban"),
        "drawn site": scattered_case(
            7,
            260,
            max_accel_mps2=2.5,
            fence=[[-750, -700], [700, -750], [750, 700], [150, 750], [0, 250], [-700, 600]],
            keep_out=[{"polygon": [[-300, -450], [50, -400], [0, -100], [-250, -200]]}],
            margin_m=10,
        ),
    }
