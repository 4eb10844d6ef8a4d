"""A touchdown that the autopilot misses, against the scripted ones."""

import pytest
from support.scripted_autopilot import ARM, mav
from support.scripted_copter import LOITER, ScriptedCopter
from support.scripted_px4 import ScriptedPx4


def touch_down(make_rig, peer=ScriptedCopter):
    rig = make_rig(peer=peer)
    rig.copter.notices_touchdown = False
    rig.fly(velocity_mps=(0, 0, 0))
    rig.bridge.is_home = True
    rig.run(4)
    assert (rig.status.state, rig.concerns) == ("landing", [])
    assert rig.copter.height_m <= 0
    rig.copter.throttle_percent = 0
    return rig


def test_arducopter_is_disarmed_once_it_has_long_stood_with_its_throttle_shut(make_rig):
    rig = touch_down(make_rig)
    rig.run(3.9)
    assert rig.copter.armed
    rig.run_until("released", within_s=2)
    assert rig.status.detail.startswith("landed at home (the autopilot missed the touchdown")
    assert not rig.copter.armed
    rig.assert_silent()


@pytest.mark.slow
@pytest.mark.parametrize("doubt", ["throttle", "high", "falling", "no position", "gaps", "pilot"])
def test_any_doubt_leaves_the_motors_running(make_rig, doubt):
    rig = touch_down(make_rig)
    copter = rig.copter
    if doubt == "throttle":
        copter.throttle_percent = 12
    elif doubt == "high":
        copter.carry_up(10)
    elif doubt == "falling":
        copter.land_mode, copter._fly, copter.velocity_mps[2] = None, lambda _: None, 0.5
    elif doubt == "no position":
        copter.withholds = {mav.MAVLINK_MSG_ID_LOCAL_POSITION_NED}
    elif doubt == "pilot":
        copter.mode = LOITER
    for _ in range(4):
        rig.run(3)
        if doubt == "gaps":
            copter.withholds ^= {mav.MAVLINK_MSG_ID_VFR_HUD}
    assert (copter.armed, copter.commands.count(ARM)) == (True, 1)


@pytest.mark.parametrize(("peer", "usual_s"), [(ScriptedCopter, 14), (ScriptedPx4, 12)])
def test_a_landing_that_takes_far_too_long_is_a_warning(make_rig, peer, usual_s):
    rig = touch_down(make_rig, peer)
    rig.copter.throttle_percent = 35
    rig.run(usual_s - 4)
    assert rig.concerns == []
    rig.run(usual_s / 2 + 1)
    assert rig.concerns == [f"the landing should have taken {usual_s} s, and the motors still run"]
