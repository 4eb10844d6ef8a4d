"""The vehicle's pose on /tf, for the nodes that publish its odometry."""

from __future__ import annotations

from geometry_msgs.msg import Transform, TransformStamped, Vector3
from nav_msgs.msg import Odometry
from rclpy.node import Node

from uav_ao_planner.ros.common import topics


def transform_of(odometry: Odometry, namespace: str) -> TransformStamped:
    """Return the pose as a transform. All vehicles share /tf, so the namespace names the body."""
    pose, place = odometry.pose.pose, odometry.pose.pose.position
    translation = Vector3(x=place.x, y=place.y, z=place.z)
    return TransformStamped(
        header=odometry.header,
        child_frame_id=f"{namespace}/{odometry.child_frame_id}".lstrip("/"),
        transform=Transform(translation=translation, rotation=pose.orientation),
    )


class VehicleTransform:
    """Publishes each odometry's pose, or says once that tf2 is not installed."""

    def __init__(self, node: Node) -> None:
        self._namespace = node.get_namespace()
        try:
            from tf2_msgs.msg import TFMessage
        except ImportError:
            node.get_logger().info("tf2 is not installed, so the vehicle's pose is not on /tf")
            self._publisher = None
        else:
            self._publisher = node.create_publisher(TFMessage, topics.TF, topics.OUTPUT_QOS)

    def publish(self, odometry: Odometry) -> None:
        """Publish the transform from the odometry's frame to the body."""
        if publisher := self._publisher:
            transform = transform_of(odometry, self._namespace)
            publisher.publish(publisher.msg_type(transforms=[transform]))
