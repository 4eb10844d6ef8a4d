"""The soak's two vehicles. Each owns /clock, `odom` and `battery`, and can start them anew."""

from __future__ import annotations

import time

from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import BatteryState
from std_msgs.msg import String
from support.planner import IdealPilot
from support.published import Published
from support.ros import Graph, Process

from uav_ao_planner.ros.common import topics
from uav_ao_planner.ros.common.messages import stamp_s

LAUNCH_M = (-120.0, -90.0)
BATTERY_S = 1e6  # it drains, but outlasts any soak


def _place_m(message: Odometry) -> tuple[float, float, float]:
    position = message.pose.pose.position
    return position.x, position.y, position.z


def _at_home(sortie: list[String]) -> bool:
    return bool(sortie) and sortie[-1].data == "home"


class IdealVehicle:
    """Is exactly where the plans say, and moves the clock on once the planner has answered."""

    STEP_S = 1.0
    PATIENCE_S = 2.0  # of wall time, for a planner that is starting or has no users

    def __init__(self, graph: Graph, limits: dict) -> None:
        self.processes: dict[str, Process] = {}
        self._graph, self._limits = graph, limits
        self._clock = graph.publisher(Clock, topics.CLOCK)
        self._odometry = graph.publisher(Odometry, topics.ODOM)
        self._battery = graph.publisher(BatteryState, topics.BATTERY)
        self.reset()

    def has_ended(self, sortie: list[String]) -> bool:
        return _at_home(sortie)

    def reset(self) -> None:
        self.now_s, self.place_m = 0.0, (*LAUNCH_M, 0.0)
        self._pilot = IdealPilot(LAUNCH_M, self._limits)

    def advance(self, new_plans: list[Published]) -> None:
        self.now_s += self.STEP_S
        message = self._pilot.odometry(self.now_s)
        self._odometry.publish(message)
        self.place_m, charge = _place_m(message), 1 - self.now_s / BATTERY_S
        self._battery.publish(BatteryState(header=message.header, percentage=charge, present=True))
        give_up_s = time.monotonic() + self.PATIENCE_S
        self._clock.publish(Clock(clock=message.header.stamp))
        self._graph.wait_for(lambda: new_plans or time.monotonic() > give_up_s, "a plan")
        for plan in new_plans:
            if plan.times_ns[0] / 1e9 < self.now_s + 60:  # not one from before a reset
                self._pilot.follow(plan)


class SimulatedMultirotor:
    """The real `follower` and `sim` nodes. A reset restarts `sim`, as a simulator's reset would."""

    def __init__(self, graph: Graph, limits: dict) -> None:
        self._graph, self._shared = graph, {**limits, "use_sim_time": True}
        self.processes = {"follower": graph.start("follower", **self._shared)}
        graph.node.create_subscription(Odometry, topics.ODOM, self._on_odometry, 1)
        self.reset()

    def _on_odometry(self, message: Odometry) -> None:
        self._heard_s, self.place_m = stamp_s(message.header.stamp), _place_m(message)

    def has_ended(self, sortie: list[String]) -> bool:
        return _at_home(sortie) and self.place_m[2] < 0.2

    def reset(self) -> None:
        if "sim" in self.processes:
            assert self.processes["sim"].stop() == 0
            self._graph.spin_for(0.5)
        launch = {"launch_x_m": LAUNCH_M[0], "launch_y_m": LAUNCH_M[1]}
        self.processes["sim"] = self._graph.start(
            "sim", real_time_factor=100, battery_s=BATTERY_S, **launch, **self._shared
        )
        self.now_s = self._heard_s = 0.0
        self.place_m = (*LAUNCH_M, 0.0)

    def advance(self, new_plans: list[Published]) -> None:
        until_s = self.now_s + 1
        self._graph.wait_for(lambda: self._heard_s >= until_s, "the clock to advance")
        self.now_s = self._heard_s


Vehicle = IdealVehicle | SimulatedMultirotor
