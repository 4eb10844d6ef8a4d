"""The radio, the battery, the follower and the autopilot, as the planner hears them over DDS."""

from support.ros import Graph  # isort: skip

import json
import math
import time

import numpy as np
import pytest
import yaml
from diagnostic_msgs.msg import DiagnosticStatus
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import BatteryState, JointState
from std_msgs.msg import Bool, String
from std_srvs.srv import Trigger
from support.planner import EVERY_PLAN, LIMITS, USERS, IdealPilot, odometry_message, running_planner
from visualization_msgs.msg import MarkerArray

from uav_ao_planner.ros.common.clock import FlightClock
from uav_ao_planner.ros.common.messages import to_stamp
from uav_ao_planner.ros.planner.flight_news import FlightNews
from uav_ao_planner.ros.planner.intake import Intake

HOME_M = (20.0, -10.0)


def fly(planner, step_s=0.5):
    """Run the clock, with a vehicle that is where the plans say. It waits for a slow planner."""
    pilot, now_s = IdealPilot(HOME_M, LIMITS), 100.0

    def tick():
        nonlocal now_s
        for plan in planner.plans:
            pilot.follow(plan)
        idle = "waiting for users" in planner.report["message"]
        if planner.plans and (idle or planner.plans[-1].times_ns[0] / 1e9 > now_s - 3):
            now_s += step_s
        planner.messages["/clock"] = Clock(clock=to_stamp(now_s))
        planner.messages["odom"] = pilot.odometry(now_s)

    planner.each = tick


def ends_at_home(plan):
    return np.abs(plan.positions_m[plan.lead_in :] - HOME_M).max() < 0.01


def test_a_shared_band_goes_out_with_its_waits_and_the_zones_are_drawn(tmp_path):
    zones = "[{polygon: [[0, 0], [20, 0], [20, 20], [0, 20]]}]"
    with running_planner(tmp_path, band="shared", keep_out=zones, margin_m=3) as planner:
        scenes = planner.graph.record(MarkerArray, "markers", EVERY_PLAN)
        plan = planner.plan_for(USERS)
        assert plan.faults(LIMITS) == [] and plan.band_share.shape == plan.power_w.shape
        assert plan.band_share.sum(axis=1).max() <= 1 + 1e-9 and plan.band_share.max() > 0.9
        assert np.hypot(*(np.abs(plan.positions_m - 10) - 10).clip(0).T).min() >= 3 - 1e-6
        planner.wait_for(lambda: "longest_wait_s/carol" in planner.report, "each user's wait")
        waits_s = [float(planner.report[f"longest_wait_s/{name}"]) for name in USERS]
        assert 0 < max(waits_s) == float(planner.report["longest_wait_s"]) < LIMITS["slots"]
        markers = planner.wait_for(lambda: scenes, "markers")[-1].markers
        assert [len(marker.points) for marker in markers if marker.ns == "keep_out"] == [5]


@pytest.mark.slow
def test_simulated_users_feed_the_radio_s_readings_and_the_error_is_reported(tmp_path):
    users = [{"id": "u0", "x": 0, "y": 0, "gain_db": -12}, {"id": "u1", "x": 9, "y": 0}]
    (tmp_path / "truth.yaml").write_text(yaml.safe_dump(LIMITS | {"users": users}))
    with running_planner(tmp_path, {}) as planner:
        readings = planner.graph.record(JointState, "link_gain")
        planner.messages["odom"] = odometry_message(0, 0, LIMITS["altitude_m"])
        planner.graph.start("users", truth="truth.yaml", count=2, area_m=1, rate_hz=10)
        planner.wait_for(lambda: len(readings) >= 30, "readings")
        gains_db = np.array([reading.position for reading in readings])
        free_space_db = LIMITS["gain_at_1m_db"] - 20 * math.log10(LIMITS["altitude_m"])
        assert gains_db.mean(axis=0) - free_space_db == pytest.approx([-12, 0], abs=1.2)
        assert gains_db.std(axis=0) == pytest.approx([2, 2], abs=0.8)
        planner.wait_for(lambda: 7 < float(planner.report.get("model_error_db", 0)) < 11, "8.7 dB")
        planner.next_plan(lambda plan: plan.power_w[:, 0].sum() > 4 * plan.power_w[:, 1].sum())

        planner.messages["link_gain"] = JointState(name=["u0", "u1"], position=[-90.0])
        planner.says("ignoring link_gain: shape: 2 names, but 1 gains")


def test_a_request_ends_the_sortie_and_engaging_again_begins_the_next(tmp_path):
    with running_planner(tmp_path, use_sim_time=True, wait_for_odom=True) as planner:
        sorties = planner.graph.record(String, "sortie", EVERY_PLAN)
        assert "no plan yet" in planner.graph.call(Trigger, "return_home").message
        planner.latch("in_control", Bool(data=False))
        fly(planner)
        planner.next_plan(lambda plan: math.dist(plan.positions_m[0], HOME_M) > 20, "the way out")
        assert planner.graph.call(Trigger, "return_home").success
        assert planner.next_plan(ends_at_home, "the way home").faults(LIMITS) == []
        assert planner.says("at home")["return_reason"] == "request"

        planner.latch("in_control", Bool(data=True))
        planner.wait_for(lambda: len(sorties) == 4, "a new sortie")
        assert [state.data for state in sorties] == ["serving", "returning", "home", "serving"]


@pytest.mark.slow
def test_a_low_battery_brings_the_vehicle_home_though_its_users_have_gone(tmp_path):
    parameters = {"use_sim_time": True, "wait_for_odom": True, "battery_reserve": 0.4}
    with running_planner(tmp_path, {}, **parameters) as planner:
        planner.latch("users/a/position", odometry_message(150, 0, 0))
        fly(planner)
        planner.messages["battery"] = BatteryState(percentage=80.0)
        planner.says("ignoring battery: percentage: 80 is not a share")
        planner.next_plan(lambda plan: math.dist(plan.positions_m[0], HOME_M) > 20, "the way out")
        planner.withdraw("users/a/position")
        assert planner.set("user_timeout_s", 0.1).successful
        planner.says("waiting for users")
        planner.messages["battery"] = BatteryState(percentage=0.39)
        planner.next_plan(ends_at_home, "the way home")
        assert planner.says("(battery)")["battery"] == "0.39"


@pytest.mark.slow
def test_plans_keep_the_autopilot_s_limits_and_wait_for_the_follower(tmp_path):
    limits = {"fence": [[-40, -40], [40, -40], [40, 40], [-40, 40]], "max_speed_mps": 4.0}
    with running_planner(tmp_path, use_sim_time=True, wait_for_odom=True) as planner:
        planner.latch("autopilot_limits", String(data=json.dumps(limits | {"ceiling_m": 30})))
        planner.latch("following", Bool(data=False))
        report = planner.says("the autopilot lowers max_speed_mps to 4")
        assert "ceiling of 30 m" in report["message"] and report["level"] == DiagnosticStatus.WARN
        planner.logs("the autopilot's fence spans x -40 to 40")
        now_s = 100.0

        def stand():
            nonlocal now_s
            now_s += 0.5
            planner.messages["/clock"] = Clock(clock=to_stamp(now_s))
            planner.messages["odom"] = odometry_message(*HOME_M, LIMITS["altitude_m"])

        planner.each = stand
        planner.next_plan(lambda plan: plan.times_ns[0] > planner.plans[0].times_ns[0] + 10e9)
        for plan in planner.plans:
            assert plan.faults(LIMITS | limits) == []
        assert planner.plans[-1].positions_m[0] == pytest.approx(HOME_M)


@pytest.mark.slow
def test_a_restart_in_flight_and_a_weight_for_nobody_are_pointed_out(tmp_path):
    with running_planner(tmp_path, weights="{alcie: 2}") as planner:
        planner.latch("following", Bool(data=True))
        planner.says("restarted in flight")
        planner.logs("weights names alcie, not present")
        assert planner.set("home", [0, 0]).successful
        planner.says("planning for 3 users")


@pytest.mark.slow
def test_a_tall_building_is_a_zone_and_the_vehicle_is_not_sent_down_into_a_low_one(tmp_path):
    pytest.importorskip("shapely", reason="reading buildings needs shapely")

    def building(west, height_m):  # 22 m a side
        ring = [[west, 0], [west + 2e-4, 0], [west + 2e-4, 2e-4], [west, 2e-4], [west, 0]]
        shape = {"type": "Polygon", "coordinates": [ring]}
        return {"type": "Feature", "properties": {"height": height_m}, "geometry": shape}

    town = {"type": "FeatureCollection", "features": [building(10, 40), building(10.002, 90)]}
    (tmp_path / "town.geojson").write_text(json.dumps(town))
    with running_planner(tmp_path, buildings="town.geojson", origin=[0.0, 10.0]) as planner:
        planner.messages["odom"] = odometry_message(10, 10, LIMITS["altitude_m"])
        planner.plan_for(USERS)
        planner.wait_for(lambda: planner.report.get("odometry") == "fresh", "odometry")
        assert "1 zone" in planner.report["airspace"]
        assert "too near a building" in planner.set("altitude_m", 35).reason
        assert planner.set("altitude_m", 45).successful


def test_a_simulated_battery_that_stops_above_the_reserve_is_disregarded(tmp_path):
    with Graph(tmp_path) as graph:
        news = FlightNews(graph.node, Intake(graph.node), FlightClock(graph.node))
        limits = String(data='{"battery_floor": 0.5}')
        graph.publisher(String, "autopilot_limits", EVERY_PLAN).publish(limits)
        battery = graph.publisher(BatteryState, "battery")

        def step():
            battery.publish(BatteryState(percentage=0.75))
            news.poll()

        graph.wait_for(lambda: news.limits and news.batteries, "both messages", each=step)
        assert (news.gauged(0.2), news.gauged(0.6)[""].left) == ({}, 0.75)


@pytest.mark.slow
def test_the_radio_goes_off_when_the_last_user_has_left(tmp_path):
    with running_planner(tmp_path, band="shared", user_timeout_s=1) as planner:
        shares = planner.plan_for(USERS).band_share
        assert shares[shares > 0].min() >= 0.001
        planner.users.clear()
        plan = planner.next_plan(lambda plan: not plan.power_w.any(), "a plan with no power")
        assert not plan.band_share.any()
        planner.says("with the radio off")


def test_batteries_on_one_topic_are_told_apart_and_one_with_no_charge_is_no_fault(tmp_path):
    with Graph(tmp_path) as graph:
        news = FlightNews(graph.node, intake := Intake(graph.node), FlightClock(graph.node))
        topic = graph.publisher(BatteryState, "battery")

        def step():
            for name, left in (("id0", 0.75), ("id1", 0.5), ("id2", -0.01), ("id3", math.nan)):
                topic.publish(BatteryState(location=name, percentage=left))
            news.poll()

        graph.wait_for(lambda: len(news.batteries) > 1, "both batteries", each=step)
        assert {name: one.left for name, one in news.gauged(0.2).items()} == {
            "id0": 0.75,
            "id1": 0.5,
        }
        assert not intake.dropped


@pytest.mark.slow
def test_a_new_planner_sets_again_what_was_set_or_says_why_it_cannot(tmp_path):
    (fence := tmp_path / "fence.geojson").write_text(
        text := json.dumps(
            {
                "type": "Polygon",
                "coordinates": [[[9.99, -0.01], [10.01, -0.01], [10, 0.01], [9.99, -0.01]]],
            }
        )
    )
    with running_planner(tmp_path, origin=[0.0, 10.0]) as planner:
        graph = planner.graph
        graph.start("follower")
        planner.says("following the plan")
        changes = {"average_power_w": 0.02, "total_power_w": 0.05, "fence": str(fence)}
        assert all(planner.set(*change).successful for change in changes.items())
        planner.next_plan()
        assert planner.process.stop() == 0
        fence.unlink()
        planner.process = graph.start(
            "planner", **LIMITS, origin=[0.0, 10.0], env={"UAV_AO_NO_NUMBA": "1"}
        )
        assert planner.says("cannot restore")["level"] == DiagnosticStatus.ERROR
        # The follower answers too, and speaks for the new planner once that has taken charge.
        graph.wait_for(
            lambda: "cannot restore" in graph.call(Trigger, "return_home").message, "the hindrance"
        )
        fence.write_text(text)
        assert "a fence of 3 corners" in planner.says("returning home (request)")["airspace"]
        assert "restarted" not in planner.process.output


@pytest.mark.slow
def test_a_simulation_that_begins_anew_has_a_new_sortie(tmp_path):
    with running_planner(tmp_path, use_sim_time=True, wait_for_odom=True) as planner:
        fly(planner)
        planner.next_plan(lambda plan: math.dist(plan.positions_m[0], HOME_M) > 20, "the way out")
        assert planner.graph.call(Trigger, "return_home").success
        planner.says("at home")
        planner.plans.clear()
        fly(planner)
        planner.wait_for(lambda: planner.report.get("sortie") == "serving", "a new sortie")


@pytest.mark.slow
def test_odometry_that_outruns_its_bridges_first_record_waits_for_it(tmp_path):
    with running_planner(tmp_path, wait_for_odom=True) as planner:
        planner.wait_for(lambda: planner.report["message"].endswith("on /odom"), "the listening")
        planner.graph.publisher(String, "sortie_record")
        planner.graph.publisher(Odometry, "odom")
        planner.graph.spin_for(1.5, planner.send_all)  # announced, but discovery is not yet mutual
        planner.messages["odom"], sent_s = odometry_message(*HOME_M, 0), time.monotonic()
        planner.wait_for(lambda: planner.graph.call(Trigger, "replan").success, "a replan")
        assert time.monotonic() - sent_s > 0.5, "two beats, in which to be heard"
