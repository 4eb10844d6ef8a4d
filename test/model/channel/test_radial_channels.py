import numpy as np
import pytest
from support.scenarios import paper

from uav_ao_planner import InputError
from uav_ao_planner.model.channel.elevation import ENVIRONMENTS
from uav_ao_planner.model.rates import gains

USER = [{"x": 0, "y": 0, "z": 20, "gain_db": -3}]


@pytest.mark.parametrize(
    ("environment", "excess_db"),
    [("suburban", 0.1), ("urban", 1.6139), ("dense_urban", 6.8264), ("high_rise", 29.8132)],
)
def test_the_excess_loss_at_45_degrees(environment, excess_db):
    scenario = paper(users=USER, environment=environment, path_loss_exponent=2.5)
    clear_db = -50 - 3 - 25 * np.log10(80 * 2**0.5)
    found_db = 10 * np.log10(gains(scenario, np.array([[0.0, 80.0]])).item())
    assert clear_db - found_db == pytest.approx(excess_db, abs=1e-3)


@pytest.mark.parametrize("environment", [None, *ENVIRONMENTS])
def test_slopes_are_those_of_the_loss(environment):
    scenario = paper(users=USER, environment=environment, path_loss_exponent=3.1)
    channel, receivers = scenario.channel, scenario.receivers()
    places_m = np.column_stack([np.geomspace(3, 3000, 40), np.full(40, 2.0)])
    slopes = channel.slopes(receivers, places_m)
    rise = channel.loss(receivers, np.add(places_m, [1e-5, 0])) - slopes.loss
    np.testing.assert_allclose(rise / 1e-5, slopes.east, rtol=1e-4)


def test_an_unknown_environment_lists_the_known_ones():
    with pytest.raises(
        InputError, match="'rural' is not one of suburban, urban, dense_urban, high_rise"
    ):
        paper(environment="rural")
