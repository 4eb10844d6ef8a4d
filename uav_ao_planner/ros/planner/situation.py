"""All that the planner knows, brought together: what to plan for, and what is missing or amiss."""

from __future__ import annotations

import enum
import math
import time

import numpy as np
from rclpy.node import Node

from uav_ao_planner.flight.replan.replanner import Update
from uav_ao_planner.flight.selection import RELOCATED_M, Selection
from uav_ao_planner.model.airspace.space import Airspace
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.geodesy import Origin
from uav_ao_planner.model.strays import some_of
from uav_ao_planner.ros.common import topics
from uav_ao_planner.ros.common.frames import Frames
from uav_ao_planner.ros.planner.flight_news import FlightNews
from uav_ao_planner.ros.planner.grounding import offset_m
from uav_ao_planner.ros.planner.inputs import Inputs
from uav_ao_planner.ros.planner.intake import Intake
from uav_ao_planner.ros.planner.settings import BY_USER, Settings
from uav_ao_planner.ros.planner.site import Site

ODOM_GRACE_S = 3.0  # how long an odometry publisher that has sent nothing holds up the first plan
SAME_ORIGIN_M = 1.0


class Change(enum.Enum):
    """What a message has changed, beyond the next plan's inputs."""

    LIMITS = enum.auto()  # a plan being solved may break them
    NEW_SORTIE = enum.auto()  # nothing of the last one holds


class Situation:
    """`last` is always the last update that was published, if there is one."""

    def __init__(self, node: Node, settings: Settings, frames: Frames | None = None) -> None:
        self.intake = Intake(node)
        self.inputs = Inputs(node, settings, self.intake, frames or Frames(node))
        self.news = FlightNews(node, self.intake)
        self._node, self._logger = node, node.get_logger()
        self._site: Site | None = None
        self._logged_site = ""
        self._ids_checked: Settings | None = None
        self._odom_offered_s = math.inf
        self._origin_moved_m = 0.0  # under a site that has nothing to hold it to the ground
        self._last_users: Selection | None = None
        self._planned_about: tuple[Origin | None, Array] | None = None  # when the loop began
        for note in settings.notes:
            self._logger.warning(note)
        self.site()

    @property
    def settings(self) -> Settings:
        """The parameters in use."""
        return self.inputs.settings

    def apply(self, settings: Settings) -> None:
        """Use new parameters."""
        for note in settings.notes:
            if note not in self.settings.notes:
                self._logger.warning(note)
        if any(settings[key] != self.settings[key] for key in ("origin", "fence", "keep_out")):
            self._origin_moved_m = 0.0
        self.inputs.settings = settings
        self.site()

    def start_afresh(self, epoch_ns: int) -> None:
        """Forget everything that has a time or a frame."""
        self.inputs.start_afresh(epoch_ns)
        self.news.start_afresh()
        self._odom_offered_s, self._last_users = math.inf, None

    def poll(self, now_ns: int, last: Update | None) -> Change | None:
        """Read what has arrived."""
        inputs, news = self.inputs, self.news
        origin, limits, engagements = inputs.heard_origin, news.limits, news.engagements
        inputs.poll(now_ns)
        news.poll(inputs.epoch_ns, inputs.now_s)
        moved_m = offset_m(origin, inputs.heard_origin) if origin and inputs.heard_origin else 0.0
        if moved_m > SAME_ORIGIN_M:
            self._logger.warning(f"the vehicle's origin moved {moved_m:.0f} m; starting afresh")
            self._origin_moved_m = moved_m
            inputs.last_odometry = self._last_users = None  # they are in the old frame
        engaged_again = news.engagements > engagements and last and last.sortie == topics.HOME
        if moved_m > SAME_ORIGIN_M or engaged_again:
            news.start_afresh()
            news.joined_in_flight = False
            return Change.NEW_SORTIE
        placed = origin is None and inputs.heard_origin is not None
        return Change.LIMITS if placed or news.limits is not limits else None

    def site(self) -> Site:
        """Return the limits in force, and log them if they are new."""
        site, settings, limits = self._site, self.settings, self.news.limits
        origin = self.inputs.origin or self.inputs.assumed_origin
        if (
            not (site and site.settings is settings and site.limits is limits)
            or site.origin != origin
        ):
            site = self._site = Site(settings, origin, limits)
            if str(site) != self._logged_site:
                self._logged_site = str(site)
                self._logger.info(f"airspace in force: {site}")
        return site

    def waiting_for(self, last: Update | None) -> str:
        """Return the inputs that are missing."""
        return " and ".join(self._missing(last).values())

    def to_plan_for(self, last: Update | None) -> tuple[Selection | None, str]:
        """Return the users of the next plan, unless there can be none; and what is missing.

        A sortie that has an end comes home even when all its users have gone.
        """
        missing, news = self._missing(last), self.news
        if "users" not in missing:
            self._last_users = self.inputs.users()
            self._point_out_strangers(self._last_users)
        elif last and (self.settings["endurance_s"] or news.battery or news.return_home):
            del missing["users"]
        return None if missing else self._last_users, " and ".join(missing.values())

    def has_lost_its_place(self, last: Update | None) -> bool:
        """Whether a loop that no vehicle holds in place was begun about wrong users or origin."""
        users_m, origin = self.inputs.users().users_m, self.site().origin
        if self.inputs.last_odometry or not len(users_m):
            return False
        lost, middle_m = False, (users_m.min(axis=0) + users_m.max(axis=0)) / 2
        if last and self._planned_about and last.sortie == topics.SERVING:
            old_origin, old_middle_m = self._planned_about
            lost = bool(origin and old_origin and offset_m(origin, old_origin) > SAME_ORIGIN_M)
            if math.dist(middle_m, old_middle_m) > RELOCATED_M and not self.settings["start"]:
                lost |= np.hypot(*(users_m - last.plan.positions_m[0]).T).min() > RELOCATED_M
        if lost or not (last and self._planned_about):
            self._planned_about = origin, middle_m
        return bool(lost)

    def check_descent(self, settings: Settings) -> None:
        """Refuse a lower altitude over a building: the follower brakes, and comes down there."""
        vehicle, now = self.inputs.last_odometry, self.site().template
        if not (vehicle and now.buildings and settings["altitude_m"] < now.altitude_m):
            return
        margin_m = now.airspace.margin_m
        if tall := tuple(now.buildings.outlines_above(settings["altitude_m"] - margin_m)):
            braking_m = now.max_speed_mps**2 / (2 * (now.max_accel_mps2 or math.inf))
            reach = Airspace(polygons_m=tall, margin_m=margin_m + braking_m + now.max_speed_mps)
            if reach.depth_m(vehicle.position_m[None, :2])[0] > 0:
                raise InputError("altitude_m: the vehicle is too near a building of that height")

    def concerns(self) -> list[str]:
        """Return what is amiss with the inputs, the worst first."""
        inputs, users, site = self.inputs, self.inputs.users(), self.site()
        found = []
        if inputs.last_odometry and not inputs.vehicle:
            found.append("odometry is lost")
        if self.news.battery_is_silent:
            found.append("the battery has fallen silent")
        if self.news.joined_in_flight and (
            self.settings["endurance_s"] or not self.settings["home"]
        ):
            found.append(
                "restarted in flight: the sortie's time, and home unless set, count from then"
            )
        found += self._origin_concerns(users) + site.concerns
        for reason in dict.fromkeys(users.set_aside.values()):
            names = [name for name, its in users.set_aside.items() if its == reason]
            found.append(f"set aside {some_of(names)}: {reason}")
        listed = inputs.user_topics.list_reader.has_publisher
        awaited = inputs.tracker.awaited(inputs.now_s)
        for names, words in (
            (
                [name for name in awaited if name in inputs.user_topics.open or listed()],
                "reported once and timed out; a slow tracker is kept from its second report on",
            ),
            (inputs.tracker.renamed(), "has a list's id and a topic's at once, so is renamed"),
            (site.too_high(users), "reports a z that is not below altitude_m, so is taken at 0"),
        ):
            if names:
                found.append(f"{some_of(names)}: {words}")
        return found

    def _point_out_strangers(self, users: Selection) -> None:
        """A misspelt id cannot be told from a user who is yet to come, so it is logged once."""
        if self._ids_checked is not self.settings:
            self._ids_checked, present = self.settings, {*users.user_ids, *users.set_aside}
            for option in BY_USER:
                if absent := [
                    name for name in self.settings[option.name] or () if name not in present
                ]:
                    self._logger.warning(
                        f"{option.name} names {some_of(absent)}, not present so far"
                    )

    def _origin_concerns(self, users: Selection) -> list[str]:
        inputs, given, heard = self.inputs, self.settings["origin"], self.inputs.heard_origin
        if inputs.assumed_origin and inputs.last_odometry:
            return ["no origin: GPS users are placed about their centre, not the vehicle's origin"]
        if (
            given
            and heard
            and users.in_metres
            and (gap_m := offset_m(given, heard)) > SAME_ORIGIN_M
        ):
            return [
                f"the vehicle's origin is {gap_m:.0f} m from the origin parameter: the site stays "
                "on the ground, but users in metres are taken about the vehicle's"
            ]
        if self._origin_moved_m and not given and (users.in_metres or self.settings.has_metres):
            return [
                f"the vehicle's origin moved {self._origin_moved_m:.0f} m, and with it all that is "
                "given in metres; set the origin parameter to hold the site to the ground"
            ]
        return []

    def _missing(self, last: Update | None) -> dict[str, str]:
        inputs, node, missing = self.inputs, self._node, {}
        if inputs.epoch_ns == 0:
            missing["clock"] = f"the clock on {topics.CLOCK} (use_sim_time is true)"
        if not inputs.users().user_ids:
            each = f"{node.get_namespace().rstrip('/')}/{topics.user_position('<id>')}"
            missing["users"] = f"users on {each} or {node.resolve_topic_name(topics.USERS)}"
        if not inputs.vehicle and not last:
            if self._odom_offered_s == math.inf and inputs.odom_topic.has_publisher():
                self._odom_offered_s = time.monotonic()
            expected = 0 <= time.monotonic() - self._odom_offered_s < ODOM_GRACE_S
            if expected or self.settings["wait_for_odom"]:
                missing["odometry"] = f"odometry on {node.resolve_topic_name(topics.ODOM)}"
        # An assumed origin is not the vehicle's, so it would put a fence in the wrong place.
        assumed = inputs.assumed_origin and not inputs.last_odometry
        if self.settings.needs_origin and not (inputs.origin or assumed):
            topic = node.resolve_topic_name(topics.ORIGIN)
            missing["origin"] = f"an origin (the parameter, or {topic}) to place the site"
        return missing
