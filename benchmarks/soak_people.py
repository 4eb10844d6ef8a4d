"""The soak's users: their fixes, their radio readings, and the bad messages among them."""

from __future__ import annotations

import math
from collections import Counter

import numpy as np
from geometry_msgs.msg import PointStamped, PoseArray
from sensor_msgs.msg import BatteryState, JointState, NavSatFix, NavSatStatus
from soak_vehicles import Vehicle
from std_msgs.msg import Header
from support.oracle import gains_db
from support.planner import fix_message, list_message, odometry_message, point_message
from support.ros import Graph

from uav_ao_planner.ros.common import topics
from uav_ao_planner.ros.common.messages import to_stamp
from uav_ao_planner.ros.users.sources import random_walk

NOISE_M, JUMP_M, NOISE_DB = 3.0, 80.0, 2.0
BAD_MESSAGES = (
    ("users/nan/position", point_message(math.nan, 0)),
    ("users/huge/position", point_message(1e300, 0)),
    ("users/far/position", point_message(50e3, 0)),
    ("users/frame/position", point_message(0, 0, "nowhere")),
    ("users/nofix/position", NavSatFix(status=NavSatStatus(status=-1))),
    ("users/lost/position", NavSatFix(latitude=math.inf)),
    ("users/zero/position", fix_message(0.0, 0.0)),
    ("users/vague/position", fix_message(47.0, 8.0, variance_m2=1e8)),
    (topics.USERS, list_message([(math.inf, 0)] * 3)),
    (topics.ODOM, odometry_message(math.nan, 0, 0)),
    (topics.BATTERY, BatteryState(percentage=math.nan)),
    (topics.LINK_GAIN, JointState(name=["p1", "p2", "nobody"], position=[math.nan, 300.0, -90.0])),
    (topics.LINK_GAIN, JointState(name=["p1", "p2"], position=[-90.0])),
)


class People:
    """Up to 12 walkers, about one joining or leaving every 15 s, each newcomer under a new id."""

    def __init__(self, graph: Graph, limits: dict, seed: int, tally: Counter) -> None:
        self._graph, self._tally, self._random = graph, tally, np.random.default_rng(seed)
        self._walk = random_walk(15, area_m=400, speed_mps=1.4, seed=seed)
        self._truth = limits | {"environment": "urban"}  # worse than the planner is told
        self._present = {}
        self._list, self._listed = graph.publisher(PoseArray, topics.USERS), 0
        self._gains = graph.publisher(JointState, topics.LINK_GAIN)
        self._bad = [(graph.publisher(type(bad), topic), bad) for topic, bad in BAD_MESSAGES]
        for walker in range(6):
            self._join_or_leave(walker)

    def _join_or_leave(self, walker: int) -> None:
        if walker in self._present:
            self._graph.node.destroy_publisher(self._present.pop(walker)[1])
            self._tally["users left"] += 1
        else:
            self._tally["users joined"] += 1
            name = f"p{self._tally['users joined']}"
            self._present[walker] = (
                name,
                self._graph.publisher(PointStamped, topics.user_position(name)),
            )

    def publish(self, flown_s: float, vehicle: Vehicle) -> None:
        random = self._random
        if random.random() < 1 / 15:
            self._join_or_leave(int(random.integers(12)))
        if random.random() < 1 / 60:
            self._listed = int(random.integers(4))
        places_m = self._walk.places_at(flown_s)
        for walker, (_, publisher) in self._present.items():
            error_m = JUMP_M if random.random() < 0.01 else NOISE_M * (walker % 2)
            publisher.publish(point_message(*random.normal(places_m[walker], error_m)))
        self._list.publish(list_message(places_m[12 : 12 + self._listed]))
        self._publish_readings(places_m, vehicle)
        if random.random() < 0.5:
            publisher, message = self._bad[random.integers(len(self._bad))]
            publisher.publish(message)
            self._tally["bad messages"] += 1

    def _publish_readings(self, places_m: np.ndarray, vehicle: Vehicle) -> None:
        """A third of the walkers are never measured."""
        heard = [walker for walker in self._present if walker % 3]
        true_db = gains_db(
            self._truth | {"users": places_m}, np.array([complex(*vehicle.place_m[:2])])
        )
        message = JointState(
            header=Header(stamp=to_stamp(vehicle.now_s)),
            name=[self._present[walker][0] for walker in heard],
            position=self._random.normal(true_db[0, heard], NOISE_DB).tolist(),
        )
        self._gains.publish(message)
        self._tally["radio readings"] += len(heard)
