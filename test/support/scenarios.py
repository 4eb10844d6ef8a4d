"""Scenarios for the solver's tests, and a check of plans that shares no code with the planner."""

import numpy as np
import pytest

from uav_ao_planner import Scenario
from uav_ao_planner.solver.backend import compiled_kernels
from uav_ao_planner.solver.kernels.table import NUMPY_KERNELS

PAPER = {
    "users": [[-300, 400], [-400, 400], [500, -200], [300, 980], [100, 200], [-800, 450]],
    "altitude_m": 100,
    "slots": 100,
    "slot_s": 1,
    "max_speed_mps": 50,
    "bandwidth_hz": 1e7,
    "noise_dbm_per_hz": -170,
    "gain_at_1m_db": -50,
    "total_power_w": 0.5,
}


def paper(**changes):
    return Scenario.from_dict(PAPER | changes)


def kernels_named(name):
    if name == "numpy":
        return NUMPY_KERNELS
    pytest.importorskip("numba", reason="numba is not installed")
    return compiled_kernels()


def random_keys(seed, limits=True):
    """Return the keys of a scenario of any scale, with a random mix of limits."""
    rng = np.random.default_rng(seed)
    size_m, count = 10 ** rng.uniform(2, 3.4), int(rng.choice([1, 2, 3, 5, 8, 14]))
    shift_m = rng.choice([0, 0, 5e5]) * np.array([1, 11])
    speed_mps, slot_s = rng.uniform(3, 40), rng.choice([0.25, 1, 1, 3])
    users_m = shift_m + rng.uniform(-size_m, size_m, (count, 2))
    keys = PAPER | {
        "users": [{"x": x, "y": y, "weight": rng.choice([1, 1, 2, 5])} for x, y in users_m],
        "altitude_m": rng.uniform(30, 200),
        "slots": int(rng.choice([2, 3, 5, 6, 7, 20, 60, 60, 120, 200])),
        "slot_s": slot_s,
        "max_speed_mps": speed_mps,
        "total_power_w": None,
        "average_power_w": 10 ** rng.uniform(-5, 0),
    }
    wanted = iter(rng.random(5) < (0.5 if limits else 0))
    if next(wanted):
        keys["max_accel_mps2"] = 10 ** rng.uniform(-0.5, 1)
    if next(wanted):
        keys["peak_power_w"] = keys["average_power_w"] * rng.choice([0.5, 1, 1.1, 2, 10])
    if next(wanted):
        angles = (np.arange(5) + rng.uniform(0, 0.7, 5)) * rng.choice([-1, 1]) * 2 * np.pi / 5
        ring = np.column_stack([np.cos(angles), np.sin(angles)])
        keys["fence"] = (shift_m + ring * size_m * rng.uniform(0.6, 1.5)).tolist()
    if next(wanted):
        centres_m = shift_m + rng.uniform(-size_m, size_m, (rng.integers(1, 5), 2)) * 0.7
        keys["keep_out"] = [
            {"x": x, "y": y, "radius_m": size_m * rng.uniform(0.02, 0.3)} for x, y in centres_m
        ]
    if next(wanted):
        x, y = shift_m + rng.uniform(-0.4, 0.4, 2) * size_m
        vx, vy = rng.uniform(-0.7, 0.7, 2) * speed_mps * rng.choice([0, 0.3, 1])
        keys["start"] = {"x": x, "y": y, "vx": vx, "vy": vy}
    return keys


def assert_sound(plan):
    """Assert that the plan keeps every limit, and that its rates are its own."""
    scenario, power_w, slack = plan.scenario, plan.power_w, 1 + 1e-9
    path, users = plan.positions_m @ (1, 1j), scenario.users_m @ (1, 1j)
    assert power_w.shape == (scenario.slots, len(users)) and path.shape == (scenario.slots,)
    steps = np.roll(path, -1) - path
    bends = steps - np.roll(steps, 1)
    if start := scenario.start:
        assert abs(path[0] - complex(start.x, start.y)) < 1e-6
        bends = np.append(bends, steps[0] - complex(start.vx, start.vy) * scenario.slot_s)
    assert abs(steps).max() <= scenario.max_speed_mps * scenario.slot_s * slack
    if scenario.max_accel_mps2 is not None:
        assert abs(bends).max() <= scenario.max_accel_mps2 * scenario.slot_s**2 * slack
    if scenario.fence is not None:
        corners = scenario.fence @ (1, 1j)
        edges = np.roll(corners, -1) - corners
        sides_m = ((path[:, None] - corners) / edges * abs(edges)).imag
        assert sides_m.min() > -1e-6 or sides_m.max() < 1e-6
    for x, y, radius_m in [] if scenario.keep_out is None else scenario.keep_out:
        offsets = complex(x, y) - path
        along = ((offsets * steps.conj()).real / (abs(steps) ** 2 + 1e-30)).clip(0, 1)
        assert abs(offsets - along * steps).min() > radius_m - 1e-6
    assert power_w.min() >= 0 and power_w.sum() <= scenario.budget_w * slack
    assert power_w.sum(axis=1).max() <= (scenario.peak_power_w or np.inf) * slack

    band_hz = scenario.bandwidth_hz / len(users)
    noise_w = band_hz * 10 ** (scenario.noise_dbm_per_hz / 10) / 1000
    range_m2 = scenario.altitude_m**2 + abs(path[:, None] - users) ** 2
    snr = power_w * 10 ** (scenario.gain_at_1m_db / 10) / range_m2 / noise_w
    rates_bps = band_hz * np.log1p(snr).mean(axis=0) / np.log(2)
    np.testing.assert_allclose(plan.rates_bps, rates_bps, rtol=1e-7)
    assert plan.min_rate_bps == pytest.approx((rates_bps / scenario.weights).min(), rel=1e-7, abs=0)
    assert plan.min_rate_bps > 0
