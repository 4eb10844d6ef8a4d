"""The demo's scene, flown without ROS or physics."""

import numpy as np
import pytest
from scipy.optimize import minimize

from uav_ao_planner import Scenario
from uav_ao_planner.flight.simulate.simulation import Tracks, simulate
from uav_ao_planner.model.rates import gains
from uav_ao_planner.ros.demo import scene
from uav_ao_planner.ros.users.sources import replayed

CLIMB_S = 15


@pytest.fixture
def walkers(tmp_path):
    (tmp_path / "tracks.csv").write_text(scene.tracks_csv())
    return replayed(str(tmp_path / "tracks.csv"), None)


def best_hover_bound_bps(flight, place_m):
    """No schedule at this place beats the dual function of max-min rate, at any multipliers."""
    scenario = flight.scenario
    noise_w = scenario.bandwidth_hz * 10 ** (scenario.noise_dbm_per_hz / 10 - 3)
    path_m = np.tile(place_m, (len(flight.users_m), 1))
    costs = noise_w / gains(scenario, path_m, flight.users_m) / scenario.average_power_w

    def dual(logs):
        weights, price = np.exp(logs[:-1]) / np.exp(logs[:-1]).sum(), np.exp(logs[-1])
        power = np.maximum(weights / price - costs, 0)
        return price + (weights * np.log1p(power / costs) - price * power).max(axis=1).mean()

    start = np.append(np.zeros(costs.shape[1]), -2.0)
    return minimize(dual, start, method="Nelder-Mead").fun * scenario.bandwidth_hz / np.log(2)


def test_flying_gives_over_twice_what_any_hover_could(walkers):
    times_s = np.arange(120.0)
    walks_m = np.stack([walkers.places_at(CLIMB_S + time_s) for time_s in times_s], axis=1)
    keys = {**scene.settings(120), "users": scene.users(), "start": {"x": 0, "y": 0}}
    tracks = Tracks(walkers.user_ids, [times_s] * len(walks_m), list(walks_m))
    flight = simulate(Scenario.from_dict(keys), tracks)

    offsets_m = [(x_m, y_m) for x_m in (-30, 0, 30) for y_m in (-30, 0, 30)]
    best_bps = max(best_hover_bound_bps(flight, flight.hover_m + offset) for offset in offsets_m)
    # The bound knows the future, and serves each walker when it is nearest; the baseline cannot.
    assert 0.9 * best_bps < flight.baselines_bps["hover"].min() <= best_bps
    assert flight.min_rate_bps > 2.3 * best_bps


def test_the_walkers_begin_where_the_scenario_has_them_and_outlast_the_longest_demo(walkers):
    scenario = Scenario.from_dict({**scene.settings(120), "users": scene.users()})
    assert walkers.user_ids == scenario.user_ids
    assert walkers.places_at(0.0) == pytest.approx(scenario.users_m)
    assert (walkers.places_at(4000.0) != walkers.places_at(4001.0)).all()


@pytest.mark.parametrize(
    ("flight", "lap"), [(1, 60), (60, 60), (120, 120), (200, 100), (3600, 120)]
)
def test_the_flight_is_a_whole_number_of_laps(flight, lap):
    assert scene.settings(flight)["slots"] == lap
