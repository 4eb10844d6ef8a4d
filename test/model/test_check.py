import numpy as np
import pytest
from support.scenarios import paper

from uav_ao_planner import InfeasibleError
from uav_ao_planner.model.limits import violations
from uav_ao_planner.model.plan import checked_plan

SQUARE_M = np.array([[0.0, 0], [40, 0], [40, 40], [0, 40]])
POWER_W = np.full((4, 6), 0.02)


@pytest.mark.parametrize(
    ("limit", "kept", "broken"),
    [
        ("max_speed_mps", 40, 39.9999),
        ("max_accel_mps2", 56.57, 56.56),
        ("total_power_w", 0.48, 0.4799),
        ("peak_power_w", 0.12, 0.1199),
        ("start", {"x": 0, "y": 0}, {"x": 0, "y": 1e-4}),
        ("fence", SQUARE_M[::-1], SQUARE_M + 1e-4),
        ("keep_out", [{"x": 20, "y": -5, "radius_m": 5}], [{"x": 20, "y": -5, "radius_m": 5.001}]),
    ],
)
def test_each_limit_is_checked_to_its_edge(limit, kept, broken):
    assert violations(paper(slots=4, **{limit: kept}), SQUARE_M, POWER_W) == []
    with pytest.raises(InfeasibleError) as caught:
        checked_plan(paper(slots=4, **{limit: broken}), SQUARE_M, POWER_W, "converged", 1, 0.0)
    assert caught.value.limit == limit


def test_the_velocity_before_the_start_counts_as_acceleration():
    scenario = paper(slots=4, max_accel_mps2=57, start={"x": 0, "y": 0, "vx": -20})
    assert [found.limit for found in violations(scenario, SQUARE_M, POWER_W)] == ["max_accel_mps2"]


def test_not_a_number_passes_no_check():
    assert len(violations(paper(slots=4), SQUARE_M * np.nan, POWER_W * np.nan)) == 2
