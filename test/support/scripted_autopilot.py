"""What the two scripted autopilots share: a real UDP socket, stepped by the test's own clock.

They have no physics: the vehicle is wherever the last setpoint says. What they do with each
message is what the real ones were seen to do in test/sitl. Vectors are north-east-down.
"""

import math
import socket

import numpy as np
import pytest

from support.fence_items import fence_items

mav = pytest.importorskip(
    "pymavlink.dialects.v20.ardupilotmega", reason="needs pip install '.[mavlink]'"
)

SET_MODE, ARM, TAKEOFF = 176, 400, 22
ORIGIN_ID, HOME_ID = mav.MAVLINK_MSG_ID_GPS_GLOBAL_ORIGIN, mav.MAVLINK_MSG_ID_HOME_POSITION
FLIGHT_ID = mav.MAVLINK_MSG_ID_FLIGHT_INFORMATION
LANDING_MPS = 2.0


class ScriptedAutopilot:
    """It streams nothing until asked."""

    autopilot = land_mode = earth_m = None

    def __init__(self, port, system, mode, parameters):
        self.position_m, self.velocity_mps = np.array([20.0, -5.0, 1.5]), np.zeros(3)
        self.home_m = np.array([20.0, -5.0, 3.0])  # from its boot, and the estimate has drifted
        self.armed_s = 0.0
        self.mode, self.armed, self.landed, self.failsafe = mode, False, True, False
        self.vehicle_type = mav.MAV_TYPE_QUADROTOR
        self.origin = (-353632610, 1491652300, 584000)
        self.parameters, self.fence, self.battery_percent = parameters, [], 87
        self.refuses, self.ignores, self.withholds = set(), set(), set()
        self.unplugged = self.deaf = False
        self.top_speed_mps = math.inf  # as into a wind
        self.roll_pitch_yaw_rad = (0, 0, 0.5)
        self.notices_touchdown = True
        self.clock_speed, self.time_s = 1.0, 100.0
        self.commands, self.setpoints, self.heartbeats, self.received = [], [], [], set()
        self.periods_s = {}  # of the streams, by message id
        self._ground_m = self.position_m[2]
        self._test_time_s = self._setpoint_s = 0.0
        self._sent_s = {}
        self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.socket.bind(("127.0.0.1", 0))
        self.socket.setblocking(False)
        self._peer = ("127.0.0.1", port)
        self.mav = mav.MAVLink(self, system, 1)

    @property
    def height_m(self):
        return self._ground_m - self.position_m[2]

    def fly_by_hand(self, height_m):
        self.armed, self.landed, self.armed_s = True, False, self.time_s
        self.home_m = np.append(self.position_m[:2], self._ground_m)
        self.position_m[2] = self._ground_m - height_m

    def carry_up(self, height_m):
        """To higher ground, where the autopilot then sets its home."""
        self._ground_m -= height_m
        self.position_m[2] = self.home_m[2] = self._ground_m

    def set_fence(self, **shapes):
        """Take shapes in east and north metres, as `fence_items` does."""
        lat, lon = self.origin[0] / 1e7, self.origin[1] / 1e7

        def lat_lon(east_m, north_m):
            east, north = np.degrees([east_m, north_m]) / self.earth_m
            return lat + north, lon + east / math.cos(math.radians(lat))

        self.fence = fence_items(lat_lon, **shapes)

    def reboot(self):
        self.time_s, self.periods_s, self._sent_s = 0.0, {}, {}
        self.armed, self.landed, self.failsafe = False, True, False

    def write(self, data):
        if not self.unplugged:
            self.socket.sendto(data, self._peer)

    def step(self, time_s):
        step_s, self._test_time_s = (time_s - self._test_time_s) * self.clock_speed, time_s
        self.time_s += step_s
        self._fly(step_s)
        if self.mode == self.land_mode and self.armed:
            self.velocity_mps = np.array([0, 0, LANDING_MPS * (self.height_m > 0)])
            self.landed = self.height_m <= 0 and self.notices_touchdown
            self.armed = not self.landed
        self.position_m = self.position_m + self.velocity_mps * step_s
        while True:
            try:
                data = self.socket.recv(4096)
            except BlockingIOError:
                break
            for message in () if self.unplugged or self.deaf else self.mav.parse_buffer(data):
                self._handle(message)
        for message_id, period_s in {mav.MAVLINK_MSG_ID_HEARTBEAT: 1, **self.periods_s}.items():
            due = self.time_s - self._sent_s.get(message_id, -math.inf) >= period_s - 1e-6
            if due and message_id not in self.withholds:
                self._sent_s[message_id] = self.time_s
                self._send(message_id)

    def heartbeat(self):
        flags = mav.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED | mav.MAV_MODE_FLAG_SAFETY_ARMED * self.armed
        status = mav.MAV_STATE_CRITICAL if self.failsafe else self._status()
        self.mav.heartbeat_send(self.vehicle_type, self.autopilot, flags, self.mode, status)

    def _send(self, message_id):
        boot_ms = round(self.time_s * 1e3)
        if message_id == mav.MAVLINK_MSG_ID_HEARTBEAT:
            self.heartbeat()
        elif message_id == mav.MAVLINK_MSG_ID_ATTITUDE:
            self.mav.attitude_send(boot_ms, *self.roll_pitch_yaw_rad, 0, 0, 0)
        elif message_id == mav.MAVLINK_MSG_ID_LOCAL_POSITION_NED:
            self.mav.local_position_ned_send(boot_ms, *self.position_m, *self.velocity_mps)
        elif message_id == mav.MAVLINK_MSG_ID_SYS_STATUS:
            battery = (12_400, 2_150, self.battery_percent)
            self.mav.sys_status_send(*self._sensors(), 0, *battery, *[0] * 6)
        elif message_id == mav.MAVLINK_MSG_ID_BATTERY_STATUS:
            state = 3 if 0 <= self.battery_percent < 7 else 1
            cells_mv, rest = (
                [12_400, *[0xFFFF] * 9],
                (2_150, -1, -1, self.battery_percent, 0, state),
            )
            self.mav.battery_status_send(0, 0, 0, 0, cells_mv, *rest)
        elif message_id == ORIGIN_ID:
            self.mav.gps_global_origin_send(*self.origin)
        elif message_id == FLIGHT_ID:
            self.mav.flight_information_send(boot_ms, round(self.armed_s * 1e6), 0, 0)
        elif message_id == HOME_ID:
            self.mav.home_position_send(*self.origin, *self.home_m, [1, 0, 0, 0], 0, 0, 0)

    def _handle(self, message):
        kind, asker = message.get_type(), (message.get_srcSystem(), message.get_srcComponent())
        self.received.add(kind)
        if kind == "HEARTBEAT":
            self.heartbeats.append(message)
        elif message.target_system != self.mav.srcSystem or kind in self.ignores:
            return
        elif kind == "PARAM_REQUEST_READ" and message.param_id in self.parameters:
            value = self._encoded(self.parameters[message.param_id])
            self.mav.param_value_send(message.param_id.encode(), *value, 1000, 65535)
        elif kind == "MISSION_REQUEST_LIST":
            self.mav.mission_count_send(*asker, len(self.fence), mav.MAV_MISSION_TYPE_FENCE)
        elif kind == "MISSION_REQUEST_INT" and message.seq < len(self.fence):
            command, size, *place = self.fence[message.seq]
            item = (0, command, 0, 0, size, 0, 0, 0, *place, 0, mav.MAV_MISSION_TYPE_FENCE)
            self.mav.mission_item_int_send(*asker, message.seq, *item)
        elif kind == "SET_POSITION_TARGET_LOCAL_NED":
            self.setpoints.append(message)
            assert message.coordinate_frame == mav.MAV_FRAME_LOCAL_NED
            assert message.type_mask & 0b111 in (0, 0b111), "all three axes, or none"
            self._take_setpoint(message)
        elif kind == "COMMAND_LONG":
            if message.command in (SET_MODE, ARM, TAKEOFF):
                self.commands.append(message.command)
            if message.command not in self.ignores:
                done = message.command not in self.refuses and self._obey(message)
                result = mav.MAV_RESULT_ACCEPTED if done else mav.MAV_RESULT_FAILED
                self.mav.command_ack_send(message.command, result, 0, 0, *asker)

    def _obey(self, message):
        if message.command == mav.MAV_CMD_SET_MESSAGE_INTERVAL:
            self.periods_s[int(message.param1)] = message.param2 / 1e6
        elif message.command == mav.MAV_CMD_REQUEST_MESSAGE:
            if message.param1 not in self.withholds:
                self._send(int(message.param1))
        elif message.command == ARM and message.param2 == 0:  # never forced
            self.armed = bool(message.param1)
        else:
            return False
        return True

    def _go_to(self, message):
        step_s, self._setpoint_s = self.time_s - self._setpoint_s, self.time_s
        if self.top_speed_mps < math.inf:
            gap_m = np.array([message.x, message.y, message.z]) - self.position_m
            self.velocity_mps = gap_m / max(step_s, np.linalg.norm(gap_m) / self.top_speed_mps)
            return
        if not message.type_mask & 0b111:
            self.position_m = np.array([message.x, message.y, message.z])
        self.velocity_mps = np.array([message.vx, message.vy, message.vz])
