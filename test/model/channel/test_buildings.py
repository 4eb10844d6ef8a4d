import numpy as np
import pytest
from support.scenarios import paper

from uav_ao_planner import InputError, Scenario
from uav_ao_planner.model.rates import gains


def box(x0, y0, x1, y1):
    return [[x0, y0], [x1, y0], [x1, y1], [x0, y1]]


def town(users, *buildings, **changes):
    listed = [{"height_m": height, "rings_m": rings} for height, *rings in buildings]
    return paper(users=users, buildings=listed, **changes)


def sight(scenario, places, users_m=None):
    return scenario.buildings.in_sight(scenario.receivers(users_m), np.array(places, float))


def test_a_shadow_begins_where_the_link_grazes_the_roof():
    scenario = town([[0, 0]], (20, box(10, -5, 30, 5)))
    places = [[0, 0], [49.99, 0], [50.01, 0], [900, 0], [100, 50.1], [100, 49.9], [-900, 0]]
    assert sight(scenario, places).tolist() == [[True, True, False, False, True, False, True]]


@pytest.mark.parametrize(
    ("keys", "loss_db"), [({}, 20), ({"blocked_loss_db": 7}, 7), ({"blocked_loss_db": 0}, 0)]
)
def test_a_cut_link_loses_the_blocked_loss(keys, loss_db):
    places = np.array([[-200.0, 0], [200, 0]])
    scenario = town([[0, 0]], (20, box(10, -5, 30, 5)), path_loss_exponent=2.5, **keys)
    clear_db = -50 - 25 * np.log10(np.hypot(200, 100))
    assert 10 * np.log10(gains(scenario, places)[:, 0]) == pytest.approx(
        [clear_db, clear_db - loss_db]
    )


def test_indoors_on_a_roof_and_in_a_courtyard():
    users = [{"x": 30, "y": 0}, {"x": 30, "y": 0, "z": 21}, {"x": 0, "y": 0}]
    scenario = town(users, (20, box(-40, -40, 40, 40), box(-10, -10, 10, 10)))
    assert sight(scenario, [[30, 0], [0, 300]]).tolist() == [
        [False, False],
        [True, True],
        [True, False],
    ]


def test_a_tower_hides_only_what_is_behind_it():
    scenario = town([[0, 0]], (250, box(100, -10, 120, 10)), (20, box(-60, -5, -50, 5)))
    assert sight(scenario, [[99, 0], [130, 0]]).tolist() == [[True, False]]
    assert [outline.tolist() for outline in scenario.buildings.outlines_above(100)] == [
        box(100, -10, 120, 10)
    ]


@pytest.mark.parametrize("seed", range(4))
def test_sight_agrees_with_shapely_for_still_and_walking_users(seed):
    shapely = pytest.importorskip("shapely", reason="shapely is not installed")
    rng, buildings = np.random.default_rng(seed), []
    for _ in range(40):
        turns = rng.choice([-1, 1]) * (np.arange(6) + rng.uniform(0, 0.9, 6)) * np.pi / 3
        ring = np.column_stack([np.cos(turns), np.sin(turns)]) * rng.uniform(8, 35, (6, 1))
        centre = rng.uniform(-200, 200, 2)
        rings = [centre + ring, centre + ring / 3][: rng.integers(1, 3)]
        buildings.append((rng.choice([5, 15, 30, 60]), *rings))
    users = [
        {"x": x, "y": y, "z": z}
        for x, y, z in rng.uniform([-150, -150, -5], [150, 150, 25], (4, 3))
    ]
    scenario, places = town(users, *buildings), rng.uniform(-500, 500, (70, 2))
    solids = [shapely.Polygon(rings[0], rings[1:]) for _, *rings in buildings]
    heights = np.array([height for height, *_ in buildings])

    def seen(foot, z, place):
        tips = foot + ((heights - z) / (100 - z))[:, None] * (place - foot)
        low_parts = shapely.linestrings(np.stack([0 * tips + foot, tips], axis=1))
        return not (shapely.intersects(solids, low_parts) & (heights > z)).any()

    walks = scenario.users_m + rng.normal(0, 4, (70, 4, 2)).cumsum(axis=0)
    for tracks in (None, walks):
        feet = np.broadcast_to(scenario.users_m, walks.shape) if tracks is None else tracks
        expected = [
            [seen(feet[n, k], scenario.user_z_m[k], places[n]) for n in range(70)] for k in range(4)
        ]
        assert 0.1 < np.mean(expected) < 0.9
        assert sight(scenario, places, tracks).tolist() == expected


def test_shadows_follow_a_user_and_an_absent_one_has_none():
    scenario = town([[0, 0]], (20, box(10, -5, 30, 5)))
    tracks = np.array([[[np.nan, np.nan]], [[0, 0]], [[0, 40]]])
    assert sight(scenario, [[200, 0]] * 3, tracks).tolist() == [[False, False, True]]
    for y, loss_db in ((0.0, 20), (80.0, 0)):
        receivers, place = scenario.receivers(np.array([[0, y]])), np.array([[200.0, 0]])
        clear = paper().channel.loss(receivers, place)
        blurred = scenario.channel.slopes(receivers, place).loss
        assert 10 * np.log10(blurred / clear) == pytest.approx(loss_db, abs=0.01)


def test_a_blurred_shadow_keeps_its_bearing_far_away():
    scenario = town([[0, 0]], (20, box(40, 10, 50, 25)))
    receivers, places = scenario.receivers(), np.array([[4500.0, 1800], [4500, 4500]])
    blurred = scenario.channel.slopes(receivers, places).loss
    assert blurred == pytest.approx(scenario.channel.loss(receivers, places), rel=0.01)


def test_the_blurred_edge_pushes_towards_the_light():
    scenario = town([[0, 0]], (20, box(10, 0, 30, 500)))
    receivers, place = scenario.receivers(), np.array([[203.0, 2.0]])
    slopes = scenario.channel.slopes(receivers, place)
    rise = scenario.channel.slopes(receivers, np.add(place, [0, 1e-4])).loss - slopes.loss
    assert slopes.north > 0.05 * slopes.loss
    assert rise / 1e-4 == pytest.approx(slopes.north, rel=1e-3)


def test_buildings_are_saved_whole():
    scenario = town([[0, 0]], (20, box(-40, -40, 40, 40), box(-10, -10, 10, 10)))
    assert Scenario.from_dict(scenario.to_dict()) == scenario != town([[0, 0]])
    assert sight(town([[0, 0]]), [[5, 5]]).all()


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"buildings": "town.geojson"}, "read by load_scenario"),
        (
            {"buildings": [{"height_m": 5, "rings_m": [[[0, 0], [1, 1]]]}]},
            r"buildings\[0\].rings_m",
        ),
        (
            {"buildings": [{"height_m": -5, "rings_m": [box(0, 0, 1, 1)]}]},
            "height_m: -5 is outside",
        ),
        ({"buildings": [{"height_m": 5, "rings_lon_lat": [box(0, 0, 1, 1)]}]}, "need an origin"),
        ({"buildings": [], "environment": "urban"}, "at most one of environment and buildings"),
    ],
)
def test_bad_buildings_are_named(keys, cause):
    with pytest.raises(InputError, match=cause):
        paper(**keys)


def test_a_blocked_loss_with_no_buildings_is_reported():
    with pytest.warns(UserWarning, match="blocked_loss_db has no effect"):
        paper(blocked_loss_db=10)
