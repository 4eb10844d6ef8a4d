"""Our nodes, flying a real autopilot's simulator, and what the test sees of them."""

import os
import re
import shutil
import signal

import numpy as np
import pytest
import yaml

from support.ros import loopback_without_shared_memory

# isort: split
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PointStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger

from uav_ao_planner.ros.common import topics

USERS_M = ((-70.0, 10.0), (70.0, -10.0))
SETTINGS = {"altitude_m": 15, "slots": 60, "max_speed_mps": 8, "max_accel_mps2": 2}


class Flight:
    """Waits take as long as the flight does, and keep the users reporting."""

    def __init__(self, graph, sitl):
        self.graph, self.sitl, self.nodes = graph, sitl, {}
        graph.env |= loopback_without_shared_memory() | {"UAV_AO_NO_NUMBA": "1"}
        self.reports = {"planner": [""], "follower": [""], "mavlink_bridge": [""]}
        self.values = {}
        self.power_w = 0.0
        self._users = []
        graph.node.create_subscription(DiagnosticArray, topics.DIAGNOSTICS, self._on_report, 50)
        graph.node.create_subscription(JointState, topics.TX_POWER, self._on_power, 1)
        sitl.wait_for_origin()

    def start(self, users_m=USERS_M, **settings):
        """Start the three nodes, each with the settings that a params file would give it."""
        settings = SETTINGS | settings
        self._add_users(users_m)
        self._limits = {key: settings[key] for key in ("max_speed_mps", "max_accel_mps2")}
        self.start_bridge()
        self.nodes["follower"] = self.graph.start("follower", require_odom=True, **self._limits)
        self.nodes["planner"] = self.graph.start("planner", wait_for_odom=True, **settings)

    def launch(self, params_file, demo=True, env=None):
        """Start them with the real `ros2 launch`, from the params file's folder."""
        if not shutil.which("ros2"):
            pytest.skip("needs launch_ros and the ros2 command")
        arguments = ["vehicle:=mavlink", f"demo:={demo}", f"mavlink_url:={self.sitl.url}"]
        command = ["ros2", "launch", "uav_ao_planner", "plan.launch.py", *arguments]
        command = ["env", "-C", params_file.parent, *command, f"params_file:={params_file.name}"]
        self.nodes["mavlink_bridge"] = self.graph.run(command, "launch", env)

    def launch_with(self, users_m=USERS_M, env=None, **settings):
        """As `start`, but with the real `ros2 launch`."""
        self._add_users(users_m)
        path = self.graph.folder / "site.yaml"
        path.write_text(yaml.safe_dump({"/**": {"ros__parameters": SETTINGS | settings}}))
        self.launch(path, False, env)

    def kill(self, name):
        """Kill a node of the launch, and wait for launch to start it again."""

        def pids():
            return re.findall(rf"\[{name}-\d+\]: process started with pid \[(\d+)", self.log)

        before = pids()
        os.kill(int(before[-1]), signal.SIGKILL)
        self.until(lambda: pids() != before, f"a new {name}")

    def start_bridge(self):
        bridge = self.graph.start("mavlink_bridge", mavlink_url=self.sitl.url, **self._limits)
        self.nodes["mavlink_bridge"] = bridge

    @property
    def log(self):
        return self.nodes["mavlink_bridge"].output

    def says(self, text, node="mavlink_bridge"):
        return text in self.reports[node][-1]

    def until(self, condition, what, timeout_s=120):
        return self.graph.wait_for(condition, what, timeout_s, self._report_users, period_s=0.5)

    def until_it_says(self, text, node="mavlink_bridge", timeout_s=120):
        self.until(lambda: self.says(text, node), f"'{text}' from {node}", timeout_s)

    def run(self, duration_s):
        """By the autopilot's clock."""
        end_s = self.sitl.time_s + duration_s
        self.until(lambda: self.sitl.time_s >= end_s, "time to pass", 30 + 4 * duration_s)

    def call(self, service):
        return self.graph.call(Trigger, service)

    def record_odometry(self):
        return self.graph.record(Odometry, topics.ODOM)

    def engage(self):
        self.until_it_says("call engage")
        answer = self.call("engage")
        assert answer.success, answer.message

    def cruise(self, speed_mps=6):
        """Engage, and return once the vehicle is this fast."""
        self.engage()
        self.until(lambda: self.speed_mps > speed_mps, f"a speed of {speed_mps} m/s")

    @property
    def speed_mps(self):
        return float(np.hypot(*self.sitl.velocity_mps[:2]))

    def peaks(self, since_s):
        """The greatest horizontal speed, and acceleration over half a second, since a time."""
        times_s, _, velocities_mps = self.sitl.track(since_s)
        level_mps = velocities_mps[:, 0] + 1j * velocities_mps[:, 1]
        change_mps = np.interp(times_s + 0.5, times_s, level_mps) - level_mps
        return np.abs(level_mps).max(), np.abs(change_mps).max() / 0.5

    def _add_users(self, users_m):
        for index, (x, y) in enumerate(users_m):
            message = PointStamped()
            message.point.x, message.point.y = float(x), float(y)
            topic = topics.user_position(f"u{index}")
            self._users.append((self.graph.publisher(PointStamped, topic), message))

    def _report_users(self):
        for publisher, message in self._users:
            publisher.publish(message)

    def _on_power(self, message):
        self.power_w = sum(message.effort)

    def _on_report(self, message):
        (status,) = message.status
        node = status.name.split("/")[-1]
        self.reports.setdefault(node, []).append(status.message)
        for pair in status.values:
            self.values.setdefault(pair.key, []).append(pair.value)
