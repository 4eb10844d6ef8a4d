"""The examples show what the manual says that they show."""

from dataclasses import replace
from pathlib import Path

import pytest

from uav_ao_planner import load_scenario, solve

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_each_zone_of_the_field_is_in_the_way():
    pytest.importorskip("pyproj", reason="pyproj is not installed")
    field = load_scenario(EXAMPLES / "field.yaml")
    unhindered_m = solve(replace(field, keep_out_polygons=None)).positions_m
    assert len(field.keep_out_polygons) == 2
    for zone_m in field.keep_out_polygons:
        alone = replace(field, fence=None, keep_out_polygons=(zone_m,), margin_m=None)
        assert alone.airspace.depth_m(unhindered_m).max() > 10
