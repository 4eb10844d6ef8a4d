"""A running planner, with users to publish and everything it says on record."""

from support.ros import Graph  # isort: skip

import contextlib
import math

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Point, PointStamped, Pose, PoseArray
from nav_msgs.msg import Odometry, Path
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import NavSatFix, NavSatStatus
from std_msgs.msg import Header
from trajectory_msgs.msg import JointTrajectory

from support.published import Published, nanoseconds, position_in_slot
from uav_ao_planner.ros.common.messages import to_stamp

LIMITS = {
    "altitude_m": 60.0,
    "slots": 40,
    "slot_s": 1.0,
    "max_speed_mps": 12.0,
    "max_accel_mps2": 3.0,
    "bandwidth_hz": 1e7,
    "noise_dbm_per_hz": -169.0,
    "gain_at_1m_db": -60.0,
    "average_power_w": 0.01,
}
USERS = {"alice": (-80.0, 20.0), "bob": (90.0, -30.0), "carol": (10.0, 110.0)}
EVERY_PLAN = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def point_message(x, y, frame_id="map"):
    return PointStamped(header=Header(frame_id=frame_id), point=Point(x=float(x), y=float(y)))


def fix_message(lat, lon, status=0, variance_m2=0.0):
    message = NavSatFix(status=NavSatStatus(status=status), latitude=lat, longitude=lon)
    message.position_covariance[[0, 4, 8]] = variance_m2
    return message


def list_message(places_m):
    poses = [Pose(position=Point(x=float(x), y=float(y))) for x, y in places_m]
    return PoseArray(header=Header(frame_id="map"), poses=poses)


def odometry_message(x, y, z, forward_mps=0.0, yaw_rad=0.0):
    message = Odometry(header=Header(frame_id="map"), child_frame_id="base_link")
    pose = message.pose.pose
    pose.position = Point(x=float(x), y=float(y), z=float(z))
    pose.orientation.z, pose.orientation.w = math.sin(yaw_rad / 2), math.cos(yaw_rad / 2)
    message.twist.twist.linear.x = float(forward_mps)
    return message


class IdealPilot:
    """Gives the odometry of a vehicle that is exactly where the plans say."""

    def __init__(self, launch_m, limits):
        self._launch_m, self._limits, self._plans = launch_m, limits, []

    def follow(self, plan):
        self._plans = [old for old in self._plans if old.times_ns[0] < plan.times_ns[0]] + [plan]

    def odometry(self, now_s):
        while len(self._plans) > 1 and self._plans[1].times_ns[0] / 1e9 <= now_s:
            del self._plans[0]
        place_m, (east_mps, north_mps), slot_s = self._launch_m, (0, 0), self._limits["slot_s"]
        if self._plans and (flown_s := now_s - self._plans[0].times_ns[0] / 1e9) >= 0:
            slot, into_s = divmod(flown_s, slot_s)
            here_m, next_m = (position_in_slot(self._plans[0], int(slot) + i) for i in (0, 1))
            east_mps, north_mps = (next_m - here_m) / slot_s
            place_m = here_m + (next_m - here_m) * into_s / slot_s
        motion = math.hypot(east_mps, north_mps), math.atan2(north_mps, east_mps)
        message = odometry_message(*place_m, self._limits["altitude_m"], *motion)
        message.header.stamp = to_stamp(now_s)
        return message


class Listener:
    """Pairs plans with schedules, and keeps the planner's diagnostics."""

    def __init__(self, graph):
        self.plans = []
        self.reports = []
        self._halves = {}
        for kind, topic in ((Path, "plan"), (JointTrajectory, "power_schedule")):
            graph.node.create_subscription(kind, topic, self._on_half, EVERY_PLAN)
        graph.node.create_subscription(DiagnosticArray, "/diagnostics", self._on_report, 100)

    @property
    def report(self):
        """The last status as a dict, with its `level`, `name` and `message`."""
        return self.reports[-1] if self.reports else {"message": ""}

    def _on_half(self, message):
        stamp_ns = nanoseconds(message.header.stamp)
        halves = self._halves.setdefault(stamp_ns, {})
        halves[type(message)] = message
        if len(halves) == 2:
            del self._halves[stamp_ns]
            self.plans.append(Published(halves[Path], halves[JointTrajectory]))

    def _on_report(self, message):
        for status in message.status:
            head = {"level": status.level, "name": status.name, "message": status.message}
            self.reports.append(head | {pair.key: pair.value for pair in status.values})


class Planner(Listener):
    """While a test waits, `users` (id to [x, y]) and `messages` (topic to message) go out."""

    def __init__(self, graph, users, env, parameters, ros_args=()):
        super().__init__(graph)
        self.graph = graph
        self.users = dict(users)
        self.messages = {}
        self.each = None
        self._publishers = {}
        self.process = graph.start("planner", *ros_args, env=env, **parameters)

    def send(self, topic, message):
        if topic not in self._publishers:
            self._publishers[topic] = self.graph.publisher(type(message), topic)
        self._publishers[topic].publish(message)

    def latch(self, topic, message):
        """Publish once, for whoever subscribes later too."""
        if topic not in self._publishers:
            self._publishers[topic] = self.graph.publisher(type(message), topic, LATCHED)
        self.send(topic, message)

    def withdraw(self, topic):
        self.messages.pop(topic, None)
        self.graph.node.destroy_publisher(self._publishers.pop(topic))

    def send_all(self):
        if self.each:
            self.each()
        for user_id, place_m in self.users.items():
            self.send(f"users/{user_id}/position", point_message(*place_m))
        for topic, message in self.messages.items():
            self.send(topic, message)

    def wait_for(self, condition, what):
        return self.graph.wait_for(condition, what, each=self.send_all)

    def next_plan(self, condition=lambda plan: True, what="a plan"):
        """The first plan from now on that meets the condition."""
        seen = len(self.plans)
        return self.wait_for(lambda: next(filter(condition, self.plans[seen:]), None), what)

    def plan_for(self, user_ids):
        ids = sorted(user_ids)
        return self.next_plan(lambda plan: sorted(plan.user_ids) == ids, f"a plan for {ids}")

    def says(self, words):
        """The first status from now on whose message has these words."""
        seen = len(self.reports)
        return self.wait_for(
            lambda: next((r for r in self.reports[seen:] if words in r["message"]), None),
            f"diagnostics that say {words!r}",
        )

    def logs(self, words):
        self.wait_for(lambda: words in self.process.output, f"a log line with {words!r}")

    def set(self, name, value):
        return self.graph.set_parameter("planner", name, value)


@contextlib.contextmanager
def running_planner(
    folder, users=USERS, namespace="", limits=LIMITS, env=None, ros_args=(), **parameters
):
    """Start the installed planner. It must end cleanly, so every test is one of Ctrl-C too."""
    parameters = limits | {"replan_period_s": 0.2, "user_timeout_s": 60.0} | parameters
    with Graph(folder, namespace) as graph:
        # Without numba unless asked, so that no test leaves a compiler running beside the next.
        planner = Planner(graph, users, env or {"UAV_AO_NO_NUMBA": "1"}, parameters, ros_args)
        yield planner
        assert planner.process.stop() == 0
        assert "Traceback" not in planner.process.output
