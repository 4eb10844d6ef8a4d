"""The bridge flies rotorpy's physics through MAVSDK's server, in real time, over real links."""

import contextlib
import math
import os
import select
import socket
import threading
import time
import tty

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.mavsdk_px4 import ARM, ORIGIN, SET_MODE, FlightMode, MavsdkPx4, enu
from support.ports import free_port

from uav_ao_planner.flight.follow.motion import Setpoint
from uav_ao_planner.vehicles.mavlink.bridge import TICK_S, Bridge
from uav_ao_planner.vehicles.mavlink.transport import parse_address

pytestmark = pytest.mark.alone

LAUNCH_M, LAUNCH_YAW_RAD = (30.0, -12.0, 0.0), 0.4


class Rig:
    def __init__(self, our_url, their_url):
        self.px4 = MavsdkPx4(their_url, LAUNCH_M, LAUNCH_YAW_RAD)
        self.bridge = Bridge(parse_address(our_url))
        self.aim(np.add(LAUNCH_M, [0, 0, 4]))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.bridge.close()
        self.px4.__exit__()

    def aim(self, position_m, velocity_mps=(0, 0, 0), yaw_rad=LAUNCH_YAW_RAD):
        self._aim = (np.array(position_m), np.array(velocity_mps), yaw_rad, time.monotonic())

    @property
    def target_m(self):
        position_m, velocity_mps, _, since_s = self._aim
        return position_m + velocity_mps * (time.monotonic() - since_s)

    @property
    def status(self):
        return self.bridge.status(time.monotonic())

    def wait_for(self, condition):
        deadline_s = time.monotonic() + 60
        while not condition():
            time.sleep(TICK_S)
            now_s = time.monotonic()
            assert now_s < deadline_s, self.status
            _, velocity_mps, yaw_rad, _ = self._aim
            self.bridge.offer(Setpoint(self.target_m, velocity_mps, np.zeros(3), yaw_rad), now_s)
            self.bridge.update(now_s)

    def run(self, duration_s):
        end_s = time.monotonic() + duration_s
        self.wait_for(lambda: time.monotonic() > end_s)

    def wait_for_state(self, state):
        self.wait_for(lambda: self.status.state == state)

    def take_off(self):
        self.wait_for(lambda: self.bridge.engage(time.monotonic()) == "")
        self.wait_for(lambda: self.px4.vehicle.position_m[2] > 3)

    def assert_silent(self):
        self.run(0.5)
        before = (len(self.px4.commands), len(self.px4.setpoints))
        self.run(2.2)
        assert (len(self.px4.commands), len(self.px4.setpoints)) == before


def udp_rig():
    port = free_port()
    return Rig(f"udpin:127.0.0.1:{port}", f"udpout://127.0.0.1:{port}")


def test_start_up_order_and_frames():
    """mavros #1500: x differs from y and the yaw is not zero, so no mix of ENU and NED can pass."""
    with udp_rig() as rig:
        px4, telemetry = rig.px4, rig.bridge.telemetry
        rig.bridge.limits = {"max_speed_mps": 15.0, "max_accel_mps2": 3.0}
        rig.wait_for(lambda: telemetry.origin and "ready" in rig.status.detail)
        assert telemetry.origin == pytest.approx((*ORIGIN, 31))
        assert rig.bridge.concerns(time.monotonic()) == [
            "max_speed_mps is 15, above the autopilot's 12 (MPC_XY_VEL_MAX)"
        ]
        assert telemetry.motion.position_m == pytest.approx(LAUNCH_M, abs=1e-3)
        assert telemetry.motion.yaw_rad == pytest.approx(LAUNCH_YAW_RAD, abs=1e-3)
        assert px4.commands == px4.setpoints == []

        rig.take_off()
        mode, arm = px4.commands
        assert (mode["command"], mode["param1"], mode["param2"]) == (SET_MODE, 1, 6)
        assert (arm["command"], arm["param1"], arm["param2"]) == (ARM, 1, 0)
        primers = [setpoint for setpoint in px4.setpoints if setpoint["time_s"] < mode["time_s"]]
        assert len(primers) > 2
        assert enu(primers[-1], "") == pytest.approx(LAUNCH_M, abs=1e-3)

        rig.aim(rig.target_m, (3, -1, 0), yaw_rad=1.1)

        def settled():
            return (
                math.dist(px4.vehicle.position_m, rig.target_m) < 0.5
                and math.dist(px4.vehicle.velocity_mps, (3, -1, 0)) < 0.1
                and math.dist(telemetry.motion.velocity_mps, (3, -1, 0)) < 0.1
                and abs(telemetry.motion.yaw_rad - 1.1) < 0.02
            )

        rig.wait_for(settled)
        truth, motion = Rotation.from_quat(px4.vehicle.orientation), telemetry.motion
        assert truth.as_euler("ZYX")[0] == pytest.approx(1.1, abs=0.05)
        assert (truth.inv() * Rotation.from_quat(motion.orientation)).magnitude() < 0.1
        assert motion.position_m == pytest.approx(px4.vehicle.position_m, abs=1.5)
        forward, left = 3 * math.cos(1.1) - math.sin(1.1), -3 * math.sin(1.1) - math.cos(1.1)
        assert motion.body_velocity_mps[:2] == pytest.approx([forward, left], abs=0.25)

        assert rig.bridge.release()
        rig.wait_for(lambda: len(px4.commands) == 3)
        hold = px4.commands[2]
        assert (hold["command"], hold["param2"], hold["param3"]) == (SET_MODE, 4, 3)


def test_a_pilot_keeps_control_until_engage_is_called_again():
    """mavros #886."""
    with udp_rig() as rig:
        rig.take_off()
        rig.px4.pilot_selects(FlightMode.POSCTL)
        rig.wait_for_state("released")
        assert "Position" in rig.status.detail
        rig.assert_silent()
        assert (rig.px4.mode, len(rig.px4.commands)) == (FlightMode.POSCTL, 2)

        rig.wait_for(lambda: rig.bridge.engage(time.monotonic()) == "")
        rig.wait_for_state("following")
        assert [command["command"] for command in rig.px4.commands] == [SET_MODE, ARM, SET_MODE]
        assert rig.px4.mode == FlightMode.OFFBOARD


@contextlib.contextmanager
def null_modem():
    """Two pseudo-terminals, joined like the ends of a serial cable."""
    pairs = [os.openpty(), os.openpty()]
    (left, _), (right, _) = pairs
    for master, slave in pairs:
        tty.setraw(slave)
        os.set_blocking(master, False)
    stop = threading.Event()

    def copy():
        while not stop.is_set():
            for source in select.select([left, right], [], [], 0.05)[0]:
                with contextlib.suppress(BlockingIOError):
                    os.write(left + right - source, os.read(source, 4096))

    thread = threading.Thread(target=copy)
    thread.start()
    try:
        yield [os.ttyname(slave) for _, slave in pairs]
    finally:
        stop.set()
        thread.join()
        for descriptor in (*pairs[0], *pairs[1]):
            os.close(descriptor)


@pytest.fixture(params=["udpin", "udpout", "tcp", "serial"])
def urls(request):
    if request.param == "serial":
        pytest.importorskip("serial", reason="needs pip install '.[mavlink]'")
        with null_modem() as (ours, theirs):
            yield f"serial:{ours}:921600", f"serial://{theirs}:921600"
    else:
        port = free_port(socket.SOCK_STREAM if request.param == "tcp" else socket.SOCK_DGRAM)
        theirs = {"udpin": "udpout", "udpout": "udpin", "tcp": "tcpin"}[request.param]
        yield f"{request.param}:127.0.0.1:{port}", f"{theirs}://127.0.0.1:{port}"


def test_after_link_loss_it_reconnects_and_leaves_the_failsafe_alone(urls):
    with Rig(*urls) as rig:
        rig.take_off()
        rig.px4.unplug()
        rig.wait_for(lambda: rig.status.state == "no_link" and rig.px4.mode == FlightMode.POSCTL)
        rig.px4.plug_in()
        rig.wait_for(lambda: rig.status.state == "released" and rig.bridge.telemetry.origin)
        assert "the link was lost" in rig.status.detail
        rig.assert_silent()
        rig.wait_for(lambda: rig.bridge.telemetry.located(time.monotonic()))
        assert (rig.px4.mode, len(rig.px4.commands)) == (FlightMode.POSCTL, 2)
