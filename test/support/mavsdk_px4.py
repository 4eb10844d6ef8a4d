"""A PX4 stand-in: MAVSDK's server speaks MAVLink, and rotorpy's physics flies the setpoints.

MAVSDK does all the encoding, decoding, transport and command handling, and shares no code with
pymavlink. It has no failsafe, so PX4's for lost setpoints is added here. The frames are converted
by matrices, on purpose unlike the bridge's way.
"""

import json
import threading
import time

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

pytest.importorskip("pymavlink", reason="needs pip install '.[mavlink]'")
pytest.importorskip("rotorpy", reason="needs pip install '.[sim]'")
mavsdk = pytest.importorskip("mavsdk", "4.1", reason="needs pip install '.[test]'")

from mavsdk.plugins import action_server, mavlink_direct_server, param_server  # noqa: E402
from mavsdk.plugins import telemetry_server as telemetry  # noqa: E402
from mavsdk.plugins.action_server import FlightMode  # noqa: E402

from uav_ao_planner.vehicles.multirotor import Multirotor  # noqa: E402

ORIGIN = (-37.8136, 144.9631)
ENU_TO_NED = np.array([[0.0, 1, 0], [1, 0, 0], [0, 0, -1]])
FLU_TO_FRD = np.diag([1.0, -1, -1])
STEP_S = 0.025

SET_MODE, ARM, TAKEOFF, REQUEST_MESSAGE = 176, 400, 22, 512


class MavsdkPx4:
    """Runs in real time on a thread. `url` is MAVSDK's end of the link, in MAVSDK's spelling."""

    def __init__(self, url, position_m=(0, 0, 0), yaw_rad=0.0):
        self.url = url
        self.offboard_loss_s = 1.0  # COM_OF_LOSS_T
        self.vehicle = Multirotor(position_m, yaw_rad)
        self.mode, self.armed = FlightMode.HOLD, False
        self.setpoints = []  # the decoded fields, and "time_s"
        self.commands = []  # likewise; only those that change mode, arm or take off
        self._hold_m = self.vehicle.position_m
        self._silence_s = 0.0
        self._stop = threading.Event()

        kind = mavsdk.ComponentType.AUTOPILOT
        self._sdk = mavsdk.Mavsdk(mavsdk.Configuration.create_with_component_type(kind))
        server = self._sdk.server_component()
        self._telemetry = telemetry.TelemetryServer(server)
        self._parameters = param_server.ParamServer(server)
        self._parameters.provide_param_float("MPC_XY_VEL_MAX", 12.0)
        self._parameters.provide_param_float("MPC_ACC_HOR", 3.0)
        self._actions = action_server.ActionServer(server)
        self._actions.set_armable(True, False)
        self._actions.set_allowable_flight_modes(action_server.AllowableFlightModes(*[True] * 7))
        self._actions.set_flight_mode(self.mode)
        self._actions.subscribe_flight_mode_change(self._on_mode)
        self._actions.subscribe_arm_disarm(self._on_arm)
        self._direct = mavlink_direct_server.MavlinkDirectServer(server)
        self._direct.subscribe_message("SET_POSITION_TARGET_LOCAL_NED", self._on_setpoint)
        self._direct.subscribe_message("COMMAND_LONG", self._on_command)
        self.plug_in()
        self._thread = threading.Thread(target=self._run)
        self._thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()
        self._sdk.destroy()

    def plug_in(self):
        self._connection = self._sdk.add_any_connection_with_handle(self.url)

    def unplug(self):
        self._sdk.remove_connection(self._connection)

    def pilot_selects(self, mode):
        self._actions.set_flight_mode(mode)

    def _on_mode(self, result, mode, _):
        if result == action_server.ActionServerResult.SUCCESS:
            self._hold_m = self.vehicle.position_m + self.vehicle.velocity_mps / 2
            self.mode = mode

    def _on_arm(self, result, request, _):
        if result == action_server.ActionServerResult.SUCCESS:
            self.armed = bool(request.arm)

    def _on_setpoint(self, message, _):
        self.setpoints.append({**json.loads(message.fields_json), "time_s": time.monotonic()})
        self._silence_s = 0.0

    def _on_command(self, message, _):
        fields = {**json.loads(message.fields_json), "time_s": time.monotonic()}
        if fields["command"] in (SET_MODE, ARM, TAKEOFF):
            self.commands.append(fields)
        elif (fields["command"], fields["param1"]) == (REQUEST_MESSAGE, 49):
            lat, lon = (round(degrees * 1e7) for degrees in ORIGIN)
            origin = {"latitude": lat, "longitude": lon, "altitude": 31_000, "time_usec": 0}
            self._direct.send_message(
                mavlink_direct_server.MavlinkMessage(
                    "GPS_GLOBAL_ORIGIN", 1, 1, 0, 0, json.dumps(origin)
                )
            )

    def _run(self):
        last_s = time.monotonic()
        while not self._stop.wait(max(0.002, last_s + STEP_S - time.monotonic())):
            now_s = time.monotonic()
            # A stall of this process, which also stalls MAVSDK's callbacks, is not silence.
            self._silence_s += min(now_s - last_s, 2 * STEP_S)
            # Short of CPU, let the physics lose time rather than the telemetry fall silent.
            step_s = min(now_s - last_s, 0.25)
            self._fly(now_s - step_s, step_s)
            self._publish()
            last_s = now_s

    def _fly(self, time_s, step_s):
        if not self.armed:
            self.vehicle.idle(step_s)
        elif self.mode != FlightMode.OFFBOARD:
            self.vehicle.fly(step_s, self._hold_m)
        elif self._silence_s > self.offboard_loss_s:
            self._actions.set_flight_mode(FlightMode.POSCTL)
        elif (target := self.setpoints[-1])["type_mask"] & 0b111:  # no position: a stop
            self.vehicle.fly(step_s, self.vehicle.position_m, enu(target, "v"))
        else:
            position_m = enu(target, "") + enu(target, "v") * (time_s - target["time_s"])
            east, north, _ = ENU_TO_NED.T @ [np.cos(target["yaw"]), np.sin(target["yaw"]), 0]
            self.vehicle.fly(
                step_s, position_m, enu(target, "v"), enu(target, "af"), np.arctan2(north, east)
            )

    def _publish(self):
        vehicle = self.vehicle
        attitude = ENU_TO_NED @ Rotation.from_quat(vehicle.orientation).as_matrix() @ FLU_TO_FRD
        yaw, pitch, roll = Rotation.from_matrix(attitude).as_euler("ZYX", degrees=True)
        self._telemetry.publish_attitude(
            telemetry.EulerAngle(roll, pitch, yaw, 0),
            telemetry.AngularVelocityBody(*FLU_TO_FRD @ vehicle.body_rates_radps),
        )
        self._telemetry.publish_position_velocity_ned(
            telemetry.PositionVelocityNed(
                telemetry.PositionNed(*ENU_TO_NED @ vehicle.position_m),
                telemetry.VelocityNed(*ENU_TO_NED @ vehicle.velocity_mps),
            )
        )


def enu(setpoint, prefix):
    """A decoded setpoint's position (""), velocity ("v") or acceleration ("af")."""
    return ENU_TO_NED.T @ [setpoint[prefix + axis] for axis in "xyz"]
