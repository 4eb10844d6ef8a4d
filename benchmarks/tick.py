"""Time from the planner's timer tick to its published plan, for 10 walking users and 200 slots.

    python benchmarks/tick.py [--ticks 1000] [--vehicle] [--band shared] [--no-numba]

The installed planner runs as a process with its default limits. This script drives its timer
through /clock, so the delay is seen both by the node and, with two trips over DDS, from outside.
"""

from __future__ import annotations

import argparse
import contextlib
import importlib.util
import sys
import tempfile
import time
import timeit
from pathlib import Path as FilePath

sys.path.insert(0, str(FilePath(__file__).resolve().parents[1] / "test"))

from support.ros import Graph, Process  # isort: skip

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry, Path
from rclpy.serialization import deserialize_message, serialize_message
from rosgraph_msgs.msg import Clock
from support.planner import EVERY_PLAN, IdealPilot, point_message
from support.published import Published
from trajectory_msgs.msg import JointTrajectory

from uav_ao_planner.model.settings import BANDS
from uav_ao_planner.ros.common import topics
from uav_ao_planner.ros.common.messages import route_from_messages, serialise_route, to_stamp
from uav_ao_planner.ros.common.parameters import SCENARIO_DEFAULTS
from uav_ao_planner.ros.users.sources import random_walk

ROWS = ("timer tick to published", "/clock sent to both received", "CPU time, with the diagnostics")
MOST_MEDIANS = 2.0
WARM_UP_TICKS = 30
PAUSE_S = 0.05  # between ticks, so that each begins on an idle planner, as it does at 1 Hz


class Bench:
    """The planner's surroundings. Plans are taken raw: unpacking them is the reader's cost."""

    def __init__(self, graph: Graph, users: int, vehicle: bool) -> None:
        self.graph, self.now_s = graph, 100.0
        self.crowd = random_walk(users, area_m=1000, speed_mps=1.4, seed=1)
        self.latest: dict[type, tuple[float, bytes]] = {}
        self.figures: dict[str, str] = {}
        self.pilot = IdealPilot((0, 0), SCENARIO_DEFAULTS) if vehicle else None
        self.odometry = graph.publisher(Odometry, topics.ODOM) if vehicle else None
        self.clock = graph.publisher(Clock, topics.CLOCK)
        self.positions = [
            graph.publisher(type(point_message(0, 0)), topics.user_position(user_id))
            for user_id in self.crowd.user_ids
        ]
        for kind, topic in ((Path, topics.PLAN), (JointTrajectory, topics.POWER_SCHEDULE)):
            self._listen(kind, topic)
        graph.node.create_subscription(DiagnosticArray, topics.DIAGNOSTICS, self._on_report, 10)

    def _listen(self, kind: type, topic: str) -> None:
        def note(data: bytes) -> None:
            self.latest[kind] = time.perf_counter(), data

        self.graph.node.create_subscription(kind, topic, note, EVERY_PLAN, raw=True)

    def _on_report(self, message: DiagnosticArray) -> None:
        self.figures = {pair.key: pair.value for pair in message.status[0].values}

    def messages(self) -> list:
        """Return the last plan and its schedule."""
        return [deserialize_message(self.latest[kind][1], kind) for kind in (Path, JointTrajectory)]

    def advance(self) -> float:
        """Move the users and the clock on by one period; return when the clock went out."""
        self.now_s += 1
        for publisher, place in zip(self.positions, self.crowd.places_at(self.now_s), strict=True):
            publisher.publish(point_message(*place))
        if self.pilot:
            if len(self.latest) == 2:
                self.pilot.follow(Published(*self.messages()))
            self.odometry.publish(self.pilot.odometry(self.now_s))
        self.latest.clear()
        message, sent_s = Clock(clock=to_stamp(self.now_s)), time.perf_counter()
        self.clock.publish(message)
        return sent_s

    def tick(self, planner: Process) -> tuple[float, ...]:
        """Return the times that `ROWS` names, in seconds."""
        self.graph.spin_for(PAUSE_S)
        cpu_before_s = cpu_time_s(planner)
        plans, sent_s = self.figures["plans"], self.advance()
        self.graph.wait_for(
            lambda: len(self.latest) == 2 and self.figures["plans"] != plans, "plan"
        )
        outside_s = max(arrived_s for arrived_s, _ in self.latest.values()) - sent_s
        return float(self.figures["tick_to_plan_s"]), outside_s, cpu_time_s(planner) - cpu_before_s


def cpu_time_s(process: Process) -> float:
    """Return the CPU time of all threads, which other work on the machine does not inflate."""
    threads = FilePath(f"/proc/{process.pid}/task").glob("*/schedstat")
    return sum(int(path.read_text().split()[0]) for path in threads) / 1e9


def message_times_ms(messages: list) -> tuple[float, float]:
    """Return the time to write both messages from arrays, and rclpy's from ready-made objects."""
    route = route_from_messages(*messages)
    ways = (lambda: serialise_route(route, "map"), lambda: list(map(serialize_message, messages)))
    ours_s, rclpy_s = (min(timeit.repeat(way, number=1, repeat=50)) for way in ways)
    return 1e3 * ours_s, 1e3 * rclpy_s


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--ticks", type=int, default=1000)
    parser.add_argument("--users", type=int, default=10)
    parser.add_argument("--slots", type=int, default=200)
    parser.add_argument("--vehicle", action="store_true", help="fly the plans, and send odometry")
    parser.add_argument("--band", choices=BANDS, default="equal")
    parser.add_argument("--no-numba", action="store_true")
    args = parser.parse_args()
    backend = "numpy" if args.no_numba or not importlib.util.find_spec("numba") else "numba"
    env = {"UAV_AO_NO_NUMBA": str(int(backend == "numpy")), "ROS_PYTHON_CHECK_FIELDS": "0"}
    logs_aside = contextlib.redirect_stdout(sys.stderr)  # the graph prints the nodes' logs
    with logs_aside, tempfile.TemporaryDirectory() as folder, Graph(folder) as graph:
        bench = Bench(graph, args.users, args.vehicle)
        planner = graph.start(
            "planner", env=env, use_sim_time=True, slots=args.slots, band=args.band
        )
        ready = {"backend": backend, "users": str(args.users)}.items()
        graph.wait_for(
            lambda: ready <= bench.figures.items(), f"the {backend} path", 900, bench.advance, 0.3
        )
        times_ms = 1e3 * np.array([bench.tick(planner) for _ in range(WARM_UP_TICKS + args.ticks)])
        building_ms = message_times_ms(bench.messages())
    table_ms = np.percentile(times_ms[WARM_UP_TICKS:], [50, 99, 100], axis=0).T
    vehicle = "in flight" if args.vehicle else "no vehicle"
    size = f"{args.users} users, {args.slots} slots, {args.band} band"
    print(f"{size}, {backend}, {vehicle}, {args.ticks} ticks")
    print(f"{'ms':34}{'median':>8}{'99%':>8}{'worst':>8}")
    for name, row_ms in zip(ROWS, table_ms, strict=True):
        print(f"{name:34}" + "".join(f"{value:8.2f}" for value in row_ms))
    print(
        "writing both messages: {:.2f} ms; rclpy, from ready objects: {:.2f} ms".format(
            *building_ms
        )
    )
    met = table_ms[0, 1] < MOST_MEDIANS * table_ms[0, 0]
    print(f"the 99th percentile is within {MOST_MEDIANS:g} medians: {'yes' if met else 'NO'}")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
