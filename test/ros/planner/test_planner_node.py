"""The installed planner as a process, judged by what it publishes over DDS."""

from support.ros import Graph, installed  # isort: skip

import signal

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from rcl_interfaces.srv import DescribeParameters, ListParameters
from rosgraph_msgs.msg import Clock
from std_srvs.srv import Trigger
from support.planner import (
    EVERY_PLAN,
    LIMITS,
    USERS,
    Listener,
    Planner,
    list_message,
    running_planner,
)
from support.published import nanoseconds
from visualization_msgs.msg import MarkerArray

from uav_ao_planner.methods import solve
from uav_ao_planner.model.scenario import Scenario
from uav_ao_planner.ros.common.messages import to_stamp
from uav_ao_planner.ros.common.parameters import SCENARIO_DEFAULTS


def test_publishes_a_good_plan_in_its_namespace_with_every_header_filled(tmp_path):
    limits = {key: value for key, value in LIMITS.items() if key != "max_accel_mps2"}
    with running_planner(tmp_path, {}, "drone1", limits, time_limit_s=5) as planner:
        scenes = planner.graph.record(MarkerArray, "markers", EVERY_PLAN)
        planner.messages["users"] = list_message(USERS.values())
        plan = planner.next_plan()
        assert plan.user_ids == ["u0", "u1", "u2"]
        assert plan.lead_in == 0 and plan.faults(limits) == []
        assert nanoseconds(plan.path.header.stamp) == plan.times_ns[0]
        rates_bps = plan.rates_bps(dict(zip(plan.user_ids, USERS.values(), strict=True)), limits)
        best = solve(Scenario.from_dict(limits | {"users": list(USERS.values())}))
        assert rates_bps.min() >= 0.99 * best.min_rate_bps

        report = planner.says("planning for 3 users")
        assert (report["name"], report["level"]) == ("drone1/planner", DiagnosticStatus.OK)
        assert float(report["rate_bps/u1"]) == pytest.approx(rates_bps[1], rel=0.05)
        assert report["status"] == "converged" and float(report["solve_time_s"]) > 0
        markers = planner.wait_for(lambda: scenes, "markers")[0].markers
        assert {marker.header.frame_id for marker in markers} == {"map"}
        assert [(point.x, point.y) for point in markers[1].points] == list(USERS.values())


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_starts_with_no_parameters_says_what_it_waits_for_and_exits_cleanly(tmp_path, stop):
    with Graph(tmp_path) as graph:
        planner = Planner(graph, {}, {"UAV_AO_NO_NUMBA": "1"}, {})
        report = planner.says("waiting for users on /users/<id>/position or /users")
        assert report["level"] == DiagnosticStatus.WARN
        planner.logs("waiting for users")
        assert not graph.call(Trigger, "replan").success
        planner.users = USERS
        assert planner.plan_for(USERS).faults(SCENARIO_DEFAULTS) == []
        assert planner.process.stop(stop) == 0
        assert "Traceback" not in planner.process.output


def test_a_late_subscriber_gets_the_last_plan_and_the_service_makes_another(tmp_path):
    with running_planner(tmp_path, {}, replan_period_s=1000, slot_s=100) as planner:
        planner.messages["users"] = list_message(USERS.values())
        first = planner.next_plan()
        late = Listener(planner.graph)
        planner.wait_for(lambda: late.plans, "the latched plan")
        assert (late.plans[0].path, late.plans[0].schedule) == (first.path, first.schedule)

        for count in (2, 3):
            assert planner.graph.call(Trigger, "replan").success
            planner.wait_for(lambda: len(planner.plans) == count, "the plan asked for")  # noqa: B023
        # Plans that start in one slot must still pair with their own schedules.
        assert planner.plans[1].times_ns[0] == planner.plans[2].times_ns[0]
        assert len({nanoseconds(plan.path.header.stamp) for plan in planner.plans}) == 3


@pytest.mark.slow
def test_users_join_move_and_leave(tmp_path):
    with running_planner(tmp_path, user_timeout_s=1.5) as planner:
        planner.plan_for(USERS)
        planner.users["dave"] = (-40.0, -90.0)
        assert planner.plan_for(planner.users).faults(LIMITS) == []

        planner.users["dave"] = (-60.0, -100.0)
        planner.next_plan(
            lambda plan: (
                (rates := plan.rates_bps(planner.users, LIMITS)).min() > 0.95 * rates.max()
            ),
            "a plan that is fair to the user who moved",
        )
        del planner.users["alice"]
        assert planner.plan_for(["bob", "carol", "dave"]).faults(LIMITS) == []
        planner.users.clear()
        assert "the last good plan stands" in planner.says("waiting for users")["message"]


def test_parameters_change_at_run_time_and_bad_ones_are_rejected_with_the_reason(tmp_path):
    with running_planner(tmp_path, altitude_m=60, average_power_w="1e-02") as planner:
        graph = planner.graph
        assert planner.plan_for(USERS).faults(LIMITS) == []
        changes = {"altitude_m": 80, "max_speed_mps": 5, "total_power_w": "5e-02", "slots": 24.0}
        for name, value in changes.items():
            assert planner.set(name, value).successful
        limits = LIMITS | {name: float(value) for name, value in changes.items()}
        plan = planner.next_plan(lambda plan: len(plan.power_w) == 24)
        assert plan.faults(limits) == []
        assert plan.power_w.sum() == pytest.approx(0.05, rel=0.2)

        for name, value, reason in [
            ("max_speed_mps", -1.0, "max_speed_mps: -1 is outside 0 to"),
            ("altitude_m", float("nan"), "altitude_m: expected a finite number"),
            ("slots", 2.5, "slots: expected a whole number"),
            ("slots", "many", "slots: expected a finite number"),
            ("slot_s", None, "slot_s: cannot be deleted"),
            ("average_power_w", 0.1, "total_power_w is set"),
            ("fence", [0, 0, 9, 9, 9, 0, 0, 9], "crosses itself"),
            ("frame_id", "", "frame_id: needs 1 to"),
        ]:
            result = planner.set(name, value)
            assert not result.successful and reason in result.reason
        assert planner.next_plan().faults(limits) == []

        names = graph.call(ListParameters, "planner/list_parameters").result.names
        ours = [name for name in names if not name.startswith(("use_sim_time", "start_type"))]
        request = DescribeParameters.Request(names=ours)
        described = graph.call(DescribeParameters, "planner/describe_parameters", request)
        assert len(ours) > 20 and all(item.description for item in described.descriptors)


@pytest.mark.slow
def test_the_command_line_wins_over_the_shipped_config(tmp_path):
    config = ("--params-file", installed("share/uav_ao_planner/config/planner.yaml"))
    with Graph(tmp_path) as graph:
        heard = Listener(graph)
        graph.start("users", *config, "-p", "count:=2")
        graph.start("planner", *config, "-p", "slots:=30", env={"UAV_AO_NO_NUMBA": "1"})
        graph.wait_for(lambda: heard.plans and len(heard.plans[-1].user_ids) == 2, "a plan for two")
        assert heard.plans[-1].faults(SCENARIO_DEFAULTS | {"slots": 30}) == []
        assert not any("unknown parameter" in process.output for process in graph.processes)


def test_a_bad_parameter_at_start_is_one_line_and_exit_2(tmp_path):
    with Graph(tmp_path) as graph:
        process = graph.start("planner", slots=0, max_sped_mps=3.0)
        assert process.wait() == 2
        assert "slots: 0 is outside 1 to" in process.output
        assert "did you mean 'max_speed_mps'?" in process.output
        assert "Traceback" not in process.output


def test_the_last_good_plan_stands_while_solves_fail(tmp_path):
    with running_planner(tmp_path, fence=[-99, -99, 99, -99, 99, 99, -99, 99]) as planner:
        planner.plan_for(USERS)
        assert planner.set("keep_out", [0, 0, 500]).successful
        report = planner.says("solve failed")
        assert report["level"] == DiagnosticStatus.ERROR
        assert "keep_out" in report["message"] and "the last good plan stands" in report["message"]
        late = Listener(planner.graph)
        planner.wait_for(lambda: late.plans, "the latched plan")
        assert late.plans[0].faults(LIMITS) == []
        assert planner.says("solve failed")["plans"] == report["plans"]

        assert planner.set("keep_out", "none").successful
        assert planner.says("planning for 3 users")["level"] == DiagnosticStatus.OK


def test_waits_for_the_clock_and_starts_afresh_when_it_jumps_back(tmp_path):
    with running_planner(tmp_path, use_sim_time=True) as planner:
        planner.wait_for(lambda: planner.report.get("users") == "3", "the users to be heard")
        assert "waiting for the clock" in planner.report["message"] and not planner.plans
        time_s = 5000.0

        def tick():
            nonlocal time_s
            time_s += 0.1
            planner.messages["/clock"] = Clock(clock=to_stamp(time_s))

        planner.each = tick
        assert 5000 < planner.plan_for(USERS).times_ns[0] / 1e9 < time_s + 30

        time_s = 1.0
        del planner.users["alice"]  # were she remembered, she would not time out for 5,000 s
        plan = planner.plan_for(["bob", "carol"])
        assert 1 < plan.times_ns[0] / 1e9 < time_s + 30 and plan.faults(LIMITS) == []
        planner.logs("the clock jumped")


@pytest.mark.slow
def test_a_long_solve_starves_neither_timers_nor_services_nor_ctrl_c(tmp_path):
    crowd = np.random.default_rng(0).uniform(-3000, 3000, (400, 2))
    with running_planner(tmp_path, {}, slots=20_000, time_limit_s=60) as planner:
        planner.messages["users"] = list_message(crowd)
        planner.says("planning for 400 users")
        assert planner.graph.call(Trigger, "replan").success
        assert planner.says("planning for 400 users")["plans"] == "0"


@pytest.mark.slow
def test_the_first_plan_does_not_wait_for_the_compiler(tmp_path):
    pytest.importorskip("numba", reason="without numba nothing is compiled")
    env = {"UAV_AO_NO_NUMBA": "0", "NUMBA_CACHE_DIR": str(tmp_path / "empty_cache")}
    with running_planner(tmp_path, env=env) as planner:
        planner.wait_for(lambda: "status" in planner.report, "the first plan")
        assert next(r for r in planner.reports if "status" in r)["backend"] == "numpy"


@pytest.mark.slow
def test_every_plan_is_reported_also_when_solves_follow_without_a_pause(tmp_path):
    with running_planner(tmp_path, replan_period_s=0.02) as planner:
        planner.says("planning for")
        planner.plans.clear()
        planner.wait_for(lambda: len(planner.plans) > 20, "many plans")
        stamps = {str(nanoseconds(plan.path.header.stamp)) for plan in planner.plans[1:]}
        planner.wait_for(
            lambda: stamps <= {report.get("plan_stamp_ns") for report in planner.reports},
            "a report on each",
        )
