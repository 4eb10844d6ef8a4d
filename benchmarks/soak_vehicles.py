"""The soak's two vehicles. Each owns /clock and `odom`, and can put both back to the start."""

from __future__ import annotations

import time

import numpy as np
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from support.planner import odometry_message
from support.published import Published, position_in_slot
from support.ros import Graph, Process

from uav_ao_planner.ros import topics
from uav_ao_planner.ros.messages import stamp_s, to_stamp

LAUNCH_M = (-120.0, -90.0)


class IdealVehicle:
    """Is exactly where the plans say, and moves the clock on once the planner has answered."""

    STEP_S = 1.0
    PATIENCE_S = 0.5  # of wall time, for a planner that is starting or has no users

    def __init__(self, graph: Graph, limits: dict) -> None:
        self.processes: dict[str, Process] = {}
        self._graph, self._limits = graph, limits
        self._clock = graph.publisher(Clock, topics.CLOCK)
        self._odometry = graph.publisher(Odometry, topics.ODOM)
        self.reset()

    def reset(self) -> None:
        self.now_s = 0.0
        self._plans: list[Published] = []
        self._answered = False

    def follow(self, plan: Published) -> None:
        self._answered = True
        if plan.times_ns[0] / 1e9 < self.now_s + 60:  # not one from before a reset
            self._plans = [old for old in self._plans if old.times_ns[0] < plan.times_ns[0]]
            self._plans.append(plan)

    def advance(self) -> None:
        self.now_s += self.STEP_S
        while len(self._plans) > 1 and self._plans[1].times_ns[0] / 1e9 <= self.now_s:
            del self._plans[0]
        place_m, velocity_mps = np.array(LAUNCH_M), np.zeros(2)
        if self._plans and (flown_s := self.now_s - self._plans[0].times_ns[0] / 1e9) >= 0:
            slot, into_s = divmod(flown_s, self._limits["slot_s"])
            here_m, next_m = (position_in_slot(self._plans[0], int(slot) + i) for i in (0, 1))
            velocity_mps = (next_m - here_m) / self._limits["slot_s"]
            place_m = here_m + velocity_mps * into_s
        speed_mps, yaw_rad = np.hypot(*velocity_mps), np.arctan2(*velocity_mps[::-1])
        message = odometry_message(*place_m, self._limits["altitude_m"], speed_mps, yaw_rad)
        message.header.stamp = to_stamp(self.now_s)
        self._odometry.publish(message)
        self._answered, give_up_s = False, time.monotonic() + self.PATIENCE_S
        self._clock.publish(Clock(clock=message.header.stamp))
        self._graph.wait_for(lambda: self._answered or time.monotonic() > give_up_s, "a plan")


class SimulatedMultirotor:
    """The real `follower` and `sim` nodes. A reset restarts `sim`, as a simulator's reset would."""

    def __init__(self, graph: Graph, limits: dict) -> None:
        self._graph, self._shared = graph, {**limits, "use_sim_time": True}
        self.processes = {"follower": graph.start("follower", **self._shared)}
        graph.node.create_subscription(Odometry, topics.ODOM, self._on_odometry, 1)
        self.reset()

    def _on_odometry(self, message: Odometry) -> None:
        self._heard_s = stamp_s(message.header.stamp)

    def reset(self) -> None:
        if "sim" in self.processes:
            assert self.processes["sim"].stop() == 0
            self._graph.spin_for(0.5)
        launch = {"launch_x_m": LAUNCH_M[0], "launch_y_m": LAUNCH_M[1]}
        self.processes["sim"] = self._graph.start(
            "sim", real_time_factor=100, **launch, **self._shared
        )
        self.now_s = self._heard_s = 0.0

    def follow(self, plan: Published) -> None:
        """The follower has the plan already."""

    def advance(self) -> None:
        until_s = self.now_s + 1
        self._graph.wait_for(lambda: self._heard_s >= until_s, "the clock to advance")
        self.now_s = self._heard_s
