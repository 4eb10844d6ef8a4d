"""A real vehicle's limits, its odometry, and the joins between plans, over DDS."""

from support.ros import rclpy  # noqa: F401  # isort: skip

import math

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from rosgraph_msgs.msg import Clock
from support.planner import (
    LIMITS,
    USERS,
    IdealPilot,
    list_message,
    odometry_message,
    running_planner,
)
from support.published import path_faults, stitched_m

from uav_ao_planner.ros.common.messages import to_stamp

FENCE = [-70.0, -60.0, 70.0, -60.0, 70.0, 80.0, -70.0, 80.0]
AIRSPACE = {"fence": FENCE, "keep_out": [0.0, 30.0, 25.0]}


class SimulatedTime:
    """Advances /clock by a step each time that the planner's inputs go out."""

    def __init__(self, planner, step_s, then=lambda: None, now_s=100.0):
        self.now_s = now_s

        def tick():
            self.now_s += step_s
            planner.send("/clock", Clock(clock=to_stamp(self.now_s)))
            then()

        planner.each = tick


def test_every_limit_can_be_set_while_it_runs(tmp_path):
    with running_planner(tmp_path, {}) as planner:
        for name, value in {
            "fence": FENCE,
            "keep_out": "[{x: 0, y: 30, radius_m: 25}]",
            "peak_power_w": 0.011,
            "weights": "{u1: 2}",
            "start": [-50, -40, 3, 0],
        }.items():
            assert planner.set(name, value).successful
        limits = LIMITS | AIRSPACE | {"peak_power_w": 0.011}
        planner.messages["users"] = list_message(USERS.values())
        plan = planner.next_plan()
        assert plan.faults(limits) == [] and plan.lead_in == 0
        assert plan.positions_m[0] == pytest.approx([-50, -40], abs=1e-6)
        assert math.dist(plan.positions_m[1] - plan.positions_m[0], (3, 0)) <= 3 + 1e-6
        rates_bps = plan.rates_bps(dict(zip(plan.user_ids, USERS.values(), strict=True)), limits)
        assert rates_bps / rates_bps[0] == pytest.approx([1, 2, 1], rel=0.02)

        assert planner.set("start", [50, -40]).successful
        moved = planner.next_plan(lambda plan: math.dist(plan.positions_m[0], (50, -40)) < 1e-6)
        assert moved.faults(limits) == []


@pytest.mark.slow
@pytest.mark.parametrize("slot_s", [1.0, 0.3])
def test_the_path_stitched_from_successive_plans_keeps_the_limits(tmp_path, slot_s):
    limits = LIMITS | AIRSPACE | {"slot_s": slot_s}
    random = np.random.default_rng(3)
    parameters = {"use_sim_time": True, "replan_period_s": 0.5, "user_timeout_s": 3}
    with running_planner(tmp_path, limits=limits, **parameters) as planner:

        def walk():
            for user_id, place_m in planner.users.items():
                planner.users[user_id] = place_m + random.normal(0, 2, 2)

        SimulatedTime(planner, 0.5, walk)
        for joins, leaves in [("dave", "alice"), ("erin", "bob"), ("alice", "carol")]:
            planner.users[joins] = random.uniform(-150, 150, 2)
            del planner.users[leaves]
            for _ in range(6):
                planner.plan_for(planner.users)
        plans = planner.plans
    assert [plan.faults(limits) for plan in plans] == [[]] * len(plans)
    flown_m = stitched_m(plans, slot_s)
    assert path_faults(flown_m, limits) == []
    assert np.hypot(*np.diff(flown_m, axis=0).T).sum() > 10, "standing still would prove nothing"


def test_a_new_plan_takes_over_in_the_future_where_the_old_one_will_be(tmp_path):
    with running_planner(tmp_path, {}, use_sim_time=True, replan_period_s=5) as planner:
        planner.messages = {"/clock": Clock(clock=to_stamp(100.0))}
        planner.messages["users"] = list_message(USERS.values())
        old = planner.next_plan()
        planner.messages["/clock"] = Clock(clock=to_stamp(107.25))
        new = planner.next_plan(lambda plan: plan.times_ns[0] > old.times_ns[0])
    assert 107.25 < new.times_ns[0] / 1e9 < 112
    assert path_faults(stitched_m([old, new], 1.0), LIMITS) == []


@pytest.mark.slow
def test_the_first_plan_waits_for_odometry_and_starts_from_a_far_launch_site(tmp_path):
    with running_planner(tmp_path, use_sim_time=True, wait_for_odom=True) as planner:
        clock = SimulatedTime(planner, 0.1)
        planner.wait_for(lambda: planner.report.get("users") == "3", "the users to be heard")
        assert "waiting for odometry on /odom" in planner.says("waiting")["message"]
        assert not planner.plans
        # Nose to the north, so the body's forward speed is the world's y.
        planner.messages["odom"] = odometry_message(2000, -500, 60, 4, yaw_rad=math.pi / 2)
        plan = planner.next_plan()
        x, y = plan.positions_m[0]
        assert x == pytest.approx(2000) and 0 < y + 500 <= 4 * (plan.times_ns[0] / 1e9 - 100)
        assert math.dist(plan.positions_m[1] - plan.positions_m[0], (0, 4)) <= 3 + 1e-6
        assert plan.faults(LIMITS) == [] and plan.lead_in > 100
        assert np.abs(plan.positions_m[plan.lead_in :]).max() < 300

        del planner.messages["odom"]
        planner.says("odometry is lost")
        assert planner.next_plan().times_ns[0] / 1e9 < clock.now_s + 30


@pytest.mark.slow
def test_restarts_from_odometry_only_past_the_tracking_error(tmp_path):
    with running_planner(tmp_path, use_sim_time=True, wait_for_odom=True) as planner:
        pilot = IdealPilot((0, 0), LIMITS)

        def fly():
            for plan in planner.plans:
                pilot.follow(plan)
            planner.messages["odom"] = pilot.odometry(clock.now_s)
            begun = planner.plans and planner.plans[0].times_ns[0] / 1e9 < clock.now_s
            planner.messages["odom"].pose.pose.position.x += 10.0 if begun else 0.0

        clock = SimulatedTime(planner, 0.2, fly)
        planner.wait_for(
            lambda: sum("tracking_error_m" in r for r in planner.reports) > 10, "flight"
        )
        assert float(planner.report["tracking_error_m"]) == pytest.approx(10, abs=3)
        assert path_faults(stitched_m(planner.plans, 1.0), LIMITS) == []

        clock = SimulatedTime(planner, 0.2, now_s=clock.now_s)
        planner.messages["odom"] = odometry_message(-150, -150, 60)
        plan = planner.next_plan(lambda plan: math.dist(plan.positions_m[0], (-150, -150)) < 1e-6)
        assert plan.faults(LIMITS) == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("limit", "vehicle"),
    [("fence", (200, 0, 60)), ("keep_out", (5, 30, 60)), ("max_speed_mps", (-60, -30, 60, 14))],
)
def test_a_vehicle_outside_a_limit_gets_a_flagged_way_back(tmp_path, limit, vehicle):
    limits = LIMITS | AIRSPACE
    with running_planner(tmp_path, limits=limits, use_sim_time=True, wait_for_odom=True) as planner:
        planner.messages = {"/clock": Clock(clock=to_stamp(100.0))}
        planner.messages["odom"] = odometry_message(*vehicle)
        report = planner.says("way back")
        assert limit in report["way_back"] and report["level"] == DiagnosticStatus.WARN
        plan = planner.wait_for(lambda: planner.plans, "the way back")[0]
    assert plan.faults(limits, way_back=True) == []
    assert "max_accel_mps2" not in plan.faults(limits)
    assert plan.positions_m[0, 1] == pytest.approx(vehicle[1])
