"""An hour of simulated flight over DDS, with everything going wrong that the planner must bear.

    python benchmarks/soak.py [--minutes 60] [--vehicle ideal|sim] [--seed 1]

Users walk, join and leave, bad messages arrive, the clock is reset, and the planner is stopped and
killed. It passes if no plan breaks a limit, no process dies unasked, and memory is flat. Restarts
would hide a leak, so they all come in the first quarter, and memory is judged over the second half.
"""

from __future__ import annotations

import argparse
import importlib.util
import math
import signal
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))

from support.ros import Graph, Process  # isort: skip

import numpy as np
from geometry_msgs.msg import PointStamped, PoseArray
from nav_msgs.msg import Odometry
from sensor_msgs.msg import NavSatFix, NavSatStatus
from soak_vehicles import IdealVehicle, SimulatedMultirotor
from support.planner import Listener, list_message, odometry_message, point_message
from support.published import Published, nanoseconds, path_faults, stitched_m

from uav_ao_planner.ros.common import topics
from uav_ao_planner.ros.common.parameters import SCENARIO_DEFAULTS
from uav_ao_planner.ros.users.sources import random_walk

LIMITS = SCENARIO_DEFAULTS | {
    "peak_power_w": 0.02,
    "fence": [-170.0, -140.0, 170.0, -140.0, 190.0, 160.0, -170.0, 160.0],
    "keep_out": [40.0, 20.0, 30.0, -70.0, 70.0, 20.0],
}
RESTARTS = {0.05: signal.SIGKILL, 0.10: signal.SIGINT, 0.17: signal.SIGKILL, 0.24: signal.SIGTERM}
CLOCK_RESETS = (0.14, 0.35, 0.6, 0.85)  # both as shares of the flight
MOST_GROWTH = 0.02
LEAST_PLANS_PER_S = 0.5  # a planner that fell silent would break no limit either


class People:
    """Up to 12 walkers, about one joining or leaving every 15 s, each newcomer under a new id."""

    def __init__(self, graph: Graph, seed: int, tally: Counter) -> None:
        self._graph, self._tally, self._random = graph, tally, np.random.default_rng(seed)
        self._walk = random_walk(15, area_m=400, speed_mps=1.4, seed=seed)
        self._present = {}
        self._list = graph.publisher(PoseArray, topics.USERS)
        self._listed = 0
        self._bad = [
            (graph.publisher(type(message), topic), message)
            for topic, message in (
                ("users/nan/position", point_message(math.nan, 0)),
                ("users/huge/position", point_message(1e300, 0)),
                ("users/frame/position", point_message(0, 0, "base_link")),
                ("users/nofix/position", NavSatFix(status=NavSatStatus(status=-1))),
                ("users/lost/position", NavSatFix(latitude=math.inf)),
            )
        ]
        self._bad.append((self._list, list_message([(math.inf, 0)] * 3)))
        self._bad.append((graph.publisher(Odometry, topics.ODOM), odometry_message(math.nan, 0, 0)))
        for walker in range(6):
            self._join_or_leave(walker)

    def _join_or_leave(self, walker: int) -> None:
        if walker in self._present:
            self._graph.node.destroy_publisher(self._present.pop(walker))
            self._tally["users left"] += 1
        else:
            self._tally["users joined"] += 1
            topic = topics.user_position(f"p{self._tally['users joined']}")
            self._present[walker] = self._graph.publisher(PointStamped, topic)

    def publish(self, flown_s: float) -> None:
        if self._random.random() < 1 / 15:
            self._join_or_leave(int(self._random.integers(12)))
        if self._random.random() < 1 / 60:
            self._listed = int(self._random.integers(4))
        places_m = self._walk.places_at(flown_s)
        for walker, publisher in self._present.items():
            publisher.publish(point_message(*places_m[walker]))
        self._list.publish(list_message(places_m[12 : 12 + self._listed]))
        if self._random.random() < 0.5:
            publisher, message = self._bad[self._random.integers(len(self._bad))]
            publisher.publish(message)
            self._tally["bad messages"] += 1


class Judge:
    """Checks each plan, and the path stitched from those that claim to continue one another."""

    def __init__(self) -> None:
        self._plans: list[tuple[tuple[int, int], Published, list[str], list[str]]] = []
        self._reports: dict[tuple[int, int], dict] = {}
        self.era = 0  # stamps come round again after a clock reset

    def take(self, listener: Listener) -> None:
        for plan in listener.plans:
            key = self.era, nanoseconds(plan.path.header.stamp)
            self._plans.append((key, plan, plan.faults(LIMITS), plan.faults(LIMITS, way_back=True)))
            plan.path = plan.schedule = None  # an hour of these would fill the memory
        for report in listener.reports:
            if "plan_stamp_ns" in report:
                self._reports.setdefault((self.era, int(report["plan_stamp_ns"])), report)
        listener.plans.clear()
        listener.reports.clear()

    def faults(self, tally: Counter) -> list[str]:
        found, chains, last_count = [], [], math.nan
        for key, plan, faults, loop_faults in self._plans:
            report = self._reports.get(key, {})
            way_back, count = "way_back" in report, float(report.get("plans", math.nan))
            tally["plans"] += 1
            tally["flagged ways back"] += way_back
            if broken := loop_faults if way_back else faults:
                found.append(f"the plan stamped {key[1]} ns breaks {', '.join(broken)}")
            if report.get("restart") == "" and count == last_count + 1 and not way_back:
                chains[-1].append(plan)
                tally["joins checked"] += 1
            else:
                chains.append([plan])
            last_count = math.nan if way_back else count
        for chain in (chain for chain in chains if len(chain) > 1):
            if broken := path_faults(stitched_m(chain, LIMITS["slot_s"]), LIMITS):
                found.append(f"the path from {chain[0].times_ns[0]} ns on breaks {broken}")
        return found


def resident_mb(process: Process) -> float:
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.partition("VmRSS:")[2].split()[0]) / 1024


def fly(graph: Graph, args: argparse.Namespace, tally: Counter) -> tuple[Judge, dict]:
    """Return the judge, and each process's memory at each second of the second half."""
    judge, listener, people = Judge(), Listener(graph), People(graph, args.seed, tally)
    vehicle = {"ideal": IdealVehicle, "sim": SimulatedMultirotor}[args.vehicle](graph, LIMITS)
    settings = {**LIMITS, "use_sim_time": True, "wait_for_odom": True}
    planner = graph.start("planner", **settings)
    restarts, resets = dict(RESTARTS), list(CLOCK_RESETS)
    memory_mb: dict[str, list[float]] = {}
    flown_s = 0.0
    while (share := flown_s / (60 * args.minutes)) < 1:
        if restarts and share >= min(restarts):
            stop = restarts.pop(min(restarts))
            assert planner.stop(stop) == (-stop if stop == signal.SIGKILL else 0)
            planner = graph.start("planner", **settings)
            tally["planner restarts"] += 1
        if resets and share >= resets[0]:
            del resets[0]
            vehicle.reset()
            graph.spin_for(1)
            judge.take(listener)
            judge.era += 1
            tally["clock resets"] += 1
        before_s = vehicle.now_s
        people.publish(flown_s)
        vehicle.advance(listener.plans)
        flown_s += (step_s := vehicle.now_s - before_s)
        if flown_s % 60 < step_s:
            print(f"minute {flown_s // 60:.0f}: {resident_mb(planner):.1f} MB", file=sys.stderr)
        tally["reports of a failed solve"] += sum(
            "solve failed" in r["message"] for r in listener.reports
        )
        judge.take(listener)
        if share >= 0.5:
            for name, process in {"planner": planner, **vehicle.processes}.items():
                if name != "sim":  # it is restarted for each clock reset
                    memory_mb.setdefault(name, []).append(resident_mb(process))
    graph.spin_for(1)
    judge.take(listener)
    for process in (planner, *vehicle.processes.values()):
        assert process.stop() == 0
    tally["tracebacks"] = sum(process.output.count("Traceback") for process in graph.processes)
    return judge, memory_mb


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--minutes", type=float, default=60, help="of simulated flight")
    parser.add_argument("--vehicle", choices=("ideal", "sim"), default="ideal")
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    if importlib.util.find_spec("numba"):  # so that loading it is part of the warm-up
        importlib.import_module("uav_ao_planner.solver.backend").compiled_kernels()
    tally, began_s = Counter(), time.monotonic()
    with tempfile.TemporaryDirectory() as folder, Graph(folder) as graph:
        judge, memory_mb = fly(graph, args, tally)  # raises as soon as a process dies unasked
    faults = judge.faults(tally)
    print(f"{args.minutes:g} simulated minutes in {time.monotonic() - began_s:.0f} s")
    for name, count in sorted(tally.items()):
        print(f"{count:8,} {name}")
    for name, samples_mb in memory_mb.items():
        first_mb, *_, last_mb = (np.median(part) for part in np.array_split(samples_mb, 10))
        print(f"{name}: {first_mb:.1f} MB at half time, {last_mb:.1f} MB at the end")
        if last_mb > first_mb * (1 + MOST_GROWTH):
            faults.append(f"the memory of {name} grows")
    if tally["plans"] < LEAST_PLANS_PER_S * 60 * args.minutes:
        faults.append("too few plans")
    if tally["tracebacks"]:
        faults.append("a process printed a traceback")
    print(*(f"FAULT: {fault}" for fault in faults[:20]), "failed" if faults else "passed", sep="\n")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
