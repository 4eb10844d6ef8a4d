"""The bridge without ROS, joined to a scripted autopilot."""

import numpy as np

from support.ports import free_port
from support.scripted_copter import ScriptedCopter
from uav_ao_planner.flight.follow.motion import Setpoint
from uav_ao_planner.vehicles.mavlink.bridge import TICK_S, Bridge
from uav_ao_planner.vehicles.mavlink.transport import parse_address


class Rig:
    """A bridge, an autopilot and a moving setpoint, on one simulated clock."""

    def __init__(self, peer=ScriptedCopter, **options):
        self.port = free_port()
        self.bridge = Bridge(parse_address(f"udpin:127.0.0.1:{self.port}"), **options)
        self.bridge.limits = {"max_speed_mps": 8.0, "max_accel_mps2": 2.0}
        self.bridge.update(0.0)  # takes the port, before the peer can be given the same
        self.copter = peer(self.port)
        self.peers = [self.copter]
        self.time_s = 0.0
        self.target_m, self.target_mps = np.array([-5.0, 20.0, 4.0]), np.zeros(3)
        self.target_mps2 = np.zeros(3)
        self.follower_alive = True
        self.warnings = []

    @property
    def status(self):
        return self.bridge.status(self.time_s)

    @property
    def concerns(self):
        return self.bridge.concerns(self.time_s)

    def run(self, duration_s):
        for _ in range(round(duration_s / TICK_S)):
            self.time_s += TICK_S
            self.target_mps = self.target_mps + self.target_mps2 * TICK_S
            self.target_m = self.target_m + self.target_mps * TICK_S
            if self.follower_alive:
                setpoint = Setpoint(self.target_m, self.target_mps, self.target_mps2, 0.25)
                self.bridge.offer(setpoint, self.time_s)
            self.warnings += self.bridge.update(self.time_s)
            for peer in self.peers:
                peer.step(self.time_s)

    def run_until(self, state, within_s=20):
        end_s = self.time_s + within_s
        while self.status.state != state:
            assert self.time_s < end_s, self.status
            self.run(TICK_S)

    def engage(self):
        self.run(3)
        return self.bridge.engage(self.time_s)

    def fly(self, velocity_mps=(6, 2, 0)):
        assert self.engage() == ""
        self.run_until("following")
        self.run(6)  # to join the setpoint
        self.target_mps = np.array(velocity_mps, float)
        self.run(1)

    def height_at_first_setpoint_m(self):
        while not self.copter.setpoints:
            height_m = self.copter.height_m
            self.run(TICK_S)
            assert self.time_s < 20
        return height_m

    def assert_silent(self):
        """No setpoint, mode change, arming or takeoff for a good while."""
        self.run(2 * TICK_S)
        before = (list(self.copter.commands), len(self.copter.setpoints))
        self.run(6)
        assert (self.copter.commands, len(self.copter.setpoints)) == before

    def sent(self, first=0):
        """The setpoints from this one on: positions and velocities, (N, 3) north-east-down."""
        rows = [(at.x, at.y, at.z, at.vx, at.vy, at.vz) for at in self.copter.setpoints[first:]]
        return np.hsplit(np.array(rows), 2)
