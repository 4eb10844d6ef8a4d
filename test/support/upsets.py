"""A sortie of the real planner, follower and `sim`, with faults at set times, and its judge.

It runs in real time, since that is the clock which is stepped. libfaketime does so for each node
alone, and never touches the machine's.
"""

from support.ros import loopback_without_shared_memory  # isort: skip

import glob
import math
import signal
import time
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pytest
from geometry_msgs.msg import PoseArray
from nav_msgs.msg import Odometry
from std_msgs.msg import String
from std_srvs.srv import Trigger
from trajectory_msgs.msg import MultiDOFJointTrajectory

from support.planner import EVERY_PLAN, list_message

pytest.importorskip("rotorpy", reason="needs rotorpy: pip install '.[sim]'")

HOME_M = (5.0, -5.0)
USERS_M = [(60.0, 10.0), (30.0, 35.0), (10.0, -20.0)]
FENCE_M = 45.0  # a square about the origin, as every later one is
ENDURANCE_S = 35.0
MOTION = {"max_speed_mps": 6, "max_accel_mps2": 3}
NODES = {
    "sim": {"launch_x_m": HOME_M[0], "launch_y_m": HOME_M[1]},
    "follower": {"require_odom": True, **MOTION},
    "planner": {"wait_for_odom": True, "altitude_m": 5, "slots": 12, "margin_m": 5, **MOTION},
}
RESPAWN_S = 2.0  # as in the launch file
LONGEST_GAP_S, HOME_WITHIN_M = 0.5, 3.0
WAY_BACK_S = 12.0  # to brake, cross the widest strip that a new fence cuts off, and stop
WAY_HOME_S = 20.0  # likewise, from the furthest corner
LANDING_S = 10.0  # from the altitude, at 1.5 m/s and then 0.5 m/s
RESUMING_S = 5.0  # for a vehicle that has stopped to get a plan and regain its speed
WATCH_S = 3.0  # on the ground, after the last fault


class Fault(NamedTuple):
    """`time_s` counts from the take-off; infinity is after the landing."""

    time_s: float
    kind: str  # "kill", "step", "recall" or "fence"
    nodes: tuple[str, ...] = ()
    size: float = 0.0  # a step's seconds, or half the side of a fence


def random_faults(seed):
    """Three to six, of which at least three are due in the first 20 s."""
    rng, faults, fence_m = np.random.default_rng(seed), [], FENCE_M
    times_s = [*rng.uniform(0, 20, 3), *rng.uniform(0, ENDURANCE_S + LANDING_S, rng.integers(4))]
    for time_s in sorted(times_s):
        kind = str(rng.choice(["kill", "step", "recall", "fence"], p=[0.45, 0.3, 0.1, 0.15]))
        nodes, size = (), 0.0
        if kind in ("kill", "step"):
            nodes = (str(rng.choice(list(NODES), p=[0.1, 0.35, 0.55])),)
        if kind == "step":
            nodes = tuple(NODES) if rng.random() < 0.5 else nodes
            size = float(rng.choice([-1, 1]) * rng.choice([0.7, 1, 30, 86400]))
        if kind == "fence":
            size = fence_m = round(max(fence_m - rng.uniform(5, 20), 20))
        faults.append(Fault(round(float(time_s), 1), kind, nodes, size))
    return faults


class SteppedClock:
    """Give `env` to processes whose wall clock is to be stepped."""

    def __init__(self, path):
        libraries = glob.glob("/usr/lib/*/faketime/libfaketimeMT.so.1")
        if not libraries:
            pytest.skip("needs libfaketime: apt install libfaketime")
        self._path, self._offset_s = path, 0.0
        self.env = {
            "LD_PRELOAD": libraries[0],
            "FAKETIME_TIMESTAMP_FILE": str(path),
            "FAKETIME_NO_CACHE": "1",
            "DONT_FAKE_MONOTONIC": "1",
            "FAKETIME_FORCE_MONOTONIC_FIX": "0",  # or threads spin while they wait for the GIL
            "NO_FAKE_STAT": "1",
        }
        self.step(0)

    def step(self, by_s):
        self._offset_s += by_s
        (draft := self._path.with_suffix(".new")).write_text(f"{self._offset_s:+.3f}\n")
        draft.replace(self._path)


def square(half_m):
    return [float(half_m * sign) for sign in (-1, -1, 1, -1, 1, 1, -1, 1)]


class UpsetFlight:
    """All its times are time.monotonic's."""

    def __init__(self, graph, endurance_s=ENDURANCE_S):
        self.graph, self.endurance_s = graph, endurance_s
        graph.env |= loopback_without_shared_memory() | {"UAV_AO_NO_NUMBA": "1"}
        self.track, self.setpoints_s, self.words = [], [], []
        self.fences = [(-math.inf, FENCE_M)]
        self.outages = []  # a node's name, when it was killed, and when it was heard again
        self.recalled_s = math.inf
        self.refusals, self._awake_s = [], []
        graph.node.create_timer(0.1, lambda: self._awake_s.append(time.monotonic()))
        self._users = graph.publisher(PoseArray, "users")
        listen = graph.node.create_subscription
        listen(Odometry, "odom", self._on_odometry, 50)
        listen(MultiDOFJointTrajectory, "setpoint", self._on_setpoint, 50, raw=True)
        listen(String, "sortie", self._on_sortie, EVERY_PLAN)
        self._recaller = graph.node.create_client(Trigger, "return_home")
        self.clocks = {name: SteppedClock(graph.folder / f"{name}.clock") for name in NODES}
        self.nodes = {name: self.start(name) for name in NODES}
        self.until(lambda: self.height_m > 0.3, "the take-off")
        self.began_s = time.monotonic()

    @property
    def height_m(self):
        return self.track[-1][3] if self.track else 0.0

    def start(self, name):
        site = {"fence": square(FENCE_M), "endurance_s": self.endurance_s}
        parameters = NODES[name] | (site if name == "planner" else {})
        return self.graph.start(name, env=self.clocks[name].env, **parameters)

    def until(self, condition, what, timeout_s=90):
        return self.graph.wait_for(condition, what, timeout_s, self._attend, period_s=0.2)

    def pause(self, duration_s):
        end_s = time.monotonic() + duration_s
        self.until(lambda: time.monotonic() >= end_s, "time to pass", duration_s + 1)

    def fly(self, faults):
        """Bring each fault about, wait for the landing, and return what went wrong."""
        for fault in faults:
            due_s = self.began_s + fault.time_s
            self.until(lambda: time.monotonic() > due_s or self._is_done(), "a fault's time")  # noqa: B023
            if fault.kind in ("kill", "fence"):  # one node at a time
                self.until(self._all_alive, "the respawn")
            getattr(self, f"_{fault.kind}")(fault)
        self.until(lambda: self._all_alive() and self._is_done(), "the landing", 120)
        self.pause(WATCH_S)
        return self.verdict()

    def verdict(self):
        times_s, *xy_m, z_m = np.array(self.track).T
        found = [f"return_home was refused: {words}" for words in self.refusals]
        for set_s, half_m in self.fences:
            held = times_s > set_s + WAY_BACK_S + self._lost_s(set_s, set_s + WAY_BACK_S, NODES)
            if (out_m := np.abs(xy_m)[:, held].max(initial=0) - half_m) > 0:
                found.append(f"it was {out_m:.1f} m outside the fence at {half_m:g} m")
        killed_s = [began_s for name, began_s, _ in self.outages if name == "follower"]
        for before_s, after_s in pairwise([*self.setpoints_s, time.monotonic()]):
            if after_s - before_s <= LONGEST_GAP_S:
                continue
            lived = not any(before_s - 0.5 < time_s < after_s for time_s in killed_s)
            if lived and after_s - before_s > LONGEST_GAP_S + self._deaf_s(before_s, after_s):
                found.append(f"the setpoints stopped for {after_s - before_s:.2f} s")
        order = [("serving", "returning", "home").index(word) for _, word in self.words]
        if order != sorted(order):
            found.append(f"sortie stepped back: {[word for _, word in self.words]}")
        if (home_s := self._first_s("home")) == math.inf or self._landed_s() == math.inf:
            return [*found, "it never landed"]
        if (off_m := math.dist(np.array(xy_m)[:, -1], HOME_M)) > HOME_WITHIN_M:
            found.append(f"it landed {off_m:.1f} m from home")
        if z_m[times_s > self._landed_s()].max(initial=0) > 0.3:
            found.append("it took off again")
        # By the vehicle's place, since a dead planner says `home` late.
        away = np.hypot(*(np.transpose(xy_m) - HOME_M).T) > HOME_WITHIN_M
        arrived_s = times_s[away].max(initial=self.began_s)
        # A vehicle stands still without its follower, and nothing can make that time up.
        lost_s = self._lost_s(self._first_s("returning"), arrived_s, ("follower", "sim"))
        recall_s = WAY_HOME_S + self._lost_s(self.recalled_s, arrived_s, NODES)
        due_s = min(self.began_s + self.endurance_s + lost_s, self.recalled_s + recall_s)
        landing_s = LANDING_S + self._lost_s(arrived_s, self._landed_s(), NODES)
        if (late_s := max(arrived_s, self._landed_s() - landing_s) - due_s) > 0:
            found.append(f"it was home {late_s:.1f} s late")
        if self.recalled_s > home_s and home_s < self.began_s + 0.8 * self.endurance_s:
            found.append(f"it was home after only {home_s - self.began_s:.0f} s")
        return found + [f"{p.name} raised" for p in self.graph.processes if "Traceback" in p.output]

    def _kill(self, fault):
        (name,) = fault.nodes
        self.nodes.pop(name).stop(signal.SIGKILL)
        self.outages.append([name, time.monotonic(), math.inf])

    def _step(self, fault):
        for name in fault.nodes:
            self.clocks[name].step(fault.size)

    def _recall(self, _):
        answer = self._recaller.call_async(Trigger.Request())
        self.until(answer.done, "an answer to return_home", 10)
        if answer.result().success:
            self.recalled_s = min(self.recalled_s, time.monotonic())
        elif self.height_m > 0.3:
            self.refusals.append(answer.result().message)

    def _fence(self, fault):
        assert self.graph.set_parameter("planner", "fence", square(fault.size)).successful
        self.fences.append((time.monotonic(), fault.size))

    def _attend(self):
        self._users.publish(list_message(USERS_M))
        for name, killed_s, _ in self.outages[-1:]:
            if name not in self.nodes and time.monotonic() > killed_s + RESPAWN_S:
                self.nodes[name] = self.start(name)

    def _heard(self, node):
        for outage in self.outages[-1:]:
            if outage[0] == node and node in self.nodes:
                outage[2] = min(outage[2], time.monotonic())
        return time.monotonic()

    def _on_odometry(self, message):
        place = message.pose.pose.position
        self.track.append((self._heard("sim"), place.x, place.y, place.z))

    def _on_setpoint(self, _):
        self.setpoints_s.append(self._heard("follower"))

    def _on_sortie(self, message):
        self.words.append((self._heard("planner"), message.data))

    def _all_alive(self):
        return all(heard_s < math.inf for _, _, heard_s in self.outages)

    def _is_done(self):
        overdue = time.monotonic() > self.began_s + self.endurance_s + 4 * LANDING_S
        return overdue or (self._first_s("home") < math.inf and self.height_m < 0.05)

    def _deaf_s(self, from_s, to_s):
        """For how long this process was itself held up, as on a virtual machine that is paused."""
        awake_s = np.array(self._awake_s)
        return (np.diff(awake_s.clip(from_s, to_s)) - 0.1).clip(0).sum()

    def _first_s(self, word):
        return min((time_s for time_s, said in self.words if said == word), default=math.inf)

    def _landed_s(self):
        home_s = self._first_s("home")
        return next((t for t, _, _, z in self.track if t > home_s and z < 0.05), math.inf)

    def _lost_s(self, from_s, to_s, nodes):
        return sum(
            heard_s + RESUMING_S - max(killed_s, from_s)
            for name, killed_s, heard_s in self.outages
            if name in nodes and killed_s < to_s and heard_s + RESUMING_S > from_s
        )
