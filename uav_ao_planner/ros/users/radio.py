"""What the simulated users' radios would measure, on `link_gain`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from nav_msgs.msg import Odometry
from rclpy.node import Node
from sensor_msgs.msg import JointState

from uav_ao_planner.files.read.scenarios import load_scenario
from uav_ao_planner.model import geodesy
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.channel.base import Receivers
from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.geodesy import Origin
from uav_ao_planner.ros.common import topics
from uav_ao_planner.ros.common.frames import Frames
from uav_ao_planner.ros.common.polling import PolledTopic
from uav_ao_planner.ros.follower.messages import read_odometry
from uav_ao_planner.ros.users.sources import Crowd, about

NOISE_DB = 2.0
_LEAST_DROP_M = 1.0  # to a user; nearer the ground, the models say nothing
_MAX_ODOMETRY_BYTES = 4096


class SimulatedRadio:
    """Gives the gains of the `truth` scenario's channel, from where the odometry says."""

    def __init__(
        self, node: Node, settings: Mapping[str, Any], crowd: Crowd, names: Sequence[str]
    ) -> None:
        self._node, self._frame_id, self._frames = node, settings["frame_id"], Frames(node)
        self._crowd, self._names = crowd, names
        count = len(crowd.user_ids)
        truth = load_scenario(settings["truth"])
        self._truth = truth.with_users(crowd.user_ids, np.zeros((count, 2)), np.ones(count))
        if crowd.geographic and not (truth.origin or settings["origin"]):
            raise InputError("truth: users in latitude and longitude need its origin")
        self._origin = truth.origin or settings["origin"]
        self._random = np.random.default_rng(settings["seed"])
        self._odometry = PolledTopic(
            node, Odometry, topics.ODOM, topics.INPUT_QOS, 1, _MAX_ODOMETRY_BYTES
        )
        self._publisher = node.create_publisher(JointState, topics.LINK_GAIN, topics.OUTPUT_QOS)

    def measure(self, places: Array, origin: Origin | None, vehicle_origin: Origin | None) -> None:
        """Publish one reading if there is new odometry. Places in metres are about `origin`."""
        truth = self._truth
        for data in self._odometry.take():
            try:
                odometry = self._odometry.decode(data)
                placement = self._frames.placement(odometry.header, self._frame_id)
                vehicle_m = read_odometry(odometry, 0.0, placement).position_m
            except InputError as error:
                self._node.get_logger().warning(f"no link_gain: {error}", throttle_duration_sec=5.0)
                return
            frame = vehicle_origin or origin
            if self._crowd.geographic:
                users_m = geodesy.to_local_m(places, self._origin)
            else:
                users_m = about(places, origin or frame, self._origin)
            z_m = truth.receivers().heights_m if self._crowd.z_m is None else self._crowd.z_m
            (heard,) = np.nonzero(~np.isnan(users_m[:, 0]) & (z_m < vehicle_m[2] - _LEAST_DROP_M))
            if not len(heard):
                return
            ids = tuple(truth.user_ids[k] for k in heard)
            receivers = Receivers(ids, users_m[heard], z_m[heard], float(vehicle_m[2]))
            loss = truth.channel.loss(receivers, about(vehicle_m[None, :2], frame, self._origin))
            gains_db = 10 * np.log10(truth.own_gains[heard] / loss[:, 0])
            gains_db += self._random.normal(0.0, NOISE_DB, len(heard))
            names = [self._names[k] for k in heard.tolist()]
            self._publisher.publish(
                JointState(header=odometry.header, name=names, position=gains_db.tolist())
            )
