"""Flies planner, follower, sim and walking users together, over DDS on this machine."""

from __future__ import annotations

import json
import os
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from uav_ao_planner.flight.follow.log import Comparison, FlightLog
from uav_ao_planner.model.errors import PlannerError
from uav_ao_planner.model.scenario import Scenario
from uav_ao_planner.ros.common.process import (
    catch_stop_signals,
    require_ros,
    ros_context,
    stop_requested,
)
from uav_ao_planner.ros.demo import scene
from uav_ao_planner.ros.demo.baselines import with_baselines
from uav_ao_planner.ros.demo.processes import Nodes, running_nodes

_NODES: dict[str, dict[str, Any]] = {
    "sim": {"real_time_factor": 50.0},
    "planner": {"wait_for_odom": True},
    "follower": {"require_odom": True},
    "users": {"rate_hz": 1.0},
}
_STALL_S = 120.0  # wall time
_POLL_S = 0.2


def fly_demo(slots: int, on_progress: Callable[[float], object], learn: bool) -> Comparison:
    """Fly the climb and then this many slots. `on_progress` gets the seconds flown since."""
    catch_stop_signals()
    # Names of its own, /clock included: the demo must never steer a vehicle that shares the domain.
    namespace = f"/uav_ao_demo_{os.getpid()}"
    ros_args = ["-r", f"__ns:={namespace}"]
    for name in ("clock", "diagnostics"):
        ros_args += ["-r", f"/{name}:={namespace}/{name}"]
    keys = scene.settings(slots)
    scenario = Scenario.from_dict({**keys, "users": scene.users()})
    truth = {**keys, "users": scene.users(with_losses=True)}

    with tempfile.TemporaryDirectory() as folder, running_nodes(Path(folder)) as nodes:
        _stay_on_this_machine()
        os.environ["ROS_LOG_DIR"] = folder
        require_ros()
        (tracks_file := Path(folder, "tracks.csv")).write_text(scene.tracks_csv())
        users = {**_NODES["users"], "tracks": str(tracks_file)}
        if learn:
            (truth_file := Path(folder, "truth.json")).write_text(json.dumps(truth))
            users["truth"] = str(truth_file)
        for name, parameters in {**_NODES, "users": users}.items():
            nodes.start(name, {**keys, "use_sim_time": True, **parameters}, ros_args)
        with ros_context(["demo", "--ros-args", *ros_args]):
            log = _record(nodes, scenario, slots * scenario.slot_s, on_progress)
    flown, planned, error_m = log.compare(scenario, log.start_s() or 0.0, slots)
    real = Scenario.from_dict(truth) if learn else None
    flown = replace(flown, truth=real, model_error_db=log.model_error_db)
    return Comparison(with_baselines(flown), replace(planned, truth=real), error_m)


def _stay_on_this_machine() -> None:
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
        os.environ.pop(name, None)


def _record(
    nodes: Nodes, scenario: Scenario, duration_s: float, on_progress: Callable[[float], object]
) -> FlightLog:
    from rclpy.executors import SingleThreadedExecutor
    from rclpy.node import Node

    from uav_ao_planner.ros.demo.recorder import record_flight

    node, executor = Node("demo", start_parameter_services=False), SingleThreadedExecutor()
    executor.add_node(node)
    log = record_flight(node, scenario.user_ids)
    flown_s, progressed_s = 0.0, time.monotonic()
    try:
        while flown_s < duration_s:
            until_s = time.monotonic() + _POLL_S
            while time.monotonic() < until_s:
                executor.spin_once(timeout_sec=_POLL_S)
            if stop_requested():
                raise KeyboardInterrupt
            nodes.check()
            if log.flown_s() > flown_s:
                flown_s, progressed_s = log.flown_s(), time.monotonic()
                on_progress(min(flown_s, duration_s))
            elif time.monotonic() - progressed_s > _STALL_S:
                said = "; ".join(f"{name}: {nodes.said(name)}" for name in _NODES)
                raise PlannerError(f"the flight made no progress for {_STALL_S:g} s. {said}")
    finally:
        executor.shutdown()
        node.destroy_node()
    return log
