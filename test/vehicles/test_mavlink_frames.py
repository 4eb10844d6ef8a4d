import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from uav_ao_planner.vehicles.mavlink.frames import motion_from_ned


def test_flying_north_east_while_facing_north_is_forward_and_to_the_right():
    motion = motion_from_ned((100, 20, -50), (3, 1, -0.5), (0, 0, 0), (0.1, 0.2, 0.3))
    assert motion.position_m == pytest.approx([20, 100, 50])
    assert motion.yaw_rad == pytest.approx(np.pi / 2)
    assert motion.body_velocity_mps == pytest.approx([3, -1, 0.5])
    assert motion.body_rates_radps == pytest.approx([0.1, -0.2, -0.3])


def test_any_attitude_points_the_body_the_same_way_in_both_conventions():
    random = np.random.default_rng(0)
    for _ in range(100):
        roll, pitch, yaw = random.uniform(-1, 1, 3) * [np.pi, np.pi / 2, np.pi]
        velocity_mps = random.normal(0, 5, 3)
        motion = motion_from_ned((0, 0, 0), velocity_mps, (roll, pitch, yaw), (0, 0, 0))

        theirs = Rotation.from_euler("ZYX", [yaw, pitch, roll])
        north, east, down = theirs.apply([1, 2, 3])
        ours = Rotation.from_quat(motion.orientation)
        assert ours.apply([1, -2, -3]) == pytest.approx([east, north, -down])
        forward, right, below = theirs.inv().apply(velocity_mps)
        assert motion.body_velocity_mps == pytest.approx([forward, -right, -below])
