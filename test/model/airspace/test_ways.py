"""Shortest ways, and the ways back in."""

import numpy as np
import pytest
from support.scenarios import paper
from support.sites import big_field, cup, random_site, stray_m

from uav_ao_planner import InfeasibleError

BOX = [[-500, -500], [500, -500], [500, 500], [-500, 500]]


def length_m(way_m):
    return np.hypot(*np.diff(way_m, axis=0).T).sum()


def way_m(keys, from_m, to_m, clearance_m=0.0):
    return paper(**keys).airspace.shortest_way_m(np.array(from_m), np.array(to_m), clearance_m)


def test_a_way_bends_at_the_inner_corners_of_a_fence():
    found_m = way_m({"fence": cup(100, 40)}, (-80, 50), (80, 50))
    np.testing.assert_allclose(found_m, [[-80, 50], [-60, -60], [60, -60], [80, 50]], atol=0.02)


def test_a_way_may_begin_and_end_on_the_fence():
    keys = {"fence": cup(100, 40)}
    found_m = way_m(keys, (-100, 100), (60, 50))
    assert stray_m(keys, found_m) < 1e-7
    assert length_m(found_m) == pytest.approx(np.hypot(40, 160) + 120 + 110, abs=0.1)


@pytest.mark.parametrize("angle", [0.0, 0.1, 0.26, 0.7])
def test_a_gap_far_narrower_than_its_discs_is_found(angle):
    across = 200.25 * np.array([np.cos(angle), np.sin(angle)])
    discs = [{"x": x, "y": y, "radius_m": 200} for x, y in (across, -across)]
    ends_m = np.outer([1, -1], across * 0.6 + across[::-1] * (1, -1))
    found_m = way_m({"keep_out": discs}, *ends_m)
    assert stray_m({"keep_out": discs}, found_m) < 0 and length_m(found_m) < 520


def test_a_margin_can_close_a_gap():
    keys = {"fence": BOX, "keep_out": [{"polygon": [[0, -600], [9, -600], [9, 480], [0, 480]]}]}
    assert stray_m(keys | {"margin_m": 9.9}, way_m(keys | {"margin_m": 9.9}, (-99, 0), (99, 0))) < 0
    assert way_m(keys | {"margin_m": 10.1}, (-99, 0), (99, 0)) is None


def test_clearance_is_kept_at_the_corners_even_if_the_ends_hug_the_fence():
    keys = {"fence": cup(300, 150)}
    found_m = way_m(keys, (-299, 250), (299, 250), 30)
    assert stray_m(keys, found_m) < 0 and stray_m(keys, found_m[1:-1]) < -29.99


@pytest.mark.parametrize("seed", range(30))
def test_there_is_a_way_exactly_where_shapely_finds_the_airspace_joined(seed):
    shapely = pytest.importorskip("shapely", "2.0", reason="shapely is not installed")
    rng = np.random.default_rng(seed)
    keys = big_field(rng, 300, 60) if seed < 2 else random_site(rng)
    airspace, margin_m = paper(**keys).airspace, keys["margin_m"]
    area = shapely.Polygon(keys.get("fence", np.array(BOX) * 9)).buffer(-margin_m, 64)
    for zone in keys["keep_out"]:
        core = shapely.Polygon(zone["polygon"]) if "polygon" in zone else None
        core = core or shapely.Point(zone["x"], zone["y"])
        area -= core.buffer(margin_m + zone.get("radius_m", 0), 64)
    parts = shapely.get_parts(area)
    for wanted_m in rng.uniform(-600, 600, (6, 2, 2)):
        ends_m = airspace.nearest_inside_m(wanted_m)
        moved_m = np.hypot(*(ends_m - wanted_m).T)
        assert (moved_m < area.distance(shapely.points(wanted_m)) + 20).all()
        first, last = (shapely.distance(parts, end).argmin() for end in shapely.points(ends_m))
        found_m = airspace.shortest_way_m(*ends_m)
        assert (found_m is not None) == (first == last)
        assert found_m is None or stray_m(keys, found_m, 2) < 0


def test_the_way_in_from_a_margin_does_not_cross_the_wall():
    wall = {"polygon": [[0, -200], [1, -200], [1, 200], [0, 200]]}
    keys = {"keep_out": [wall, {"x": -60, "y": 0, "radius_m": 45}], "margin_m": 10}
    found_m = paper(**keys).airspace.way_in_m(np.array([-1.0, 0.0]))
    assert (found_m[:, 0] < 0).all() and stray_m(keys, found_m[-1:]) < -2.9


def test_the_way_out_of_a_zone_stays_inside_a_concave_fence():
    keys = {"fence": cup(100, 40), "keep_out": [{"x": -80, "y": 60, "radius_m": 130}]}
    found_m = paper(**keys).airspace.way_in_m(np.array([-65.0, 90.0]))
    assert stray_m({"fence": keys["fence"]}, found_m) < 0 and stray_m(keys, found_m[-1:]) < 0


@pytest.mark.parametrize(
    ("radius_m", "margin_m", "limit", "reason"),
    [
        (800, 5, "keep_out", "no room"),
        (600, 50, "margin_m", r"place, \[-?455.\d+, .*allows 44.4 m"),
    ],
)
def test_no_room_is_blamed_on_the_right_key(radius_m, margin_m, limit, reason):
    zones = [{"x": 0, "y": 0, "radius_m": radius_m}]
    with pytest.raises(InfeasibleError, match=reason) as caught:
        paper(fence=BOX, keep_out=zones, margin_m=margin_m).airspace.way_in_m(np.zeros(2))
    assert caught.value.limit == limit
