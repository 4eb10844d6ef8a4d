"""Takeovers, lost links and other upsets, on the real autopilots."""

import math
import signal

import numpy as np
import pytest

pytestmark = pytest.mark.alone

SET_MODE, SET_HOME, REPOSITION, MESSAGE_INTERVAL = 176, 179, 192, 511
GLOBAL_POSITION_INT = 33
GUIDED, OFFBOARD = 4, 6 << 16
BOX_M = [(-60, -40), (60, -40), (60, 40), (-60, 40)]


@pytest.mark.parametrize("ground_m", [19, -19])
def test_altitude_counts_from_the_ground_also_for_a_bridge_that_starts_in_the_air(flight, ground_m):
    sitl = flight.sitl
    flight.launch_with(altitude_m=20)
    flight.until_it_says("ready")
    sitl.put_the_ground_at(ground_m)
    flight.until(lambda: abs(sitl.position_m[2] - ground_m) < 0.5, "the estimate to move")
    flight.run(10)
    assert sitl.command(MESSAGE_INTERVAL, GLOBAL_POSITION_INT, 2e5)
    flight.cruise()
    flight.run(5)
    above_home_m = sitl.last("GLOBAL_POSITION_INT").relative_alt / 1e3
    print(f"{above_home_m:.1f} m above home, and {sitl.position_m[2]:.1f} m above the origin")
    assert above_home_m == pytest.approx(20, abs=1)
    assert sitl.position_m[2] == pytest.approx(20 + ground_m, abs=1.5)
    assert not flight.says("jumped")

    assert flight.call("release").success
    flight.kill("mavlink_bridge")
    odometry = flight.record_odometry()
    flight.until(lambda: len(odometry) > 25, "the new bridge")
    assert [one.pose.pose.position.z for one in odometry[:25]] == pytest.approx([20] * 25, abs=1.5)


def test_the_radio_stops_with_a_release_and_the_plan_is_rejoined_within_the_limits(flight):
    flight.start()
    flight.cruise()
    assert flight.power_w > 0
    assert flight.call("release").success
    flight.run(3)
    assert flight.power_w == 0
    assert not flight.says("following the plan", "follower")
    flight.run(4)
    began_s = flight.sitl.time_s
    flight.cruise(4)
    flight.run(8)
    speed_mps, accel_mps2 = flight.peaks(began_s)
    print(f"rejoined at up to {speed_mps:.1f} m/s and {accel_mps2:.1f} m/s^2")
    assert speed_mps < 9
    assert accel_mps2 < 3.5  # ArduCopter overshoots any step from 0 to 2 m/s^2 by half


def test_with_no_fence_of_ours_it_keeps_inside_the_autopilots_and_out_of_its_zones(flight):
    sitl = flight.sitl
    sitl.set_fence(fence=BOX_M, keep_out=[(25, 0, 10), [(-35, -10), (-20, -10), (-20, 15)]])
    flight.start(margin_m=5)
    flight.cruise(3)
    flight.run(70)
    errors_m = np.array(flight.values["tracking_error_m"], float)
    print(f"tracking {np.sqrt(np.mean(errors_m**2)):.1f} m RMS, {errors_m.max():.1f} m at worst")
    x, y, _ = sitl.track()[1].T
    print(f"x from {x.min():.1f} to {x.max():.1f}; zone {np.hypot(x - 25, y).min() - 10:.1f} m")
    assert -60 < x.min() < -45 < 45 < x.max() < 60
    assert np.hypot(x - 25, y).min() > 10
    assert flight.says("following")
    assert not sitl.had_failsafe


def test_one_still_user_is_reached_at_full_speed(flight):
    flight.start(users_m=[(90, 0)])
    flight.engage()
    flight.until(lambda: flight.power_w > 0, "the plan's start")
    began_s = flight.sitl.time_s
    flight.until(lambda: math.dist(flight.sitl.position_m[:2], (90, 0)) < 5, "the arrival")
    print(f"arrived after {flight.sitl.time_s - began_s:.1f} s")
    assert flight.sitl.time_s - began_s < 20


def test_px4_can_be_engaged_again_after_it_lost_the_bridge(px4):
    px4.start(altitude_m=30)
    px4.cruise()
    px4.nodes["mavlink_bridge"].stop(signal.SIGKILL)
    px4.until(lambda: px4.sitl.had_failsafe, "the failsafe")
    px4.start_bridge()
    px4.until(lambda: px4.says("standby") and px4.says("a failsafe is active"), "the new bridge")
    px4.run(3)
    px4.engage()
    px4.until_it_says("following")
    assert px4.sitl.position_m[2] > 15
    px4.until(lambda: px4.power_w > 0 and px4.speed_mps > 4, "the flight to go on")


@pytest.mark.parametrize("both_ways", [True, False])
def test_px4_does_not_resume_unasked_after_a_short_drop(px4, both_ways):
    sitl = px4.sitl
    px4.start(altitude_m=25)
    px4.cruise()
    sitl.uplink, sitl.downlink = False, not both_ways
    px4.run(1.6)
    sitl.uplink = sitl.downlink = True
    px4.run(3)
    assert px4.says("released")
    assert sitl.last("HEARTBEAT").custom_mode != OFFBOARD
    began_s = sitl.time_s
    px4.cruise(4)
    assert sitl.track(began_s)[1][:, 2].min() > 15
    px4.run(5)
    speed_mps, accel_mps2 = px4.peaks(began_s)
    print(f"rejoined at up to {speed_mps:.1f} m/s and {accel_mps2:.1f} m/s^2")
    assert speed_mps < 9
    assert accel_mps2 < 3


def test_px4s_low_battery_reaches_the_log(px4):
    px4.start()
    px4.cruise(1)
    px4.sitl.set(SIM_BAT_DRAIN=10.0, SIM_BAT_MIN_PCT=6.0)
    px4.until_it_says("the battery is critically low")
    px4.sitl.set(COM_LOW_BAT_ACT=0, CBRK_SUPPLY_CHK=0)  # a real vehicle checks it, and only warns
    px4.until_it_says("autopilot: Low battery")
    px4.until(lambda: "Critical battery level" in px4.log, "the failsafe's warning")


def test_px4_lifts_off_vertically_and_chases_nothing_when_its_estimate_shifts(px4):
    sitl = px4.sitl
    px4.start(users_m=[(0, 0)])
    px4.until_it_says("ready")
    before_m = sitl.position_m
    sitl.set(EKF2_GPS_POS_X=3.0)  # a wrong lever arm shifts the estimate, but not the vehicle
    px4.until(lambda: math.dist(sitl.position_m, before_m) > 2.5, "the shift")
    px4.run(5)
    px4.engage()
    began_s = sitl.time_s
    px4.until(lambda: sitl.position_m[2] > 5, "the lift-off")
    print(f"sideways at {px4.peaks(began_s)[0]:.2f} m/s")
    assert px4.peaks(began_s)[0] < 0.5

    px4.until(lambda: px4.power_w > 0, "the plan's start")
    px4.run(6)
    sitl.set(EKF2_GPS_POS_X=18.0)
    px4.until_it_says("the position estimate jumped")
    began_s = sitl.time_s
    px4.run(10)
    print("after the reset: {:.1f} m/s, {:.1f} m/s^2".format(*px4.peaks(began_s)))
    assert px4.peaks(began_s)[1] < 3


def test_a_slow_simulator_is_named_and_kept_up_with(make_flight):
    flight = make_flight("px4", speed=0.5)
    flight.start()
    flight.until_it_says("clock runs at 0.")
    flight.cruise(4)
    first = len(flight.values["tracking_error_m"])
    flight.run(30)
    errors_m = np.array(flight.values["tracking_error_m"][first:], float)
    print(f"tracking {np.sqrt(np.mean(errors_m**2)):.1f} m RMS, {errors_m.max():.1f} m at worst")
    assert errors_m.max() < 5


def test_arducopter_stops_within_the_stated_distance_of_a_cut_link(copter):
    sitl, distances_m = copter.sitl, []
    copter.start(users_m=[(-150, 0), (150, 0)], slots=100)
    copter.until_it_says("straight on for up to 45 m")
    for speed_mps in (3, 5.5, 7, 7.8):
        copter.cruise(speed_mps)
        sitl.uplink = sitl.downlink = False
        cut_s = sitl.time_s
        copter.run(14)
        positions_m = sitl.track(cut_s)[1]
        distances_m.append(np.hypot(*(positions_m - positions_m[0])[:, :2].T).max())
        sitl.uplink = sitl.downlink = True
        copter.until_it_says("released: the link was lost")
    print("flew on for", np.round(distances_m, 1))
    assert max(distances_m) < 45


@pytest.mark.parametrize("home_above_m", [-5, 25])
def test_arducopter_takes_off_by_the_same_height_wherever_home_is(copter, home_above_m):
    sitl = copter.sitl
    copter.start(altitude_m=5)
    copter.until_it_says("ready")
    assert sitl.command(SET_HOME, 0, where=(*sitl.lat_lon(0, 0), home_above_m))
    copter.cruise(1)
    assert sitl.track()[1][:, 2].max() < 6


def test_arducopter_yields_to_a_fly_to_and_keeps_its_odometry_rate(copter):
    sitl = copter.sitl
    copter.start()
    copter.cruise()
    sitl.send_as_another_program(lambda mav: mav.request_data_stream_encode(1, 1, 0, 4, 1))
    odometry = copter.record_odometry()
    copter.run(4)
    print(f"{len(odometry) / 4:.1f} Hz of odometry")
    assert len(odometry) > 4 * 15

    for tries in range(1, 4):  # one that comes just before a setpoint is never shown to us
        assert sitl.command(REPOSITION, -1, 1, where=(*sitl.lat_lon(0, 30), 15))
        copter.run(1.5)
        if copter.says("released: a ground station"):
            print(f"seen at try {tries}")
            break
    copter.until(lambda: math.dist(sitl.position_m[:2], (0, 30)) < 1, "the arrival", 40)
    assert sitl.last("HEARTBEAT").custom_mode == GUIDED


def test_arducopter_is_disarmed_after_a_touchdown_in_wind(copter):
    sitl = copter.sitl
    sitl.set(SIM_WIND_T=1, SIM_WIND_DIR=270, SIM_WIND_SPD=8)
    copter.start(users_m=[(10, 0)], altitude_m=8)
    copter.engage()
    copter.until(lambda: copter.power_w > 0, "the plan's start")
    assert copter.call("return_home").success
    copter.until(lambda: sitl.position_m[2] < 0.2, "the touchdown")
    copter.run(8)
    assert not sitl.armed
    copter.until_it_says("landed at home (the autopilot missed the touchdown")


def test_arducopter_comes_home_on_the_alarm_of_a_battery_that_gives_only_its_voltage(copter):
    sitl = copter.sitl
    sitl.set(BATT_MONITOR=3, BATT_LOW_VOLT=11.5, BATT_LOW_TIMER=2)
    sitl.ask("HEARTBEAT", lambda: None)
    sitl.ask("HEARTBEAT", lambda: None)  # a whole second, in which it saves them
    sitl.power_off()
    sitl.boot()
    sitl.wait_for_origin()
    copter.start(users_m=[(40, 0)], altitude_m=8)
    copter.cruise(4)
    assert sitl.last("SYS_STATUS").battery_remaining == -1
    sitl.set(SIM_BATT_VOLTAGE=11.2)
    copter.until_it_says("the battery is low")
    copter.until_it_says("landed at home")
    assert math.hypot(*sitl.position_m[:2]) < 3


def test_arducopter_says_why_its_fence_ended_a_flight(copter):
    copter.start()
    copter.cruise(1)
    copter.sitl.set(FENCE_ALT_MAX=10, FENCE_ENABLE=1)
    copter.until(lambda: copter.says("released") and copter.says("breached"), "the reason")


@pytest.mark.parametrize("from_degrees", [270, 225, 180])
def test_arducopter_stays_inside_its_fence_in_wind(copter, from_degrees):
    sitl = copter.sitl
    sitl.set_fence(fence=BOX_M)
    copter.start(users_m=[(-70, 50), (70, -50), (70, 50)], margin_m=10)
    copter.cruise(0.5)
    copter.until(lambda: copter.power_w > 0, "the plan's start")
    sitl.set(SIM_WIND_T=1, SIM_WIND_DIR=from_degrees, SIM_WIND_SPD=8)  # the same at any height
    copter.run(150)
    x, y, _ = sitl.track()[1].T
    clearance_m = min(60 - np.abs(x).max(), 40 - np.abs(y).max())
    errors_m = np.array(copter.values["tracking_error_m"], float)
    print(f"clearance {clearance_m:.1f} m; tracking {errors_m.max():.1f} m at worst")
    assert clearance_m > 0
    assert copter.says("following")
    assert any("slow" in report for report in copter.reports["planner"])
