"""The follower from standing by to landing: who has control, heights, and jumps of the estimate."""

from dataclasses import replace

import numpy as np
import pytest
from support.following import (
    ACCEL_MPS2,
    ALTITUDE_M,
    TICK_S,
    Rig,
    assert_smooth,
    circle,
    distance_to_legs_m,
    on_circle,
    positions_m,
    route_of,
    shuttle,
)

from uav_ao_planner.flight.follow.follower import FollowerPhase


def heights_m(commands):
    return positions_m(commands)[:, 2]


def rises_mps(commands):
    return np.array([command.setpoint.velocity_mps[2] for command in commands])


def coast(rig, duration_s, velocity_mps):
    """Somebody else flies the vehicle."""
    commands = []
    for _ in range(round(duration_s / TICK_S)):
        position_m, rig.velocity_mps = rig.position_m, np.array(velocity_mps, float)
        commands += rig.run(TICK_S)
        rig.position_m = position_m + np.multiply(velocity_mps, TICK_S)
    return commands


def braking_route(rig, ahead_s=0.8):
    """What a planner sends that restarts from odometry: coast, then stop within the limits."""
    velocity_mps = rig.velocity_mps[:2]
    points = [rig.position_m[:2] + velocity_mps * ahead_s]
    for share in np.linspace(1, 0, 7)[1:]:
        points.append(points[-1] + velocity_mps * share)
    return route_of(rig.time_s + ahead_s, points, len(points) - 1)


def test_a_shared_band_is_given_slot_by_slot_and_is_zero_with_the_radio_off():
    rig, route = Rig(), shuttle(101.0)
    first = np.linspace(0, 1, len(route.power_w))
    rig.accept(replace(route, band_share=np.column_stack([first, 1 - first])))
    commands = rig.run(5)
    assert commands[0].band_share.tolist() == [0, 0]
    assert [command.band_share[0] for command in commands[37::25]] == first[:4].tolist()
    assert rig.follower.stop().band_share.tolist() == [0, 0]
    assert rig.run(2, odometry=False)[-1].band_share.tolist() == [0, 0]


def test_an_equal_band_gives_no_shares():
    rig, _ = on_circle()
    assert rig.run(3)[-1].band_share is None


def test_without_control_the_radio_is_off_and_the_setpoint_stays_on_the_vehicle():
    rig, _ = on_circle()
    assert rig.run(5)[-1].power_w.all()
    rig.follower.in_control = False
    commands = coast(rig, 6, (3, -4, -1))
    assert rig.follower.phase is FollowerPhase.STANDING_BY
    assert not rig.follower.following
    assert not any(c.power_w.any() or c.body_velocity_mps.any() for c in commands)
    assert commands[-1].setpoint.position_m == pytest.approx(rig.position_m)
    assert commands[-1].setpoint.velocity_mps == pytest.approx([3, -4, -1])


def test_a_bridge_without_odometry_is_not_taken_for_a_flight_without_a_vehicle():
    rig = Rig()
    rig.follower.in_control = True
    rig.accept(circle(100.0))
    assert not rig.run(5, odometry=False)


@pytest.mark.parametrize("velocity_mps", [(0, 0, 0), (8, 0, 0), (-5, 6, 0)])
def test_control_regained_in_the_air_joins_the_next_plan_within_the_limits(velocity_mps):
    rig, _ = on_circle()
    rig.run(5)
    rig.follower.in_control = False
    before = coast(rig, 6, velocity_mps)
    rig.follower.in_control = True
    waiting = rig.run(0.4)
    route = rig.accept(braking_route(rig))
    joined = rig.run(12)
    assert_smooth(before[-1:] + waiting + joined)
    assert rig.errors_m(route, joined[25:]).max() < 0.5
    assert joined[-1].power_w.all()


def test_control_regained_far_from_a_dead_planners_loop_holds_with_the_radio_off():
    rig, _ = on_circle()
    rig.run(5)
    rig.follower.in_control = False
    coast(rig, 10, (6, 6, 0))
    rig.follower.in_control = True
    commands = rig.run(40)
    assert rig.follower.phase is FollowerPhase.ADRIFT
    assert not any(command.power_w.any() for command in commands)
    assert np.ptp(positions_m(commands[125:]), axis=0).max() == 0
    assert_smooth(commands)


def test_control_regained_where_it_was_lost_goes_on_along_a_dead_planners_loop():
    rig, route = on_circle()
    rig.run(5)
    rig.follower.in_control = False
    coast(rig, 10, (0, 0, 0))
    rig.follower.in_control = True
    commands = rig.run(20)
    assert rig.follower.following
    assert np.ptp(positions_m(commands), axis=0).max() > 50
    assert distance_to_legs_m(route, positions_m(commands)).max() < 1
    assert_smooth(commands)


def test_the_climb_begins_where_the_autopilots_own_take_off_ended():
    rig = Rig((0, 0, 0), climb_speed_mps=2.5)
    rig.follower.in_control = False
    rig.accept(shuttle(200.0))
    before = coast(rig, 20, (0, 0, 0)) + coast(rig, 3, (0, 0, 1))
    rig.follower.in_control = True
    climb = rig.run(20)
    assert heights_m(climb)[0] == pytest.approx(3, abs=0.1)
    assert rises_mps(climb).max() == pytest.approx(2.5)
    assert heights_m(climb)[-1] == pytest.approx(ALTITUDE_M, abs=0.01)
    assert_smooth(before[-1:] + climb)


def test_a_slow_lift_off_is_not_made_up_for_by_a_fast_climb():
    rig = Rig((0, 0, 0), climb_speed_mps=1.5)
    rig.follower.in_control = True
    rig.accept(shuttle(200.0))
    assert heights_m(rig.run(6, stuck=True)).max() == pytest.approx(1, abs=0.05)
    climbed_mps = []
    for _ in range(700):  # an autopilot: the velocity given, and 1/s of the error, with a lag
        position_m, velocity_mps = rig.position_m, rig.velocity_mps
        setpoint = rig.run(TICK_S)[0].setpoint
        wanted_mps = setpoint.velocity_mps + setpoint.position_m - position_m
        rig.velocity_mps = velocity_mps + (wanted_mps - velocity_mps) * TICK_S / 0.3
        rig.position_m = position_m + rig.velocity_mps * TICK_S
        climbed_mps.append(rig.velocity_mps[2])
    assert max(climbed_mps) < 1.5 * 1.25
    assert rig.position_m[2] == pytest.approx(ALTITUDE_M, abs=0.1)


def test_descent_has_a_limit_of_its_own():
    rig = Rig((0, 0, 60), descent_speed_mps=1.5)
    rig.accept(shuttle(200.0))
    commands = rig.run(30)
    assert rises_mps(commands).min() == pytest.approx(-1.5)
    assert min(command.body_velocity_mps[2] for command in commands) >= -1.5


@pytest.mark.parametrize("in_control", [None, True])
@pytest.mark.parametrize("steps", [1, 50])
def test_an_estimate_that_shifts_on_the_ground_does_not_send_the_take_off_sideways(
    in_control, steps
):
    rig = Rig((0, 0, 0))
    rig.follower.in_control = in_control
    rig.accept(shuttle(200.0))
    rig.run(0.4, stuck=True)
    for _ in range(steps):
        rig.position_m = rig.position_m + np.array([3 / steps, 0, 0])
        rig.run(TICK_S, stuck=True)
    rig.position_m = rig.commands[-1].setpoint.position_m
    climb_m = positions_m(rig.run(8))
    assert climb_m[:, :2] == pytest.approx(np.tile([3, 0], (200, 1)))
    assert climb_m[-1, 2] > 15


def test_once_it_has_lifted_even_the_slowest_climb_holds_its_place_against_drift():
    rig = Rig((0, 0, 0), climb_speed_mps=0.1)
    rig.accept(shuttle(200.0))
    rig.run(1)
    assert coast(rig, 10, (0.2, 0, 0.1))[-1].setpoint.position_m[:2].tolist() == [0, 0]


def test_an_estimator_reset_in_flight_is_reported_and_not_chased():
    rig, _ = on_circle()
    rig.run(5)
    assert not rig.follower.concerns()
    rig.position_m = rig.position_m + np.array([15, 0, 0])
    reported_m = rig.position_m
    commands = rig.run(0.4)
    assert commands[0].setpoint.position_m == pytest.approx(reported_m, abs=0.5)
    assert rig.follower.concerns() == ["odometry jumped by 15.0 m"]
    assert not rig.follower.following
    rig.accept(braking_route(rig))
    assert_smooth(commands + rig.run(12))
    assert rig.follower.following
    assert not rig.follower.concerns()


def test_noisy_odometry_with_no_twist_is_not_taken_for_jumps():
    rng = np.random.default_rng(0)
    rig, route = on_circle()
    rig.run(2)
    for _ in range(100):  # at 3 Hz
        rig.position_m, rig.velocity_mps = rig.position_m + rng.normal(size=3) * 0.3, np.zeros(3)
        rig.run(TICK_S)
        commands = rig.run(7 * TICK_S, odometry=False)
        assert rig.errors_m(route, commands).max() < 0.5


def test_a_vehicle_left_behind_is_reported():
    rig = Rig()
    rig.accept(shuttle(101.0))
    rig.run(7, stuck=True)
    assert rig.follower.concerns() == ["the vehicle is over 10 m from the setpoint"]


@pytest.mark.parametrize("altitude_m", [15.0, 50.0])
def test_a_new_altitude_stops_along_the_old_path_whatever_the_planner_sends(altitude_m):
    rig, route = on_circle()
    rig.run(5)
    changing = []
    while not (changing and rig.follower.following):
        rig.accept(replace(braking_route(rig, 2.8), altitude_m=altitude_m))
        for _ in range(25):
            command = rig.run(TICK_S)[0]
            assert rig.follower.following or not command.power_w.any()
            changing += [] if rig.follower.following else [command]
    assert distance_to_legs_m(route, positions_m(changing)).max() <= ACCEL_MPS2 / 4 + 0.1
    assert abs(rig.position_m[2] - altitude_m) <= 2
    assert_smooth(rig.commands)


def fly_over_ground(rig, duration_s, ground_m):
    commands = []
    for _ in range(round(duration_s / TICK_S)):
        commands += rig.run(TICK_S)
        if rig.position_m[2] < ground_m:
            rig.position_m, rig.velocity_mps = np.append(rig.position_m[:2], ground_m), np.zeros(3)
    return commands


@pytest.mark.parametrize(("launch_m", "ground_m"), [(0, 0), (12, 12), (0, -4)])
def test_at_the_end_of_a_sortie_it_finishes_the_way_home_and_lands_gently(launch_m, ground_m):
    rig = Rig((0, 0, launch_m))
    rig.accept(route_of(120.0, [(0, 0), (1, 0), (3, 0), (5, 0), (6, 0)], 4))
    rig.run(21)
    rig.follower.sortie_is_over = True
    commands = fly_over_ground(rig, 45, ground_m)
    assert rig.follower.phase is FollowerPhase.LANDED
    down = [c for c in commands if c.setpoint.position_m[2] < ALTITUDE_M - 0.1]
    assert np.abs(positions_m(down)[:, :2] - (6, 0)).max() < 0.3
    assert not any(command.power_w.any() for command in down)
    assert rises_mps(down).min() == pytest.approx(-1.5)
    assert rises_mps(down)[heights_m(down) < ground_m + 1].min() == pytest.approx(-0.5)
    assert heights_m(down)[-1] == pytest.approx(ground_m - 1, abs=0.1)
    assert_smooth(rig.commands)

    coast(rig, TICK_S, (0, 0, 0.2))  # an estimate is noisy on the ground too
    assert rig.follower.phase is FollowerPhase.LANDED

    rig.follower.sortie_is_over = False
    rig.accept(shuttle(200.0, from_m=(6, 0)))
    fly_over_ground(rig, 20, ground_m)
    assert rig.follower.following


def test_a_stale_end_of_sortie_never_lands_it_on_a_loop():
    rig = Rig()
    rig.follower.sortie_is_over = True
    rig.accept(shuttle(103.0))
    assert heights_m(rig.run(35)).min() == pytest.approx(ALTITUDE_M)


@pytest.mark.parametrize("seed", range(4))
def test_no_mix_of_events_breaks_a_limit_or_leaves_the_radio_on(seed):
    rng = np.random.default_rng(seed)
    rig = Rig()
    for _ in range(25):
        rig.follower.in_control = rng.choice([True, True, None, False])
        rig.follower.sortie_is_over = rng.random() < 0.3
        near_m = rig.position_m[:2] + rng.normal(size=2) * rng.choice([0, 30])
        route = braking_route(rig) if rng.random() < 0.5 else shuttle(rig.time_s + 1, near_m)
        rig.accept(replace(route, altitude_m=rng.choice([30, 30, 30, 35])))
        for _ in range(rng.integers(1, 120)):
            command = rig.run(TICK_S)[0]
            assert rig.follower.following or not command.power_w.any()
            assert not (rig.follower.following and rig.follower.in_control is False)
    assert_smooth(rig.commands)


@pytest.mark.parametrize("ground_m", [ALTITUDE_M + step_m for step_m in (-4, -1, -0.1, 1, 12)])
def test_it_never_sets_off_from_ground_that_the_altitude_does_not_clear(ground_m):
    rig = Rig((0, 0, ground_m))
    rig.accept(shuttle(101.0))
    commands = fly_over_ground(rig, 30, ground_m)
    assert not positions_m(commands)[:, :2].any() and heights_m(commands).max() <= ground_m
    assert rig.follower.is_grounded and "does not take off" in rig.follower.concerns()[0]

    rig.accept(shuttle(rig.time_s + 15, altitude_m=ground_m + 8))
    fly_over_ground(rig, 25, ground_m)
    assert rig.follower.following and rig.follower.concerns()[0].endswith("8 m above that ground")


@pytest.mark.parametrize("height_m", [ALTITUDE_M + step_m for step_m in (-4, 0.2, 12)])
def test_a_vehicle_found_hovering_shows_it_by_sinking_and_then_flies(height_m):
    rig = Rig((0, 0, height_m))
    rig.accept(shuttle(125.0))
    commands = fly_over_ground(rig, 30, 0.0)
    assert rig.follower.following and not rig.follower.concerns()
    assert heights_m(commands).min() > min(height_m, ALTITUDE_M) - 5.1


@pytest.mark.parametrize(("altitude_m", "height_m"), [(5, 2.6), (8, 4.5), (10, 6.9), (10, 7.1)])
def test_a_low_hover_is_never_led_down_to_the_ground(altitude_m, height_m):
    rig = Rig((0, 0, height_m))
    rig.accept(shuttle(125.0, altitude_m=altitude_m))
    assert heights_m(fly_over_ground(rig, 30, 0.0)).min() > 2
    assert rig.follower.following if height_m > 7 else "land it" in rig.follower.concerns()[0]


@pytest.mark.parametrize("altitude_m", [3, 4, 5, ALTITUDE_M])
def test_a_dip_in_the_estimate_of_a_vehicle_that_stands_is_not_taken_for_flight(altitude_m):
    rig = Rig((0, 0, ground_m := altitude_m - 0.5))
    rig.accept(shuttle(101.0, altitude_m=altitude_m))
    fly_over_ground(rig, 5, ground_m)
    coast(rig, 3.6, (0, 0, -1))
    coast(rig, 3.6, (0, 0, 1))
    assert not positions_m(fly_over_ground(rig, 20, ground_m))[:, :2].any()


def test_a_low_flight_sets_off_only_once_it_is_half_way_up():
    rig = Rig((0, 0, 0))
    rig.accept(shuttle(100.0, altitude_m=2.0))
    places_m = positions_m(rig.run(10))
    assert places_m[places_m[:, :2].any(axis=1), 2].min() >= 1


def test_a_follower_that_starts_in_flight_stops_until_a_plan_starts_at_the_vehicle():
    rig = Rig((80, 0, ALTITUDE_M + 0.1))
    rig.follower.joins_in_flight, rig.follower.ground.known_m = True, 0.0
    rig.accept(circle(90.0))
    assert positions_m(rig.run(5))[-1] == pytest.approx([80, 0, ALTITUDE_M + 0.1])
    rig.accept(shuttle(rig.time_s + 1, from_m=(80, 0)))
    rig.run(3)
    assert rig.follower.following


@pytest.mark.parametrize(("place_m", "ground_m"), [((60, 0, 0), 0), ((1, 0, 15), 0)])
def test_a_follower_that_starts_after_the_end_never_climbs(place_m, ground_m):
    rig = Rig(place_m)
    rig.follower.sortie_is_over, rig.follower.ground.known_m = True, ground_m
    rig.accept(route_of(90.0, [(0, 0)]))
    assert heights_m(fly_over_ground(rig, 25, ground_m)).max() <= place_m[2]
    assert rig.follower.phase is FollowerPhase.LANDED


def test_a_landing_by_hand_is_noticed():
    rig = Rig((0, 0, 0))
    rig.accept(shuttle(200.0))
    rig.run(15)
    coast(rig, rig.position_m[2] / 2, (0, 0, -2))
    landed = [
        bool(coast(rig, TICK_S, (0, 0, 0))) and rig.follower.ground.touched_down for _ in range(100)
    ]
    assert any(landed) and not any(landed[:50])


@pytest.mark.parametrize("is_over", [False, True])
def test_a_vehicle_that_is_next_heard_on_the_ground_is_not_drawn_to_the_old_setpoint(is_over):
    rig = Rig((3, 0, 0))
    rig.accept(route_of(rig.time_s, [(3, 0)] * 4, altitude_m=5))
    rig.run(8)
    rig.run(3, odometry=False)
    rig.position_m, rig.follower.sortie_is_over = np.zeros(3), is_over
    places_m = positions_m(rig.run(1, stuck=True))
    assert np.abs(places_m[:, :2]).max() < 0.01
    assert places_m[0, 2] < 0.01
    assert (places_m[-1, 2] <= 0) == is_over
