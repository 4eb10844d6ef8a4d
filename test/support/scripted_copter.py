"""An ArduCopter stand-in.

Setpoints count only in Guided, and the last one's acceleration is integrated for 3 s. Nothing but a
takeoff command lifts it off the ground; its height is counted from home, and a setpoint cuts it
short. Its pre-arm checks pass without a position. Until it has noticed a touchdown, it disarms only
by force.
"""

import numpy as np

from support.scripted_autopilot import ARM, SET_MODE, TAKEOFF, ScriptedAutopilot, mav

STABILIZE, GUIDED, LOITER, RTL, LAND, BRAKE = 0, 4, 5, 6, 9, 17
CLIMB_MPS = 1.0
STREAMED, FLY_TO = 3072, 3576  # the masks of the target that it reports
STOCK = {
    "WPNAV_SPEED": 1000, "WPNAV_ACCEL": 250, "WPNAV_SPEED_UP": 250, "WPNAV_SPEED_DN": 150,
    "LAND_SPEED": 50, "LAND_SPEED_HIGH": 0, "LAND_ALT_LOW": 1000, "GUID_TIMEOUT": 3,
    "FENCE_ENABLE": 0, "FENCE_AUTOENABLE": 0, "FENCE_TYPE": 7, "FENCE_OPTIONS": 0,
    "FENCE_RADIUS": 300, "FENCE_ALT_MAX": 100, "FENCE_ALT_MIN": -10,
}  # fmt: skip


class ScriptedCopter(ScriptedAutopilot):
    autopilot, land_mode, earth_m = mav.MAV_AUTOPILOT_ARDUPILOTMEGA, LAND, 6_378_100

    def __init__(self, port, system=7):
        super().__init__(port, system, STABILIZE, dict(STOCK))
        self.takeoff_cut_short = False
        self.complaint, self.has_position = "", True
        self.throttle_percent = 35
        self.destination_m = None  # of a fly-to
        self._accel_mps2 = np.zeros(3)
        self._takeoff_to_m = None

    def fly_by_hand(self, height_m):
        super().fly_by_hand(height_m)
        self.mode = LOITER

    def _fly(self, step_s):
        lapsed = self.time_s - self._setpoint_s > self.parameters.get("GUID_TIMEOUT", 3)
        if self.mode != GUIDED or lapsed:
            self.velocity_mps, self._accel_mps2 = np.zeros((2, 3))
        self.velocity_mps = self.velocity_mps + self._accel_mps2 * step_s
        if self._takeoff_to_m is not None and self.mode == GUIDED:
            self.landed = False
            self.position_m[2] = max(self._takeoff_to_m, self.position_m[2] - CLIMB_MPS * step_s)
            if self.position_m[2] == self._takeoff_to_m:
                self._takeoff_to_m = None

    def _status(self):
        return mav.MAV_STATE_STANDBY if self.landed else mav.MAV_STATE_ACTIVE

    def _sensors(self):
        check = mav.MAV_SYS_STATUS_PREARM_CHECK
        return check, check, 0 if self.complaint else check

    def _encoded(self, value):
        return float(value), mav.MAV_PARAM_TYPE_INT32

    def _send(self, message_id):
        if message_id == mav.MAVLINK_MSG_ID_EXTENDED_SYS_STATE:
            climbing = self._takeoff_to_m is not None
            flying = mav.MAV_LANDED_STATE_TAKEOFF if climbing else mav.MAV_LANDED_STATE_IN_AIR
            landed_state = mav.MAV_LANDED_STATE_ON_GROUND if self.landed else flying
            self.mav.extended_sys_state_send(0, landed_state)
        elif message_id == mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT:
            above_home_mm = round(np.nan_to_num(self.home_m[2] - self.position_m[2]) * 1e3)
            self.mav.global_position_int_send(0, *self.origin, above_home_mm, 0, 0, 0, 0)
        elif message_id == mav.MAVLINK_MSG_ID_VFR_HUD:
            self.mav.vfr_hud_send(0, 0, 0, self.throttle_percent, 0, -self.velocity_mps[2])
        elif message_id == mav.MAVLINK_MSG_ID_EKF_STATUS_REPORT:
            self.mav.ekf_status_report_send(831 if self.has_position else 167, *[0.1] * 5)
        elif message_id == mav.MAVLINK_MSG_ID_POSITION_TARGET_LOCAL_NED and self.mode == GUIDED:
            place_m = self.destination_m
            streamed = place_m is None and self._setpoint_s
            place_m = self.position_m if place_m is None else place_m
            mask = STREAMED if streamed else FLY_TO
            self.mav.position_target_local_ned_send(0, 1, mask, *place_m, *[0] * 8)
        else:
            super()._send(message_id)

    def _obey(self, message):
        if message.command == SET_MODE and int(message.param1) & 1:
            self.mode = int(message.param2)
        elif message.command == mav.MAV_CMD_RUN_PREARM_CHECKS:
            if self.complaint:
                self.mav.statustext_send(mav.MAV_SEVERITY_CRITICAL, self.complaint.encode())
        elif message.command == ARM and not (message.param1 or self.landed):
            self.armed = message.param2 != 21196
            return not self.armed
        elif message.command == TAKEOFF and self.mode == GUIDED and self.armed and self.landed:
            if (to_m := self.home_m[2] - message.param7) >= self.position_m[2]:
                return False
            self._takeoff_to_m = to_m
        else:
            return super()._obey(message)
        return True

    def _take_setpoint(self, message):
        if self.mode != GUIDED:
            return
        self.takeoff_cut_short |= self._takeoff_to_m is not None
        self._takeoff_to_m = self.destination_m = None
        if message.type_mask & 0b111000:  # no velocity
            self.destination_m = np.array([message.x, message.y, message.z])
        elif not self.landed:
            self._go_to(message)
            self._accel_mps2 = np.array([message.afx, message.afy, message.afz])
