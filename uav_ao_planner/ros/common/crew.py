"""The nodes that fly one vehicle: who is alive, who is in charge, and their shared record."""

from __future__ import annotations

import json
import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from rclpy.node import Node
from std_msgs.msg import String
from std_srvs.srv import Trigger

from uav_ao_planner.flight.sortie import (
    MALFORMED,
    Change,
    Reason,
    Sortie,
    SortieEvent,
    SortieState,
    finite,
)
from uav_ao_planner.flight.wind import Air
from uav_ao_planner.ros.common import topics
from uav_ao_planner.ros.common.clock import FlightClock, steady_timer
from uav_ao_planner.ros.common.parameters import Parameters

PLANNER, FOLLOWER, BRIDGE = ROLES = ("planner", "follower", "mavlink_bridge")

# All in real time, since a node can die while a simulated clock stands still.
_BEAT_S, _RECENT_S = 0.25, 0.75
_SILENCE_S = 3.0  # longer than loading the compiled solver holds a planner up
# A new node listens this long before it acts, and longer for a peer that it expects, or that DDS or
# another has announced. On a busy computer discovery may need a second try, which comes after 3 s.
_LISTENING_S, _LONGEST_LISTENING_S = 1.0, 5.0
_RETRY_S = 1.0  # of settings that could not be restored, which may name large files


class News(NamedTuple):
    """What a node tells the others beside the record."""

    bar: str = ""  # the planner's reason why no take-off may begin
    plan: tuple[int, int] | None = None  # its last plan's stamp, and its clock's `epoch_ns` then
    air: Air | None = None  # from the bridge
    hindrance: str = ""  # why this node cannot bring the vehicle home just now


class Member(NamedTuple):
    """Another node, as it was last heard."""

    heard_s: float  # time.monotonic
    born_ns: int  # its name: of two on one computer, the elder has the lower
    in_charge: bool
    lead_s: float  # our FlightClock's time on hearing it, less its own on speaking
    news: News

    @property
    def is_recent(self) -> bool:
        """Whether it has missed no more than a beat or two."""
        return time.monotonic() - self.heard_s < _RECENT_S

    @property
    def silent(self) -> bool:
        """Whether it seems to have died."""
        return time.monotonic() - self.heard_s > _SILENCE_S


class Crew:
    """One node's place among them. The node may command only while it is `in_charge`.

    `on_news()` is called when a peer has been heard, and when `in_charge` has changed.
    """

    def __init__(
        self,
        node: Node,
        role: str,
        clock: FlightClock,
        parameters: Parameters,
        on_news: Callable[[], None] = lambda: None,
    ) -> None:
        self.sortie, self.news = Sortie(), News()
        self.in_charge = False
        self.expects_company = False  # whether there is most likely a peer to hear from
        self.peers: dict[str, Member] = {}  # of each other role, the last one in charge
        self.unrestored = ""  # why this node lacks settings that the sortie has
        self._node, self._role, self._clock = node, role, clock
        self._parameters, self._on_news = parameters, on_news
        self._born_ns = time.monotonic_ns()
        self._rivals: dict[int, Member] = {}
        self._listening_since_s = self._unheard_since_s = math.inf
        self._retry_s = -math.inf
        self._settled = False
        self._rival_rumoured_s = -math.inf  # when a peer last said that it hears one
        self._home_said_in: int | None = None  # the sortie's number, while `sortie` says home
        # Best effort: each message repeats the last, and a reliable stream stalls after a loss.
        self._records = node.create_publisher(String, topics.SORTIE_RECORD, topics.INPUT_QOS)
        node.create_subscription(String, topics.SORTIE_RECORD, self._hear, topics.INPUT_QOS)
        if role != PLANNER:
            node.create_subscription(String, topics.SORTIE, self._hear_word, topics.LATCHED_QOS)
        steady_timer(node, _BEAT_S, self._beat)
        parameters.listeners.append(self.speak)

    def record(self, sortie: Sortie) -> None:
        """Add what this copy of the record knows, and tell the others at once of a new state."""
        before, self.sortie = self.sortie, self.sortie.joined(sortie)
        if (before.number, before.state) != (self.sortie.number, self.sortie.state):
            self.speak()

    def has_lost(self, role: str) -> bool:
        """Return whether a node of this role was there, and is no more."""
        return role in self.peers and self.peers[role].silent

    def awaits_newcomer(self) -> bool:
        """Return whether DDS has just announced a node whose first record is yet to come."""
        unheard, now_s = not self._has_heard_all(), time.monotonic()
        self._unheard_since_s = min(self._unheard_since_s, now_s) if unheard else math.inf
        return unheard and now_s - self._unheard_since_s < _RECENT_S  # the dead stay announced

    @property
    def is_over(self) -> bool:
        """Whether to be on the ground. A planner that is not ours says so on `sortie` alone."""
        told = self._home_said_in == self.sortie.number and PLANNER not in self.peers
        return self.sortie.is_over or told

    def errors(self) -> list[str]:
        """Return what keeps the crew from doing its job."""
        found = [self.unrestored] if self.unrestored else []
        if self._rivals:
            whose = "this one is in charge" if self.in_charge else "this one commands nothing"
            found.append(f"a second {self._role} runs for this vehicle, and {whose}")
        return found + [f"the {role} has fallen silent" for role in ROLES if self.has_lost(role)]

    def speak(self) -> None:
        """Publish the record, with the parameters that have been set on this node."""
        settings = dict(self.sortie.settings)
        for name, value in self._parameters.changes.items():
            kept = settings.get(key := f"{self._role}/{name}", Change(0, None))
            settings[key] = Change(kept.revision + (value != kept.value), value)
        self.sortie = replace(self.sortie, settings=settings)
        now_s = self._clock.now_s()
        said = {"role": self._role, "born_ns": self._born_ns, "in_charge": self.in_charge}
        said |= {"time_s": now_s, "sortie": self.sortie.to_data(now_s), **self.news._asdict()}
        heard = (role for role, peer in self.peers.items() if peer.in_charge and peer.is_recent)
        said["hears"] = list(heard)
        said["hindrance"] = self.unrestored or self.news.hindrance
        self._records.publish(String(data=json.dumps(said, default=list)))

    def _beat(self) -> None:
        now_s = time.monotonic()
        self._listening_since_s = min(self._listening_since_s, now_s - _BEAT_S)
        self._rivals = {name: rival for name, rival in self._rivals.items() if not rival.silent}
        if not self._settled:
            all_heard = self._has_heard_all(at_least=self.expects_company)
            all_heard &= bool(self._rivals) or now_s - self._rival_rumoured_s > _RECENT_S
            waited_s = now_s - self._listening_since_s
            self._settled = waited_s >= (_LISTENING_S if all_heard else _LONGEST_LISTENING_S)
            if self._settled and self._role != BRIDGE:  # both answer, so either may be dead
                self._node.create_service(Trigger, topics.RETURN_HOME, self._on_recall)
        self._restore()
        self._take_place()
        self.speak()

    def _has_heard_all(self, at_least: int = 0) -> bool:
        announced = self._node.count_publishers(self._records.topic_name) - 1
        return max(announced, at_least) <= len(self.peers) + len(self._rivals)

    def _take_place(self) -> None:
        """One that is in charge stays so. Otherwise the elder has it."""
        ours = (not self.in_charge, self._born_ns)
        first = all(ours < (not rival.in_charge, rival.born_ns) for rival in self._rivals.values())
        if self.in_charge != (self._settled and first):
            self.in_charge = not self.in_charge
            self._on_news()

    def _restore(self) -> None:
        """Set again what was set on this node's predecessor."""
        if time.monotonic() < self._retry_s:
            return
        lacking = {}
        for key, change in self.sortie.settings.items():
            role, _, name = key.partition("/")
            if role == self._role and name not in self._parameters.changes:
                lacking[name] = change.value
        names, fault = ", ".join(lacking), self._parameters.restore(lacking) if lacking else ""
        self.unrestored = fault and f"cannot restore {names}, set in this sortie: {fault}"
        if fault:
            self._retry_s = time.monotonic() + _RETRY_S
        elif lacking:
            self._node.get_logger().info(f"restored, as set in this sortie: {names}")

    def _hear_word(self, message: String) -> None:
        self._home_said_in = self.sortie.number if message.data == SortieState.HOME.word else None

    def _hear(self, message: String) -> None:
        now_s = self._clock.now_s()
        try:
            said = json.loads(message.data)
            if said["born_ns"] == self._born_ns:
                return
            role, sortie = ROLES[ROLES.index(said["role"])], Sortie.from_data(said["sortie"], now_s)
            peer = Member(
                time.monotonic(), int(said["born_ns"]), bool(said["in_charge"]),
                now_s - finite(said["time_s"]), _news(said),
            )  # fmt: skip
            if self._role in said["hears"]:
                self._rival_rumoured_s = peer.heard_s
        except MALFORMED as error:
            warning = f"dropped a malformed {topics.SORTIE_RECORD}: {error!r:.80}"
            self._node.get_logger().warning(warning, throttle_duration_sec=5.0)
            return
        if role == self._role:
            self._rivals[peer.born_ns] = peer
        elif peer.in_charge or role not in self.peers or self.has_lost(role):
            self.peers[role] = peer
        self.record(sortie)
        self._restore()
        self._take_place()
        self._on_news()

    def _on_recall(self, _: Trigger.Request, reply: Trigger.Response) -> Trigger.Response:
        self.record(self.sortie.after(SortieEvent.RECALL, Reason.REQUEST))
        reply.success = SortieState.RECALLED <= self.sortie.state < SortieState.LANDED
        hindrances = (peer.news.hindrance for peer in self.peers.values() if not peer.silent)
        reply.message = "; but ".join(["returning home", *self.errors(), *filter(None, hindrances)])
        if self.sortie.state is SortieState.LANDED or (not reply.success and BRIDGE in self.peers):
            reply.message = "the vehicle is on the ground, so there is no flight to end"
        elif not reply.success:
            reply.message = "there is no plan yet, so no flight to end"
        self._on_news()
        return reply


def _news(said: dict[str, Any]) -> News:
    plan = air = None
    if said["plan"]:
        plan = int(said["plan"][0]), int(said["plan"][1])
    if said["air"]:
        (east_mps, north_mps), airspeed_mps = said["air"]
        air = Air((finite(east_mps), finite(north_mps)), finite(airspeed_mps))
    return News(str(said["bar"]), plan, air, str(said["hindrance"]))
