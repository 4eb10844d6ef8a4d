"""The judges of the property tests can say no: each is shown what it must not let pass."""

from dataclasses import replace

import numpy as np
import pytest
from support.impossible import proven_impossible
from support.oracle import faults, path_faults, places
from support.scenarios import PAPER, paper, random_keys

from uav_ao_planner import InfeasibleError, Scenario, solve

SQUARE = [[0, 0], [100, 0], [100, 100], [0, 100]]
NOTCHED = [[-9, -9], [109, -9], [109, 109], [51, 109], [50, 90], [49, 109], [-9, 109]]
ASTRIDE = [[49, -20], [51, -20], [51, 20], [49, 20]]
BESIDE = [[50, -3], [40, -20], [60, -20]]


@pytest.mark.parametrize(
    ("limits", "broken"),
    [
        ({"fence": SQUARE, "keep_out": [{"polygon": BESIDE}], "max_accel_mps2": 142}, set()),
        ({"max_speed_mps": 99}, {"max_speed_mps"}),
        ({"max_accel_mps2": 141}, {"max_accel_mps2"}),
        ({"start": {"x": 0, "y": 0.01}}, {"start"}),
        ({"start": {"x": 0, "y": 0, "vx": -50}, "max_accel_mps2": 142}, {"max_accel_mps2"}),
        ({"fence": SQUARE, "margin_m": 0.01}, {"fence"}),
        ({"fence": NOTCHED}, {"fence"}),
        ({"keep_out": [{"polygon": ASTRIDE}]}, {"keep_out"}),
        ({"keep_out": [{"polygon": NOTCHED}]}, {"keep_out"}),
        ({"keep_out": [{"polygon": BESIDE}], "margin_m": 3.01}, {"keep_out"}),
        ({"keep_out": [{"x": 50, "y": -9, "radius_m": 6}], "margin_m": 3.01}, {"keep_out"}),
    ],
)
def test_a_broken_limit_is_seen_even_between_two_slots(limits, broken):
    assert path_faults({"slot_s": 1, "max_speed_mps": 100} | limits, places(SQUARE)) == broken


def test_too_much_power_and_untrue_rates_are_seen():
    plan = solve(paper())
    assert faults(PAPER, plan) == []
    assert faults(PAPER, replace(plan, power_w=plan.power_w * 1.01)) == [
        "rates_bps",
        "total_power_w",
    ]
    assert faults(PAPER | {"peak_power_w": 0.004}, plan) == ["peak_power_w"]
    assert faults(PAPER, replace(plan, min_rate_bps=plan.min_rate_bps * 1.01)) == ["min_rate_bps"]


@pytest.mark.parametrize(
    ("limits", "key", "possible", "impossible"),
    [
        ({"fence": SQUARE}, "margin_m", 49.9, 50.1),
        ({"keep_out": [{"polygon": BESIDE}], "start": {"x": 50, "y": 0}}, "margin_m", 2.9, 3.1),
        ({"start": {"x": 0, "y": 0, "vx": 26}}, "max_accel_mps2", 1.01, 0.99),
        ({"start": {"x": 50, "y": 50, "vx": 20}, "fence": SQUARE}, "max_accel_mps2", 3.4, 3.3),
    ],
)
def test_the_proof_holds_only_beyond_the_edge_of_the_possible(limits, key, possible, impossible):
    assert not proven_impossible(PAPER | limits | {key: possible})
    assert proven_impossible(PAPER | limits | {key: impossible})


def test_nothing_with_a_plan_is_proven_impossible():
    short = [keys for keys in map(random_keys, range(100)) if keys["slots"] < 10]
    verdicts = []
    for keys in short:
        try:
            solve(Scenario.from_dict(keys), time_limit_s=0)
        except InfeasibleError:
            continue
        verdicts.append(proven_impossible(keys))
    assert len(verdicts) > 30 and not np.any(verdicts)
