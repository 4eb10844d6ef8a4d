import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator
from support.scenarios import paper

from uav_ao_planner import InputError, Scenario
from uav_ao_planner.model.rates import gains

RNG = np.random.default_rng(0)
MAP = {
    "x_m": np.array([-100.0, -20, 0, 70, 200]),
    "y_m": np.array([-50.0, 10, 90]),
    "gain_db": RNG.uniform(-130, -80, (3, 3, 5)),
    "user_ids": ["a", "b", "c"],
}
USERS = [{"id": "c", "x": 0, "y": 0, "gain_db": -3}, {"id": "a", "x": 9, "y": 9}]
PLACES = RNG.uniform(-250, 250, (200, 2))


def mapped(**changes):
    return paper(users=USERS, gain_map=MAP | changes)


def test_gains_are_bilinear_in_db_held_at_the_edges_and_found_by_id():
    table = RegularGridInterpolator((MAP["y_m"], MAP["x_m"]), MAP["gain_db"].transpose(1, 2, 0))
    expected_db = table(PLACES.clip([-100, -50], [200, 90])[:, ::-1])[:, [2, 0]] + [-3, 0]
    north_first = mapped(y_m=MAP["y_m"][::-1], gain_db=MAP["gain_db"][:, ::-1])
    for scenario in (mapped(), north_first, Scenario.from_dict(mapped().to_dict())):
        np.testing.assert_allclose(10 * np.log10(gains(scenario, PLACES)), expected_db, rtol=1e-12)


def test_slopes_are_those_of_the_loss():
    scenario = mapped()
    channel, receivers = scenario.channel, scenario.receivers()
    slopes = channel.slopes(receivers, PLACES)
    for slope, move in ((slopes.east, [1e-5, 0]), (slopes.north, [0, 1e-5])):
        rise = channel.loss(receivers, PLACES + move) / slopes.loss - 1
        np.testing.assert_allclose(rise / 1e-5, slope / slopes.loss, atol=1e-5)


def test_one_row_and_cells_that_no_ray_reached():
    scenario = mapped(x_m=[0, 10], y_m=[5], gain_db=[[[-90, -np.inf]]] * 3)
    found_db = 10 * np.log10(gains(scenario, np.array([[-5.0, 99], [10, 0]]))[:, 1])
    assert found_db == pytest.approx([-90, -250])


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"user_ids": ["a", "b", "d"]}, "no gains for the user 'c'"),
        ({"user_ids": ["a", "c", "c"]}, "'c' is repeated"),
        ({"user_ids": "abc"}, "a list of ids"),
        ({"gain_db": MAP["gain_db"].swapaxes(1, 2)}, r"ask for \(3, 3, 5\)"),
        ({"gain_db": -MAP["gain_db"]}, "not losses or ratios"),
        ({"gain_db": 10 ** (MAP["gain_db"] / 10)}, "not losses or ratios"),
        ({"gain_db": MAP["gain_db"] * [1, 1, 1, np.nan, 1]}, "nan for 'a' at x = 70, y = -50"),
        ({"gain_db": MAP["gain_db"] + 0j}, "real numbers"),
        ({"x_m": [0, 2, 1, 3, 4]}, "only rise or fall"),
        ({"x_m": np.zeros((3, 5))}, "one axis"),
    ],
)
def test_a_bad_map_is_named(changes, cause):
    with pytest.raises(InputError, match=cause):
        mapped(**changes)
