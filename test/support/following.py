"""Routes at their limits, and a follower flown without ROS."""

import numpy as np

from uav_ao_planner.flight.follow.follower import Follower, FollowerSettings
from uav_ao_planner.flight.follow.motion import Odometry, rotation_matrix
from uav_ao_planner.flight.route import Route

SPEED_MPS, ACCEL_MPS2, ALTITUDE_M, TICK_S = 10.0, 2.0, 30.0, 0.04


def route_of(start_s, positions_m, lead_in_slots=0, slot_s=1.0, altitude_m=ALTITUDE_M):
    """Row n gives user a n + 1 watts, so that the power tells the slot."""
    rows = np.arange(1.0, len(positions_m) + 1)
    power_w = np.column_stack([rows, np.full(len(rows), 0.5)])
    positions_m = np.array(positions_m, float)
    return Route(start_s, slot_s, altitude_m, ("a", "b"), positions_m, power_w, lead_in_slots)


def shuttle(start_s, from_m=(0.0, 0.0), direction=(0.6, 0.8), **options):
    """From rest, out and back along a line, always at one of the two limits."""
    speeds = np.array([2, 4, 6, 8, 10, 10, 10, 10, 8, 6, 4, 2, 0])
    along_m = np.cumsum([0, *speeds, *-speeds])[:-1]
    return route_of(start_s, from_m + np.outer(along_m, direction), **options)


def circle(start_s, slots=32):
    """At the speed limit and almost the acceleration limit all the way round the origin."""
    angles = np.arange(slots) * 2 * np.pi / slots
    radius_m = SPEED_MPS / (2 * np.sin(np.pi / slots))
    return route_of(start_s, radius_m * np.column_stack([np.cos(angles), np.sin(angles)]))


def distance_to_legs_m(route, points_m):
    """How far each point is from the route's straight legs."""
    corners = route.positions_m
    legs = corners[route.row(np.arange(1, len(corners) + 1))] - corners
    offsets = points_m[:, None, :2] - corners
    along = ((offsets * legs).sum(axis=2) / np.maximum((legs**2).sum(axis=1), 1e-12)).clip(0, 1)
    return np.linalg.norm(offsets - along[..., None] * legs, axis=2).min(axis=1)


class Rig:
    """A follower, and a vehicle that is wherever the last setpoint put it unless it is `stuck`."""

    def __init__(
        self, position_m=(0, 0, ALTITUDE_M), velocity_mps=(0, 0, 0), yaw_rad=0.0, **settings
    ):
        limits = {"max_speed_mps": SPEED_MPS, "max_accel_mps2": ACCEL_MPS2}
        self.follower = Follower(FollowerSettings(**limits | settings))
        self.time_s = 100.0
        self.position_m = np.array(position_m, float)
        self.velocity_mps = np.array(velocity_mps, float)
        self.rotation = rotation_matrix(0, 0, np.sin(yaw_rad / 2), np.cos(yaw_rad / 2))
        self.times_s, self.commands = [], []

    def accept(self, route):
        self.follower.accept(route)
        return route

    def run(self, duration_s, odometry=True, stuck=False):
        """Tick for a while, and return the commands of that while."""
        first = len(self.commands)
        for _ in range(round(duration_s / TICK_S)):
            if stuck:
                self.velocity_mps = np.zeros(3)
            if odometry:
                state = Odometry(self.time_s, self.position_m, self.velocity_mps, self.rotation)
                self.follower.observe(state)
            self.time_s += TICK_S
            if (command := self.follower.update(self.time_s)) is not None:
                self.times_s.append(self.time_s)
                self.commands.append(command)
                if not stuck:
                    self.position_m, self.velocity_mps = command.setpoint[:2]
        return self.commands[first:]

    def errors_m(self, route, commands, delay_s=0.0):
        """The distance from the route of these, the latest, commands."""
        planned = [route.position_at_m(t - delay_s) for t in self.times_s[-len(commands) :]]
        return np.linalg.norm(positions_m(commands)[:, :2] - planned, axis=1)


def on_circle(**settings):
    """A rig that is about to enter `circle` at full speed, and that route."""
    route = circle(101.0)
    velocity = route.velocity_mps(-1 % route.loop_slots)
    rig = Rig([*route.positions_m[0] - velocity, ALTITUDE_M], [*velocity, 0], **settings)
    return rig, rig.accept(route)


def positions_m(commands):
    return np.array([command.setpoint.position_m for command in commands])


def assert_smooth(commands, speed_mps=SPEED_MPS, accel_mps2=ACCEL_MPS2):
    """Both what the setpoints say and what their positions do keep the limits, and they agree."""
    position, velocity, accel = (np.array([c.setpoint[i] for c in commands]) for i in range(3))
    moved = np.diff(position, axis=0) / TICK_S
    for speeds in (velocity, moved):
        assert np.hypot(*speeds[:, :2].T).max() <= speed_mps + 1e-6
        assert np.abs(speeds[:, 2]).max() <= 3 + 1e-6
    for accels in (accel, np.diff(velocity, axis=0) / TICK_S, np.diff(moved, axis=0) / TICK_S):
        assert np.hypot(*accels[:, :2].T).max() <= accel_mps2 + 1e-6
        assert np.abs(accels[:, 2]).max() <= 1 + 1e-6
    np.testing.assert_allclose(moved, (velocity[1:] + velocity[:-1]) / 2, atol=1e-6)
