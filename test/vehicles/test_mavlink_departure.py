"""The ground that heights count from, and how a flight began, against the scripted autopilots."""

import numpy as np
import pytest
from support.scripted_autopilot import FLIGHT_ID, HOME_ID
from support.scripted_copter import ScriptedCopter
from support.scripted_px4 import ScriptedPx4

from uav_ao_planner.vehicles.mavlink.bridge import TICK_S


@pytest.fixture(params=[ScriptedCopter, ScriptedPx4])
def peer(request):
    return request.param


@pytest.fixture
def rig(make_rig, peer):
    return make_rig(peer=peer)


def height_m(rig):
    return rig.bridge.telemetry.motion.position_m[2]


@pytest.mark.parametrize(("ground_m", "words"), [(19, "19.0 m above"), (-19, "19.0 m below")])
def test_heights_count_from_the_ground_wherever_the_estimators_zero_is(rig, ground_m, words):
    rig.copter.parameters |= {"GF_MAX_VER_DIST": 40.0, "FENCE_ALT_MAX": 40, "FENCE_ENABLE": 1}
    rig.run(3)
    rig.copter.carry_up(ground_m + 1.5)
    rig.run(10)
    rig.fly(velocity_mps=(0, 0, 0))
    assert (rig.copter.height_m, height_m(rig)) == pytest.approx((4, 4))
    assert rig.bridge.telemetry.origin.altitude_m == pytest.approx(584 + ground_m)
    assert rig.bridge.limits_for_planner()["ceiling_m"] == 40
    assert rig.concerns == []
    (note,) = rig.bridge.drain_notes()
    assert words in note
    assert rig.bridge.drain_notes() == []


def test_an_estimate_that_wanders_on_the_ground_is_no_news(rig):
    rig.copter.parameters |= {"GF_MAX_VER_DIST": 40.0, "FENCE_ALT_MAX": 40, "FENCE_ENABLE": 1}
    rig.run(3)
    rig.bridge.drain_notes()
    told = (rig.bridge.telemetry.origin, rig.bridge.limits_for_planner())
    for wander_m in 0.4 * np.sin(range(12)):
        rig.copter.position_m[2] = 1.5 + wander_m
        rig.run(1)
        assert height_m(rig) == 0
        assert (rig.bridge.telemetry.origin, rig.bridge.limits_for_planner()) == told
    assert rig.bridge.drain_notes() == []


def test_each_take_off_is_as_high_though_the_estimate_drifts(make_rig):
    rig = make_rig()
    for _ in range(3):
        rig.bridge.is_home = False
        assert rig.engage() == ""
        rig.run_until("following")
        assert (rig.copter.height_m, height_m(rig)) == pytest.approx((3, 3), abs=0.05)
        rig.bridge.is_home = True
        rig.run_until("released")
        rig.copter.carry_up(-0.65)


def test_the_ground_stays_put_through_a_new_home_and_a_lost_link(rig):
    rig.run(3.5)
    rig.copter.fly_by_hand(10)  # a heartbeat before the bridge hears of it
    rig.run(2)
    rig.copter.home_m += (30, 30, -25)
    rig.copter.unplugged = True
    rig.run(5)
    assert (rig.bridge.aloft, rig.bridge.departure(rig.time_s)) == (None, None)
    rig.copter.unplugged = False
    rig.run(13)
    assert height_m(rig) == pytest.approx(10)
    flown_s, home_m = rig.bridge.departure(rig.time_s)
    assert 20 <= flown_s <= 21
    assert home_m == (-5, 20)


@pytest.mark.parametrize("seen_before", [False, True])
def test_a_flight_that_began_unseen_is_taken_from_the_autopilot(rig, seen_before):
    rig.run(3 * seen_before)
    rig.copter.unplugged = True
    rig.run(5)
    rig.copter.carry_up(20)
    rig.copter.fly_by_hand(10)
    rig.copter.position_m[:2] = (70, 80)
    rig.run(30)
    rig.copter.unplugged = False
    for _ in range(150):
        rig.run(TICK_S)
        assert not rig.bridge.telemetry.located(rig.time_s) or height_m(rig) == pytest.approx(10)
    flown_s, home_m = rig.bridge.departure(rig.time_s)
    assert (flown_s, *home_m) == pytest.approx((33, -5, 20), abs=0.1)
    assert (rig.bridge.aloft, rig.concerns) == (True, [])


@pytest.mark.parametrize("armed_s", [None, 0, 1.8e9])  # no answer, unknown, and a date
def test_without_the_time_of_arming_the_flight_counts_from_the_boot(rig, armed_s):
    rig.copter.fly_by_hand(10)
    rig.copter.armed_s, rig.copter.withholds = armed_s, {FLIGHT_ID} if armed_s is None else set()
    rig.run(2)
    assert rig.bridge.departure(rig.time_s) is None
    rig.run(3)
    assert rig.bridge.departure(rig.time_s).flown_s == pytest.approx(105, abs=0.1)
    assert "counts from its boot" in rig.concerns[0]
    rig.copter.armed = False
    rig.run(2)
    assert (rig.bridge.departure(rig.time_s), rig.concerns) == (None, [])


def test_without_a_home_the_heights_of_a_flight_that_began_unseen_are_in_doubt(rig):
    rig.copter.fly_by_hand(10)
    rig.copter.withholds = {HOME_ID}
    rig.run(5)
    assert (height_m(rig), rig.bridge.departure(rig.time_s).home_m) == (8.5, (-5, 20))
    assert "home, unless it is set, is where the vehicle was found" in rig.concerns
    assert rig.concerns[0] == "the autopilot gave no home, so heights count from its origin"


def test_it_is_aloft_from_engage_until_it_is_disarmed(rig):
    assert rig.bridge.aloft is None
    rig.run(3)
    assert rig.bridge.aloft is False
    assert rig.bridge.engage(rig.time_s) == ""
    while rig.status.state != "following":
        assert rig.bridge.aloft
        rig.run(TICK_S)
    rig.bridge.release()
    rig.run(2)
    assert rig.bridge.aloft
    rig.copter.armed = False
    rig.run(1.1)
    assert rig.bridge.aloft is False


def test_the_planner_can_bar_a_take_off_but_not_a_takeover_in_the_air(make_rig, peer):
    rig = make_rig(peer=peer, auto_engage=True)
    rig.bridge.bar = "there are no users"
    assert rig.engage() == "there are no users"
    rig.assert_silent()
    rig.bridge.bar = ""
    rig.run_until("following")
    rig.bridge.bar = "there are no users"
    rig.run(2)
    rig.bridge.release()
    assert rig.engage() == ""


def test_the_battery_is_low_when_the_autopilot_says_so(rig):
    rig.run(3)
    assert not rig.bridge.battery_is_low
    rig.copter.battery_percent = 5
    rig.run(1.1)
    assert rig.bridge.battery_is_low
