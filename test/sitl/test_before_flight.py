"""What the bridge reads from a real autopilot, and refuses, before any flight."""

import numpy as np
import pytest

pytestmark = pytest.mark.alone

BOX_M = [(-60, -40), (60, -40), (60, 40), (-60, 40)]


def test_ready_means_that_it_arms_and_the_climb_is_vertical_and_within_the_limits(flight):
    sitl = flight.sitl
    flight.start(altitude_m=25)
    flight.engage()
    assert "if the link is lost" in flight.log
    began_s, ground_m = sitl.time_s, sitl.position_m
    flight.until(lambda: sitl.position_m[2] > 22, "the climb")
    _, positions_m, velocities_mps = sitl.track(began_s)
    drift_m = np.hypot(*(positions_m - ground_m)[:, :2].T).max()
    print(f"climb {velocities_mps[:, 2].max():.2f} m/s, drift {drift_m:.2f} m")
    assert velocities_mps[:, 2].max() < 1.1 * (3.0 if sitl.is_px4 else 2.5)
    assert drift_m < 1

    flight.until(lambda: flight.power_w > 0, "the radio")
    assert flight.graph.set_parameter("planner", "altitude_m", 10).successful
    began_s = sitl.time_s
    flight.until(lambda: sitl.position_m[2] < 12, "the descent")
    descent_mps = -sitl.track(began_s)[2][:, 2].min()
    print(f"descent {descent_mps:.2f} m/s")
    assert descent_mps < 1.15 * 1.5


def test_a_plan_that_would_trip_the_fence_or_the_ceiling_is_refused(flight):
    sitl = flight.sitl
    sitl.set_fence(fence=BOX_M)
    flight.start(fence=str([list(corner) for corner in BOX_M]), margin_m=0)
    flight.until_it_says("the autopilot's fence")
    assert not flight.call("engage").success
    assert flight.graph.set_parameter("planner", "margin_m", 5).successful
    flight.until_it_says("ready")
    sitl.set(**{"GF_MAX_VER_DIST" if sitl.is_px4 else "FENCE_ALT_MAX": 12.0})
    flight.until_it_says("ceiling")
    assert "ceiling" in flight.call("engage").message
    assert not sitl.armed


def test_the_autopilots_reason_not_to_arm_is_given(flight):
    sitl = flight.sitl
    flight.start()
    flight.until_it_says("ready")
    sitl.set(**({"COM_ARM_MIS_REQ": 1} if sitl.is_px4 else {"BATT_ARM_VOLT": 20}))
    reason = "mission" if sitl.is_px4 else "Battery"
    flight.until(lambda: flight.says("would not arm") and flight.says(reason), "the reason")
    assert reason in flight.call("engage").message
    assert any(reason in line for line in flight.log.splitlines() if "]: autopilot: " in line)
    sitl.set(**({"COM_ARM_MIS_REQ": 0} if sitl.is_px4 else {"BATT_ARM_VOLT": 0}))
    flight.until_it_says("ready")


def test_a_raised_limit_and_a_reboot_elsewhere_are_noticed(flight):
    sitl = flight.sitl
    name, unit = ("MPC_XY_VEL_MAX", 1.0) if sitl.is_px4 else ("WPNAV_SPEED", 100.0)
    sitl.set(**{name: 6 * unit})
    flight.start()
    flight.until_it_says(name)
    sitl.set(**{name: 9 * unit})
    flight.until(lambda: not flight.says(name), "the warning's end", 6)
    flight.engage()
    flight.until_it_says("following")
    sitl.power_off()
    sitl.boot((47.398282, 8.545594, 489.4))
    flight.until_it_says("standby: ready")
    latitude = float(flight.log.rpartition("]: origin: ")[2].partition(",")[0])
    assert latitude == pytest.approx(47.398282, abs=1e-5)  # a metre, as the GPS is noisy


def test_a_site_about_another_origin_stays_where_it_is_on_the_ground(flight):
    sitl = flight.sitl
    east_of_here, south_of_here = sitl.lat_lon(50, 0), sitl.lat_lon(0, -30)
    flight.start(fence=str([list(corner) for corner in BOX_M]), origin=list(east_of_here))
    planner = flight.nodes["planner"]
    flight.until(lambda: "x -10 to 110, y -40 to 40" in planner.output, "the shifted fence")
    sitl.power_off()
    sitl.boot((*south_of_here, 489.4))
    flight.until(lambda: "x -10 to 110, y -10 to 70" in planner.output, "the shift after a reboot")
