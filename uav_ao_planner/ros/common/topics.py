"""Every topic and service name, and the QoS it travels with.

Names are relative, so a namespace moves them all; only those that ROS tools expect at the root
are absolute.
"""

from __future__ import annotations

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

# Into the planner.
USERS = "users"
ODOM = "odom"
ORIGIN = "origin"
LINK_GAIN = "link_gain"
BATTERY = "battery"

# Out of the planner.
PLAN = "plan"
POWER_SCHEDULE = "power_schedule"
MARKERS = "markers"
REPLAN = "replan"
RETURN_HOME = "return_home"
SORTIE = "sortie"  # a latched String: serving, returning or home

# Among the planner, the follower and the bridge: a String of JSON from each.
SORTIE_RECORD = "sortie_record"

# Out of the follower.
SETPOINT = "setpoint"
SETPOINT_POSE = "setpoint_pose"
CMD_VEL = "cmd_vel"
TX_POWER = "tx_power"
FOLLOWING = "following"  # a latched Bool: the plan is being flown, and the radio is on

# Out of the MAVLink bridge, both latched.
IN_CONTROL = "in_control"  # a Bool: the autopilot is flying our setpoints
AUTOPILOT_LIMITS = "autopilot_limits"  # a String of JSON: its fence, zones and limits

# Services of the MAVLink bridge.
ENGAGE = "engage"
RELEASE = "release"

DIAGNOSTICS = "/diagnostics"
CLOCK = "/clock"
TF = "/tf"

# To subscribe to an input: best effort matches every publisher.
INPUT_QOS = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)

# To publish a stream: reliable matches every subscriber.
OUTPUT_QOS = QoSProfile(depth=10, reliability=ReliabilityPolicy.RELIABLE)

# For both ends of the plan, its schedule, the markers and the origin: a late subscriber gets the
# last message.
LATCHED_QOS = QoSProfile(
    depth=1,
    reliability=ReliabilityPolicy.RELIABLE,
    durability=DurabilityPolicy.TRANSIENT_LOCAL,
)


def user_position(user_id: str) -> str:
    """The topic on which one user reports its position."""
    return f"{USERS}/{user_id}/position"
