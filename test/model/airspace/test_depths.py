"""How far points and legs are out of an airspace."""

import numpy as np
import pytest
from support.scenarios import paper
from support.sites import big_field, cup, random_site, stray_m

BOX = [[0, 0], [100, 0], [100, 100], [0, 100]]


def depth_m(from_m, to_m, **keys):
    return paper(**keys).airspace.depth_m(np.array([from_m]), np.array([to_m]))[0]


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("from_m", "to_m", "expected_m"),
    [
        ((50, 30), (50, 30), 30),
        ((-3, -4), (-30, -4), -5),
        ((-10, 50), (110, 50), 50),
        ((0, 0), (100, 100), 50),
        ((-50, 0), (150, 0), 0),
        ((-10, 10), (10, -10), 0),
        ((-10, 12), (12, -10), 1),
    ],
    ids=["inside", "clear", "across", "corner to corner", "along", "touching", "clipping"],
)
def test_a_leg_and_a_polygon_zone(from_m, to_m, expected_m, order):
    zones = [{"polygon": BOX[::order]}]
    assert depth_m(from_m, to_m, keep_out=zones) == pytest.approx(expected_m, abs=1e-9)
    assert depth_m(from_m, to_m, keep_out=zones, margin_m=7) == pytest.approx(expected_m + 7)


def test_a_leg_with_both_ends_inside_a_concave_fence_can_leave_it():
    assert depth_m((-80, 50), (80, 50), fence=cup(100, 40)) == pytest.approx(60)
    assert depth_m((-80, -75), (80, -75), fence=cup(100, 40)) == pytest.approx(-15)


def test_a_zone_within_a_zone_makes_no_hole_in_it():
    inner = (np.array(BOX) / 2 + 25).tolist()
    airspace = paper(keep_out=[{"polygon": BOX}, {"polygon": inner}]).airspace
    at_m = np.array([[50.0, 50.0]])
    assert airspace.breaches_m(at_m, at_m)["keep_out"] == pytest.approx([50])


@pytest.mark.parametrize("seed", range(25))
def test_legs_are_judged_as_an_independent_measure_does(seed):
    rng = np.random.default_rng(seed)
    centre_m = rng.choice([0, 5e5]) * np.array([1, 11])
    keys = random_site(rng, 500, centre_m)
    airspace = paper(**keys).airspace
    from_m = centre_m + rng.uniform(-600, 600, (40, 2))
    to_m = from_m + rng.normal(size=(40, 2)) * rng.choice([0, 10, 200], (40, 1))
    expected_m = np.array([stray_m(keys, leg_m) for leg_m in zip(from_m, to_m, strict=True)])
    found_m, clear = airspace.depth_m(from_m, to_m), expected_m < 0
    np.testing.assert_allclose(found_m[clear], expected_m[clear], atol=1e-6)
    assert (found_m[~clear] > 0).all()
    breaches_m = np.max(list(airspace.breaches_m(from_m, to_m).values()), axis=0)
    np.testing.assert_allclose(breaches_m, found_m.clip(0), atol=1e-9)


def test_among_many_edges_the_quick_check_misses_nothing():
    rng = np.random.default_rng(0)
    airspace = paper(**big_field(rng)).airspace
    from_m = rng.uniform(-1000, 1000, (600, 2))
    to_m = from_m + rng.normal(size=(600, 2)) * 40
    breaches_m = np.max(list(airspace.breaches_m(from_m, to_m).values()), axis=0)
    assert 100 < np.count_nonzero(breaches_m) < 500
    np.testing.assert_allclose(breaches_m, airspace.depth_m(from_m, to_m).clip(0), atol=1e-9)
