"""What the bridge reads from each autopilot before a flight, and what it refuses."""

import math
import struct

import numpy as np
import pytest
from support.scripted_autopilot import HOME_ID, mav
from support.scripted_copter import RTL, ScriptedCopter
from support.scripted_px4 import ERROR, WARNING, ScriptedPx4

from uav_ao_planner import Scenario
from uav_ao_planner.vehicles.mavlink.preflight import PlannedCourse

READY = ("standby", "ready; call engage to fly")
ELL_M = [(-50, -50), (100, -50), (100, 0), (30, 0), (30, 80), (-50, 80)]
TRIANGLE_M = [(60, -40), (80, -40), (70, -20)]


@pytest.fixture(params=[ScriptedCopter, ScriptedPx4])
def rig(request, make_rig):
    return make_rig(peer=request.param)


def fence(rig, radius_m=0.0, ceiling_m=0.0, **shapes):
    rig.copter.set_fence(**shapes)
    rig.copter.parameters |= {"GF_MAX_HOR_DIST": radius_m, "GF_MAX_VER_DIST": ceiling_m}
    rig.copter.parameters |= {"FENCE_RADIUS": radius_m, "FENCE_ALT_MAX": ceiling_m}
    rig.copter.parameters["FENCE_ENABLE"] = 1


def course(*corners_m, altitude_m=20.0, speed_mps=8.0):
    return PlannedCourse(np.array([(-5, 20), *corners_m], float), altitude_m, speed_mps)


@pytest.mark.parametrize(
    ("plan", "reason"),
    [
        (course((20, 20), (20, -10), (90, -10)), ""),
        (course((90, -10)), "crosses the autopilot's fence"),  # though both its ends are inside
        (course((29, 20)), "is within 1.5 m of the autopilot's fence"),
        (course((-25, 70)), "crosses the autopilot's exclusion zone"),
        (course((20, -30), (90, -30)), "crosses the autopilot's exclusion zone"),
        (course((0, 0), altitude_m=38), "ceiling of 38.5"),  # home is 1.5 m under the ground
        (course((0, 0), speed_mps=13), "the plan reaches 13 m/s"),
    ],
)
def test_a_plan_that_would_trip_the_autopilot_is_refused(rig, plan, reason):
    fence(rig, ceiling_m=40.0, fence=ELL_M, keep_out=[(-15, 45, 8), TRIANGLE_M])
    rig.bridge.course = plan
    refusal = rig.engage()
    assert reason in refusal
    assert bool(refusal) == bool(reason)
    assert "PARAM_SET" not in rig.copter.received


def test_a_fence_set_later_counts_and_one_switched_off_does_not(rig):
    rig.bridge.course = course((200, 20))
    rig.run(3)
    assert rig.status == READY
    fence(rig, fence=ELL_M)
    rig.run(5)
    assert "fence" in rig.status.detail
    rig.copter.parameters |= {"FENCE_ENABLE": 0, "GF_ACTION": 0}
    rig.run(5)
    assert rig.status == READY


def test_a_plan_that_comes_just_after_engage_still_stops_the_start_up(rig):
    fence(rig, fence=ELL_M)
    assert rig.engage() == ""
    rig.bridge.course = course((200, 20))
    rig.run(5)
    assert "called off; the plan crosses" in rig.status.detail
    assert not rig.copter.armed


def test_a_plan_that_leaves_the_fence_in_flight_is_a_warning(rig):
    fence(rig, radius_m=100.0)
    rig.fly(velocity_mps=(0, 0, 0))
    rig.bridge.course = course((96, 20))
    (concern,) = rig.concerns
    assert "crosses the autopilot's fence (" in concern


def test_the_planner_gets_what_all_the_fences_share_and_the_zones(rig):
    pytest.importorskip("shapely", reason="needs pip install '.[shapes]'")
    fence(rig, radius_m=90.0, ceiling_m=40.0, fence=ELL_M, keep_out=[(-15, 45, 8), TRIANGLE_M])
    rig.bridge.course = course((0, 0), altitude_m=28.5)
    assert rig.bridge.limits_for_planner() is None
    rig.run(3)
    limits = rig.bridge.limits_for_planner()
    shapes = {key: limits.pop(key) for key in ("fence", "keep_out")}
    radio = {"bandwidth_hz": 1e7, "noise_dbm_per_hz": -169, "gain_at_1m_db": -60}
    basics = {"altitude_m": 20, "slots": 9, "slot_s": 1, "max_speed_mps": 8, "total_power_w": 1}
    scenario = Scenario.from_dict({"users": [{"x": 0, "y": 0}], **radio, **basics, **shapes})
    places_m = np.array([(29, 40), (31, 40), (81, -5), (82, -5), (-15, 52), (70, -30)], float)
    depths_m = scenario.airspace.depth_m(places_m)
    assert depths_m[[0, 1, 4]] == pytest.approx([-1, 1, 1], abs=0.03)
    assert depths_m[2] < 0 < depths_m[3]  # 90 m from home
    assert depths_m[5] > 3
    is_px4 = isinstance(rig.copter, ScriptedPx4)
    assert limits == {
        "projection": "px4" if is_px4 else "ardupilot",
        "ceiling_m": 38.5,
        "max_speed_mps": 12 if is_px4 else 10,
        "max_accel_mps2": 3 if is_px4 else 2.5,
        "climb_speed_mps": 3 if is_px4 else 2.5,
        "descent_speed_mps": 1.5,
        "landing_s": math.ceil(18.5 / 1.5 + 10 / (0.7 if is_px4 else 0.5) + 6),  # 28.5 m, disarming
    }


def test_a_fence_about_home_waits_for_home(rig):
    fence(rig, radius_m=100.0)
    rig.copter.withholds = {HOME_ID}
    assert "has not given its home" in rig.engage()
    assert rig.bridge.limits_for_planner() is None


def test_a_fence_that_cannot_be_read_is_a_caution_and_in_flight_a_warning(rig):
    rig.copter.ignores = {"MISSION_REQUEST_LIST"}
    rig.run(1.5)
    assert "still reading" in rig.status.detail
    rig.run(2)
    assert rig.status == READY
    assert "did not send its fence" in rig.bridge.cautions(rig.time_s)[0]
    rig.fly(velocity_mps=(0, 0, 0))
    assert "did not send its fence" in rig.concerns[0]


def test_what_a_lost_link_would_do_is_said_before_the_flight_only(rig):
    rig.run(3)
    link_loss, _ = rig.bridge.cautions(rig.time_s)
    assert ("descends" if isinstance(rig.copter, ScriptedPx4) else "up to 45 m") in link_loss
    rig.copter.parameters |= {"COM_OBL_RC_ACT": 5, "COM_RC_OVERRIDE": 3, "GUID_TIMEOUT": 1}
    rig.run(5)
    cautions = rig.bridge.cautions(rig.time_s)
    assert cautions == [] if isinstance(rig.copter, ScriptedPx4) else "up to 29 m" in cautions[0]
    rig.fly()
    assert rig.bridge.cautions(rig.time_s) == []


def test_arducopter_is_not_ready_until_it_would_arm_in_guided(make_rig):
    rig = make_rig()
    rig.copter.complaint, rig.copter.has_position = "PreArm: Compass not calibrated", False
    rig.run(12)
    assert rig.engage() == "the autopilot would not arm: PreArm: Compass not calibrated"
    assert rig.warnings == ["PreArm: Compass not calibrated"]
    rig.copter.complaint = ""
    assert "no position estimate" in rig.engage()
    rig.copter.has_position = True
    assert rig.engage() == ""


def test_px4s_events_give_its_reasons_but_not_those_of_other_modes(make_rig):
    rig = make_rig(peer=ScriptedPx4)
    rig.copter.failing = [("check_compass", ERROR, struct.pack("<Bf", 1, 2.26))]
    rig.run(12)
    assert rig.engage() == "the autopilot would not arm: Compass 1 is off by 2.3 m"
    assert rig.warnings == ["Compass 1 is off by 2.3 m"]
    assert rig.copter.open_file is None

    rig.copter.failing = []
    rig.run(5)
    rig.fly()
    rig.copter.failing = [("check_battery", WARNING, b"")]
    rig.copter.report_checks()
    rig.run(0.1)
    assert (rig.status.state, rig.concerns) == ("following", ["autopilot: Battery is low"])


@pytest.mark.parametrize("content", [None, b"not a dictionary"])
def test_without_px4s_dictionary_its_verdict_and_event_numbers_remain(make_rig, content):
    rig = make_rig(peer=ScriptedPx4)
    rig.copter.files = dict.fromkeys(rig.copter.files, content)
    rig.copter.failing = [("check_battery", ERROR, b"")]
    assert "its pre-arm checks have not passed" in rig.engage()
    assert any("event 16777221" in warning for warning in rig.warnings)
    rig.run(20)
    assert len(rig.warnings) == len(set(rig.warnings))
    rig.copter.failing = []
    assert rig.engage() == ""


def test_a_long_text_is_put_together(make_rig):
    rig, text = make_rig(), b"Arm: " + b"x" * 60
    rig.run(1)
    for number, chunk in enumerate((text[:50], text[50:])):
        rig.copter.mav.statustext_send(mav.MAV_SEVERITY_CRITICAL, chunk, 9, number)
    rig.run(0.1)
    assert rig.warnings == [text.decode()]


def test_a_raised_limit_ends_its_warning_and_a_quick_reboot_the_old_failsafe(make_rig):
    rig = make_rig()
    rig.fly(velocity_mps=(9, 9, 0))
    rig.copter.parameters["WPNAV_SPEED"] = 1500
    rig.run(4.1)
    assert rig.concerns == []
    rig.copter.mav.statustext_send(mav.MAV_SEVERITY_NOTICE, b"Max Alt fence breached")
    rig.copter.mode, rig.copter.failsafe = RTL, True
    rig.run_until("released")
    assert "a failsafe chose RTL (Max Alt fence breached)" in rig.status.detail
    rig.copter.reboot()
    rig.target_m, rig.target_mps = rig.bridge.telemetry.motion.position_m, np.zeros(3)
    rig.run(3.5)
    assert (rig.status, rig.concerns) == (READY, [])


def test_a_simulated_battery_that_never_runs_out_is_named(make_rig):
    rig = make_rig(peer=ScriptedPx4)
    rig.copter.parameters["SIM_BAT_MIN_PCT"] = 50.0
    rig.run(3)
    assert rig.bridge.limits_for_planner()["battery_floor"] == 0.5
    assert "stops at 50%" in rig.bridge.cautions(rig.time_s)[-1]


def test_the_battery_is_read(rig):
    rig.run(2)
    assert rig.bridge.telemetry.battery == pytest.approx((0.87, 12.4, 21.5))
    rig.copter.battery_percent = 6
    rig.run(1.1)
    assert rig.concerns == ["the battery is critically low"]
    rig.copter.battery_percent = -1
    rig.run(2)
    assert np.isnan(rig.bridge.telemetry.battery.charge)
