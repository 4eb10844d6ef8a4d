"""rotorpy's physics under our wrapper."""

import numpy as np
import pytest

from uav_ao_planner.flight.follow.motion import rotation_matrix
from uav_ao_planner.vehicles.multirotor import Multirotor

pytest.importorskip("rotorpy", reason="needs rotorpy: pip install '.[sim]'")


@pytest.mark.slow
def test_it_takes_off_for_a_distant_setpoint_without_rolling_over_and_lands_again():
    vehicle = Multirotor((1, 2, 0), yaw_rad=2.0)
    vehicle.idle(1.0)
    assert vehicle.on_ground
    for target_m in ((30, -15, 20), (30, -15, -1)):
        for _ in range(70):
            vehicle.fly(0.2, target_m, yaw_rad=1.0)
            assert rotation_matrix(*vehicle.orientation)[2, 2] > 0.2
        assert vehicle.position_m == pytest.approx([30, -15, max(target_m[2], 0)], abs=0.3)
    assert vehicle.orientation == pytest.approx([0, 0, np.sin(0.5), np.cos(0.5)], abs=0.01)


def test_it_tracks_a_fast_setpoint_against_drag():
    vehicle, direction = Multirotor((0, 0, 50)), np.array([0.6, -0.8, 0])
    for time_s in np.arange(0, 12, 0.05):
        speed_mps = min(2 * time_s, 15)
        position_m = (0, 0, 50) + direction * speed_mps * (time_s - speed_mps / 4)
        assert np.linalg.norm(vehicle.position_m - position_m) < 1.5
        vehicle.fly(0.05, position_m, direction * speed_mps, direction * 2 * (speed_mps < 15))
    assert vehicle.velocity_mps == pytest.approx(15 * direction, abs=0.05)


def test_it_falls_with_the_motors_off():
    vehicle = Multirotor((0, 0, 5))
    vehicle.idle(0.5)
    assert vehicle.position_m[2] == pytest.approx(5 - 9.81 * 0.5**2 / 2, abs=0.05)


def test_energy_counts_as_hovering_time_and_climbing_costs_more():
    vehicle = Multirotor((0, 0, 10))
    vehicle.fly(3, (0, 0, 10))
    used_s = [vehicle.energy_used_s]
    for velocity_mps in ((0, 0, 0), (0, 0, 3)):
        vehicle.fly(3, (0, 0, 10), velocity_mps)
        used_s.append(vehicle.energy_used_s)
    hovering_s, climbing_s = np.diff(used_s)
    assert hovering_s == pytest.approx(3, rel=0.02)
    assert climbing_s > 1.05 * hovering_s
