"""Turns routes and odometry into setpoints and radio power. No ROS: time is an argument."""

from __future__ import annotations

import enum
import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from uav_ao_planner.flight.follow.curve import Curve, CurveQueue
from uav_ao_planner.flight.follow.motion import (
    Limits,
    Odometry,
    Setpoint,
    body_velocity_mps,
    bounded,
    closing_velocity_mps,
    joining_velocity_mps,
    pace_range,
    steer,
)
from uav_ao_planner.flight.route import Route
from uav_ao_planner.model.arrays import Array

AT_ALTITUDE_M = 2.0
_CLIMB_ACCEL_MPS2 = 1.0
# The climb waits this far above a vehicle that does not follow, such as one not armed yet.
_CLIMB_LEAD_M = 8.0
_FAR_M = 5.0
_FAR_VERTICALLY_M = _CLIMB_LEAD_M + 2.0
# The planner's defaults. A gentle plan shows no limits, yet we must be able to join it and stop.
_LEAST_LIMITS = Limits(speed_mps=8.0, accel_mps2=2.0)
_MAX_STEP_S = 0.1
_CLOCK_JUMP_S = 5.0
_MAX_WAITING_ROUTES = 100


class Phase(enum.Enum):
    """What the follower is doing."""

    NO_PLAN = "waiting for a plan and its power schedule"
    NO_ODOMETRY = "waiting for odometry"
    CLIMBING = "climbing to the plan's altitude"
    FOLLOWING = "following the plan"
    OPEN_LOOP = "following the plan without odometry, so cmd_vel stays zero"
    STOPPED = "odometry is lost: stopping"


@dataclass(frozen=True)
class FollowerSettings:
    """A limit left at None is the most that the routes in hand use, or the default if higher."""

    max_speed_mps: float | None = None
    max_accel_mps2: float | None = None
    climb_speed_mps: float = 3.0
    odom_timeout_s: float = 1.0
    require_odom: bool = False


class Command(NamedTuple):
    """One tick's output."""

    setpoint: Setpoint
    body_velocity_mps: Array  # (3,): forward, left, up
    user_ids: tuple[str, ...]
    power_w: Array  # (K,)


class Follower:
    """Call `accept` with each route, `observe` with each odometry, and `update` on a timer.

    The setpoint is a state of its own that only ever accelerates within the limits, whatever the
    routes do. To stop and to set off again it slows the plan's clock, which keeps it on the path
    that was checked against the fence and the zones.
    """

    def __init__(self, settings: FollowerSettings | None = None) -> None:
        self.settings = settings or FollowerSettings()
        self.phase = Phase.NO_PLAN
        self._queue = CurveQueue()
        self._inbox: deque[Route] = deque(maxlen=_MAX_WAITING_ROUTES)
        self._route_limits = _LEAST_LIMITS
        self._user_ids: tuple[str, ...] = ()
        self._setpoint: Setpoint | None = None
        self._vehicle: Odometry | None = None
        self._vehicle_may_be_elsewhere = False
        self._silence_s = 0.0
        self._reached_altitude_m = math.inf
        self._time_s: float | None = None
        self._lag_s = 0.0  # how far the plan's clock is behind ours
        self._pace = 1.0  # how fast the plan's clock runs

    @property
    def limits(self) -> Limits:
        """The horizontal limits in force."""
        speed, accel = self.settings.max_speed_mps, self.settings.max_accel_mps2
        return Limits(
            self._route_limits.speed_mps if speed is None else speed,
            accel or self._route_limits.accel_mps2,
        )

    @property
    def plan_exceeds_limits(self) -> bool:
        """Whether the newest route asks for more than the settings allow."""
        speed, accel = self.limits
        return any(
            curve.top_speed_mps > speed * 1.001 or curve.top_accel_mps2 > accel * 1.001
            for curve in self._queue.curves[-1:]
        )

    def accept(self, time_s: float, route: Route) -> None:
        """Take a new route, to be flown from its start time."""
        self._forget_if_clock_went_back(time_s)
        self._inbox.append(route)

    def observe(self, vehicle: Odometry) -> None:
        """Take the vehicle's latest state."""
        self._forget_if_clock_went_back(vehicle.time_s)
        if self._vehicle is None or self._silent or vehicle.time_s < self._vehicle.time_s:
            self._vehicle_may_be_elsewhere = True
        self._vehicle = vehicle
        self._silence_s = 0.0

    def update(self, time_s: float) -> Command | None:
        """Return the command for this time; None until there is something to fly."""
        self._forget_if_clock_went_back(time_s)
        elapsed_s = 0.0 if self._time_s is None else time_s - self._time_s
        self._time_s = time_s
        if elapsed_s > _CLOCK_JUMP_S:  # carry on from where the plan's clock was
            self._lag_s += elapsed_s
            self._vehicle_may_be_elsewhere = True
            elapsed_s = 0.0
        # After a stall of our own, the odometry may just be waiting in its queue.
        self._silence_s += min(elapsed_s, self.settings.odom_timeout_s / 2)

        setpoint = self._setpoint or self._first_setpoint(time_s - elapsed_s)
        if setpoint is None:
            return None
        for route in self._inbox:
            self._take(route, setpoint, time_s - elapsed_s)
        self._inbox.clear()
        self.phase = self._next_phase(setpoint)
        setpoint = self._moved_to_vehicle_if_far(setpoint, time_s - elapsed_s)
        steps = math.ceil(elapsed_s / _MAX_STEP_S)
        for left in reversed(range(steps)):
            setpoint = self._step(setpoint, time_s - elapsed_s * left / steps, elapsed_s / steps)
        self._setpoint = setpoint
        return self._command(setpoint, time_s)

    def stop(self) -> Command | None:
        """Return the last command before exit: hold here, with the radio off."""
        if self._setpoint is None:
            return None
        still = self._setpoint._replace(velocity_mps=np.zeros(3), accel_mps2=np.zeros(3))
        return Command(still, np.zeros(3), self._user_ids, np.zeros(len(self._user_ids)))

    @property
    def _silent(self) -> bool:
        return self._silence_s > self.settings.odom_timeout_s

    @property
    def _flying_plan(self) -> bool:
        return self.phase in (Phase.FOLLOWING, Phase.OPEN_LOOP)

    def _forget_if_clock_went_back(self, time_s: float) -> None:
        if self._time_s is not None and time_s < self._time_s:
            self._time_s = time_s
            self._queue = CurveQueue()
            self._inbox.clear()
            self._reached_altitude_m = math.inf

    def _first_setpoint(self, time_s: float) -> Setpoint | None:
        self.phase = Phase.NO_ODOMETRY if self._inbox else Phase.NO_PLAN
        if not self._inbox:
            return None
        if self._vehicle is not None:
            return None if self._silent else _at_vehicle(self._vehicle, time_s)
        if self.settings.require_odom or not self._silent:
            return None
        # Nobody says where the vehicle is, so take it to be on the plan, once that has started.
        while len(self._inbox) > 1 and self._inbox[1].start_time_s <= time_s:
            self._inbox.popleft()
        route = self._inbox[0]
        if route.start_time_s > time_s:
            return None
        position, velocity = Curve(route).state(time_s)
        return Setpoint(
            np.append(position, route.altitude_m), np.append(velocity, 0.0), np.zeros(3), 0.0
        )

    def _take(self, route: Route, setpoint: Setpoint, time_s: float) -> None:
        queue = self._queue
        if not queue.hand_over(route):
            vehicle = None if self._silent else self._vehicle
            here_m = (vehicle.position_at_m(time_s) if vehicle else setpoint.position_m)[:2]
            curve, ahead_s = Curve(route), route.start_time_s - time_s
            if ahead_s > route.slot_s / 2:
                speed_mps = max(self.limits.speed_mps, curve.top_speed_mps)
                curve = Curve(route, bounded((route.positions_m[0] - here_m) / ahead_s, speed_mps))
            queue.restart(curve)
            # A route that starts at the vehicle means that the planner has given up on the old one.
            miss_m = math.dist(curve.state(max(time_s, route.start_time_s))[0], here_m)
            reach_m = curve.top_speed_mps * max(ahead_s, 0.0) + _FAR_M
            self._vehicle_may_be_elsewhere |= vehicle is not None and miss_m < reach_m
            self.phase = self._next_phase(setpoint)
            self._lag_s = 0.0 if self._flying_plan else max(0.0, time_s - curve.begin_s)
            self._pace = float(self._flying_plan)
        elif self._flying_plan or self._pace == 0:  # but never cut a stop short
            self._lag_s, self._pace = 0.0, float(self._flying_plan)
        self._route_limits = Limits(
            max(_LEAST_LIMITS.speed_mps, *(curve.top_speed_mps for curve in queue.curves)),
            max(_LEAST_LIMITS.accel_mps2, *(curve.top_accel_mps2 for curve in queue.curves)),
        )

    def _next_phase(self, setpoint: Setpoint) -> Phase:
        if self._vehicle is not None and self._silent:
            return Phase.STOPPED
        if not self._queue.curves:
            return Phase.NO_PLAN
        altitude_m = self._queue.curves[-1].route.altitude_m
        miss_m = abs((self._vehicle or setpoint).position_m[2] - altitude_m)
        if miss_m <= AT_ALTITUDE_M:
            self._reached_altitude_m = altitude_m
        elif miss_m > _FAR_VERTICALLY_M:
            self._reached_altitude_m = math.inf
        if abs(self._reached_altitude_m - altitude_m) > AT_ALTITUDE_M:
            return Phase.CLIMBING
        return Phase.OPEN_LOOP if self._vehicle is None else Phase.FOLLOWING

    def _moved_to_vehicle_if_far(self, setpoint: Setpoint, time_s: float) -> Setpoint:
        """Left far away, the setpoint would make the vehicle lunge along a line nobody checked."""
        in_doubt, self._vehicle_may_be_elsewhere = self._vehicle_may_be_elsewhere, False
        if self._vehicle is None or not (in_doubt or self.phase is Phase.CLIMBING):
            return setpoint
        gap_m = self._vehicle.position_at_m(time_s) - setpoint.position_m
        if math.hypot(*gap_m[:2]) > _FAR_M or abs(gap_m[2]) > _FAR_VERTICALLY_M:
            return _at_vehicle(self._vehicle, time_s)
        return setpoint

    def _step(self, setpoint: Setpoint, time_s: float, step_s: float) -> Setpoint:
        """Return the setpoint at `time_s`, from the one `step_s` earlier."""
        position, velocity = setpoint.position_m, setpoint.velocity_mps
        wanted_mps = self._wanted_horizontal_mps(position[:2], velocity[:2], time_s, step_s)
        climb = Limits(self.settings.climb_speed_mps, _CLIMB_ACCEL_MPS2)
        new_velocity = np.append(
            steer(velocity[:2], wanted_mps, self.limits, step_s),
            steer(velocity[2:], self._wanted_vertical_mps(position[2:]), climb, step_s),
        )
        new_position = position + (velocity + new_velocity) * (step_s / 2)
        accel = (new_velocity - velocity) / step_s
        return Setpoint(new_position, new_velocity, accel, setpoint.yaw_rad)

    def _wanted_horizontal_mps(
        self, position_m: Array, velocity_mps: Array, time_s: float, step_s: float
    ) -> Array:
        if not self._queue.curves:
            return np.zeros(2)
        self._run_plan_clock(position_m, time_s, step_s)
        if self._pace == 0:
            return np.zeros(2)
        curve_m, curve_mps = self._queue.state(time_s - self._lag_s)
        curve_mps = curve_mps * self._pace
        gap_m = curve_m - position_m - (velocity_mps + curve_mps) * (step_s / 2)
        limits = self.limits
        braking_s = limits.speed_mps / limits.accel_mps2
        used_mps2 = self._queue.curves[-1].coming_accel_mps2(time_s - self._lag_s, braking_s)
        return np.asarray(curve_mps + joining_velocity_mps(gap_m, limits, used_mps2))

    def _run_plan_clock(self, position_m: Array, time_s: float, step_s: float) -> None:
        """Bring the pace towards 1 or 0, with the acceleration that the curve leaves unused."""
        pace = self._pace
        if pace != float(self._flying_plan):
            plan_time_s = time_s - step_s - self._lag_s
            curve_m, curve_mps = self._queue.state(plan_time_s)
            _, next_mps = self._queue.state(plan_time_s + pace * step_s)
            least, most = pace_range(pace * curve_mps, next_mps, self.limits.accel_mps2 * step_s)
            if self._flying_plan:
                self._pace = min(1.0, max(pace, most))
            elif math.dist(curve_m, position_m) > _FAR_M:
                self._pace = 0.0
            else:
                self._pace = max(0.0, min(pace, least))
        # A route that has not begun is not yet late.
        waited_s = max(0.0, time_s - self._queue.curves[0].begin_s)
        self._lag_s = min(self._lag_s + (1 - (pace + self._pace) / 2) * step_s, waited_s)

    def _wanted_vertical_mps(self, height_m: Array) -> Array:
        if self.phase in (Phase.STOPPED, Phase.NO_PLAN):
            return np.zeros(1)
        target_m = self._queue.curves[-1].route.altitude_m
        if self._vehicle is not None:
            actual_m = self._vehicle.position_m[2]
            target_m = min(max(target_m, actual_m - _CLIMB_LEAD_M), actual_m + _CLIMB_LEAD_M)
        return closing_velocity_mps(target_m - height_m, 0.8 * _CLIMB_ACCEL_MPS2)

    def _command(self, setpoint: Setpoint, time_s: float) -> Command:
        power_w = np.zeros(len(self._user_ids))
        if self._queue.curves:
            self._queue.advance(time_s - self._lag_s)
            curve = self._queue.curves[0]
            self._user_ids = curve.route.user_ids
            # Holding one slot's power through a climb or a stop could overspend the budget.
            power_w = curve.power_w(time_s - self._lag_s) * self._flying_plan
        body_mps = np.zeros(3)
        if self._vehicle is not None and not self._silent:
            body_mps = body_velocity_mps(
                setpoint,
                self._vehicle,
                time_s,
                self.limits.speed_mps,
                self.settings.climb_speed_mps,
            )
        return Command(setpoint, body_mps, self._user_ids, power_w)


def _at_vehicle(vehicle: Odometry, time_s: float) -> Setpoint:
    return Setpoint(
        vehicle.position_at_m(time_s), vehicle.velocity_mps, np.zeros(3), vehicle.yaw_rad
    )
