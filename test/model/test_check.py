import numpy as np
import pytest
from support.scenarios import paper

from uav_ao_planner import InfeasibleError
from uav_ao_planner.flight.route import Route
from uav_ao_planner.model.limits import check_route, violations
from uav_ao_planner.model.plan import checked_plan
from uav_ao_planner.model.scenario import Start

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


def route(lead_in_m, lead_in_w, loop_w=(0.12,) * 4):
    """Return a lead-in and then the square, with these outputs in each slot."""
    positions_m = np.vstack([np.reshape(lead_in_m, (-1, 2)), SQUARE_M])
    power_w = np.outer([*lead_in_w, *loop_w], np.full(6, 1 / 6))
    return Route(0.0, 1.0, 100.0, tuple("abcdef"), positions_m, power_w, len(lead_in_w))


def refusal(scenario, route, start=None, **allowances):
    try:
        check_route(scenario, start, route, **allowances)
    except InfeasibleError as error:
        return error.limit
    return None


@pytest.mark.parametrize(
    ("lead_in_w", "spare_j", "limit"),
    [
        ((0.12, 0.12), 0.0, None),
        ((0.04, 0.20), 0.0, None),
        ((0.20, 0.04), 0.0, "total_power_w"),
        ((0.20, 0.04), 0.08, None),
        ((0.20, 0.04), 0.0799, "total_power_w"),
        ((0.12, 0.1201), 0.0, "total_power_w"),
        ((0.0, 0.2101), 1.0, "peak_power_w"),
        ((-0.01, 0.12), 1.0, "total_power_w"),
        ((np.nan, 0.12), 1.0, "total_power_w"),
    ],
)
def test_a_lead_in_may_spend_only_what_has_been_saved(lead_in_w, spare_j, limit):
    scenario = paper(slots=4, max_speed_mps=40, total_power_w=0.48, peak_power_w=0.21)
    assert refusal(scenario, route([[-80, 0], [-40, 0]], lead_in_w), spare_j=spare_j) == limit


def test_a_loop_may_run_ahead_of_the_average_only_after_the_slots_that_are_due():
    scenario = paper(slots=4, max_speed_mps=40, total_power_w=0.48)
    early = route([], [], (0.12, 0.24, 0.0, 0.12))
    assert refusal(scenario, early, due_slots=1) is None
    assert refusal(scenario, early, due_slots=2) == "total_power_w"
    assert refusal(scenario, route([-40, 0], [0.0], (0.13,) * 4), spare_j=1.0) == "total_power_w"


def test_a_way_back_is_excused_only_in_its_own_slots_and_never_for_acceleration():
    keys = {"slots": 4, "max_speed_mps": 40, "total_power_w": 0.48}
    fast, scenario = route([[-100, 0], [-50, 0]], (0, 0)), paper(max_accel_mps2=57, **keys)
    assert check_route(scenario, None, fast, excused_slots=2) == ("max_speed_mps",)
    assert refusal(scenario, fast, excused_slots=1) == "max_speed_mps"
    assert refusal(scenario, fast, Start(-100, 0, -8, 0), excused_slots=2) == "max_accel_mps2"
    assert refusal(scenario, fast, Start(-99, 0, 50, 0), excused_slots=2) == "start"
