"""Fences, zones, margins and places in a scenario's keys."""

import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml
from support.scenarios import PAPER, paper
from support.sites import cup, random_site

from uav_ao_planner import InputError, Scenario
from uav_ao_planner.model.geodesy import Origin, to_lat_lon
from uav_ao_planner.model.scenario_fields import KEYS
from uav_ao_planner.model.spelling import nearest_key

ORIGIN = {"lat": 47.0, "lon": 8.0}
BOW_TIE = [[0, 0], [10, 10], [10, 0], [0, 10]]
IN_DEGREES = [[47.002, 7.997], [47.002, 8.003], [46.998, 8.003], [46.998, 7.997]]
USER_KEYS = ("x", "y", "lat", "lon", "weight", "z", "gain_db", "id")


def ring(corners):
    angles = np.arange(corners) * 2 * np.pi / corners
    return (np.c_[np.cos(angles), np.sin(angles)] * 500).tolist()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fence": BOW_TIE}, r"^fence: .* crosses itself at \[5, 5\], .* corners 0 and 2 "),
        ({"fence": [[0, 0], *BOW_TIE]}, "corners 1 and 3 "),
        ({"fence": [[0, 0], [9, 0], [9, 9], [5, 0], [0, 9]]}, r"itself at \[5, 0\]"),
        ({"fence": [[0, 0], [20, 0], [9, 0], [9, 9]]}, r"itself at \[9, 0\]"),
        ({"fence": ring(2001)}, "2,001 corners are over the limit of 2,000"),
        ({"fence": "field.kml"}, "^fence: a file is read by load_scenario"),
        (
            {"keep_out": [{"x": 0, "y": 0, "radius_m": 1}, {"polygon": BOW_TIE}]},
            r"^keep_out\[1\]: .* at \[5, 5\]",
        ),
        ({"keep_out": [{"polygon": []}]}, r"^keep_out\[0\]: needs at least 3"),
        ({"keep_out": [{"polygon": [[0, 0], [1]]}]}, r"^keep_out\[0\].polygon\[1\]: expected"),
        ({"keep_out": [{"polygon": BOW_TIE, "radius_m": 3}]}, "not both"),
        ({"keep_out": [{"poligon": BOW_TIE}]}, "did you mean 'polygon'"),
        ({"margin_m": -1}, "^margin_m: -1 is outside"),
        (
            {"fence": [[0, 0], [80, 0], [80, 80], [0, 80]], "margin_m": 41},
            r"^margin_m: 41 m leaves no room .* \[40, 40\], allows 40 m",
        ),
        ({"fence": cup(100, 40), "margin_m": 24}, "allows 23.4 m"),
        ({"home": {"lat": 47, "lon": 8}}, "^home: .* needs an origin"),
        ({"start": {"lat": 47, "x": 8}}, "^start: give x and y, or lat and lon"),
        ({"home": {"lat": 8.001, "lon": 47.001}, "origin": ORIGIN}, "^home: .* swapped"),
    ],
)
def test_a_fault_says_where(changes, message):
    with pytest.raises(InputError, match=message):
        paper(**changes)


@pytest.mark.parametrize("order", [1, -1], ids=["lat lon", "lon lat"])
@pytest.mark.parametrize("key", ["users", "fence", "polygon", "disc", "start", "home"])
def test_degrees_typed_as_metres_are_refused_in_any_key(key, order):
    points = np.array(IN_DEGREES)[:, ::order].tolist()
    x, y = points[0]
    keys = {
        "polygon": {"keep_out": [{"polygon": points}]},
        "disc": {"keep_out": [{"x": x, "y": y, "radius_m": 30}]},
        "start": {"start": {"x": x, "y": y}},
        "home": {"home": [x, y]},
    }.get(key, {key: points})
    with pytest.raises(InputError, match=r"looks like degrees.*{lat: 47.002, lon: 7.997}"):
        paper(origin=ORIGIN, **keys)
    if key in ("users", "fence", "polygon"):
        with pytest.raises(InputError, match="looks like degrees"):
            paper(**keys)


@pytest.mark.parametrize(
    "keys",
    [
        {"home": [47, 8]},
        {"users": [[47.01, 8.01], [300, 20]]},
        {"users": [[20.5, 30.5]] * 2},
        {"fence": [[0, 0], [0.1, 0], [0, 0.1]]},
    ],
)
def test_metres_that_only_resemble_degrees_are_kept(keys):
    assert paper(origin=ORIGIN, **keys).origin == (47, 8)


def test_degrees_give_the_same_site_as_metres():
    pytest.importorskip("pyproj", reason="pyproj is not installed")

    def site(place):
        return paper(
            origin=ORIGIN,
            fence=[place(*corner) for corner in cup(900, 400)],
            keep_out=[
                {"polygon": [place(0, -800), {"x": 50, "y": -800}, place(0, -700)]},
                place(-700, 0) | {"radius_m": 30},
            ],
            start=place(700, 10) | {"vx": 2},
            home=place(700, 20),
        )

    def in_degrees(x, y):
        return Origin(*to_lat_lon(np.array([[x, y]]), Origin(**ORIGIN))[0])._asdict()

    found, expected = site(in_degrees), site(lambda x, y: {"x": x, "y": y})
    for name in ("fence", "keep_out", "keep_out_polygons", "start", "home"):
        np.testing.assert_allclose(getattr(found, name), getattr(expected, name), atol=1e-6)
    with pytest.raises(InputError, match=r"\(lat 47.000045, lon 8.000066\)"):
        paper(origin=ORIGIN, fence=BOW_TIE)


@pytest.mark.parametrize("seed", range(8))
def test_a_site_survives_saving(seed):
    scenario = paper(**random_site(np.random.default_rng(seed)))
    for copy in (Scenario.from_dict(scenario.to_dict()), pickle.loads(pickle.dumps(scenario))):
        assert copy == scenario and copy.airspace == scenario.airspace
        assert not any(corners.flags.writeable for corners in copy.keep_out_polygons or ())


def test_a_copy_shares_the_airspace_until_that_changes():
    scenario = paper(fence=cup(900, 400))
    assert replace(scenario, slots=9).airspace is scenario.airspace
    assert replace(scenario, margin_m=3).airspace.margin_m == 3
    assert replace(scenario, fence=None).airspace.is_open
    with pytest.raises(InputError, match=r"keep_out_polygons\[0\]: .* crosses itself"):
        replace(scenario, keep_out_polygons=[BOW_TIE])


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"fence": ring(200), "keep_out": [{"x": 0, "y": 0, "radius_m": 1}]}, 1),
        ({"fence": [*ring(2000), [500, 0]]}, 2),
        ({"fence": cup(900, 400)}, 2),
        ({"margin_m": 1}, 2),
        ({"keep_out": [{"polygon": ring(3)}]}, 2),
    ],
)
def test_only_what_format_1_could_hold_is_saved_in_it(keys, expected):
    assert Scenario.from_dict(PAPER | keys).file_format == expected


@pytest.mark.parametrize(
    ("typed", "known", "meant"),
    [
        *[(typed, KEYS, "margin_m") for typed in ("margin", "Margin_M", "marign_m")],
        *[(typed, KEYS, "keep_out") for typed in ("keepout", "keep-out", "keepOut", "no_fly")],
        ("max_speed_kmh", KEYS, "max_speed_mps"),
        ("noise_dbm", KEYS, "noise_dbm_per_hz"),
        ("height_m", KEYS, "altitude_m"),
        ("bandwidth", KEYS, "bandwidth_hz"),
        ("height", USER_KEYS, "z"),
        ("alt", USER_KEYS, "z"),
        ("longitude", USER_KEYS, "lon"),
        ("height", ("x", "y", "weight"), None),
        ("alt", ("lat", "lon"), None),
        ("vz", ("vx", "vy"), None),
        *[
            (typed, KEYS, None)
            for typed in (
                "min_speed_mps", "max_altitude_m", "max_climb_mps", "power_w", "max_power_w",
                "frequency_hz", "gain_db", "weights", "wind_mps", "max_jerk_mps3", "",
            )
        ],
    ],
)  # fmt: skip
def test_a_hint_names_the_right_key_or_none(typed, known, meant):
    assert nearest_key(typed, known) == meant


def test_the_manual_s_example_is_a_site_with_its_home_inside():
    pytest.importorskip("pyproj", reason="pyproj is not installed")
    page = (Path(__file__).parents[2] / "docs" / "sites.md").read_text(encoding="utf-8")
    scenario = paper(**yaml.safe_load(page.split("```yaml")[1].split("```")[0]))
    assert str(scenario.airspace) == "a fence of 6 corners, 3 zones, a margin of 5 m"
    assert scenario.airspace.depth_m(np.array([scenario.home]))[0] < 0
