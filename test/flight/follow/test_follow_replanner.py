"""The follower with the real replanner, without ROS."""

from dataclasses import replace

import numpy as np
import pytest
from support.following import ACCEL_MPS2, ALTITUDE_M, SPEED_MPS, Rig, assert_smooth, positions_m
from support.replanning import RECALLED

from uav_ao_planner.flight.follow.follower import FollowerPhase
from uav_ao_planner.flight.replan.replanner import Replanner, Reports, VehicleState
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


def fly(rig, replanner, scenario, seconds, return_home=False, **conditions):
    """Replan once a second, and return the updates and the commands."""
    updates, commands = [], []
    for _ in range(seconds):
        vehicle = VehicleState(rig.time_s, rig.position_m, rig.velocity_mps)
        reports = Reports(
            following=rig.follower.following, sortie=RECALLED if return_home else None
        )
        updates.append(replanner.replan(rig.time_s, scenario, vehicle, None, reports))
        rig.follower.sortie_is_over = updates[-1].sortie.is_over
        commands += rig.run(0.12, **conditions)  # the solve and the delivery
        assert replanner.commit(updates[-1], rig.time_s)
        rig.accept(updates[-1].route)
        commands += rig.run(0.88, **conditions)
    return updates, commands


def depth_m(scenario, commands):
    flown_m = positions_m(commands)[:, :2]
    return scenario.airspace.depth_m(flown_m[:-1], flown_m[1:]).max()


@pytest.mark.slow
@pytest.mark.parametrize("slot_s", [0.5, 1.0, 2.0])
def test_from_the_ground_it_keeps_the_fence_and_the_zone(slot_s):
    rig, scenario = Rig((40, -20, 0)), scenario_with(slot_s)
    updates, commands = fly(rig, Replanner(), scenario, 55)
    assert_smooth(commands)
    assert not any(update.restart for update in updates[15:])
    flown_m = positions_m(commands)[:, :2]
    assert np.ptp(flown_m, axis=0).max() > 50
    assert depth_m(scenario, commands) <= 0.05


@pytest.mark.slow
def test_neither_plan_nor_setpoint_runs_away_from_a_stuck_vehicle():
    rig, replanner, scenario = Rig((40, -20, ALTITUDE_M)), Replanner(), scenario_with(1.0)
    updates, commands = fly(rig, replanner, scenario, 25, stuck=True)
    assert 2 <= sum(bool(update.restart) for update in updates[1:]) <= 5
    assert np.linalg.norm(positions_m(commands) - rig.position_m, axis=1).max() < 35
    fly(rig, replanner, scenario, 8)
    updates, commands = fly(rig, replanner, scenario, 10)
    assert_smooth(commands)
    assert max(update.tracking_error_m for update in updates) < 1


@pytest.mark.slow
@pytest.mark.parametrize("changed_at_s", [6, 11, 17])
def test_a_new_altitude_pauses_follower_and_planner_together_inside_the_airspace(changed_at_s):
    rig, replanner, scenario = Rig((40, -20, ALTITUDE_M)), Replanner(), scenario_with(1.0)
    fly(rig, replanner, scenario, changed_at_s)
    updates, commands = fly(rig, replanner, replace(scenario, altitude_m=50.0), 24)
    silent = [not command.power_w.any() for command in commands[24::25]]
    paused = [bool(update.restart) for update in updates]
    assert sum(silent) >= 6
    # The radio also waits for the last of the restarted routes to begin.
    assert sum(silent) - 3 <= sum(paused) <= sum(silent) + 1
    assert not any(silent[14:] + paused[14:])
    assert max(update.tracking_error_m for update in updates[16:]) < 1
    assert depth_m(scenario, commands) <= 0.05
    assert_smooth(rig.commands)


def test_after_a_takeover_the_flight_goes_on_from_where_the_pilot_left_the_vehicle():
    rig, replanner, scenario = Rig((40, -20, ALTITUDE_M)), Replanner(), scenario_with(1.0)
    fly(rig, replanner, scenario, 8)
    rig.follower.in_control = False
    rig.position_m, rig.velocity_mps = np.array([-45, -45, ALTITUDE_M]), np.array([5.0, 0, 0])
    assert not any(command.power_w.any() for command in fly(rig, replanner, scenario, 4)[1])
    rig.follower.in_control = True
    updates, commands = fly(rig, replanner, scenario, 15)
    assert_smooth(commands)
    assert commands[-1].power_w.any()
    assert max(update.tracking_error_m for update in updates[3:]) < 1
    assert depth_m(scenario, commands) <= 0.05


def test_asked_to_return_it_flies_home_round_the_zone_and_lands_there():
    rig, replanner, scenario = Rig((40, 35, ALTITUDE_M)), Replanner(), scenario_with(1.0)
    fly(rig, replanner, scenario, 18)
    for _ in range(80):
        fly(rig, replanner, scenario, 1, return_home=True)
        if rig.position_m[2] < 20:
            break
    assert rig.follower.phase is FollowerPhase.LANDING
    assert rig.position_m[:2] == pytest.approx([40, 35], abs=0.5)
    assert depth_m(scenario, rig.commands) <= 0.05
    assert_smooth(rig.commands)
