import pickle
from dataclasses import replace

import numpy as np
import pytest
from support.scenarios import PAPER, paper, random_keys

from uav_ao_planner import InputError, Scenario
from uav_ao_planner.model.scenario import Start, starting_at


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"max_sped_mps": 3}, "unknown key 'max_sped_mps'; did you mean 'max_speed_mps'"),
        ({"slots": None}, "missing slots"),
        ({"slots": 2.5}, "slots: expected a whole number"),
        ({"slots": True}, "slots: expected a finite number"),
        ({"altitude_m": "high"}, "altitude_m: expected a finite number"),
        ({"altitude_m": float("nan")}, "altitude_m: expected a finite number"),
        ({"altitude_m": -1}, "altitude_m: -1 is outside"),
        ({"average_power_w": 1}, "exactly one"),
        ({"total_power_w": None}, "exactly one"),
        ({"users": []}, "users: need 1 to"),
        ({"users": 3}, "users: expected a list"),
        ({"users": [[1, 2, 3]]}, r"users\[0\]: expected \[x, y\]"),
        ({"users": [[0, 0], {"x": 1}]}, r"users\[1\]: missing y"),
        ({"users": [{"x": 1, "y": 2, "wieght": 2}]}, "did you mean 'weight'"),
        ({"users": [{"x": 1, "y": 2, "weight": 0}]}, r"users\[0\].weight"),
        ({"users": [[0, 0], {"id": "u0", "x": 1, "y": 2}]}, r"also that of users\[0\]"),
        ({"users": [{"lat": 91, "lon": 0}]}, r"users\[0\].lat"),
        ({"users": [{"lat": 1, "lon": 0}, [0, 0]]}, "needs an origin"),
        ({"users": [[0, 0]] * 10_001}, "over the limit of 10,000"),
        ({"users": [[0, 0]] * 101, "slots": 100_000}, "over the limit of 10,000,000"),
        ({"start": [0, 0]}, "start: expected a mapping"),
        ({"keep_out": [{"x": 0, "y": 0, "radius_m": 0}]}, r"keep_out\[0\].radius_m"),
        ({"fence": [[0, 0], [1, 0]]}, "at least 3"),
        ({"fence": [[0, 0], [1, 0], [2, 0]]}, "no area"),
        ({"fence": [[0, 0], [1, 1], [1, 0], [0, 1]]}, "crosses itself"),
    ],
)
def test_a_fault_is_named_with_its_place(changes, message):
    with pytest.raises(InputError, match=message):
        Scenario.from_dict(PAPER | changes)


def test_numbers_may_be_text_and_a_fence_may_repeat_its_first_corner():
    triangle = [[0, 0], [9, 0], [0, 9]]
    loose = paper(bandwidth_hz="1e7", slots=100.0, fence=[*triangle, [0, 0]])
    assert loose == paper(fence=triangle)
    assert isinstance(loose.slots, int)


@pytest.mark.parametrize("seed", range(20))
def test_a_scenario_survives_saving_and_stays_read_only(seed):
    scenario = Scenario.from_dict(random_keys(seed))
    for copy in (Scenario.from_dict(scenario.to_dict()), pickle.loads(pickle.dumps(scenario))):
        assert copy == scenario
        assert not copy.users_m.flags.writeable


def test_a_changed_copy_is_validated():
    with pytest.raises(InputError, match="users: expected shape"):
        replace(paper(), users_m=np.zeros((2, 2)))


def test_geographic_users_are_centred_even_across_the_antimeridian():
    pytest.importorskip("pyproj", reason="pyproj is not installed")
    scenario = paper(users=[{"lat": 0.001, "lon": 179.999}, {"lat": -0.001, "lon": -179.999}])
    np.testing.assert_allclose(scenario.users_m, [[-111.32, 110.57], [111.32, -110.57]], atol=0.01)


def test_another_start_is_checked_and_changes_nothing_else():
    scenario = paper(fence=[[-900, -900], [900, -900], [0, 2000]], start={"x": 1, "y": 2})
    for start in (Start(3, 4, 5, 6), None):
        assert starting_at(scenario, start) == replace(scenario, start=start) != scenario
    with pytest.raises(InputError, match="start"):
        starting_at(scenario, Start(0, float("nan")))
