"""An ArduCopter stand-in on a real UDP socket, stepped by the test's own clock.

It follows "Copter Commands in Guided Mode" of the ArduPilot wiki: setpoints count only in Guided,
are relative to the EKF origin, and lapse after 3 s. Nothing but a takeoff command lifts it off the
ground, and a setpoint cuts a takeoff short. It streams nothing until asked. It has no physics.
"""

import socket

import numpy as np
import pytest

mav = pytest.importorskip(
    "pymavlink.dialects.v20.ardupilotmega", reason="needs pip install '.[mavlink]'"
)

STABILIZE, GUIDED, LOITER, RTL, BRAKE = 0, 4, 5, 6, 17
SET_MODE, ARM, TAKEOFF = 176, 400, 22
GUIDED_TIMEOUT_S = 3.0
CLIMB_MPS = 1.0


class ScriptedCopter:
    """Its vectors are north-east-down, as on the wire."""

    def __init__(self, port, system=7):
        self.position_m, self.velocity_mps = np.array([20.0, -5.0, 1.5]), np.zeros(3)
        self.mode, self.armed, self.landed, self.failsafe = STABILIZE, False, True, False
        self.vehicle_type = mav.MAV_TYPE_QUADROTOR
        self.origin = (-353632610, 1491652300, 584000)
        self.parameters = {"WPNAV_SPEED": 1000.0, "WPNAV_ACCEL": 250.0}
        self.refuses, self.ignores, self.withholds = set(), set(), set()
        self.unplugged = False
        self.commands, self.setpoints, self.heartbeats = [], [], []
        self.takeoff_cut_short = False
        self._ground_m = self.position_m[2]
        self._takeoff_to_m = None
        self._streams = set()
        self._time_s = self._setpoint_s = 0.0
        self._heartbeat_s = -np.inf
        self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.socket.bind(("127.0.0.1", 0))
        self.socket.setblocking(False)
        self._peer = ("127.0.0.1", port)
        self.mav = mav.MAVLink(self, system, 1)

    @property
    def height_m(self):
        return self._ground_m - self.position_m[2]

    def fly_by_hand(self, height_m):
        self.mode, self.armed, self.landed = LOITER, True, False
        self.position_m[2] = self._ground_m - height_m

    def write(self, data):
        if not self.unplugged:
            self.socket.sendto(data, self._peer)

    def step(self, time_s):
        step_s, self._time_s = time_s - self._time_s, time_s
        if self.mode != GUIDED or time_s - self._setpoint_s > GUIDED_TIMEOUT_S:
            self.velocity_mps = np.zeros(3)
        if self._takeoff_to_m is not None and self.mode == GUIDED:
            self.landed = False
            self.position_m[2] = max(self._takeoff_to_m, self.position_m[2] - CLIMB_MPS * step_s)
            if self.position_m[2] == self._takeoff_to_m:
                self._takeoff_to_m = None
        self.position_m = self.position_m + self.velocity_mps * step_s
        while True:
            try:
                data = self.socket.recv(4096)
            except BlockingIOError:
                break
            for message in () if self.unplugged else self.mav.parse_buffer(data):
                self._handle(message)
        self._report()

    def heartbeat(self):
        status = mav.MAV_STATE_STANDBY if self.landed else mav.MAV_STATE_ACTIVE
        self.mav.heartbeat_send(
            self.vehicle_type,
            mav.MAV_AUTOPILOT_ARDUPILOTMEGA,
            mav.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED | mav.MAV_MODE_FLAG_SAFETY_ARMED * self.armed,
            self.mode,
            mav.MAV_STATE_CRITICAL if self.failsafe else status,
        )

    def _report(self):
        if self._time_s - self._heartbeat_s >= 1:
            self._heartbeat_s = self._time_s
            self.heartbeat()
        streams = self._streams - self.withholds
        if mav.MAVLINK_MSG_ID_ATTITUDE in streams:
            self.mav.attitude_send(0, 0, 0, 0.5, 0, 0, 0)
        if mav.MAVLINK_MSG_ID_LOCAL_POSITION_NED in streams:
            self.mav.local_position_ned_send(0, *self.position_m, *self.velocity_mps)
        if mav.MAVLINK_MSG_ID_EXTENDED_SYS_STATE in streams:
            climbing = self._takeoff_to_m is not None
            flying = mav.MAV_LANDED_STATE_TAKEOFF if climbing else mav.MAV_LANDED_STATE_IN_AIR
            landed_state = mav.MAV_LANDED_STATE_ON_GROUND if self.landed else flying
            self.mav.extended_sys_state_send(0, landed_state)

    def _handle(self, message):
        kind = message.get_type()
        if kind == "HEARTBEAT":
            self.heartbeats.append(message)
        elif message.target_system != self.mav.srcSystem:
            return
        elif kind == "PARAM_REQUEST_READ" and message.param_id in self.parameters:
            value = self.parameters[message.param_id]
            self.mav.param_value_send(message.param_id.encode(), value, 9, 1000, 65535)
        elif kind == "SET_POSITION_TARGET_LOCAL_NED":
            self._take_setpoint(message)
        elif kind == "COMMAND_LONG":
            if message.command in (SET_MODE, ARM, TAKEOFF):
                self.commands.append(message.command)
            if message.command not in self.ignores:
                done = message.command not in self.refuses and self._obey(message)
                result = mav.MAV_RESULT_ACCEPTED if done else mav.MAV_RESULT_FAILED
                asker = (message.get_srcSystem(), message.get_srcComponent())
                self.mav.command_ack_send(message.command, result, 0, 0, *asker)

    def _obey(self, message):
        if message.command == mav.MAV_CMD_SET_MESSAGE_INTERVAL:
            self._streams.add(int(message.param1))
        elif (message.command, message.param1) == (mav.MAV_CMD_REQUEST_MESSAGE, 49):
            self.mav.gps_global_origin_send(*self.origin)
        elif message.command == SET_MODE and int(message.param1) & 1:
            self.mode = int(message.param2)
        elif (message.command, message.param1, message.param2) == (ARM, 1, 0):  # never forced
            self.armed = True
        elif message.command == TAKEOFF and self.mode == GUIDED and self.armed and self.landed:
            self._takeoff_to_m = self._ground_m - message.param7
        else:
            return False
        return True

    def _take_setpoint(self, message):
        self.setpoints.append(message)
        if self.mode != GUIDED or message.coordinate_frame != mav.MAV_FRAME_LOCAL_NED:
            return
        self.takeoff_cut_short |= self._takeoff_to_m is not None
        self._takeoff_to_m = None
        if self.landed:
            return
        self._setpoint_s = self._time_s
        assert message.type_mask & 0b111 in (0, 0b111), "all three axes, or none"
        if not message.type_mask & 0b111:
            self.position_m = np.array([message.x, message.y, message.z])
        self.velocity_mps = np.array([message.vx, message.vy, message.vz])
