"""The sortie as the planner, the follower and the bridge keep it, about a scripted ArduCopter."""

import math
import signal
import time

import numpy as np
import pytest
from support.ports import free_port
from support.ros import Graph, loopback_without_shared_memory
from support.scripted_autopilot import mav
from support.scripted_copter import LAND, LOITER, ScriptedCopter

# isort: split
from geometry_msgs.msg import PoseArray
from std_msgs.msg import String
from std_srvs.srv import Trigger
from support.planner import EVERY_PLAN, Listener, list_message

pytestmark = pytest.mark.alone

HOME_M = (-5.0, 20.0)
NODES = {
    "mavlink_bridge": {},
    "follower": {"require_odom": True},
    "planner": {"wait_for_odom": True, "altitude_m": 8, "slots": 20, "user_timeout_s": 1},
}


class Copter(ScriptedCopter):
    battery_is_low = False

    def _send(self, message_id):
        if message_id == mav.MAVLINK_MSG_ID_BATTERY_STATUS and self.battery_is_low:
            low = mav.MAV_BATTERY_CHARGE_STATE_LOW
            self.mav.battery_status_send(
                0, 0, 0, 0, [10_400, *[0xFFFF] * 9], -1, -1, -1, -1, 0, low
            )
        else:
            super()._send(message_id)


class Field:
    def __init__(self, graph):
        self.graph, self.copter = graph, Copter(port := free_port())
        graph.env |= loopback_without_shared_memory() | {"UAV_AO_NO_NUMBA": "1"}
        self.url, self.nodes, self.users_m = f"udpin:127.0.0.1:{port}", {}, [(60, 20)]
        self.heard, self._sorties = Listener(graph), graph.record(String, "sortie", EVERY_PLAN)
        users, began_s = graph.publisher(PoseArray, "users"), time.monotonic()
        graph.node.create_timer(0.04, lambda: self.copter.step(time.monotonic() - began_s))
        graph.node.create_timer(0.2, lambda: users.publish(list_message(self.users_m)))

    @property
    def words(self):
        return [message.data for message in self._sorties]

    @property
    def from_home_m(self):
        return math.dist(self.copter.position_m[1::-1], HOME_M)

    def start(self, *names, **settings):
        for name in names or NODES:
            own = {"planner": settings, "mavlink_bridge": {"mavlink_url": self.url}}.get(name, {})
            self.nodes[name] = self.graph.start(name, **NODES[name] | own)

    def says(self, words):
        seen = len(self.heard.reports)
        return self.graph.wait_for(
            lambda: next((r for r in self.heard.reports[seen:] if words in r["message"]), None),
            f"diagnostics that say {words!r}",
            45,
        )

    def engage(self):
        self.until(lambda: self.words, "the first plan")
        self.says("call engage")
        assert self.graph.call(Trigger, "engage").success

    def until(self, condition, what):
        self.graph.wait_for(condition, what, 45)

    def lands_at_home(self):
        self.says("landed at home")
        assert self.from_home_m < 1 and not self.copter.armed


@pytest.fixture
def field(tmp_path):
    with Graph(tmp_path) as graph:
        field = Field(graph)
        with field.copter.socket:
            yield field


def test_a_recall_during_the_take_off_is_kept_also_in_a_second_sortie(field):
    field.start()
    for _ in range(2):
        field.engage()
        field.says("taking_off")
        assert field.graph.call(Trigger, "return_home").success
        field.lands_at_home()
    assert field.words == ["serving", "returning", "home"] * 2
    assert "on the ground" in field.graph.call(Trigger, "return_home").message


def test_a_landing_by_hand_ends_the_sortie_and_the_next_has_its_own_time_and_home(field):
    field.start(endurance_s=28)
    field.engage()
    field.until(lambda: field.from_home_m > 20, "the way out")
    field.copter.mode = LAND
    field.until(lambda: not field.copter.armed, "the landing")
    field.graph.spin_for(2)  # for the next heartbeat
    landed_m = field.copter.position_m[1::-1].copy()
    field.engage()
    assert float(field.says("returning home")["home_in_s"]) > 20
    field.until(lambda: field.copter.height_m > 7, "the climb")
    assert field.words[:4] == ["serving", "returning", "home", "serving"]
    assert field.heard.plans[-1].positions_m[-1] == pytest.approx(landed_m, abs=0.5)


def test_started_again_in_the_air_it_takes_home_and_the_time_flown_from_the_autopilot(field):
    copter = field.copter
    copter.fly_by_hand(8)
    copter.time_s, copter.position_m = copter.time_s + 970, copter.position_m + np.array([0, 40, 0])
    field.start(endurance_s=1000)
    report = field.says("returning home")
    assert "restarted" not in report["message"] and float(report["home_in_s"]) < 30
    field.engage()
    field.lands_at_home()


def test_a_bridge_that_dies_leaves_the_sortie_as_it_was(field):
    field.start()
    field.engage()
    field.until(lambda: field.from_home_m > 20, "the way out")
    assert field.graph.call(Trigger, "return_home").success
    field.nodes["mavlink_bridge"].stop(signal.SIGKILL)
    field.says("the mavlink_bridge has fallen silent")
    field.copter.mode = LOITER
    field.start("mavlink_bridge")
    field.says("call engage")
    field.graph.spin_for(1)
    assert "call engage" in field.graph.call(Trigger, "return_home").message
    field.engage()
    field.lands_at_home()
    assert field.words == ["serving", "returning", "home"]


def test_a_landing_that_a_pilot_breaks_off_is_flown_again_from_home(field):
    field.start()
    field.engage()
    field.until(lambda: field.from_home_m > 10, "the way out")
    assert field.graph.call(Trigger, "return_home").success
    field.until(lambda: field.copter.mode == LAND and field.copter.height_m < 7, "the descent")
    field.copter.mode, field.copter.position_m[1] = LOITER, HOME_M[0] + 25
    field.engage()
    field.lands_at_home()


def test_a_bridge_that_is_started_again_does_not_auto_engage_again(field):
    field.copter.has_position = False
    field.start("follower", "planner")
    bridge = field.graph.start("mavlink_bridge", mavlink_url=field.url, auto_engage=True)
    field.says("no position estimate")
    assert field.graph.call(Trigger, "release").success
    field.graph.spin_for(1)
    bridge.stop(signal.SIGKILL)
    field.copter.has_position = True
    field.graph.start("mavlink_bridge", mavlink_url=field.url, auto_engage=True)
    field.says("ready; call engage")
    field.graph.spin_for(2)
    assert not field.copter.commands


def test_nothing_takes_off_for_users_who_have_left(field):
    field.start()
    field.says("call engage")
    field.users_m = []
    field.says("standby: the planner is waiting for users")
    assert not field.graph.call(Trigger, "engage").success and not field.copter.armed


def test_a_battery_that_gives_no_charge_is_pointed_out_and_its_alarm_ends_the_sortie(field):
    field.copter.battery_percent = -1
    field.start()
    field.says("nothing but return_home would end the sortie")
    field.engage()
    field.until(lambda: field.from_home_m > 20, "the way out")
    field.copter.battery_is_low = True
    field.says("returning home (battery)")
    field.lands_at_home()
    assert "battery is low" in field.graph.call(Trigger, "engage").message
