"""Turns routes and odometry into setpoints and radio power. No ROS: time is an argument."""

from __future__ import annotations

import enum
import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from uav_ao_planner.flight.follow import height
from uav_ao_planner.flight.follow.curve import Curve
from uav_ao_planner.flight.follow.ground import Ground
from uav_ao_planner.flight.follow.motion import Limits, Odometry, Setpoint, body_velocity_mps, steer
from uav_ao_planner.flight.follow.playback import FAR_M, Playback
from uav_ao_planner.flight.follow.watch import VehicleWatch
from uav_ao_planner.flight.route import Route
from uav_ao_planner.model.arrays import Array


class _FollowerTuning(NamedTuple):
    """When the follower changes phase or warns, and how it steps the setpoint."""

    # This near the plan's altitude, the climb is over.
    at_altitude_m: float = 2.0
    # Further than the setpoint ever leads, so the vehicle is elsewhere and not merely behind.
    far_vertically_m: float = height.LONG_LEAD_M + 2.0
    # A vehicle this far from the setpoint is reported.
    left_behind_m: float = 10.0
    # Down to ground that may be there: as fast as an autopilot touches down.
    sounding_mps: float = 0.7
    # The planner's defaults. A gentle plan shows no limits, yet we must be able to join and stop.
    least_limits: Limits = Limits(speed_mps=8.0, accel_mps2=2.0)
    # A plan exceeds a limit only past this factor, so that one right at the limit is not reported.
    limit_tolerance: float = 1.001
    # A longer tick is split into steps.
    max_step_s: float = 0.1
    # A longer tick is a jump of the clock, which the plan does not try to make up.
    clock_jump_s: float = 5.0
    # How long a jump of the odometry is reported.
    jump_warning_s: float = 10.0
    # A bound on memory while no route can be taken. The oldest go first.
    max_waiting_routes: int = 100


_TUNING = _FollowerTuning()


class FollowerPhase(enum.Enum):
    """What the follower is doing."""

    NO_PLAN = "waiting for a plan and its power schedule"
    NO_ODOMETRY = "waiting for odometry"
    STANDING_BY = "standing by: the autopilot is not flying our setpoints"
    ADRIFT = "off the plan: stopping until a plan starts at the vehicle"
    CLIMBING = "climbing to the plan's altitude"
    FOLLOWING = "following the plan"
    OPEN_LOOP = "following the plan without odometry, so cmd_vel stays zero"
    STOPPED = "odometry is lost: stopping"
    LANDING = "landing at home"
    LANDED = "landed at home"


@dataclass(frozen=True)
class FollowerSettings:
    """A limit left at None is the most that the routes in hand use, or the default if higher."""

    max_speed_mps: float | None = None
    max_accel_mps2: float | None = None
    climb_speed_mps: float = 3.0
    descent_speed_mps: float = 3.0
    odom_timeout_s: float = 1.0
    require_odom: bool = False


class Command(NamedTuple):
    """One tick's output."""

    setpoint: Setpoint
    body_velocity_mps: Array  # (3,): forward, left, up
    user_ids: tuple[str, ...]
    power_w: Array  # (K,)
    band_share: Array | None = None  # (K,); None with an equal band


class Follower:
    """Call `accept` with each route, `observe` with each odometry, and `update` on a timer.

    The setpoint is a state of its own that only ever accelerates within the limits, whatever the
    routes do. Time never goes back.
    """

    def __init__(self, settings: FollowerSettings | None = None) -> None:
        self.settings = settings or FollowerSettings()
        self.in_control: bool | None = None  # whether our setpoints are flown; None if nobody says
        self.sortie_is_over = False
        self.joins_in_flight = False  # whether the sortie began before this follower
        self.phase = FollowerPhase.NO_PLAN
        self.ground = Ground()
        self._playback = Playback()
        self._watch = VehicleWatch()
        self._inbox: deque[Route] = deque(maxlen=_TUNING.max_waiting_routes)
        self._route_limits = _TUNING.least_limits
        self._command: Command | None = None
        self._altitude_m: float | None = None  # of the newest route
        self._reached_altitude_m = math.inf
        self._adrift = self._landing = False
        self._time_s: float | None = None
        self._jump_m, self._since_jump_s = 0.0, math.inf

    @property
    def following(self) -> bool:
        """Whether the plan is being flown. The radio is on exactly then."""
        return self.phase in (FollowerPhase.FOLLOWING, FollowerPhase.OPEN_LOOP)

    @property
    def is_grounded(self) -> bool:
        """Whether the plan's altitude is too near the ground for it ever to be flown."""
        known = self._watch.latest and self._altitude_m is not None
        return bool(known and self.ground.blocks(self._altitude_m or 0.0))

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
        speed, accel = (limit * _TUNING.limit_tolerance for limit in self.limits)
        return any(
            curve.top_speed_mps > speed or curve.top_accel_mps2 > accel
            for curve in self._playback.queue.curves[-1:]
        )

    def concerns(self) -> list[str]:
        """Return what is amiss, whatever the phase."""
        found, vehicle, command = [], self._watch.fresh, self._command
        if self.plan_exceeds_limits:
            found.append("the plan exceeds this node's max_speed_mps or max_accel_mps2, which hold")
        if vehicle and self._altitude_m is not None:
            found += self.ground.concerns(self._altitude_m)
        if self._since_jump_s < _TUNING.jump_warning_s:
            found.append(f"odometry jumped by {self._jump_m:.1f} m")
        if vehicle and command and self.following:
            gap_m = math.dist(vehicle.position_at_m(self._time_s or 0), command.setpoint.position_m)
            if gap_m > _TUNING.left_behind_m:
                found.append(f"the vehicle is over {_TUNING.left_behind_m:g} m from the setpoint")
        return found

    def accept(self, route: Route) -> None:
        """Take a new route, to be flown from its start time."""
        self._inbox.append(route)
        self._altitude_m = route.altitude_m

    def observe(self, vehicle: Odometry) -> None:
        """Take the vehicle's latest state."""
        command = self._command
        self._watch.observe(vehicle, math.hypot(*command.setpoint.velocity_mps) if command else 0.0)

    def update(self, time_s: float) -> Command | None:
        """Return the command for this time; None until there is something to fly."""
        elapsed_s = self._pass_time(time_s)
        before_s, jump_m = time_s - elapsed_s, self._watch.take_jump_m()
        if self._watch.silent:
            self.ground.forget()
        if self._watch.fresh and self._altitude_m is not None:
            self.ground.observe(self._watch.fresh, jump_m[2], self._altitude_m, elapsed_s)
        if self._command:
            setpoint = self._moved_with_estimate(self._command.setpoint, jump_m)
        elif first := self._first_setpoint(before_s):
            setpoint = first
        else:
            return None
        if self.phase is FollowerPhase.STOPPED and self._watch.fresh and not self.ground.cleared:
            setpoint = _at_vehicle(self._watch.fresh, before_s)  # it came down while unseen
        self.phase = self._next_phase(setpoint)
        while self._inbox and self._take(self._inbox[0], setpoint, before_s):
            self._inbox.popleft()
        setpoint = self._moved_to_vehicle(setpoint, before_s)
        if self.phase is FollowerPhase.ADRIFT:
            self._adrift = not self._playback.pick_up(setpoint, before_s, self.limits.accel_mps2)
            self.phase = self._next_phase(setpoint)
        steps = math.ceil(elapsed_s / _TUNING.max_step_s)
        for left in reversed(range(steps)):
            setpoint = self._step(setpoint, time_s - elapsed_s * left / steps, elapsed_s / steps)
        if self.phase is FollowerPhase.STANDING_BY and self._watch.fresh:
            setpoint = self._stand_by(self._watch.fresh, time_s)
        self._command = self._command_for(setpoint, time_s)
        return self._command

    def drop_plans(self) -> None:
        """Brake and wait for a new plan, as when a simulation begins anew."""
        self._playback = Playback()
        self._inbox.clear()
        self._altitude_m, self._reached_altitude_m = None, math.inf
        self._adrift = self._landing = False
        self._watch.forget()
        self.ground.forget()

    def stop(self) -> Command | None:
        """Return the last command before exit: hold here, with the radio off."""
        if (last := self._command) is None:
            return None
        still = last.setpoint._replace(velocity_mps=np.zeros(3), accel_mps2=np.zeros(3))
        return _radio_off(last._replace(setpoint=still, body_velocity_mps=np.zeros(3)))

    def _pass_time(self, time_s: float) -> float:
        """Return how long the setpoint moves for."""
        elapsed_s = 0.0 if self._time_s is None else time_s - self._time_s
        self._time_s = time_s
        self._since_jump_s += elapsed_s
        if elapsed_s > _TUNING.clock_jump_s:  # carry on from where the plan's clock was
            self._playback.lag_s += elapsed_s
            self._watch.may_be_elsewhere = True
            elapsed_s = 0.0
        self._watch.age(elapsed_s, self.settings.odom_timeout_s)
        return elapsed_s

    def _first_setpoint(self, time_s: float) -> Setpoint | None:
        self.phase = FollowerPhase.NO_ODOMETRY if self._inbox else FollowerPhase.NO_PLAN
        if not self._inbox:
            return None
        if vehicle := self._watch.fresh:
            # A plan that is under way has left a restarted follower's vehicle behind.
            self._adrift = self.joins_in_flight and self.ground.cleared
            return _at_vehicle(vehicle, time_s)
        has_vehicle = self._watch.latest or self.in_control is not None
        if has_vehicle or self.settings.require_odom or not self._watch.silent:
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

    def _next_phase(self, setpoint: Setpoint) -> FollowerPhase:
        vehicle, playback = self._watch.latest, self._playback
        if vehicle and self._watch.silent:
            return FollowerPhase.STOPPED
        if self._altitude_m is None:
            return FollowerPhase.NO_PLAN
        miss_m = abs((vehicle or setpoint).position_m[2] - self._altitude_m)
        low = vehicle is not None and not self.ground.cleared
        if miss_m <= _TUNING.at_altitude_m and not low:
            self._reached_altitude_m = self._altitude_m
        elif low or miss_m > _TUNING.far_vertically_m or self._landing or self.in_control is False:
            self._reached_altitude_m = math.inf
        # One that is not at the altitude has begun its descent, or has never left.
        self._landing = self.sortie_is_over and (
            (self._landing and self.in_control is not False)
            or low
            or playback.has_settled(setpoint, roughly=miss_m > _TUNING.at_altitude_m)
        )
        if self.in_control is False:
            return FollowerPhase.STANDING_BY
        if self._landing and vehicle:
            down = height.has_landed(setpoint.position_m[2], vehicle, self.ground.level_m)
            down |= self.phase is FollowerPhase.LANDED
            return FollowerPhase.LANDED if down else FollowerPhase.LANDING
        if self._adrift:
            return FollowerPhase.ADRIFT
        if abs(self._reached_altitude_m - self._altitude_m) > _TUNING.at_altitude_m:
            return FollowerPhase.CLIMBING
        return FollowerPhase.FOLLOWING if vehicle else FollowerPhase.OPEN_LOOP

    def _take(self, route: Route, setpoint: Setpoint, time_s: float) -> bool:
        """Queue the route, unless it must wait until a stop along the old path is over."""
        playback, vehicle = self._playback, self._watch.fresh
        if not playback.hand_over(route, self.following):
            if playback.pace > 0 and not self.following:
                return False
            here_m = (vehicle.position_at_m(time_s) if vehicle else setpoint.position_m)[:2]
            near = playback.restart(route, here_m, time_s, self.limits.speed_mps, self.following)
            # A route that starts at the vehicle means that the planner has given up on the old one.
            self._watch.may_be_elsewhere |= near and vehicle is not None
        curves = playback.queue.curves
        self._route_limits = Limits(
            max(_TUNING.least_limits.speed_mps, *(curve.top_speed_mps for curve in curves)),
            max(_TUNING.least_limits.accel_mps2, *(curve.top_accel_mps2 for curve in curves)),
        )
        return True

    def _stand_by(self, vehicle: Odometry, time_s: float) -> Setpoint:
        """Stay on the vehicle, so that control can come back at any moment without a jump."""
        self._playback.pace = 0.0
        self._adrift |= self._reached_altitude_m < math.inf
        self._watch.has_lifted = False
        return _at_vehicle(vehicle, time_s)

    def _moved_with_estimate(self, setpoint: Setpoint, jump_m: Array) -> Setpoint:
        """The vehicle has not really moved, and must not dash to make up for it."""
        if self._watch.latest is None or not jump_m.any():
            return setpoint
        gap_m = self._watch.latest.position_m - setpoint.position_m
        if math.hypot(*gap_m) <= math.hypot(*(gap_m - jump_m)):  # it jumped towards the setpoint
            return setpoint
        self._jump_m, self._since_jump_s = math.hypot(*jump_m), 0.0
        self._adrift |= self.following
        return setpoint._replace(position_m=setpoint.position_m + jump_m)

    def _moved_to_vehicle(self, setpoint: Setpoint, time_s: float) -> Setpoint:
        """Left far away, the setpoint would make the vehicle lunge along a line nobody checked."""
        watch, climbing = self._watch, self.phase is FollowerPhase.CLIMBING
        in_doubt, watch.may_be_elsewhere = watch.may_be_elsewhere, False
        watch.note_lift_off(self.settings.climb_speed_mps)
        landed = self.phase is FollowerPhase.LANDED
        watch.has_lifted = (watch.has_lifted or self.following) and not landed
        if watch.latest is None or not (in_doubt or climbing):
            return setpoint
        here = _at_vehicle(watch.latest, time_s)
        gap_m = here.position_m - setpoint.position_m
        if math.hypot(*gap_m[:2]) > FAR_M or abs(gap_m[2]) > _TUNING.far_vertically_m:
            return here
        if climbing and watch.awaits_lift_off:  # a drifting estimate must not tip it over
            return setpoint._replace(position_m=setpoint.position_m + gap_m * (1, 1, 0))
        return setpoint

    def _step(self, setpoint: Setpoint, time_s: float, step_s: float) -> Setpoint:
        position, velocity, limits = setpoint.position_m, setpoint.velocity_mps, self.limits
        wanted_mps = self._playback.wanted_mps(setpoint, time_s, step_s, limits, self.following)
        rise_mps = np.array([self._wanted_vertical_mps(position[2])])
        new_velocity = np.append(
            steer(velocity[:2], wanted_mps, limits, step_s),
            steer(velocity[2:], rise_mps, Limits(math.inf, height.ACCEL_MPS2), step_s),
        )
        new_position = position + (velocity + new_velocity) * (step_s / 2)
        accel = (new_velocity - velocity) / step_s
        return Setpoint(new_position, new_velocity, accel, setpoint.yaw_rad)

    def _wanted_vertical_mps(self, height_m: float) -> float:
        vehicle = self._watch.latest
        if self.phase in (FollowerPhase.LANDING, FollowerPhase.LANDED):
            wanted_mps, lead_m = (
                height.landing_mps(height_m, self.ground.level_m),
                height.SHORT_LEAD_M,
            )
        elif self._altitude_m is not None and (
            self.following or self.phase is FollowerPhase.CLIMBING
        ):
            wanted_m = self.ground.wanted_m(self._altitude_m) if vehicle else self._altitude_m
            wanted_mps = height.climb_mps(height_m, wanted_m)
            if self.is_grounded:
                wanted_mps = max(wanted_mps, -_TUNING.sounding_mps)
            bridged = self.in_control and not self.following
            lead_m = height.SHORT_LEAD_M if bridged else height.LONG_LEAD_M
        else:
            return 0.0
        if vehicle:
            wanted_mps = height.within_lead_mps(wanted_mps, height_m, vehicle, lead_m)
        return min(max(wanted_mps, -self.settings.descent_speed_mps), self.settings.climb_speed_mps)

    def _command_for(self, setpoint: Setpoint, time_s: float) -> Command:
        body_mps, settings = np.zeros(3), self.settings
        if (vehicle := self._watch.fresh) and self.phase is not FollowerPhase.STANDING_BY:
            rise_mps = (-settings.descent_speed_mps, settings.climb_speed_mps)
            body_mps = body_velocity_mps(setpoint, vehicle, time_s, self.limits.speed_mps, rise_mps)
        queue, plan_time_s = self._playback.queue, time_s - self._playback.lag_s
        if queue.curves:
            queue.advance(plan_time_s)
            curve = queue.curves[0]
            command = Command(setpoint, body_mps, curve.route.user_ids, *curve.radio(plan_time_s))
        else:  # the plans were dropped: the last users are still told that their power is off
            assert self._command
            command = self._command._replace(setpoint=setpoint, body_velocity_mps=body_mps)
        # Holding one slot's power through a climb or a stop could overspend the budget.
        return command if self.following else _radio_off(command)


def _at_vehicle(vehicle: Odometry, time_s: float) -> Setpoint:
    return Setpoint(
        vehicle.position_at_m(time_s), vehicle.velocity_mps, np.zeros(3), vehicle.yaw_rad
    )


def _radio_off(command: Command) -> Command:
    nothing = np.zeros(len(command.user_ids))
    shared = command.band_share is not None
    return command._replace(power_w=nothing, band_share=nothing if shared else None)
