"""All that the planner knows, brought together: what to plan for, and what is missing or amiss."""

from __future__ import annotations

import enum
import math
import time

import numpy as np
from rclpy.node import Node

from uav_ao_planner.flight.replan.replanner import Reports, Update
from uav_ao_planner.flight.selection import RELOCATED_M, Selection
from uav_ao_planner.flight.sortie import SortieEvent, SortieState, clearance_m
from uav_ao_planner.model.airspace.space import Airspace
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.geodesy import Origin
from uav_ao_planner.model.strays import some_of
from uav_ao_planner.ros.common import topics
from uav_ao_planner.ros.common.clock import FlightClock
from uav_ao_planner.ros.common.crew import BRIDGE, FOLLOWER, Crew
from uav_ao_planner.ros.common.frames import Frames
from uav_ao_planner.ros.planner.flight_news import FlightNews
from uav_ao_planner.ros.planner.grounding import offset_m
from uav_ao_planner.ros.planner.inputs import Inputs
from uav_ao_planner.ros.planner.intake import Intake
from uav_ao_planner.ros.planner.settings import BY_USER, Settings
from uav_ao_planner.ros.planner.site import ActiveSite

ODOM_GRACE_S = 3.0  # how long an odometry publisher that has sent nothing holds up the first plan
SAME_ORIGIN_M = 1.0


class ReplanCause(enum.Enum):
    """What a message has changed, beyond the next plan's inputs."""

    LIMITS = enum.auto()  # a plan being solved may break them
    NEW_SORTIE = enum.auto()  # nothing of the last one holds


class PlannerSituation:
    """`last` is always the last update that was published, if there is one."""

    def __init__(self, node: Node, settings: Settings, clock: FlightClock, crew: Crew) -> None:
        self.intake, self.crew = Intake(node), crew
        self.inputs = Inputs(node, settings, self.intake, Frames(node), clock)
        self.news = FlightNews(node, self.intake, clock)
        self._clock = clock
        self._number = 0  # of the sortie that is being planned
        self._missed_departure = False
        self._node, self._logger = node, node.get_logger()
        self._site: ActiveSite | None = None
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

    def start_afresh(self) -> None:
        """Forget everything of a world or a frame that is gone."""
        self.inputs.start_afresh()
        self.news.batteries.clear()
        self._odom_offered_s, self._last_users = math.inf, None

    def poll(self) -> ReplanCause | None:
        """Read what has arrived."""
        inputs, news, crew = self.inputs, self.news, self.crew
        origin, limits, engagements = inputs.heard_origin, news.limits, news.engagements
        news.poll()
        inputs.projection = news.limits.get("projection")
        inputs.poll()
        moved_m = offset_m(origin, inputs.heard_origin) if origin and inputs.heard_origin else 0.0
        if moved_m > SAME_ORIGIN_M:
            self._logger.warning(f"the vehicle's origin moved {moved_m:.0f} m; starting afresh")
            self._origin_moved_m = moved_m
            inputs.last_odometry = self._last_users = None  # they are in the old frame
            crew.record(crew.sortie.relocated())
        if news.engagements > engagements and crew.sortie.is_over and BRIDGE not in crew.peers:
            crew.record(crew.sortie.after(SortieEvent.LAND).after(SortieEvent.TAKE_OFF))
        if crew.sortie.number != self._number:
            self._number, self._missed_departure = crew.sortie.number, False
            news.batteries.clear()
            return ReplanCause.NEW_SORTIE
        placed = origin is None and inputs.heard_origin is not None
        return ReplanCause.LIMITS if placed or news.limits is not limits else None

    def site(self) -> ActiveSite:
        """Return the limits in force, and log them if they are new."""
        site, settings, limits = self._site, self.settings, self.news.limits
        origin = self.inputs.origin or self.inputs.assumed_origin
        if (
            not (site and site.settings is settings and site.limits is limits)
            or site.origin != origin
        ):
            site = self._site = ActiveSite(settings, origin, limits)
            if str(site) != self._logged_site:
                self._logged_site = str(site)
                self._logger.info(f"airspace in force: {site}")
        return site

    def waiting_for(self, last: Update | None) -> str:
        """Return the inputs that are missing."""
        return " and ".join(self._missing(last).values())

    def to_plan_for(self, last: Update | None) -> tuple[Selection | None, bool]:
        """Return the users of the next plan, unless there can be none; and whether they are there.

        A vehicle whose users have all gone must still keep new limits, and come home.
        """
        missing, vehicle = self._missing(last), self.inputs.last_odometry
        if present := "users" not in missing:
            self._last_users = self.inputs.users()
            self._point_out_strangers(self._last_users)
        elif vehicle and not self._last_users and self.crew.sortie.departure:
            names = (min(self.settings.mapped_ids or ["nobody"]),)
            self._last_users = Selection(
                names, vehicle.position_m[None, :2], np.zeros(1), {}, False
            )
        if missing.keys() - {"users"}:
            return None, present
        if self._last_users and not (
            last or self.crew.sortie.departure or BRIDGE in self.crew.peers
        ):
            clear_m = clearance_m(self.settings["altitude_m"])
            high = vehicle and FOLLOWER in self.crew.peers and vehicle.position_m[2] > clear_m
            self._missed_departure = bool(high or self.news.following)
        return self._last_users, present

    def reports(self) -> Reports:
        """Return all but the radio's readings, which are handed over only once."""
        crew, bridge = self.crew, self.crew.peers.get(BRIDGE)
        return Reports(
            following=self.news.plan_is_flown and not crew.has_lost(FOLLOWER),
            batteries=self.news.gauged(self.settings["battery_reserve"]),
            sortie=crew.sortie,
            autopilot=bridge is not None,
            air=bridge.news.air if bridge else None,
        )

    def bar(self, last: Update | None) -> str:
        """Return why no take-off may begin, or nothing."""
        reserve = self.settings["battery_reserve"]
        if any(battery.left <= reserve for battery in self.news.gauged(reserve).values()):
            return f"the battery is down to battery_reserve ({reserve:.0%})"
        missing = self.waiting_for(last)
        return missing and f"the planner is waiting for {missing}"

    def has_lost_its_place(self, last: Update | None) -> bool:
        """Whether a loop that no vehicle holds in place was begun about wrong users or origin."""
        users_m, origin = self.inputs.users().users_m, self.site().origin
        if self.inputs.last_odometry or not len(users_m):
            return False
        lost, middle_m = False, (users_m.min(axis=0) + users_m.max(axis=0)) / 2
        if last and self._planned_about and self.crew.sortie.state <= SortieState.SERVING:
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
        found += self._sortie_concerns()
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

    def _sortie_concerns(self) -> list[str]:
        settings, sortie, found = self.settings, self.crew.sortie, []
        # An earlier departure than our own start has come from another node after all.
        missed = self._missed_departure and not (sortie.departure and sortie.departure.time_s < 0)
        if missed and (settings["endurance_s"] or not settings["home"]):
            found.append(
                "restarted in flight, it seems: the sortie's time, and home unless set, count "
                "from then"
            )
        flown = FOLLOWER in self.crew.peers and self.inputs.last_odometry
        gauged = self.news.gauged(settings["battery_reserve"])
        alarmed = self.news.limits.get("battery_alarm") and not self.news.batteries
        if flown and not (sortie.has_left or settings["endurance_s"] or gauged or alarmed):
            found.append(
                "nothing but return_home would end the sortie: no battery gives its charge or an "
                "alarm, and endurance_s is not set"
            )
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
        if self.crew.unrestored:
            missing["settings"] = "the sortie's settings"
        if not self._clock.running:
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
        # A bridge's odometry can arrive before its record, and with no bridge a plan is a take-off.
        if not self.crew.in_charge or (not (last or missing) and self.crew.awaits_newcomer()):
            missing["crew"] = "the vehicle's other nodes"
        return missing
