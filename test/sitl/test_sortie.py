"""The examples, from `engage` to disarmed at home, and an exported mission."""

import json
import math
import warnings
from pathlib import Path

import numpy as np
import pytest
import yaml

from uav_ao_planner import Scenario, solve
from uav_ao_planner.files.write.mission import write_mission

pytestmark = pytest.mark.alone

EXAMPLES = Path(__file__).parents[2] / "examples"
RADIO = {"bandwidth_hz": 1e7, "noise_dbm_per_hz": -169, "gain_at_1m_db": -60}
BASICS = {"slot_s": 1, "max_speed_mps": 8, "max_accel_mps2": 2, "average_power_w": 0.01, **RADIO}


def example(sitl):
    path = EXAMPLES / f"sitl_{'px4' if sitl.is_px4 else 'arducopter'}.yaml"
    return path, yaml.safe_load(path.read_text())["/**"]["ros__parameters"]


def hold_the_site(sitl, settings, **keys):
    """Give the autopilot the example's fence and zone, and return a scenario on that site."""
    zones = [(zone["x"], zone["y"], zone["radius_m"]) for zone in settings["keep_out"]]
    sitl.set_fence(fence=settings["fence"], keep_out=zones)
    site = {key: settings[key] for key in ("fence", "keep_out", "margin_m", "altitude_m", "slots")}
    return Scenario.from_dict({"users": [{"x": 0, "y": 0}], **BASICS, **site, **keys})


def clearance_m(scenario, sitl):
    return -scenario.airspace.with_margin(0).depth_m(sitl.track()[1][:, :2]).max()


def fly_a_sortie(flight, scenario):
    sitl = flight.sitl
    flight.engage()
    began_s, home_m = sitl.time_s, sitl.position_m
    flight.until_it_says("at home", "planner", timeout_s=600)
    home_s, charge = sitl.time_s - began_s, []

    def landed():
        charge.append(sitl.last("SYS_STATUS").battery_remaining / 100)
        return flight.says("released")

    flight.until(landed, "the landing")
    miss_m = math.dist(sitl.position_m[:2], home_m[:2])
    errors_m = np.array(flight.values["tracking_error_m"], float)
    print(
        f"home after {home_s:.0f} s, disarmed after {sitl.time_s - began_s:.0f} s, {miss_m:.1f} m "
        f"from the start, with {min(charge):.0%}; clearance {clearance_m(scenario, sitl):.1f} m; "
        f"tracking {np.sqrt(np.mean(errors_m**2)):.1f} m RMS, {errors_m.max():.1f} m at worst"
    )
    assert flight.says("landed at home")
    assert miss_m < 2
    assert errors_m.max() < 5  # the default margin
    assert sitl.track(began_s)[1][:, 0].max() > 70  # beyond the zone
    assert clearance_m(scenario, sitl) > 0
    assert not sitl.had_failsafe
    assert flight.power_w == 0
    return home_s, min(charge)


def test_the_example_flies_from_engage_to_disarmed_at_home(flight):
    path, settings = example(flight.sitl)
    scenario = hold_the_site(flight.sitl, settings)
    flight.launch(path)
    home_s, charge = fly_a_sortie(flight, scenario)
    if flight.sitl.is_px4:
        assert (
            0.9 * settings["endurance_s"] < home_s < settings["endurance_s"] + 5
        )  # and the arming
        assert charge > 0.2
    else:
        assert 0 <= charge - settings["battery_reserve"] < 0.1


def test_a_sortie_outlives_two_planners_a_follower_and_steps_of_the_clock(flight, tmp_path):
    from support.upsets import SteppedClock

    sitl, clock = flight.sitl, SteppedClock(tmp_path / "clock")
    flight.launch_with(env=clock.env, slots=30, endurance_s=100)
    flight.engage()
    began_s, home_m = sitl.time_s, sitl.position_m
    flight.until(lambda: math.dist(sitl.position_m[:2], home_m[:2]) > 30, "the way out")
    for node, step_s in (("planner", -60), ("follower", 3600), ("planner", -1)):
        clock.step(step_s)
        flight.run(3)
        flight.kill(node)
        flight.run(9)
    flight.until_it_says("at home", "planner")
    home_s = sitl.time_s - began_s
    flight.until_it_says("landed at home")
    miss_m = math.dist(sitl.position_m[:2], home_m[:2])
    print(f"home after {home_s:.0f} s, and landed {miss_m:.1f} m from the start")
    assert miss_m < 3 and 85 < home_s < 105  # and the arming
    assert not sitl.had_failsafe and "Traceback" not in flight.log


def test_px4_comes_home_on_its_battery_and_then_flies_again_until_called_back(px4):
    sitl, (_, settings) = px4.sitl, example(px4.sitl)
    scenario = hold_the_site(sitl, settings)
    sitl.set(SIM_BAT_DRAIN=200.0, SIM_BAT_MIN_PCT=0.0)  # one that runs out
    px4.start(users_m=[(90, -10), (80, 70)], margin_m=5, altitude_m=20, battery_reserve=0.3)
    assert 0.3 <= fly_a_sortie(px4, scenario)[1] < 0.45

    px4.engage()
    px4.until(lambda: sitl.position_m[0] > 60, "the second sortie")
    assert px4.call("return_home").success
    px4.until_it_says("landed at home")
    assert math.hypot(*sitl.position_m[:2]) < 3


def test_arducopter_comes_home_against_the_wind_with_its_reserve_and_disarms(copter):
    sitl = copter.sitl
    sitl.set(SIM_WIND_T=1, SIM_WIND_DIR=270, SIM_WIND_SPD=8)  # from the west, at any height
    copter.start(users_m=[(110, -20), (130, 30)], battery_reserve=0.3)
    copter.engage()
    copter.until(lambda: sitl.position_m[0] > 100, "the users")
    copter.until_it_says("landed at home", timeout_s=600)
    charge = sitl.last("SYS_STATUS").battery_remaining / 100
    print(f"disarmed {math.hypot(*sitl.position_m[:2]):.1f} m from home, with {charge:.0%}")
    assert math.hypot(*sitl.position_m[:2]) < 3
    assert 0.3 <= charge < 0.5


def test_an_exported_mission_keeps_its_lap_time_and_the_airspace(flight, tmp_path):
    sitl, (_, settings) = flight.sitl, example(flight.sitl)
    users = [{"x": x, "y": y} for x, y in [(-10, -20), (100, -20), (90, 80), (10, 40)]]
    lat, lon = sitl.lat_lon(0, 0)
    keys = {"users": users, "slots": 70, "home": [0, 0], "origin": {"lat": lat, "lon": lon}}
    scenario = hold_the_site(sitl, settings, **keys)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        write_mission(solve(scenario), tmp_path / "lap.plan", laps=3)
    items = json.loads((tmp_path / "lap.plan").read_text())["mission"]["items"]
    sitl.upload_mission(items)
    sitl.start_mission()
    current, jumps_s = sitl.messages["MISSION_CURRENT"], []

    def a_whole_lap():
        while len(current) > 1:
            if current.pop(0).seq > current[0].seq:
                jumps_s.append(sitl.time_s)
        return len(jumps_s) == 2

    flight.until(a_whole_lap, "a lap from one jump to the next", 400)
    lap_s = jumps_s[1] - jumps_s[0]
    print(f"a lap of {lap_s:.1f} s against 70; clearance {clearance_m(scenario, sitl):.1f} m")
    assert lap_s <= 1.25 * 70
    assert clearance_m(scenario, sitl) > 0
    assert not sitl.had_failsafe
