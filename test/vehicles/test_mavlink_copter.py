"""ArduCopter's start-up order, and the rules of control, against a scripted peer over UDP."""

import math
import random

import numpy as np
import pytest
from support.scripted_autopilot import ARM, SET_MODE, TAKEOFF, mav
from support.scripted_copter import BRAKE, GUIDED, LOITER, RTL, ScriptedCopter

from uav_ao_planner.flight.follow.motion import Setpoint
from uav_ao_planner.model.errors import InputError
from uav_ao_planner.vehicles.mavlink.bridge import TICK_S

START_UP = [SET_MODE, ARM, TAKEOFF]


@pytest.fixture
def rig(make_rig):
    return make_rig()


def test_it_only_listens_until_it_is_asked_to_fly(rig):
    rig.run(15)
    assert rig.status == ("standby", "ready; call engage to fly")
    assert rig.copter.commands == rig.copter.setpoints == []
    assert rig.bridge.telemetry.motion.position_m == pytest.approx([-5, 20, 0])
    assert rig.bridge.telemetry.origin == pytest.approx((-35.363261, 149.16523, 582.5))
    heartbeat = rig.copter.heartbeats[-1]
    assert (heartbeat.get_srcSystem(), heartbeat.type) == (7, mav.MAV_TYPE_ONBOARD_CONTROLLER)


def test_a_pilot_who_selects_guided_has_not_asked(rig):
    rig.copter.fly_by_hand(5)
    rig.copter.mode = GUIDED
    rig.assert_silent()
    assert rig.status.state == "standby"


def test_guided_then_arm_then_take_off_and_wait_then_stream(make_rig):
    """mavros #906: without the takeoff command and the wait, ArduPilot arms but never lifts."""
    rig = make_rig(takeoff_height_m=4)
    assert rig.engage() == ""
    assert rig.height_at_first_setpoint_m() == pytest.approx(4)
    assert rig.copter.commands == START_UP
    assert not rig.copter.takeoff_cut_short

    rig.run(4)
    rig.target_mps = np.array([6.0, 2.0, 0.5])
    before = len(rig.copter.setpoints)
    rig.run(4)
    assert len(rig.copter.setpoints) - before >= 4 * 20
    east, north, up = rig.target_m
    assert rig.copter.position_m == pytest.approx([north, east, 1.5 - up], abs=0.01)
    assert rig.copter.velocity_mps == pytest.approx([2, 6, -0.5])
    last = rig.copter.setpoints[-1]
    assert last.type_mask == 3072 - 1024  # the wiki's position, velocity, acceleration; and yaw
    assert last.yaw == pytest.approx(math.pi / 2 - 0.25)


def test_without_a_landed_state_the_height_ends_the_takeoff(rig):
    rig.copter.withholds = {mav.MAVLINK_MSG_ID_EXTENDED_SYS_STATE}
    assert rig.engage() == ""
    assert rig.height_at_first_setpoint_m() == pytest.approx(0.9 * 3, abs=0.05)


def test_in_the_air_it_neither_arms_nor_takes_off(rig):
    rig.copter.fly_by_hand(5)
    rig.fly()
    assert rig.copter.commands == [SET_MODE]


def test_armed_on_the_ground_it_only_takes_off(rig):
    rig.copter.armed = True
    rig.fly()
    assert rig.copter.commands == [SET_MODE, TAKEOFF]


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda rig: setattr(rig.copter, "unplugged", True), "no heartbeat on udpin:127.0.0.1"),
        (lambda rig: setattr(rig.copter, "vehicle_type", mav.MAV_TYPE_FIXED_WING), "neither"),
        (lambda rig: rig.copter.withholds.add(32), "no local position"),
        (lambda rig: rig.copter.position_m.fill(math.nan), "no local position"),
        (lambda rig: setattr(rig.copter, "failsafe", True), "a failsafe is active"),
        (lambda rig: setattr(rig, "follower_alive", False), "no setpoints"),
        (lambda rig: rig.target_m.fill(100), "over 12 m from the vehicle"),
    ],
)
def test_engage_is_refused_with_its_reason(rig, spoil, reason):
    spoil(rig)
    assert reason in rig.engage()
    assert reason in rig.status.detail
    rig.assert_silent()
    assert rig.copter.commands == []


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["refuses", "ignores"])
@pytest.mark.parametrize(("step", "name"), [(0, "Guided"), (1, "arming"), (2, "takeoff")])
def test_a_failed_command_ends_the_start_up_and_is_not_repeated(rig, fault, step, name):
    getattr(rig.copter, fault).add(START_UP[step])
    assert rig.engage() == ""
    rig.run_until("released", within_s=40)
    assert name in rig.status.detail
    assert ("refused" in rig.status.detail) == (fault == "refuses")
    rig.assert_silent()
    disarming = [ARM] * ((fault, name) == ("refuses", "takeoff"))
    assert (rig.copter.commands, rig.copter.setpoints) == (START_UP[: step + 1] + disarming, [])
    assert not (disarming and rig.copter.armed)


def test_a_refusal_meant_for_the_ground_station_is_not_ours(rig):
    assert rig.engage() == ""
    rig.run_until("arming")
    rig.copter.mav.command_ack_send(ARM, mav.MAV_RESULT_FAILED, 0, 0, 255, 190)
    rig.run_until("following")


@pytest.mark.slow
@pytest.mark.parametrize("state", ["setting_mode", "arming", "taking_off", "following"])
@pytest.mark.parametrize(("mode", "failsafe"), [(LOITER, False), (RTL, True)])
def test_control_is_never_taken_back(rig, state, mode, failsafe):
    """mavros #886: a retry loop must not fight the pilot or the failsafe."""
    assert rig.engage() == ""
    rig.run_until(state)
    rig.copter.mode, rig.copter.failsafe = mode, failsafe
    rig.run_until("released", within_s=1.1)
    assert ("RTL" if failsafe else "Loiter") in rig.status.detail
    rig.assert_silent()
    assert rig.copter.mode == mode

    rig.copter.mode, rig.copter.failsafe = GUIDED, False  # say, for "fly to here"
    rig.assert_silent()
    assert not rig.bridge.release()
    rig.assert_silent()


def test_a_takeover_between_two_ticks_counts(rig):
    rig.fly()
    for rig.copter.mode in (LOITER, GUIDED):
        rig.copter.heartbeat()
    rig.run_until("released", within_s=0.1)


def test_a_disarmed_vehicle_stays_disarmed(rig):
    rig.fly()
    rig.copter.armed = False
    rig.run_until("released", within_s=1.1)
    rig.assert_silent()
    assert "disarmed" in rig.status.detail


def test_a_failsafe_that_leaves_us_in_control_is_a_warning(rig):
    rig.fly()
    rig.copter.failsafe = True
    rig.run(2)
    assert (rig.status.state, rig.concerns) == ("following", ["a failsafe is active"])


def test_engaged_again_it_holds_until_the_setpoint_comes_near(rig):
    rig.fly()
    rig.copter.mode = LOITER
    rig.run(6)
    left_at_m = rig.copter.position_m.copy()
    assert rig.engage() == ""
    rig.run(5)
    assert rig.status == ("holding", "the follower's setpoint is over 12 m from the vehicle")
    assert rig.copter.position_m == pytest.approx(left_at_m, abs=0.01)
    rig.target_m = rig.bridge.telemetry.motion.position_m
    rig.run_until("following", within_s=0.1)


def test_when_setpoints_stop_it_brakes_within_the_limit_and_holds(rig):
    rig.fly(velocity_mps=(8, 0, 0))
    rig.follower_alive = False
    start_m, first = rig.copter.position_m.copy(), len(rig.copter.setpoints)
    rig.run(10)
    assert rig.status == ("holding", "no setpoints arrive from the follower")
    sent = rig.copter.setpoints[first:]
    east_m, east_mps = np.array([(setpoint.y, setpoint.vy) for setpoint in sent]).T
    assert len(sent) >= 10 * 20
    assert np.abs(np.diff(east_mps)).max() <= 2.0 * 0.04 * 1.001
    assert np.diff(east_m) == pytest.approx((east_mps[1:] + east_mps[:-1]) * 0.02, abs=1e-3)
    assert rig.copter.velocity_mps == pytest.approx([0, 0, 0])
    assert rig.copter.position_m - start_m == pytest.approx([0, 8 * 0.5 + 8**2 / 4, 0], abs=0.5)

    rig.target_m, rig.follower_alive = rig.bridge.telemetry.motion.position_m, True
    rig.run_until("following", within_s=0.1)


def test_a_setpoint_that_jumps_away_is_not_chased(rig):
    rig.fly(velocity_mps=(0, 0, 0))
    rig.target_m[0] += 300
    rig.run(3)
    assert rig.status.state == "holding"
    assert rig.copter.position_m == pytest.approx([20, -5, 1.5 - 4])


@pytest.mark.parametrize("value", [math.nan, math.inf, 1e39])
@pytest.mark.parametrize("field", ["position_m", "velocity_mps", "accel_mps2"])
def test_a_senseless_setpoint_is_refused(rig, field, value):
    setpoint = Setpoint(*np.zeros((3, 3)), 0.0)._replace(**{field: np.array([0, value, 0])})
    with pytest.raises(InputError, match="not finite"):
        rig.bridge.offer(setpoint, 0.0)


def test_a_short_gap_in_the_link_is_flown_through(rig):
    rig.fly(velocity_mps=(2, 0, 0))
    rig.copter.unplugged = True
    rig.run(1.5)
    assert rig.concerns == ["the autopilot has stopped sending its position"]
    rig.copter.unplugged = False
    rig.run(2)
    assert (rig.status.state, rig.concerns) == ("following", [])


def test_after_a_lost_link_it_stays_out_though_the_mode_is_still_guided(rig):
    rig.fly()
    rig.copter.unplugged = True
    rig.run_until("no_link", within_s=4)
    rig.copter.unplugged = False
    rig.run_until("released")
    assert "the link was lost" in rig.status.detail
    rig.assert_silent()
    assert rig.copter.mode == GUIDED
    assert rig.bridge.telemetry.located(rig.time_s)


def test_a_gap_counts_even_if_the_bridge_slept_through_it(rig):
    rig.fly()
    rig.time_s += 4
    rig.copter.heartbeat()
    rig.run(TICK_S)
    assert rig.status.state == "released"


def test_a_moved_origin_stops_the_flight(rig):
    rig.fly()
    rig.copter.origin = (-353622610, 1491652300, 584000)
    rig.run_until("released")
    assert "origin" in rig.status.detail
    assert rig.copter.velocity_mps == pytest.approx([0, 0, 0])
    assert rig.bridge.telemetry.origin.lat == pytest.approx(-35.362261)


def test_release_hands_over_to_brake(rig):
    rig.fly()
    assert rig.bridge.release()
    rig.assert_silent()
    assert (rig.copter.mode, rig.status.state) == (BRAKE, "released")


def test_closing_stops_the_vehicle_at_once_without_changing_mode(rig):
    rig.fly()
    rig.bridge.close()
    rig.copter.step(rig.time_s + TICK_S)
    assert rig.copter.velocity_mps == pytest.approx([0, 0, 0])
    assert (rig.copter.mode, rig.copter.commands) == (GUIDED, START_UP)


def test_auto_engage_waits_out_the_arming_checks_and_works_once(make_rig):
    rig = make_rig(auto_engage=True)
    rig.copter.refuses = {ARM}
    rig.run(15)
    rig.copter.refuses = set()
    rig.run_until("following")
    rig.copter.mode, rig.copter.armed, rig.copter.landed = LOITER, False, True
    rig.run_until("released")
    rig.assert_silent()


@pytest.mark.slow
def test_auto_engage_gives_up_after_a_minute(make_rig):
    rig = make_rig(auto_engage=True)
    rig.copter.refuses = {ARM}
    rig.run_until("released", within_s=66)
    rig.assert_silent()


def test_auto_engage_leaves_alone_a_vehicle_that_it_found_flying(make_rig):
    rig = make_rig(auto_engage=True)
    rig.copter.fly_by_hand(5)
    rig.assert_silent()
    rig.copter.armed, rig.copter.landed = False, True
    rig.assert_silent()
    assert rig.copter.commands == []


@pytest.mark.parametrize(
    "parameters", [{"WPNAV_SPEED": 500, "WPNAV_ACCEL": 100}, {"WP_SPD": 5, "WP_ACC": 1}]
)
def test_limits_above_the_autopilots_are_named(rig, parameters):
    rig.run(2)
    assert rig.concerns == []
    rig.copter.parameters = parameters
    rig.copter.unplugged = True  # new firmware
    rig.run(5)
    rig.copter.unplugged = False
    rig.run(3)
    speed, accel = parameters
    assert rig.concerns == [
        f"max_speed_mps is 8, above the autopilot's 5 ({speed})",
        f"max_accel_mps2 is 2, above the autopilot's 1 ({accel})",
    ]
    rig.bridge.limits = {"max_speed_mps": 5.0, "max_accel_mps2": None}
    assert [concern.split(",")[0] for concern in rig.concerns] == ["max_accel_mps2 is not set"]


def test_setpoints_above_the_autopilots_limit_are_named(rig):
    rig.fly(velocity_mps=(9, 9, 0))
    (concern,) = rig.concerns
    assert "the setpoints exceed the autopilot's 10 (WPNAV_SPEED)" in concern


def test_the_autopilots_warnings_are_passed_on(rig):
    rig.run(2)
    rig.copter.mav.statustext_send(mav.MAV_SEVERITY_INFO, b"EKF3 IMU0 is using GPS")
    rig.copter.mav.statustext_send(mav.MAV_SEVERITY_CRITICAL, b"Arm: Need Position Estimate")
    rig.run(0.1)
    assert rig.warnings == ["Arm: Need Position Estimate"]


@pytest.mark.parametrize(("target_system", "flown"), [(0, 0), (7, 0), (8, 1)])
def test_only_one_vehicle_on_a_shared_port_is_flown(make_rig, target_system, flown):
    rig = make_rig(target_system=target_system)
    rig.peers.append(ScriptedCopter(rig.port, system=8))
    rig.fly()
    assert rig.peers[flown].commands == START_UP
    assert rig.peers[1 - flown].commands == rig.peers[1 - flown].setpoints == []


def test_noise_and_other_components_do_not_disturb_the_flight(rig):
    rig.fly()
    noise = random.Random(4)
    gimbal = mav.MAVLink(rig.copter, 7, mav.MAV_COMP_ID_GIMBAL)
    for _ in range(100):
        rig.copter.write(noise.randbytes(noise.randrange(60)))
        gimbal.heartbeat_send(mav.MAV_TYPE_GIMBAL, mav.MAV_AUTOPILOT_INVALID, 0, 0, 0)
        rig.copter.mav.meminfo_send(0, 0)  # outside the common message set
        rig.run(0.2)
        assert rig.status.state == "following"
