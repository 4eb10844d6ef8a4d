"""PX4's reasons not to arm, with its dictionary and without, and what each autopilot warns by."""

import lzma
import struct

import pytest
from support.scripted_autopilot import mav
from support.scripted_copter import ScriptedCopter
from support.scripted_px4 import ERROR, INFO, LAND, WARNING, ScriptedPx4

REFUSED = "the autopilot would not arm: "
ARMING_SUMMARY_ID = 1 << 24 | 11047904  # as in the dictionary of a real build
TAKEOFF_MODE = 1 << 17


class FussyPx4(ScriptedPx4):
    """As on the real one, a check of any level bars arming, and no ground station is news."""

    def __init__(self, port):
        super().__init__(port)
        for path, packed in self.files.items():
            text = lzma.decompress(packed).replace(b"check_station", b"check_rc_dl_no_dllink")
            self.files[path] = lzma.compress(text)

    @property
    def _barred(self):
        return bool(self.failing)


class LandedPx4(ScriptedPx4):
    """It has no dictionary, and is still in Land, the one mode in which it would not arm."""

    def __init__(self, port):
        super().__init__(port)
        self.files, self.mode, self.can_arm = {}, LAND, TAKEOFF_MODE

    def report_checks(self):
        arguments = struct.pack("<B4I", 0, 0, 0, self.can_arm, 0)
        payload = struct.pack("<I8xB40s", ARMING_SUMMARY_ID, 8, arguments).rstrip(b"\0")
        header = bytes([len(payload), 0, 0, 0, self.mav.srcSystem, 1]) + (410).to_bytes(3, "little")
        checksum = mav.x25crc(header + payload + bytes([160])).crc
        self.write(b"\xfd" + header + payload + checksum.to_bytes(2, "little"))

    def _status(self):
        return mav.MAV_STATE_UNINIT if self.mode == LAND else super()._status()


@pytest.mark.parametrize("level", [INFO, WARNING])
def test_a_minor_check_is_the_reason_when_no_error_is(make_rig, level):
    rig = make_rig(peer=FussyPx4)
    minor, error = ("check_battery", level, b""), ("check_signal", ERROR, b"")
    rig.copter.failing = [minor]
    rig.run(12)
    assert rig.engage() == REFUSED + "Battery is low"
    assert rig.warnings == ["Battery is low"]
    rig.copter.failing = [minor, error]
    rig.run(5)
    assert rig.engage() == REFUSED + "No setpoints"
    rig.copter.failing = []
    rig.run(5)
    assert (rig.engage(), rig.concerns) == ("", [])


def test_a_px4_that_wants_a_ground_station_is_given_with_the_remedy(make_rig):
    rig = make_rig(peer=FussyPx4)
    rig.copter.failing = [("check_station", ERROR, b"")]
    assert rig.engage() == REFUSED + "No ground station (connect one, or set NAV_DLL_ACT to 0)"


def test_without_the_dictionary_a_px4_that_has_landed_flies_again(make_rig):
    rig = make_rig(peer=LandedPx4)
    rig.copter.can_arm = 0
    assert rig.engage() == REFUSED + "its pre-arm checks have not passed"
    rig.copter.can_arm = TAKEOFF_MODE
    rig.run(5)
    assert rig.engage() == ""


def test_a_dictionary_that_did_not_come_is_asked_for_again(make_rig):
    rig = make_rig(peer=ScriptedPx4)
    files, rig.copter.files = rig.copter.files, {}
    rig.copter.failing = [("check_battery", ERROR, b"")]
    rig.run(15)
    assert rig.engage() == REFUSED + "its pre-arm checks have not passed"
    rig.copter.files = files
    rig.run(20)
    assert rig.engage() == REFUSED + "Battery is low"


@pytest.mark.parametrize(("speed", "is_named"), [(1.0, False), (-1.0, True)])
def test_newer_px4s_stick_override_is_read(make_rig, speed, is_named):
    rig = make_rig(peer=ScriptedPx4)
    del rig.copter.parameters["COM_RC_OVERRIDE"]
    rig.copter.parameters["MAN_OVERRIDE_SPD"] = speed
    rig.run(3)
    caution = "PX4 ignores the sticks in Offboard (MAN_OVERRIDE_SPD): change mode"
    assert (caution in rig.bridge.cautions(rig.time_s)) == is_named


class Voltmeter(ScriptedCopter):
    """Its monitor measures this many millivolts, and nothing else; 0 is no monitor."""

    voltage_mv = 12_400

    def _send(self, message_id):
        if message_id == mav.MAVLINK_MSG_ID_SYS_STATUS:
            self.mav.sys_status_send(*self._sensors(), 0, self.voltage_mv, -1, -1, *[0] * 6)
        elif message_id != mav.MAVLINK_MSG_ID_BATTERY_STATUS:
            super()._send(message_id)


class Unmonitored(Voltmeter):
    voltage_mv = 0


@pytest.mark.parametrize(
    ("peer", "parameters", "alarm"),
    [
        (ScriptedCopter, {"BATT_LOW_VOLT": 0, "BATT_LOW_MAH": 0}, None),
        (ScriptedCopter, {"BATT_LOW_MAH": 900}, True),
        (ScriptedCopter, {"BATT_CRT_MAH": 400}, True),
        (Voltmeter, {"BATT_LOW_VOLT": 10.5}, True),
        (Voltmeter, {"BATT_CRT_VOLT": 10.0}, True),
        (Voltmeter, {"BATT_LOW_MAH": 900}, None),
        (Unmonitored, {"BATT_LOW_VOLT": 10.5}, None),
        (ScriptedPx4, {"BAT_LOW_THR": 0.15}, True),
        (ScriptedPx4, {"BAT_LOW_THR": 0.15, "SIM_BAT_MIN_PCT": 50.0}, None),
    ],
)
def test_the_planner_hears_of_a_battery_alarm_that_can_sound(make_rig, peer, parameters, alarm):
    rig = make_rig(peer=peer)
    rig.copter.parameters |= parameters
    rig.run(3)
    assert rig.bridge.limits_for_planner().get("battery_alarm") is alarm


def test_the_bridge_is_not_the_component_that_mavros_is(make_rig):
    rig = make_rig()
    rig.run(2)
    components = {heartbeat.get_srcComponent() for heartbeat in rig.copter.heartbeats}
    assert components == {mav.MAV_COMP_ID_ONBOARD_COMPUTER4}
