"""An hour of simulated flight over DDS, with everything going wrong that the planner must bear.

    python benchmarks/soak.py [--minutes 60] [--vehicle ideal|sim] [--seed 1]

The band is shared, and the site has a concave fence, both kinds of zone and a margin. Users walk,
join and leave, with noisy fixes and radio readings; bad messages arrive, the clock is reset, and
the planner is stopped and killed. Then the vehicle is called home.

It passes if no plan breaks a limit, no process dies unasked, memory is flat, and the flight ends at
home. Restarts would hide a leak, so they all come in the first quarter, and memory is judged over
the second half.
"""

from __future__ import annotations

import argparse
import contextlib
import json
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
from soak_people import People
from soak_vehicles import LAUNCH_M, IdealVehicle, SimulatedMultirotor
from std_msgs.msg import String
from std_srvs.srv import Trigger
from support.oracle import Site
from support.planner import Listener
from support.published import Published, nanoseconds, path_faults, stitched_m

from uav_ao_planner.ros.common import topics
from uav_ao_planner.ros.common.parameters import SCENARIO_DEFAULTS
from uav_ao_planner.solver import backend

LIMITS = SCENARIO_DEFAULTS | {"peak_power_w": 0.02, "band": "shared", "environment": "suburban"}
SITE = {
    "fence": [[-170, -140], [170, -140], [190, 160], [60, 160], [10, 100], [-20, 160], [-170, 160]],
    "keep_out": [
        {"x": 40, "y": 20, "radius_m": 30},
        {"x": -70, "y": 70, "radius_m": 20},
        {"polygon": [[-90, -80], [-40, -90], [-35, -30], [-60, -55], [-95, -25]]},
    ],
    "margin_m": 5.0,
}
RESTARTS = {0.05: signal.SIGKILL, 0.10: signal.SIGINT, 0.17: signal.SIGKILL, 0.24: signal.SIGTERM}
CLOCK_RESETS = (0.14, 0.35, 0.6, 0.85)  # both as shares of the flight
MOST_GROWTH = 0.02
EXPECTED = ("flights ended at home", "reports of a user set aside", "reports of the model's error")
HOME_WITHIN_S, HOME_WITHIN_M = 400, 1.0
LEAST_PLANS_PER_S = 0.5  # a planner that fell silent would break no limit either


def site_faults(positions_m: np.ndarray) -> list[str]:
    """Return the keys of the shapes that an open path intrudes on."""
    path = positions_m @ (1, 1j)
    return sorted(Site(SITE).broken(np.concatenate([path, path[::-1]])))


def plan_faults(plan: Published, way_back: bool) -> list[str]:
    found = plan.faults(LIMITS, way_back) + site_faults(plan.positions_m[plan.lead_in * way_back :])
    shares = plan.band_share
    whole = shares.shape == plan.power_w.shape and shares.min() >= 0
    return found if whole and shares.sum(axis=1).max() <= 1 + 1e-9 else [*found, "band"]


class Judge:
    """Checks each plan, and the path stitched from those that claim to continue one another."""

    def __init__(self) -> None:
        self._plans: list[tuple[tuple[int, int], Published, list[str], list[str]]] = []
        self._reports: dict[tuple[int, int], dict] = {}
        self.era = 0  # stamps come round again after a clock reset

    def take(self, listener: Listener) -> None:
        for plan in listener.plans:
            key = self.era, nanoseconds(plan.path.header.stamp)
            self._plans.append((key, plan, plan_faults(plan, False), plan_faults(plan, True)))
            plan.path = plan.schedule = plan.band_share = (
                None  # an hour of these would fill the memory
            )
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
                flag = "flagged" if way_back else "unflagged" if report else "unreported"
                found.append(f"the {flag} plan stamped {key[1]} ns breaks {', '.join(broken)}")
            if report.get("restart") == "" and count == last_count + 1 and not way_back:
                chains[-1].append(plan)
                tally["joins checked"] += 1
            else:
                chains.append([plan])
            last_count = math.nan if way_back else count
        for chain in (chain for chain in chains if len(chain) > 1):
            flown_m = stitched_m(chain, LIMITS["slot_s"])
            if broken := path_faults(flown_m, LIMITS) + site_faults(flown_m):
                found.append(f"the path from {chain[0].times_ns[0]} ns on breaks {broken}")
        return found


def resident_mb(process: Process) -> float:
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.partition("VmRSS:")[2].split()[0]) / 1024


def fly(graph: Graph, args: argparse.Namespace, tally: Counter) -> tuple[Judge, dict]:
    """Return the judge, and each process's memory at each second of the second half."""
    judge, listener, people = Judge(), Listener(graph), People(graph, LIMITS, args.seed, tally)
    vehicle = {"ideal": IdealVehicle, "sim": SimulatedMultirotor}[args.vehicle](graph, LIMITS)
    settings = {**LIMITS, "use_sim_time": True, "wait_for_odom": True, "home": list(LAUNCH_M)}
    settings |= {key: json.dumps(value) for key, value in SITE.items()}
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
        people.publish(flown_s, vehicle)
        vehicle.advance(listener.plans)
        flown_s += (step_s := vehicle.now_s - before_s)
        if flown_s % 60 < step_s:
            print(f"minute {flown_s // 60:.0f}: {resident_mb(planner):.1f} MB", file=sys.stderr)
        tally["reports of a failed solve"] += sum(
            "solve failed" in r["message"] for r in listener.reports
        )
        tally["reports of a user set aside"] += sum(
            "set aside" in r["message"] for r in listener.reports
        )
        tally["reports of the model's error"] += sum(
            "model_error_db" in r for r in listener.reports
        )
        judge.take(listener)
        if share >= 0.5:
            for name, process in {"planner": planner, **vehicle.processes}.items():
                if name != "sim":  # it is restarted for each clock reset
                    memory_mb.setdefault(name, []).append(resident_mb(process))
    sortie = graph.record(String, topics.SORTIE, topics.LATCHED_QOS)
    assert graph.call(Trigger, topics.RETURN_HOME).success
    called_s = vehicle.now_s
    while not vehicle.has_ended(sortie) and vehicle.now_s < called_s + HOME_WITHIN_S:
        people.publish(flown_s + vehicle.now_s - called_s, vehicle)
        vehicle.advance(listener.plans)
        judge.take(listener)
    away_m = math.dist(vehicle.place_m[:2], LAUNCH_M)
    tally["seconds from the call to the end"] = round(vehicle.now_s - called_s)
    tally["centimetres from home at the end"] = round(100 * away_m)
    tally["flights ended at home"] = int(vehicle.has_ended(sortie) and away_m < HOME_WITHIN_M)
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
    backend.choose(can_wait=True)  # compiles now, so that the planner loads it while warming up
    tally, began_s = Counter(), time.monotonic()
    logs_aside = contextlib.redirect_stdout(sys.stderr)  # the graph prints the nodes' logs
    with logs_aside, tempfile.TemporaryDirectory() as folder, Graph(folder) as graph:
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
    faults += [f"no {name}" for name in EXPECTED if not tally[name]]
    if tally["tracebacks"]:
        faults.append("a process printed a traceback")
    print(*(f"FAULT: {fault}" for fault in faults[:20]), "failed" if faults else "passed", sep="\n")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
