"""Joins, lost links, a slow clock and the landing, against the scripted autopilots."""

import math

import numpy as np
import pytest
from support.scripted_autopilot import ARM, SET_MODE
from support.scripted_copter import BRAKE, LOITER, ScriptedCopter
from support.scripted_px4 import DESCEND, ERROR, OFFBOARD, RETURN, ScriptedPx4

from uav_ao_planner.vehicles.mavlink.bridge import TICK_S
from uav_ao_planner.vehicles.mavlink.preflight import PlannedCourse

SETPOINT_PERIOD_S = 2 * TICK_S


@pytest.fixture(params=[ScriptedCopter, ScriptedPx4])
def rig(request, make_rig):
    return make_rig(peer=request.param)


@pytest.fixture
def px4_rig(make_rig):
    return make_rig(peer=ScriptedPx4)


def assert_within_limits(rig, first=0):
    """But for the last half metre, and half metre a second, which are made up at once."""
    positions_m, velocities_mps = rig.sent(first)
    steps_mps = np.diff(velocities_mps, axis=0)
    slips_m = np.diff(positions_m, axis=0) - velocities_mps[1:] * SETPOINT_PERIOD_S
    assert np.hypot(*velocities_mps[:, :2].T).max() <= 8.001
    assert -3.001 <= velocities_mps[:, 2].min() <= velocities_mps[:, 2].max() <= 1.501
    assert (np.hypot(*steps_mps[:, :2].T) > 2.001 * SETPOINT_PERIOD_S).sum() <= 1
    assert np.linalg.norm(steps_mps, axis=1).max() < 0.6
    assert np.linalg.norm(slips_m, axis=1).max() < 0.6


@pytest.mark.slow
@pytest.mark.parametrize(("above_m", "east_mps"), [(7, 0), (-7, 0), (0, 5)])
def test_a_setpoint_that_is_elsewhere_or_moving_is_joined_within_the_limits(rig, above_m, east_mps):
    rig.copter.fly_by_hand(10)
    rig.target_m[2] = 10 + above_m
    assert rig.engage() == ""
    while not rig.copter.setpoints or rig.status.state != "following":
        rig.target_m[0], rig.target_mps[0] = -8, east_mps
        rig.run(TICK_S)
    rig.run(15)
    assert_within_limits(rig)
    assert rig.bridge.telemetry.motion.position_m == pytest.approx(rig.target_m, abs=0.3)


def test_a_vehicle_that_falls_behind_is_kept_on_the_path_and_catches_up(make_rig):
    rig = make_rig()
    rig.fly(velocity_mps=(0, 0, 0))
    rig.copter.top_speed_mps, first = 2.0, len(rig.copter.setpoints)
    gaps_m = []
    for velocity_mps, duration_s in [((6, 0, 0), 4), ((0, 6, 0), 3), ((0, 0, 0), 6)]:
        rig.target_mps = np.array(velocity_mps, float)
        for _ in range(duration_s * 10):
            rig.run(0.1)
            gaps_m.append(math.dist(rig.sent(-1)[0][0], rig.copter.position_m))
    north_m, east_m, _ = rig.sent(first)[0].T
    assert np.minimum(np.abs(north_m - 20), np.abs(east_m - 19)).max() < 0.3  # round the corner
    assert max(gaps_m) < 9
    assert math.dist(rig.target_m, rig.bridge.telemetry.motion.position_m) > 10
    rig.copter.top_speed_mps = math.inf
    rig.run(8)
    assert rig.bridge.telemetry.motion.position_m == pytest.approx(rig.target_m, abs=0.01)
    assert np.linalg.norm(rig.sent(first)[1], axis=1).max() <= 8.001


def test_it_is_in_control_only_while_the_setpoints_get_through(rig):
    assert rig.engage() == ""
    while rig.status.state != "following":
        assert not rig.bridge.in_control
        rig.run(TICK_S)
    assert rig.bridge.in_control
    rig.follower_alive = False
    rig.run(1)
    assert not rig.bridge.in_control
    rig.follower_alive = True
    rig.run_until("following")
    rig.bridge.release()
    assert not rig.bridge.in_control


@pytest.mark.parametrize("jump_m", [8, 15])
def test_a_jump_in_the_estimate_is_named_and_not_chased(px4_rig, jump_m):
    rig = px4_rig
    rig.fly(velocity_mps=(0, 0, 0))
    rig.copter.deaf = True  # it has no physics, and the next setpoint would move it back
    rig.copter.position_m[0] += jump_m
    rig.run(0.1)
    rig.copter.deaf, first = False, len(rig.copter.setpoints)
    assert rig.status == ("holding", "the position estimate jumped")
    assert rig.concerns == [f"the position estimate jumped by {jump_m} m"]
    rig.run(10)
    assert rig.sent(first)[0][0, 0] == pytest.approx(20 + jump_m)
    assert_within_limits(rig, first)


def test_px4s_failsafe_for_lost_setpoints_is_ended_by_engage(px4_rig):
    rig = px4_rig
    rig.copter.fly_by_hand(15)
    rig.copter.mode, rig.copter.failsafe = DESCEND, True
    rig.assert_silent()
    assert (rig.warnings, rig.concerns) == ([], ["a failsafe is active"])
    rig.fly()
    assert (rig.copter.mode, rig.status.state) == (OFFBOARD, "following")


def test_px4s_other_failsafes_are_left_alone(px4_rig):
    rig = px4_rig
    rig.copter.fly_by_hand(15)
    rig.copter.mode, rig.copter.failsafe = RETURN, True
    assert rig.engage() == ""
    rig.run_until("released")
    assert "setpoints do not end it" in rig.status.detail
    rig.copter.failing = [("check_battery", ERROR, b"")]
    rig.copter.report_checks()
    assert rig.engage() == "a failsafe is active"
    assert (rig.copter.mode, rig.copter.commands) == (RETURN, [])


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["unplugged", "deaf"])
@pytest.mark.parametrize("after_s", [0.1, 0.5, 0.9])  # wherever it falls between heartbeats
def test_px4_does_not_resume_unasked_after_its_failsafe(px4_rig, fault, after_s):
    rig = px4_rig
    rig.fly(velocity_mps=(2, 0, 0))
    rig.run(after_s)
    setattr(rig.copter, fault, True)
    rig.run(1.2)
    setattr(rig.copter, fault, False)
    rig.assert_silent()
    assert (rig.copter.mode, rig.status.state) == (DESCEND, "released")


def test_px4_flies_through_a_drop_that_is_too_short_for_its_failsafe(px4_rig):
    rig = px4_rig
    rig.fly(velocity_mps=(2, 0, 0))
    rig.copter.unplugged = True
    rig.run(0.8)
    rig.copter.unplugged = False
    rig.run(2)
    assert (rig.copter.mode, rig.status.state) == (OFFBOARD, "following")


@pytest.mark.slow
@pytest.mark.parametrize("speed_mps", [1, 4, 7.5])
def test_arducopter_gains_no_speed_beyond_ours_after_a_cut_link(make_rig, speed_mps):
    rig = make_rig()
    rig.fly(velocity_mps=(0, 0, 0))
    rig.target_mps2 = np.array([2.0, 0, 0])
    rig.run(speed_mps / 2)
    assert rig.copter.setpoints[-1].afy == pytest.approx(min(2, (8 - speed_mps) / 3), abs=0.05)
    rig.copter.unplugged = True
    rig.run(2.9)
    assert speed_mps < rig.copter.velocity_mps[1] <= 8


@pytest.mark.parametrize("home_above_m", [-5, 25])
def test_arducopter_takes_off_by_the_same_height_wherever_home_is(make_rig, home_above_m):
    rig = make_rig()
    rig.copter.home_m[2] -= home_above_m
    assert rig.engage() == ""
    assert rig.height_at_first_setpoint_m() == pytest.approx(3, abs=0.01)


def test_a_ground_stations_fly_to_takes_the_vehicle(make_rig):
    rig = make_rig()
    rig.fly()
    rig.copter.deaf, rig.copter.destination_m = True, np.array([70.0, 10, -20])
    rig.run(TICK_S)
    rig.copter.deaf, rig.copter.destination_m = False, None  # as our next setpoint leaves it
    rig.assert_silent()
    assert "a ground station" in rig.status.detail
    assert rig.copter.destination_m == pytest.approx([70, 10, -20])


def test_stream_rates_that_another_has_lowered_are_restored(make_rig):
    rig = make_rig()
    rig.fly()
    rig.copter.periods_s = dict.fromkeys(rig.copter.periods_s, 0.25)
    rig.run(1.2)
    assert "positions come too seldom" in rig.concerns[0]
    assert rig.copter.periods_s[32] == pytest.approx(0.04)
    rig.run(3)
    assert rig.concerns == []


def test_a_slow_simulator_is_named_and_flown_by_its_own_seconds(rig):
    rig.copter.clock_speed = 0.5
    rig.run(6)
    assert rig.concerns == ["the autopilot's clock runs at 0.5 times the plan's"]
    limits = rig.bridge.limits_for_planner()
    assert (limits["max_speed_mps"], limits["max_accel_mps2"]) == (4, 0.5)
    assert rig.engage() == ""
    rig.run_until("following", within_s=30)
    rig.run(10)
    rig.target_mps = np.array([3.0, 0, 0])
    rig.run(1)
    assert rig.copter.velocity_mps == pytest.approx([0, 6, 0])
    assert rig.bridge.telemetry.motion.velocity_mps == pytest.approx([3, 0, 0])
    rig.copter.clock_speed = 1
    rig.run(7)
    assert rig.concerns == []


def test_it_lands_at_rest_over_home_and_can_fly_again(rig):
    rig.fly(velocity_mps=(3, 0, 0))
    rig.bridge.course = PlannedCourse(np.array([np.add(rig.target_m[:2], (20, 0))] * 2), 4.0, 3.0)
    rig.bridge.is_home = True
    rig.run(1)
    rig.target_mps = np.zeros(3)
    rig.run(1)
    assert rig.status.state == "following"  # first not at rest, and now not there
    rig.bridge.course = PlannedCourse(np.array([np.add(rig.target_m[:2], (2, 0))] * 2), 4.0, 3.0)
    rig.run(1)
    assert rig.status.state == "following"  # it may yet settle
    rig.bridge.course = PlannedCourse(np.array([rig.target_m[:2]] * 2), 4.0, 3.0)
    rig.run_until("landing", within_s=0.1)
    assert not rig.bridge.in_control
    rig.run_until("released")
    assert rig.status.detail == "landed at home; call engage to fly again"
    assert math.dist(rig.copter.position_m[1::-1], rig.target_m[:2]) < 0.5
    assert (rig.copter.armed, rig.copter.commands.count(ARM)) == (False, 1)
    rig.assert_silent()

    rig.bridge.is_home = False
    assert rig.engage() == ""
    rig.run(10)
    assert rig.status.state == "following"


@pytest.mark.parametrize("upset", ["refusal", "pilot", "release"])
def test_a_landing_can_fail_or_be_called_off(make_rig, upset):
    rig = make_rig()
    rig.target_m[2] = 9
    rig.fly(velocity_mps=(0, 0, 0))
    rig.copter.refuses = {SET_MODE} if upset == "refusal" else set()
    rig.bridge.is_home = True
    rig.run(1.1)
    if upset == "pilot":
        rig.copter.mode = LOITER
    elif upset == "release":
        assert rig.bridge.release()
    rig.run_until("released", within_s=1.1)
    rig.assert_silent()
    assert rig.copter.armed
    assert {"refusal": "refused the landing", "pilot": "Loiter"}.get(upset, upset) in rig.status[1]
    assert (rig.copter.mode == BRAKE) == (upset == "release")
