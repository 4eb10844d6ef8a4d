"""Start the installed executables as processes and talk to them over real DDS.

Import this before any ROS module: it skips the test module, saying why, where there is no ROS.

    from support.ros import Graph

    def test_late_subscriber(tmp_path):
        with Graph(tmp_path) as graph:
            planner = graph.start("planner", slots=20)
            users = graph.publisher(PoseArray, "users")
            plans = graph.record(Path, "plan", topics.LATCHED_QOS)
            graph.wait_for(lambda: plans, "a plan", each=lambda: users.publish(message))
            assert planner.stop() == 0
"""

import contextlib
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
import yaml

from support.workers import own_numbers

# Read when the message modules are imported: without it an int in a float field is corrupted.
os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"
os.environ.setdefault("AMENT_PREFIX_PATH", sys.prefix)
if os.environ.get("ROS_DISTRO") == "humble":
    os.environ["ROS_LOCALHOST_ONLY"] = "1"
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"

rclpy = pytest.importorskip("rclpy", reason="needs ROS 2: source it, or pip install '.[ros]'")

from rcl_interfaces.srv import SetParameters  # noqa: E402
from rclpy.executors import SingleThreadedExecutor  # noqa: E402
from rclpy.parameter import Parameter  # noqa: E402
from rclpy.qos import QoSProfile, ReliabilityPolicy  # noqa: E402
from rclpy.utilities import get_rmw_implementation_identifier  # noqa: E402

PACKAGE = "uav_ao_planner"
DEADLINE_S = 90.0
FAST_DDS = get_rmw_implementation_identifier().startswith("rmw_fastrtps")

# Each graph takes the next domain, so that it never hears the last one's latched messages.
_domain_ids = own_numbers(range(1, 101))


def installed(relative):
    """A file of the installed package, from this Python environment or a sourced workspace."""
    prefixes = [sys.prefix, *os.environ["AMENT_PREFIX_PATH"].split(os.pathsep)]
    for prefix in prefixes:
        if (path := Path(prefix, relative)).exists():
            return path
    pytest.fail(f"{relative} is not installed in any of {prefixes}; `make test` installs it")


def executable(name):
    return installed(f"lib/{PACKAGE}/{name}")


def loopback_without_shared_memory():
    """The environment that docs/deployment.md gives in place of ROS's localhost settings."""
    if not FAST_DDS:
        return {}
    profile = str(installed(f"share/{PACKAGE}/deploy/fastdds_loopback.xml"))
    version_3 = "libfastdds" in Path("/proc/self/maps").read_text()
    return {
        f"{'FASTDDS' if version_3 else 'FASTRTPS'}_DEFAULT_PROFILES_FILE": profile,
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT",
        "ROS_LOCALHOST_ONLY": "0",
    }


class Process:
    """A child in a process group of its own, with stdout and stderr in one log file."""

    def __init__(self, command, log_path, env):
        self.name = log_path.stem
        self.log_path = log_path
        self.may_exit = False
        with log_path.open("wb") as log:
            self.popen = subprocess.Popen(
                [str(part) for part in command],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=subprocess.STDOUT,
                cwd=log_path.parent,
                env=env,
                start_new_session=True,
            )
        self.pid = self.popen.pid

    @property
    def output(self):
        return self.log_path.read_text(errors="replace")

    @property
    def running(self):
        return self.popen.poll() is None

    def wait(self, timeout_s=DEADLINE_S):
        """Wait for the process to end by itself, and return its exit code."""
        self.may_exit = True
        try:
            return self.popen.wait(timeout_s)
        except subprocess.TimeoutExpired:
            pytest.fail(f"{self.name} still runs after {timeout_s:g} s:\n{self.output}")

    def stop(self, signal_number=signal.SIGINT):
        """Send a signal (Ctrl-C unless told otherwise), and return the exit code."""
        self.popen.send_signal(signal_number)
        return self.wait()

    def close(self):
        """End the process and all it started. Gently first: a killed DDS leaks shared memory."""
        self.may_exit = True
        self.popen.send_signal(signal.SIGINT)
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.popen.wait(15)
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self.pid, signal.SIGKILL)
        self.popen.wait()


class Graph:
    """A ROS domain of its own, with a node (`node`) for the test and the processes it starts.

    Callbacks run only inside `wait_for`, `spin_for` and `call`, on the test's own thread.
    """

    def __init__(self, folder, namespace="", domain_id=None):
        self.folder = Path(folder)
        self.namespace = namespace
        self.processes = []
        self.domain_id = domain_id or next(_domain_ids)
        self.env = {
            **os.environ,
            "ROS_DOMAIN_ID": str(self.domain_id),
            "ROS_LOG_DIR": str(self.folder / "ros_log"),
            "PYTHONUNBUFFERED": "1",
            "OMP_NUM_THREADS": "1",
        }
        self.context = rclpy.Context()
        self.context.init(args=[], domain_id=self.domain_id, initialize_logging=False)
        self.node = rclpy.create_node(
            "test", namespace=namespace, context=self.context, enable_rosout=False
        )
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def close(self):
        for process in reversed(self.processes):
            process.close()
            # pytest shows this when the test has failed.
            print(f"--- {process.name} (exit {process.popen.returncode})\n{process.output[-6000:]}")
        self.executor.shutdown()
        self.node.destroy_node()
        self.context.try_shutdown()

    def run(self, command, name=None, env=None):
        """Start any command in this domain."""
        name = f"{name or Path(command[0]).name}_{len(self.processes)}"
        process = Process(command, self.folder / f"{name}.log", {**self.env, **(env or {})})
        self.processes.append(process)
        return process

    def start(self, name, *ros_args, env=None, **parameters):
        """Start an installed executable in this graph's namespace, with these ROS parameters."""
        command = [executable(name), "--ros-args", *ros_args]
        if self.namespace:
            command += ["-r", f"__ns:=/{self.namespace.strip('/')}"]
        if parameters:
            path = self.folder / f"{name}_{len(self.processes)}.yaml"
            path.write_text(yaml.safe_dump({"/**": {"ros__parameters": parameters}}))
            command += ["--params-file", path]
        return self.run(command, name, env)

    def publisher(self, message_type, topic, qos=10):
        return self.node.create_publisher(message_type, topic, qos)

    def record(self, message_type, topic, qos=None):
        """Subscribe, best effort unless told otherwise; the list returned grows as we spin."""
        messages = []
        qos = qos or QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)
        self.node.create_subscription(message_type, topic, messages.append, qos)
        return messages

    def wait_for(self, condition, what, timeout_s=DEADLINE_S, each=None, period_s=0.1):
        """Spin until `condition()` is true, and return it. `each()` runs every `period_s`.

        Fails at the deadline, or as soon as a process has died unasked.
        """
        deadline_s = time.monotonic() + timeout_s
        next_s = 0.0
        while not (result := condition()):
            if (now_s := time.monotonic()) >= next_s:
                next_s = now_s + period_s
                for process in self.processes:
                    if not (process.running or process.may_exit):
                        pytest.fail(f"{process.name} died before {what}:\n{process.output}")
                if each:
                    each()
            if now_s > deadline_s:
                pytest.fail(f"waited {timeout_s:g} s in vain for {what}")
            self.executor.spin_once(timeout_sec=min(0.02, period_s))
        return result

    def spin_for(self, duration_s, each=None, period_s=0.1):
        """Spin for a while, to show that something does not happen."""
        end_s = time.monotonic() + duration_s
        self.wait_for(
            lambda: time.monotonic() >= end_s, "the end of a pause", duration_s + 1, each, period_s
        )

    def call(self, service_type, name, request=None):
        """Call a service once it is there, and return its response."""
        client = self.node.create_client(service_type, name)
        try:
            self.wait_for(client.service_is_ready, f"the service {name}")
            future = client.call_async(request or service_type.Request())
            self.wait_for(future.done, f"an answer from {name}")
            return future.result()
        finally:
            self.node.destroy_client(client)

    def set_parameter(self, node_name, name, value):
        """Set one parameter of a running node; the result has `successful` and `reason`."""
        parameters = [Parameter(name, value=value).to_parameter_msg()]
        request = SetParameters.Request(parameters=parameters)
        return self.call(SetParameters, f"{node_name}/set_parameters", request).results[0]
