"""A route as the messages that a planner would publish."""

from support.ros import rclpy  # noqa: F401  # isort: skip

from nav_msgs.msg import Path
from rclpy.serialization import deserialize_message
from trajectory_msgs.msg import JointTrajectory

from uav_ao_planner.ros.common.messages import serialise_route


def route_to_messages(route, frame_id):
    path, schedule = serialise_route(route, frame_id)
    return deserialize_message(path, Path), deserialize_message(schedule, JointTrajectory)
