"""Seeded scenarios over every mix of band, channel and limit. `benchmarks/fuzz.py` plans more."""

import functools
import itertools
import json

import numpy as np
import pytest
from support.impossible import proven_impossible
from support.mixes import BANDS, CHANNELS, LIMITS, ROUGH, kinds, limits_in, mixed_keys
from support.oracle import faults

from uav_ao_planner import Plan, Scenario
from uav_ao_planner.solver.solve import solve_admm

RADIOS = list(itertools.product(BANDS, CHANNELS))
each_radio = pytest.mark.parametrize(
    "radio",
    [pytest.param(each, marks=[pytest.mark.slow] * (each[1] in ROUGH)) for each in RADIOS],
    ids=", ".join,
)
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@functools.cache
def seeds_of(radio):
    """Return the radio's first few small scenarios, and more until they have every limit."""
    seeds, missing = [], set(LIMITS)
    least, most_links = (2, 120) if radio[1] in ROUGH else (6, 600)  # rough ones take far longer
    for seed in (seed for seed in itertools.count() if kinds(seed) == radio):
        keys = mixed_keys(seed)
        wanted = len(seeds) < least or missing & limits_in(keys)
        if (
            wanted
            and 20 <= keys["slots"] * len(keys["users"]) <= most_links
            and not proven_impossible(keys)
        ):
            seeds.append(seed)
            missing -= limits_in(keys)
        if len(seeds) >= least and not missing:
            return seeds


def judged(seed, kernels, warm_start=None, time_limit_s=None):
    keys = mixed_keys(seed)
    plan = solve_admm(Scenario.from_dict(keys), warm_start, time_limit_s, kernels)
    assert faults(keys, plan) == [], f"seed {seed}"
    return plan


cold = functools.cache(judged)


@each_radio
def test_every_limit_is_kept_with_equal_rates(kernels, radio):
    for seed in seeds_of(radio):
        plan = cold(seed, kernels)
        shares = plan.rates_bps / plan.scenario.weights
        # Under a cap, a very weak signal's levels are found for more power and scaled down.
        spread = 2e-3 if plan.scenario.peak_power_w is None else 1e-2
        np.testing.assert_allclose(shares, plan.min_rate_bps, spread, err_msg=f"seed {seed}")


@each_radio
def test_limits_are_kept_however_short_the_time(kernels, radio):
    for seed, time_limit_s in zip(seeds_of(radio), itertools.cycle([0.0, 2e-4, 3e-3])):
        judged(seed, kernels, None, time_limit_s)


@each_radio
def test_a_plan_for_another_radio_and_site_is_a_safe_warm_start(kernels, radio):
    for index, time_limit_s in enumerate((None, 0.0, 0.0)):
        other = RADIOS[RADIOS.index(radio) - 1 - 4 * index]
        judged(seeds_of(radio)[index % 2], kernels, cold(seeds_of(other)[0], kernels), time_limit_s)


@each_radio
def test_a_saved_plan_opens_whole_and_going_on_from_it_loses_nothing(kernels, radio):
    for seed in seeds_of(radio)[: 1 if radio[1] in ROUGH else 3]:
        plan = cold(seed, kernels)
        opened = Plan.from_dict(json.loads(json.dumps(plan.to_dict())))
        assert opened.scenario == plan.scenario
        assert opened.min_rate_bps == pytest.approx(plan.min_rate_bps, rel=1e-6), f"seed {seed}"
        again = judged(seed, kernels, opened)
        assert again.min_rate_bps >= plan.min_rate_bps * (1 - 2e-3), f"seed {seed}"


@pytest.mark.parametrize("seed", [27127, 145344, 185115])
def test_a_start_that_heads_for_a_border_finds_its_one_way_to_turn(kernels, seed):
    keys = mixed_keys(seed)
    assert faults(keys, solve_admm(Scenario.from_dict(keys), kernels=kernels)) == []


def test_a_weak_signal_s_levels_are_found_again_after_its_costs_leap(kernels):
    keys, other = mixed_keys(35755), Scenario.from_dict(mixed_keys(35756))
    warm = solve_admm(other, None, 0.0, kernels)
    plan = solve_admm(Scenario.from_dict(keys), warm, None, kernels)
    assert faults(keys, plan) == []
    np.testing.assert_allclose(plan.rates_bps / plan.scenario.weights, plan.min_rate_bps, 1e-3)


def test_a_dry_slot_is_worth_nothing_however_its_cost_is_rounded(kernels):
    keys = mixed_keys(233045)
    warm = solve_admm(Scenario.from_dict(mixed_keys(233046)), None, 0.0, kernels)
    for start in (None, warm):
        assert faults(keys, solve_admm(Scenario.from_dict(keys), start, None, kernels)) == []
