"""The drag and the wind, from a point mass whose lean is known, and what the bridge makes of it."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.scripted_copter import ScriptedCopter
from support.scripted_px4 import ScriptedPx4

from uav_ao_planner.vehicles.mavlink.bridge import TICK_S
from uav_ao_planner.vehicles.mavlink.drag import Drag

STEP_S, LEAN_RAD = 0.04, math.radians(30)
# Per m/s and per (m/s)^2. The second is ArduCopter's simulator, which reaches 10.2 m/s.
LINEAR, MIXED = (0.5, 0.0), (0.32, 0.023)
CLIMB, EAST = [((0, 0, 2.5), 8)], [((8, 0, 0), 6)]


def fly(legs, wind_mps, drag=MIXED, gusts_mps=0.0):
    """Each leg is a velocity, which is approached at 2 m/s^2, and a duration."""
    fit, noise = Drag(), np.random.default_rng(3)
    time_s, velocity_mps, gust_mps = 0.0, np.zeros(3), np.zeros(3)
    for wanted_mps, duration_s in legs:
        for _ in range(round(duration_s / STEP_S)):
            gust_mps += -gust_mps * STEP_S / 2 + noise.normal(0, gusts_mps * STEP_S**0.5, 3)
            gap_mps = wanted_mps + 0.15 * gust_mps - velocity_mps  # it yields a little to a gust
            accel_mps2 = gap_mps / max(np.linalg.norm(gap_mps) / 2, 0.3)
            time_s, velocity_mps = time_s + STEP_S, velocity_mps + accel_mps2 * STEP_S
            air_mps = velocity_mps - (*wind_mps, 0) - gust_mps
            thrust = (
                accel_mps2
                + (0, 0, 9.81)
                + np.polyval(drag[::-1], np.linalg.norm(air_mps)) * air_mps
            )
            orientation = Rotation.from_rotvec(
                np.cross((0, 0, 1), thrust) / np.hypot(*thrust[:2]).clip(1e-9)
                * math.acos(thrust[2] / np.linalg.norm(thrust))
            ) * Rotation.from_euler("z", 0.1 * time_s)  # fmt: skip
            fit.take(time_s, velocity_mps + noise.normal(0, 0.02, 3), orientation.as_quat())
    return fit


def top_airspeed_mps(drag):
    return np.roots([*drag[::-1], -9.81 * math.tan(LEAN_RAD)]).max()


@pytest.mark.parametrize("drag", [LINEAR, MIXED])
@pytest.mark.parametrize("wind_mps", [(0, 0), (4, 0), (8, 0), (0, -5)])
def test_the_climb_and_one_leg_give_a_headway_that_can_be_flown(drag, wind_mps):
    air = fly(CLIMB + EAST, wind_mps, drag).air(LEAN_RAD)
    assert air.wind_mps == pytest.approx(wind_mps, abs=1.2)
    headway_mps = air.top_airspeed_mps - math.hypot(*air.wind_mps)
    assert 0.4 < headway_mps / (top_airspeed_mps(drag) - math.hypot(*wind_mps)) < 1


@pytest.mark.parametrize("wind_mps", [(0, 0), (8, 0), (-3, 4)])
def test_the_drag_for_each_metre_a_second_does_not_depend_on_the_wind(wind_mps):
    assert fly(CLIMB + EAST, wind_mps, LINEAR).per_s == pytest.approx(0.5, rel=0.05)


@pytest.mark.slow
def test_gusts_in_a_long_hover_teach_nothing_and_spoil_nothing():
    hover = [((0, 0, 0), 200)]
    assert fly(hover, (5, 0), gusts_mps=1.5).air(LEAN_RAD) is None
    legs = [*CLIMB, *EAST, ((0, 0, 0), 20)]
    before, after = (fly(one, (5, 0), LINEAR, gusts_mps=1.5) for one in (legs, legs + hover))
    assert after.per_s == before.per_s


def test_a_reset_of_the_estimate_and_a_gap_are_passed_over():
    fit = fly(CLIMB + EAST, (8, 0))
    air = fit.air(LEAN_RAD)
    for time_s, east_mps in [(14.4, 30), (20, 0), (20.1, 0)]:
        fit.take(time_s, np.array([east_mps, 0.0, 0.0]), np.array([0.0, 0.0, 0.0, 1.0]))
    assert fit.air(LEAN_RAD) == air


@pytest.mark.slow
@pytest.mark.parametrize("clock_speed", [1, 0.5])
@pytest.mark.parametrize(("peer", "fed_per_s"), [(ScriptedPx4, 0.5), (ScriptedCopter, 0)])
def test_the_bridge_knows_the_air_and_feeds_px4_its_drag(make_rig, peer, fed_per_s, clock_speed):
    rig = make_rig(peer=peer)
    rig.copter.parameters |= {"MPC_TILTMAX_AIR": 30.0, "ANGLE_MAX": 3000}
    rig.copter.clock_speed = clock_speed
    rig.run(6)
    assert rig.engage() == ""
    for east_mps2, duration_s in [(0, 25), (2, 4), (0, 10)]:  # downwind, by the autopilot's clock
        assert east_mps2 == 0 or rig.bridge.air is None
        rig.target_mps2[0] = east_mps2 * clock_speed**2
        for _ in range(round(duration_s / clock_speed / TICK_S)):
            push_mps2 = east_mps2 + 0.5 * (rig.copter.velocity_mps[1] - 8)
            rig.copter.roll_pitch_yaw_rad = (math.atan(push_mps2 / 9.81), 0, 0)
            rig.run(TICK_S)
    wind_mps, top_mps = rig.bridge.air
    assert np.divide(wind_mps, clock_speed) == pytest.approx((8, 0), abs=0.3)
    assert 9 < top_mps / clock_speed < top_airspeed_mps(LINEAR)
    last = rig.copter.setpoints[-1]
    assert (last.afx, last.afy, last.afz) == pytest.approx((0, fed_per_s * 8, 0), abs=0.3)
    rig.copter.armed = False
    rig.run(3)
    assert rig.bridge.air is None
