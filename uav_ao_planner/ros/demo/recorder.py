"""Listens to a flight, as any other node could, and keeps it in a `FlightLog`."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PointStamped
from nav_msgs.msg import Odometry, Path
from rclpy.node import Node
from rclpy.qos import QoSProfile
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory

from uav_ao_planner.flight.follow.log import FlightLog
from uav_ao_planner.ros.common import topics
from uav_ao_planner.ros.common.messages import route_from_messages, stamp_s
from uav_ao_planner.ros.follower.messages import RoutePairing

# The simulated clock does not wait for the recorder, so nothing may be dropped while it is busy.
_DEPTH = 2000
_STREAM_QOS = QoSProfile(depth=_DEPTH, reliability=topics.OUTPUT_QOS.reliability)
_PLAN_QOS = QoSProfile(
    depth=_DEPTH,
    reliability=topics.LATCHED_QOS.reliability,
    durability=topics.LATCHED_QOS.durability,
)


def record_flight(node: Node, user_ids: Iterable[str]) -> FlightLog:
    """Return a log that grows while the node spins."""
    log = FlightLog()

    def on_route(path: Path, schedule: JointTrajectory) -> None:
        log.routes.append(route_from_messages(path, schedule))

    def on_odometry(message: Odometry) -> None:
        place = message.pose.pose.position
        log.odometry.append((stamp_s(message.header.stamp), place.x, place.y, place.z))

    def on_power(message: JointState) -> None:
        watts = dict(zip(message.name, message.effort, strict=True))
        log.powers.append((stamp_s(message.header.stamp), watts))
        log.shares.append(dict(zip(message.name, message.position, strict=False)))  # may be empty

    def on_user(user_id: str, message: PointStamped) -> None:
        sample = (stamp_s(message.header.stamp), message.point.x, message.point.y)
        log.users.setdefault(user_id, []).append(sample)

    def on_diagnostics(message: DiagnosticArray) -> None:
        for item in (item for status in message.status for item in status.values):
            if item.key == "model_error_db":
                log.model_error_db = float(item.value)

    pairing = RoutePairing(on_route, depth=_DEPTH)
    node.create_subscription(Path, topics.PLAN, pairing.add_path, _PLAN_QOS)
    node.create_subscription(
        JointTrajectory, topics.POWER_SCHEDULE, pairing.add_schedule, _PLAN_QOS
    )
    node.create_subscription(Odometry, topics.ODOM, on_odometry, _STREAM_QOS)
    node.create_subscription(JointState, topics.TX_POWER, on_power, _STREAM_QOS)
    node.create_subscription(DiagnosticArray, topics.DIAGNOSTICS, on_diagnostics, topics.INPUT_QOS)
    for user_id in user_ids:
        topic = topics.user_position(user_id)
        node.create_subscription(PointStamped, topic, partial(on_user, user_id), _STREAM_QOS)
    return log
