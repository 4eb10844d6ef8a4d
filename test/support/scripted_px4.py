"""A PX4 stand-in with what MAVSDK's server lacks: its failsafe, its events, its files, its fence.

Offboard fails over after 1 s without a setpoint, and resumes with the next. It sends no text, as
the link has no ground station, and its integer parameters are bytes in a float.
"""

import json
import lzma
import struct

import numpy as np

from support.scripted_autopilot import SET_MODE, ScriptedAutopilot, mav

HOLD, RETURN, LAND, OFFBOARD = (4 << 16 | 3 << 24, 4 << 16 | 5 << 24, 4 << 16 | 6 << 24, 6 << 16)
DESCEND = 4 << 16 | 20 << 24
ALL_MODES, OFFBOARD_ONLY = 0xFFFF_FFFF, 1 << 14
CRITICAL, ERROR, WARNING, INFO = 2, 3, 4, 6
STOCK = {
    "MPC_XY_VEL_MAX": 12.0, "MPC_ACC_HOR": 3.0, "MPC_Z_VEL_MAX_UP": 3.0, "MPC_Z_VEL_MAX_DN": 1.5,
    "MPC_Z_V_AUTO_DN": 1.5, "MPC_LAND_SPEED": 0.7, "MPC_LAND_ALT1": 10.0, "COM_OF_LOSS_T": 1.0,
    "COM_OBL_RC_ACT": 0, "COM_RC_OVERRIDE": 1, "GF_ACTION": 2, "GF_MAX_HOR_DIST": 0.0,
    "GF_MAX_VER_DIST": 0.0,
}  # fmt: skip
CHECK = ["modes_t", "uint8_t"]
EVENTS = {  # name: group, message, the arguments' types
    "commander_arming_check_summary": ("arming_check", "", ["uint8_t", *["px4::modes_t"] * 4]),
    "commander_health_summary": ("health", "", []),
    "check_signal": ("arming_check", "No setpoints", CHECK),
    "check_station": ("arming_check", "No ground station", CHECK),
    "check_compass": ("health", "Compass {3} is off by {4:.1m_v}", [*CHECK, "uint8_t", "float"]),
    "check_battery": ("arming_check", "Battery is low", CHECK),
    "commander_failsafe_enter_generic": ("default", "Failsafe: now in {1}", ["px4::action_t"]),
}
ENUMS = {
    "modes_t": {"type": "uint32_t", "is_bitfield": True, "entries": {}},
    "action_t": {"type": "uint8_t", "entries": {"7": {"description": "Descend"}}},
}
FTP_HEADER = struct.Struct("<HBBBB2xI")


def dictionary():
    groups = {}
    for number, (name, (group, message, types)) in enumerate(EVENTS.items()):
        event = {"name": name, "message": message, "arguments": [{"type": one} for one in types]}
        groups.setdefault(group, {"events": {}})["events"][str(number)] = event
    document = {"components": {"1": {"enums": ENUMS, "event_groups": groups}}}
    return lzma.compress(json.dumps(document).encode())


class ScriptedPx4(ScriptedAutopilot):
    autopilot, land_mode, earth_m = mav.MAV_AUTOPILOT_PX4, LAND, 6_371_000

    def __init__(self, port, system=1):
        super().__init__(port, system, HOLD, dict(STOCK))
        self.files = {b"/etc/extras/all_events.json.xz": dictionary()}
        self.failing = []  # each is an event's name, its level, and further arguments
        self.open_file = None

    def event(self, name, level, arguments=b""):
        number = 1 << 24 | list(EVENTS).index(name)
        payload = struct.pack("<I8xB40s", number, level, arguments).rstrip(b"\0")
        header = bytes([len(payload), 0, 0, 0, self.mav.srcSystem, 1]) + (410).to_bytes(3, "little")
        checksum = mav.x25crc(header + payload + bytes([160])).crc
        self.write(b"\xfd" + header + payload + checksum.to_bytes(2, "little"))

    def report_checks(self):
        can_arm = 0 if self._barred else ALL_MODES ^ OFFBOARD_ONLY
        self.event("commander_arming_check_summary", 8, struct.pack("<B4I", 0, 0, 0, can_arm, 0))
        self.event("check_signal", ERROR, struct.pack("<I", OFFBOARD_ONLY))
        for name, level, arguments in [("check_station", INFO, b""), *self.failing]:
            self.event(name, level, struct.pack("<IB", ALL_MODES, 0) + arguments)
        self.event("commander_health_summary", 8)

    @property
    def _barred(self):
        return any(level <= ERROR for _, level, _ in self.failing)

    def _fly(self, step_s):
        silent = self.time_s - self._setpoint_s > self.parameters["COM_OF_LOSS_T"]
        if self.mode == OFFBOARD and self.armed and silent:
            self.mode, self.failsafe = DESCEND, True
            self.event("commander_failsafe_enter_generic", CRITICAL, b"\7")
        if self.mode != OFFBOARD:
            self.velocity_mps = np.array([0, 0, 0.7 * (self.mode == DESCEND)])

    def _status(self):
        if self.armed:
            return mav.MAV_STATE_ACTIVE
        return mav.MAV_STATE_UNINIT if self._barred else mav.MAV_STATE_STANDBY

    def _sensors(self):
        return 0, 0, 0

    def _encoded(self, value):
        if isinstance(value, float):
            return value, mav.MAV_PARAM_TYPE_REAL32
        return struct.unpack("f", struct.pack("i", value))[0], mav.MAV_PARAM_TYPE_INT32

    def _handle(self, message):
        if message.get_type() != "FILE_TRANSFER_PROTOCOL":
            return super()._handle(message)
        payload = bytes(message.payload)
        sequence, _, operation, size, _, offset = FTP_HEADER.unpack_from(payload)
        data = b""
        if operation == 5:
            data = self.open_file[offset : offset + size]
        else:
            self.open_file = self.files.get(payload[FTP_HEADER.size :][:size])
            data = struct.pack("<I", len(self.open_file or b""))
        outcome = 129 if operation == 4 and self.open_file is None else 128
        answer = FTP_HEADER.pack(sequence + 1, 0, outcome, len(data), operation, offset) + data
        asker = (message.get_srcSystem(), message.get_srcComponent())
        self.mav.file_transfer_protocol_send(0, *asker, answer.ljust(251, b"\0"))

    def _obey(self, message):
        if message.command == SET_MODE:
            self.mode = int(message.param2) << 16 | int(message.param3) << 24
        elif message.command == mav.MAV_CMD_RUN_PREARM_CHECKS:
            self.report_checks()
        else:
            return super()._obey(message)
        return True

    def _take_setpoint(self, message):
        self._setpoint_s = self.time_s
        if self.mode == DESCEND:
            self.mode, self.failsafe = OFFBOARD, False
        if self.mode == OFFBOARD and self.armed:
            self._go_to(message)
            self.landed = False
