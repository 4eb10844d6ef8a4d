"""A real PX4 or ArduCopter SITL, with a silent ground station and a link that can be cut.

UAV_AO_PX4 names `build/px4_sitl_default/bin/px4`, and UAV_AO_ARDUCOPTER names
`build/sitl/bin/arducopter`, each inside its source tree. The simulators have fixed ports and listen
on every interface, so run one at a time in each network namespace: `make test` makes one. PX4s
that run at once also need different values, 0 to 9, of UAV_AO_PX4_INSTANCE.
"""

import contextlib
import functools
import math
import os
import select
import socket
import struct
import subprocess
import threading
import time
from pathlib import Path

import numpy as np
import pytest

from support.fence_items import fence_items
from support.ports import free_port

mav = pytest.importorskip(
    "pymavlink.dialects.v20.ardupilotmega", reason="needs pip install '.[mavlink]'"
)

PLACE = (47.397742, 8.545594, 489.4)
COMPANION_PORT, STATION_PORT = 14540, 14550
KEPT = (
    "HEARTBEAT", "LOCAL_POSITION_NED", "SYS_STATUS", "GPS_GLOBAL_ORIGIN", "PARAM_VALUE",
    "COMMAND_ACK", "MISSION_REQUEST", "MISSION_REQUEST_INT", "MISSION_ACK", "MISSION_CURRENT",
    "STATUSTEXT", "GLOBAL_POSITION_INT",
)  # fmt: skip
KEPT_IDS = {getattr(mav, f"MAVLINK_MSG_ID_{name}") for name in KEPT}


def binary(autopilot):
    variable = f"UAV_AO_{autopilot.upper()}"
    if not os.environ.get(variable):
        pytest.skip(f"needs an autopilot: set {variable} to its SITL binary")
    return Path(os.environ[variable]).absolute()


class Sitl:
    """`autopilot` is "px4" or "arducopter". The bridge connects to `url`."""

    def __init__(self, autopilot, folder, speed=None):
        self.is_px4 = autopilot == "px4"
        self.uplink = self.downlink = True
        self.messages = {name: [] for name in KEPT}  # as the ground station heard them
        instance = int(os.environ.get("UAV_AO_PX4_INSTANCE", 0)) * self.is_px4
        self._to = (instance + 1, 1)
        self._binary, self._speed = binary(autopilot), speed
        self._folder = Path(folder, autopilot)
        self._folder.mkdir()
        self._bridge = ("127.0.0.1", free_port())
        self.url = "udpin:{}:{}".format(*self._bridge)
        self._companion, self._station = _bound(COMPANION_PORT + instance), _bound(STATION_PORT)
        self._companion_peer = self._station_peer = None
        self.mav = mav.MAVLink(self, 255, 190)
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._relay)
        self.boot()  # first, so that a failure leaves no thread to wait for
        self._thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.power_off()
        self._stop.set()
        self._thread.join()
        self._companion.close()
        self._station.close()
        texts = (text for text in self.messages["STATUSTEXT"] if text.severity < 6)
        print("--- autopilot:", *(text.text for text in texts), sep="\n")

    def boot(self, place=PLACE):
        env = dict(os.environ)
        if self.is_px4:
            command = [self._binary, "-d", self._binary.parents[1] / "etc", "-w", self._folder]
            command += ["-i", str(self._to[0] - 1)]
            env |= {"PX4_SIM_MODEL": "sihsim_quadx", "PX4_SIMULATOR": "sihsim"}
            names = ("PX4_HOME_LAT", "PX4_HOME_LON", "PX4_HOME_ALT")
            env |= dict(zip(names, map(str, place), strict=True))
            env |= {"PX4_SIM_SPEED_FACTOR": str(self._speed)} if self._speed else {}
        else:
            defaults = self._binary.parents[3] / "Tools/autotest/default_params/copter.parm"
            command = [self._binary, "--model=+", f"--speedup={self._speed or 1}"]
            command += [f"--defaults={defaults}", "--home={},{},{},0".format(*place)]
            command += [f"--serial0=udpclient:127.0.0.1:{STATION_PORT}"]
            command += [f"--serial1=udpclient:127.0.0.1:{COMPANION_PORT}"]
        for heard in self.messages.values():
            heard.clear()
        with (self._folder / "console.log").open("ab") as log:
            self._process = subprocess.Popen(
                command, cwd=self._folder, env=env, stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )

    def power_off(self):
        self._process.kill()
        self._process.wait()

    def write(self, data):
        if self._station_peer:
            self._station.sendto(data, self._station_peer)

    def last(self, kind):
        return self.messages[kind][-1]

    @property
    def armed(self):
        return bool(self.last("HEARTBEAT").base_mode & mav.MAV_MODE_FLAG_SAFETY_ARMED)

    @property
    def had_failsafe(self):
        beats = self.messages["HEARTBEAT"]
        return any(beat.system_status == mav.MAV_STATE_CRITICAL for beat in beats)

    @property
    def time_s(self):
        """By the autopilot's own clock."""
        return self.last("LOCAL_POSITION_NED").time_boot_ms / 1e3

    @property
    def position_m(self):
        return self.track(self.time_s)[1][-1]

    @property
    def velocity_mps(self):
        return self.track(self.time_s)[2][-1]

    def track(self, since_s=0.0):
        """Times, and east-north-up positions and velocities, as the autopilot estimated them."""
        rows = []
        for at in reversed(self.messages["LOCAL_POSITION_NED"]):
            if at.time_boot_ms / 1e3 < since_s:
                break
            rows.append((at.time_boot_ms / 1e3, at.y, at.x, -at.z, at.vy, at.vx, -at.vz))
        table = np.array(rows[::-1])
        return table[:, 0], table[:, 1:4], table[:, 4:]

    def lat_lon(self, east_m, north_m):
        """By the autopilot's own map, near enough for a few hundred metres."""
        origin = self.last("GPS_GLOBAL_ORIGIN")
        metres_per_degree = math.radians(6_371_000 if self.is_px4 else 6_378_100)
        lat, lon = origin.latitude / 1e7, origin.longitude / 1e7
        east_m /= math.cos(math.radians(lat))
        return lat + north_m / metres_per_degree, lon + east_m / metres_per_degree

    def wait_for_origin(self):
        self.ask("HEARTBEAT", lambda: None)
        request = (*self._to, mav.MAV_CMD_REQUEST_MESSAGE, 0, 49, *[0] * 6)
        self.ask("GPS_GLOBAL_ORIGIN", lambda: self.mav.command_long_send(*request))
        self.command(mav.MAV_CMD_SET_MESSAGE_INTERVAL, mav.MAVLINK_MSG_ID_LOCAL_POSITION_NED, 4e4)
        self.command(mav.MAV_CMD_SET_MESSAGE_INTERVAL, mav.MAVLINK_MSG_ID_SYS_STATUS, 5e5)

    def put_the_ground_at(self, height_m):
        """Above the estimator's zero. Wait for `position_m` to show it."""
        origin = self.last("GPS_GLOBAL_ORIGIN")
        if self.is_px4:
            altitude_mm = origin.altitude - round(height_m * 1e3)
            place = (origin.latitude, origin.longitude, altitude_mm)
            self.mav.set_gps_global_origin_send(self._to[0], *place)
        else:  # its origin cannot be moved, but its heights are the barometers'
            self.set(SIM_BARO_GLITCH=height_m, SIM_BAR2_GLITCH=height_m)

    def ask(self, kind, send, wanted=lambda _: True):
        """Call `send` every second until a wanted message of this kind comes, and return that."""
        heard = self.messages[kind]
        first = len(heard)
        for tick in range(9000):
            if tick % 100 == 0:
                send()
            time.sleep(0.01)
            assert self._process.poll() is None, (self._folder / "console.log").read_text()
            if answer := next(filter(wanted, heard[first:]), None):
                return answer
        pytest.fail(f"the autopilot sent no {kind}")

    def command(self, command, *parameters, where=None):
        """Return whether it was accepted. `where` is latitude, longitude and height above home."""

        def send():
            if where is None:
                self.mav.command_long_send(*self._to, command, 0, *(*parameters, *[0] * 7)[:7])
            else:
                frame, (lat, lon, height_m) = mav.MAV_FRAME_GLOBAL_RELATIVE_ALT, where
                four, place = (*parameters, *[0] * 4)[:4], (round(lat * 1e7), round(lon * 1e7))
                self.mav.command_int_send(*self._to, frame, command, 0, 0, *four, *place, height_m)

        return self.ask("COMMAND_ACK", send, lambda ack: ack.command == command).result == 0

    def set(self, **parameters):
        """On PX4, give each as the int or the float that it is."""
        for name, value in parameters.items():
            kind = mav.MAV_PARAM_TYPE_REAL32
            if self.is_px4 and isinstance(value, int):
                kind, (value,) = (
                    mav.MAV_PARAM_TYPE_INT32,
                    struct.unpack("f", struct.pack("i", value)),
                )
            send = functools.partial(self.mav.param_set_send, *self._to, name.encode(), value, kind)
            self.ask("PARAM_VALUE", send, lambda answer, name=name: answer.param_id == name)

    def set_fence(self, **shapes):
        """Upload shapes in metres, as `fence_items` takes them, and switch the fence on."""
        items = [(0, *item) for item in fence_items(self.lat_lon, **shapes)]
        rows = [(frame, kind, size, 0, 0, 0, lat, lon, 0) for frame, kind, size, lat, lon in items]
        self.upload(rows, mav.MAV_MISSION_TYPE_FENCE)
        if not self.is_px4:
            self.set(FENCE_ENABLE=1)

    def upload_mission(self, items):
        """Send a .plan's items as QGroundControl does."""
        first = 0 if self.is_px4 else 1  # ArduPilot's item 0 is home
        rows = [(0, mav.MAV_CMD_NAV_WAYPOINT, *[0] * 7)] * first
        for item in items:
            *four, lat, lon, height_m = (math.nan if one is None else one for one in item["params"])
            if item["command"] == mav.MAV_CMD_DO_JUMP:
                four[0] += first - 1
            place = (round(lat * 1e7), round(lon * 1e7), height_m)
            rows.append((item["frame"], item["command"], *four, *place))
        self.upload(rows, mav.MAV_MISSION_TYPE_MISSION)

    def start_mission(self):
        deadline_s = time.monotonic() + 120
        mode = (4, 4) if self.is_px4 else (4,)  # PX4's Mission, ArduCopter's Guided
        while not (
            self.command(mav.MAV_CMD_DO_SET_MODE, 1, *mode)
            and self.command(mav.MAV_CMD_COMPONENT_ARM_DISARM, 1)
        ):
            assert time.monotonic() < deadline_s, "it does not arm"
            time.sleep(2)
        assert self.command(mav.MAV_CMD_MISSION_START)
        self.command(mav.MAV_CMD_SET_MESSAGE_INTERVAL, mav.MAVLINK_MSG_ID_MISSION_CURRENT, 1e5)
        self.messages["MISSION_CURRENT"].clear()

    def upload(self, rows, mission_type):
        """Each row is a frame, a command, four parameters, and x, y and z."""
        requests = self.messages["MISSION_REQUEST"], self.messages["MISSION_REQUEST_INT"]
        answers = self.messages["MISSION_ACK"]
        for heard in (*requests, answers):
            heard.clear()
        self.mav.mission_count_send(*self._to, len(rows), mission_type)
        deadline_s = time.monotonic() + 60
        while not answers:
            assert time.monotonic() < deadline_s, "the upload stalled"
            time.sleep(0.002)
            for seq in (heard.pop().seq for heard in requests if heard):
                frame, command, *rest = rows[seq]
                self.mav.mission_item_int_send(
                    *self._to, seq, frame, command, 0, 1, *rest, mission_type
                )
        assert answers[0].type == mav.MAV_MISSION_ACCEPTED

    def send_as_another_program(self, encode):
        """Send on the bridge's own link, as a ground station behind a router does."""
        self._companion.sendto(encode(self.mav).pack(self.mav), self._companion_peer)

    def _relay(self):
        while not self._stop.is_set():
            for ready in select.select([self._companion, self._station], [], [], 0.05)[0]:
                data, sender = ready.recvfrom(65536)
                if ready is self._station:
                    self._station_peer = sender
                    self._keep(data)
                elif sender != self._bridge:
                    self._companion_peer = sender
                    if self.downlink:
                        ready.sendto(data, self._bridge)
                elif self.uplink and self._companion_peer:
                    ready.sendto(data, self._companion_peer)

    def _keep(self, data):
        while len(data) > 11 and data[0] == mav.PROTOCOL_MARKER_V2:
            frame, data = data[: data[1] + 12], data[data[1] + 12 :]
            # ArduCopter passes on the heartbeats of others, such as the bridge.
            own = frame[6] == mav.MAV_COMP_ID_AUTOPILOT1
            if own and int.from_bytes(frame[7:10], "little") in KEPT_IDS:
                with contextlib.suppress(mav.MAVError):
                    message = self.mav.decode(bytearray(frame))
                    self.messages[message.get_type()].append(message)


def _bound(port):
    bound = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    bound.bind(("127.0.0.1", port))
    return bound
