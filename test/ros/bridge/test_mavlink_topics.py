"""What the installed bridge exchanges with the planner, about a scripted ArduCopter."""

import contextlib
import json
import time

import numpy as np
import pytest
from support.ports import free_port
from support.ros import Graph
from support.route_messages import route_to_messages
from support.scripted_copter import LAND, ScriptedCopter

# isort: split
from nav_msgs.msg import Path
from sensor_msgs.msg import BatteryState
from std_msgs.msg import Bool, Header, String
from std_srvs.srv import Trigger
from trajectory_msgs.msg import MultiDOFJointTrajectory

from uav_ao_planner.flight.follow.motion import Setpoint
from uav_ao_planner.flight.route import Route
from uav_ao_planner.ros.common import topics
from uav_ao_planner.ros.follower.messages import setpoint_message

HERE_M, BOX_M = (-5.0, 20.0), [(-50, -50), (50, -50), (50, 50), (-50, 50)]


def plan_through(*places_m):
    places_m = np.array(places_m, float)
    route = Route(1.0, 10.0, 5.0, ("a",), places_m, np.zeros((len(places_m), 1)), 0)
    return route_to_messages(route, "map")[0]


def test_limits_battery_a_refused_plan_and_a_landing(tmp_path):
    with Graph(tmp_path) as graph, contextlib.ExitStack() as stack:
        copter = ScriptedCopter(port := free_port())
        stack.callback(copter.socket.close)
        copter.set_fence(fence=BOX_M)
        copter.parameters["FENCE_ENABLE"] = 1
        copter.fly_by_hand(6.5)
        limits = graph.record(String, topics.AUTOPILOT_LIMITS, topics.LATCHED_QOS)
        controls = graph.record(Bool, topics.IN_CONTROL, topics.LATCHED_QOS)
        batteries = graph.record(BatteryState, topics.BATTERY)
        plans = graph.publisher(Path, topics.PLAN, topics.LATCHED_QOS)
        sortie = graph.publisher(String, topics.SORTIE, topics.LATCHED_QOS)
        setpoints = graph.publisher(MultiDOFJointTrajectory, topics.SETPOINT)
        hover = Setpoint(np.array([*HERE_M, 5.0]), np.zeros(3), np.zeros(3), 0.0)
        began_s = time.monotonic()

        def step():
            copter.step(time.monotonic() - began_s)
            setpoints.publish(setpoint_message(hover, Header()))

        graph.node.create_timer(0.04, step)
        plans.publish(plan_through(HERE_M, (60, 20)))
        bridge = graph.start("mavlink_bridge", mavlink_url=f"udpin:127.0.0.1:{port}")
        graph.wait_for(lambda: "crosses the autopilot's fence" in bridge.output, "the conflict")
        assert "fence" in graph.call(Trigger, "engage").message
        graph.wait_for(lambda: limits and batteries and controls, "the three topics")
        assert np.array(json.loads(limits[-1].data)["fence"]) == pytest.approx(
            np.array(BOX_M), abs=0.05
        )
        assert (batteries[-1].percentage, batteries[-1].current) == pytest.approx((0.87, -21.5))
        assert not controls[-1].data

        plans.publish(plan_through(HERE_M))
        graph.wait_for(lambda: graph.call(Trigger, "engage").success, "leave to fly")
        graph.wait_for(lambda: controls[-1].data, "control")
        sortie.publish(String(data="home"))
        graph.wait_for(lambda: "landed at home" in bridge.output, "the landing")
        assert (copter.mode, copter.armed, controls[-1].data) == (LAND, False, False)

        graph.wait_for(lambda: graph.call(Trigger, "engage").success, "leave to fly again")
        graph.wait_for(lambda: controls[-1].data, "control")
        graph.spin_for(4)  # the planner's word is still the old one
        assert controls[-1].data
