import numpy as np
import pytest

from uav_ao_planner import Scenario, load_scenario, solve
from uav_ao_planner.model import strays

RADIO = {
    "altitude_m": 50,
    "slots": 20,
    "slot_s": 1,
    "max_speed_mps": 10,
    "bandwidth_hz": 1e7,
    "noise_dbm_per_hz": -169,
    "gain_at_1m_db": -60,
    "average_power_w": 0.01,
}
NEAR = [[0, 0], [80, 10], [-30, 60]]


def scenario(*others, **keys):
    return Scenario.from_dict(RADIO | {"users": [*NEAR, *others]} | keys)


@pytest.mark.parametrize(
    ("others", "keys", "words"),
    [
        ([[5e4, 0]], {}, "far from the main group, which lowers every user's rate: u3 (49.9 km)"),
        ([[5e4, 0], [5e4, 9]], {}, "u3 (49.9 km), u4 (49.9 km);"),
        ([], {"start": {"x": 0, "y": 9e3}}, "far from the start"),
        ([[0, 2000]], {}, "u3 is 2.0 km from the other users"),
    ],
)
def test_a_far_user_is_named(others, keys, words):
    (warning,) = strays.stray_warnings(scenario(*others, **keys))
    assert words in warning


def test_ordinary_scenarios_and_a_wide_crowd_raise_no_warning(reference):
    crowd = np.random.default_rng(0).uniform(-3000, 3000, (400, 2)).tolist()
    cases = [load_scenario(path) for path in sorted(reference.glob("cases/*.yaml"))]
    assert not any(map(strays.stray_warnings, [*cases, scenario(*crowd)]))


def test_of_two_equal_groups_the_favoured_one_is_the_main_one():
    users_m = np.array([[0.0, 0.0], [9e3, 0.0]])
    assert strays.gaps_from_main_group_m(users_m, 3e3).tolist() == [0, 9e3]
    assert strays.gaps_from_main_group_m(users_m, 3e3, np.array([False, True])).tolist() == [9e3, 0]


def test_a_user_who_takes_nearly_all_the_power_is_named():
    fence = [[-99, -99], [99, -99], [99, 99], [-99, 99]]
    assert strays.power_warnings(solve(scenario(fence=fence))) == []
    (warning,) = strays.power_warnings(solve(scenario([900, 0], fence=fence)))
    assert warning.startswith("u3 takes nearly all the power")


def test_useless_fixes():
    assert "0, 0" in strays.fix_fault((0.0, 0.0)) and "covariance" in strays.fix_fault(None, 1e8)
    assert not (strays.fix_fault((0.0, 10.0), 400.0) or strays.fix_fault(None, float("nan")))
