"""The follower with the real replanner, without ROS."""

import numpy as np
import pytest
from support.following import ACCEL_MPS2, ALTITUDE_M, SPEED_MPS, Rig, assert_smooth, positions_m

from uav_ao_planner.flight.replan.replanner import Replanner, VehicleState
from uav_ao_planner.model.airspace import fence_excess_m, zone_depth_m
from uav_ao_planner.model.scenario import Scenario


def scenario_with(slot_s):
    return Scenario.from_dict(
        {
            "users": [[90, 10], [-70, 30], [0, -90]],
            "altitude_m": ALTITUDE_M,
            "slots": round(40 / slot_s),
            "slot_s": slot_s,
            "max_speed_mps": SPEED_MPS,
            "max_accel_mps2": ACCEL_MPS2,
            "bandwidth_hz": 1e7,
            "noise_dbm_per_hz": -169,
            "gain_at_1m_db": -60,
            "average_power_w": 0.01,
            "fence": [[-60, -60], [70, -60], [70, 50], [-60, 50]],
            "keep_out": [{"x": 0, "y": 10, "radius_m": 20}],
        }
    )


def fly(rig, replanner, scenario, seconds, **conditions):
    """Replan once a second, and return the updates and the commands."""
    updates, commands = [], []
    for _ in range(seconds):
        vehicle = VehicleState(rig.time_s, rig.position_m, rig.velocity_mps)
        updates.append(replanner.replan(rig.time_s, scenario, vehicle))
        commands += rig.run(0.12, **conditions)  # the solve and the delivery
        assert replanner.commit(updates[-1], rig.time_s)
        rig.accept(updates[-1].route)
        commands += rig.run(0.88, **conditions)
    return updates, commands


@pytest.mark.parametrize("slot_s", [0.5, 1.0, 2.0])
def test_from_the_ground_it_keeps_the_fence_and_cuts_a_zone_by_the_rounding_at_most(slot_s):
    rig, scenario = Rig((40, -20, 0)), scenario_with(slot_s)
    updates, commands = fly(rig, Replanner(), scenario, 55)
    assert_smooth(commands)
    assert not any(update.restart for update in updates[15:])
    flown_m = positions_m(commands)[:, :2]
    assert np.ptp(flown_m, axis=0).max() > 50
    assert fence_excess_m(scenario.fence, flown_m).max() <= 0.05
    depth_m = zone_depth_m(scenario.keep_out, flown_m[:-1], flown_m[1:]).max()
    assert depth_m <= ACCEL_MPS2 * slot_s**2 / 8 + 0.05


def test_neither_plan_nor_setpoint_runs_away_from_a_stuck_vehicle():
    rig, replanner, scenario = Rig((40, -20, ALTITUDE_M)), Replanner(), scenario_with(1.0)
    updates, commands = fly(rig, replanner, scenario, 25, stuck=True)
    assert 2 <= sum(bool(update.restart) for update in updates[1:]) <= 5
    assert np.linalg.norm(positions_m(commands) - rig.position_m, axis=1).max() < 35
    fly(rig, replanner, scenario, 8)
    updates, commands = fly(rig, replanner, scenario, 10)
    assert_smooth(commands)
    assert max(update.tracking_error_m for update in updates) < 1
