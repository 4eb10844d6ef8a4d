"""The follower's logic, tick by tick."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.following import (
    ACCEL_MPS2,
    ALTITUDE_M,
    SPEED_MPS,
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
from uav_ao_planner.flight.follow.motion import rotation_matrix

CORNER_M = ACCEL_MPS2 / 8 + 0.05  # the documented rounding, for slots of 1 s


def test_setpoints_are_smooth_across_slots_and_where_the_loop_closes():
    rig = Rig()
    route = rig.accept(shuttle(101.0))
    commands = rig.run(160)
    assert_smooth(commands)
    assert rig.errors_m(route, commands).max() <= CORNER_M


def test_the_lead_in_is_flown_once_and_the_loop_for_ever():
    loop = shuttle(0, from_m=(4, 0)).positions_m
    rig = Rig()
    route = rig.accept(route_of(101.0, [(0, 0), (1, 0), (3, 0), (4.01, 0), *loop], 4))
    commands = rig.run(70)
    assert_smooth(commands)
    assert rig.errors_m(route, commands).max() <= CORNER_M
    watts = [command.power_w[0] for command in commands[37::25]]  # the middle of each slot
    assert watts[:58] == [1, 2, 3, 4, *range(5, 31), *range(5, 31), 5, 6]
    assert not commands[0].power_w.any()


def test_rounding_keeps_inside_a_fence_and_cuts_a_zone_by_the_documented_depth_at_most():
    rig, route = on_circle()
    radii_m = np.hypot(*positions_m(rig.run(40)[25:])[:, :2].T)
    corner_radius_m = np.hypot(*route.positions_m[0])
    assert radii_m.max() <= corner_radius_m
    assert radii_m.min() >= corner_radius_m * np.cos(np.pi / 32) - CORNER_M


def random_turn(rng, route, start_s):
    """A route that takes over within the limits, wanders, and brakes to a hover."""
    slot = route.first_slot_from(start_s)
    position, velocity = route.positions_m[route.row(slot)], route.velocity_mps(slot - 1)
    points = [position]
    for step in range(12):
        change = rng.normal(size=2) * 9 + (4, 0) if step < 6 else -velocity
        velocity = velocity + change * min(1, ACCEL_MPS2 / max(np.hypot(*change), 1e-9))
        velocity *= min(1, SPEED_MPS / max(np.hypot(*velocity), 1e-9))
        points.append(points[-1] + velocity)
    return route_of(start_s, points, 12)


@pytest.mark.parametrize("seed", range(4))
def test_hand_overs_follow_the_stitched_plans(seed):
    rng = np.random.default_rng(seed)
    rig = Rig()
    routes = [rig.accept(shuttle(101.0))]
    for second in range(102, 140):
        for _ in range(2):  # the second replaces the first before either begins
            route = rig.accept(random_turn(rng, routes[-1], float(second)))
            rig.run(0.48)
        rig.run(0.04)
        routes.append(route)
    assert_smooth(rig.commands)
    stitched = route_of(101.0, [route.positions_m[0] for route in routes], len(routes) - 1)
    assert rig.errors_m(stitched, rig.commands).max() <= CORNER_M


def test_the_schedule_changes_at_the_hand_over_and_not_on_arrival():
    rig = Rig()
    first = rig.accept(shuttle(101.0))
    rig.run(2)
    second = random_turn(np.random.default_rng(0), first, 104.0)
    rig.accept(replace(second, user_ids=("c",), power_w=second.power_w[:, :1] * 100))
    before, after = rig.run(1.96)[-1], rig.run(0.08)[-1]
    assert (before.user_ids, before.power_w.tolist()) == (("a", "b"), [3, 0.5])
    assert (after.user_ids, after.power_w.tolist()) == (("c",), [100])


@pytest.mark.parametrize("seed", range(6))
def test_no_mix_of_wild_routes_and_outages_breaks_a_limit(seed):
    rng = np.random.default_rng(seed)
    rig = Rig()
    for _ in range(15):
        points = rig.position_m[:2] + rng.normal(size=(rng.integers(1, 9), 2)) * 40
        rig.accept(
            route_of(
                rig.time_s + rng.uniform(-3, 3),
                points,
                int(rng.integers(len(points))),
                slot_s=rng.uniform(0.1, 3),
                altitude_m=rng.choice([30, 30, 45]),
            )
        )
        rig.run(rng.uniform(0.1, 4))
        rig.run(rng.choice([0, 3]), odometry=False)
    assert_smooth(rig.commands)


def test_limits_left_unset_are_those_of_the_plan():
    rig = Rig(max_speed_mps=None, max_accel_mps2=None)
    route = rig.accept(shuttle(101.0, from_m=(-90, 40)))
    assert_smooth(rig.run(80))
    assert rig.errors_m(route, rig.run(26)).max() <= CORNER_M


def test_set_limits_hold_against_a_faster_plan():
    rig = Rig(max_speed_mps=5.0, max_accel_mps2=1.0)
    rig.accept(shuttle(101.0))
    assert_smooth(rig.run(30), 5.0, 1.0)
    assert rig.follower.plan_exceeds_limits


def test_it_climbs_straight_up_with_the_radio_off_and_then_flies_the_plan_from_its_start():
    rig = Rig((7, -3, 0))
    route = rig.accept(shuttle(101.0, from_m=(7, -3)))
    rig.run(TICK_S)
    while rig.follower.phase is FollowerPhase.CLIMBING:
        assert rig.position_m[:2].tolist() == [7, -3]
        assert not rig.commands[-1].power_w.any()
        rig.run(TICK_S)
    assert rig.position_m[2] >= ALTITUDE_M - 2
    delay_s = rig.time_s - 100.5
    commands = rig.run(30)
    assert rig.errors_m(route, commands, delay_s).max() <= CORNER_M + SPEED_MPS * TICK_S
    assert commands[25].power_w[0] == 1
    assert positions_m(commands)[:, 2].max() == pytest.approx(ALTITUDE_M, abs=0.01)
    assert_smooth(rig.commands)


def test_the_climb_waits_for_a_vehicle_that_is_not_armed_yet():
    rig = Rig((0, 0, 0))
    rig.accept(shuttle(101.0))
    commands = rig.run(60, stuck=True)
    assert_smooth(commands)
    assert commands[-1].setpoint.position_m == pytest.approx([0, 0, 8], abs=0.01)


@pytest.mark.parametrize("lost_at_s", [3.0, 7.3, 12.0, 20.6])
def test_lost_odometry_stops_on_the_path_and_the_flight_resumes_along_it(lost_at_s):
    rig, route = on_circle()
    rig.run(lost_at_s)
    lost = rig.run(11, odometry=False)
    assert rig.follower.phase is FollowerPhase.STOPPED
    assert not lost[-1].setpoint.velocity_mps.any()
    assert not any(c.body_velocity_mps.any() or c.power_w.any() for c in lost[26:])
    resumed = rig.run(20)
    assert np.hypot(*resumed[-1].setpoint.velocity_mps[:2]) > 0.99 * SPEED_MPS
    assert resumed[-1].power_w.all()
    assert distance_to_legs_m(route, positions_m(lost + resumed)).max() <= 2 * CORNER_M
    assert_smooth(rig.commands)


def test_a_stall_of_the_follower_itself_is_not_taken_for_lost_odometry():
    rig, route = on_circle()
    rig.run(5)
    rig.time_s += 3
    assert rig.errors_m(route, rig.run(TICK_S, odometry=False)).max() <= CORNER_M
    assert rig.follower.phase is FollowerPhase.FOLLOWING


def test_a_restart_near_the_setpoint_is_joined_smoothly():
    rig = Rig()
    rig.accept(shuttle(101.0))
    rig.run(2)
    route = rig.accept(shuttle(103.0, from_m=(3, -1), direction=(0, -1)))
    rig.run(52)
    assert rig.errors_m(route, rig.run(26)).max() <= CORNER_M
    assert_smooth(rig.commands)


def test_a_restart_from_a_stuck_vehicle_takes_the_setpoint_back_to_it():
    rig = Rig()
    rig.accept(shuttle(101.0))
    assert np.hypot(*rig.run(7, stuck=True)[-1].setpoint.position_m[:2]) > 30
    route = rig.accept(shuttle(108.0, direction=(-1, 0)))
    commands = rig.run(20)
    assert rig.errors_m(route, commands).max() <= CORNER_M
    assert_smooth(commands)


def test_a_vehicle_over_the_speed_limit_is_slowed_at_the_acceleration_limit():
    rig = Rig(velocity_mps=(16, 0, 0))
    rig.accept(shuttle(101.0, from_m=(16, 0)))
    assert_smooth(rig.run(4), speed_mps=16)
    assert_smooth(rig.run(20))


def test_a_clock_reset_drops_the_plan_stops_smoothly_and_starts_afresh():
    rig, _ = on_circle()
    rig.run(10)
    rig.follower.drop_plans()
    stopped = rig.run(6)
    assert rig.follower.phase is FollowerPhase.NO_PLAN
    assert not stopped[-1].setpoint.velocity_mps.any()
    assert not stopped[0].power_w.any()
    route = rig.accept(shuttle(rig.time_s + 1, from_m=rig.position_m[:2]))
    assert rig.errors_m(route, rig.run(20)).max() <= CORNER_M
    assert_smooth(stopped[1:] + rig.commands[-500:])


def test_a_simulator_reset_that_puts_the_vehicle_back_on_the_ground_takes_the_setpoint_along():
    rig, _ = on_circle()
    rig.run(10)
    rig.follower.drop_plans()
    rig.position_m = np.array([5.0, 6.0, 0.0])
    assert positions_m(rig.run(2, stuck=True)) == pytest.approx(np.tile([5, 6, 0], (50, 1)))


def test_a_clock_that_leaps_ahead_leaves_the_vehicle_on_its_loop():
    rig, route = on_circle()
    rig.run(10)
    rig.time_s += 3617.3
    commands = rig.run(40)
    assert distance_to_legs_m(route, positions_m(commands)).max() <= CORNER_M
    assert_smooth(commands)


def test_without_odometry_the_plan_is_streamed_but_no_velocity_is_commanded():
    rig = Rig()
    route = rig.accept(circle(102.0))
    commands = rig.run(40, odometry=False)
    assert rig.follower.phase is FollowerPhase.OPEN_LOOP
    assert rig.errors_m(route, commands).max() <= CORNER_M
    assert all(c.power_w.all() and not c.body_velocity_mps.any() for c in commands)
    assert_smooth(commands)
    rig.position_m = np.array([1.0, 2.0, 0.0])
    assert rig.run(TICK_S, stuck=True)[0].setpoint.position_m == pytest.approx([1, 2, 0], abs=0.01)


def test_nothing_is_commanded_without_a_plan_or_without_required_odometry():
    assert not Rig().run(3)
    rig = Rig(require_odom=True)
    rig.accept(circle(100.0))
    assert not rig.run(10, odometry=False)
    assert rig.follower.phase is FollowerPhase.NO_ODOMETRY
    assert rig.follower.stop() is None


def test_cmd_vel_is_in_the_body_frame_and_corrects_position():
    rig = Rig((11, 18, ALTITUDE_M), yaw_rad=np.pi / 2)  # facing north, 2 m south and 1 m east
    rig.accept(route_of(100.0, [(10, 20)]))
    command = rig.run(10, stuck=True)[-1]
    assert command.body_velocity_mps == pytest.approx([2, 1, 0], abs=1e-3)
    assert command.setpoint.yaw_rad == pytest.approx(np.pi / 2)


def test_cmd_vel_flies_a_lagging_velocity_controlled_vehicle_round_the_loop():
    rig, route = on_circle(yaw_rad=2.0)
    follower, errors_m = rig.follower, []
    for _ in range(1600):
        position_m, velocity_mps = rig.position_m, rig.velocity_mps
        wanted_mps = 0.93 * rig.rotation @ rig.run(TICK_S)[0].body_velocity_mps
        rig.velocity_mps = velocity_mps + (wanted_mps - velocity_mps) * TICK_S / 0.4
        rig.position_m = position_m + rig.velocity_mps * TICK_S
        errors_m.append(np.hypot(*rig.position_m[:2] - route.position_at_m(rig.time_s)))
    assert max(errors_m[25:]) < 2
    assert not follower.stop().body_velocity_mps.any()


def test_rotation_matrix_agrees_with_scipy():
    quaternion = np.random.default_rng(0).normal(size=4)
    assert rotation_matrix(*quaternion) == pytest.approx(Rotation.from_quat(quaternion).as_matrix())
