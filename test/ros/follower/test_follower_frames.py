"""Odometry from a frame of the vehicle's own, and setpoints back into it."""

import numpy as np
import pytest
import support.ros  # noqa: F401

# isort: split
from nav_msgs.msg import Odometry

from uav_ao_planner.flight.follow.motion import Setpoint, rotation_matrix
from uav_ao_planner.ros.common.frames import Placement
from uav_ao_planner.ros.follower.messages import fill, in_vehicle_frame, read_odometry

# The vehicle's x axis points north, from 100 m east of our origin and 5 m up.
PLACEMENT = Placement(rotation_matrix(0, 0, 1, 1), np.array([100.0, 0.0, 5.0]))


def test_odometry_is_placed_in_our_frame():
    message = Odometry()
    fill(message.pose.pose.position, np.array([10, 2, 20]))
    fill(message.twist.twist.linear, np.array([3, 0, 1]))
    vehicle = read_odometry(message, 0.0, PLACEMENT)
    assert vehicle.position_m == pytest.approx([98, 10, 25])
    assert vehicle.velocity_mps == pytest.approx([0, 3, 1])
    assert vehicle.yaw_rad == pytest.approx(np.pi / 2)


def test_a_setpoint_is_given_in_the_vehicles_frame():
    ours = Setpoint(np.array([98, 10, 25]), np.array([0, 3, 1]), np.array([2, 0, 0]), np.pi / 2)
    theirs = in_vehicle_frame(ours, PLACEMENT)
    assert np.array(theirs[:3]) == pytest.approx(np.array([[10, 2, 20], [3, 0, 1], [0, -2, 0]]))
    assert theirs.yaw_rad == pytest.approx(0, abs=1e-12)
