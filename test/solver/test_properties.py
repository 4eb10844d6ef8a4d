"""Seeded properties of the whole solve."""

import copy
import pickle
from dataclasses import replace

import numpy as np
import pytest
from support.impossible import proven_impossible
from support.scenarios import assert_sound, kernels_named, random_keys

from uav_ao_planner import InfeasibleError, Scenario
from uav_ao_planner.model.scenario import Start
from uav_ao_planner.solver.solve import solve_admm


def random_plan(seed, kernels, time_limit_s=None):
    try:
        return solve_admm(Scenario.from_dict(random_keys(seed)), None, time_limit_s, kernels)
    except InfeasibleError as error:
        assert error.limit in random_keys(seed) and proven_impossible(random_keys(seed)), seed
        return None


def test_any_mix_of_limits_is_kept_with_equal_rates(kernels):
    plans = list(filter(None, (random_plan(seed, kernels) for seed in range(100))))
    assert len(plans) > 80
    for plan in plans:
        assert_sound(plan)
        np.testing.assert_allclose(plan.rates_bps / plan.scenario.weights, plan.min_rate_bps, 1e-4)


@pytest.mark.parametrize("time_limit_s", [0.0, 2e-4, 3e-3])
def test_limits_are_kept_and_a_plan_found_however_short_the_time(kernels, time_limit_s):
    for seed in range(100, 150):
        if plan := random_plan(seed, kernels, time_limit_s):
            assert_sound(plan)


def test_a_plan_from_any_other_scenario_is_a_safe_warm_start(kernels):
    plans = list(filter(None, (random_plan(seed, kernels) for seed in range(150, 180))))
    for index, plan in enumerate(plans):
        assert_sound(solve_admm(plan.scenario, plans[index - 1], [None, 0.0][index % 2], kernels))


def test_going_on_from_any_slot_of_a_plan_loses_nothing(kernels):
    for seed in range(200, 240):
        if plan := random_plan(seed, kernels):
            path_m, slot = plan.positions_m, seed % plan.scenario.slots
            velocity_mps = (path_m[slot] - path_m[slot - 1]) / plan.scenario.slot_s
            later = replace(plan.scenario, start=Start(*path_m[slot], *velocity_mps))
            again = solve_admm(later, plan, [None, 0.0][seed % 2], kernels)
            assert_sound(again)
            assert again.min_rate_bps >= plan.min_rate_bps * (1 - 1e-6)


@pytest.mark.parametrize("seed", range(20))
def test_value_is_unchanged_by_shifting_rotating_or_reordering(kernels, seed):
    scenario = Scenario.from_dict(random_keys(seed, limits=False))
    order = np.random.default_rng(seed).permutation(len(scenario.weights))
    cos, sin = np.cos(seed + 1), np.sin(seed + 1)
    expected = solve_admm(scenario, kernels=kernels).min_rate_bps
    for changes in (
        {"users_m": scenario.users_m + np.array([3e5, -2e6])},
        {"users_m": scenario.users_m @ [[cos, sin], [-sin, cos]]},
        {"users_m": scenario.users_m[order], "weights": scenario.weights[order]},
    ):
        plan = solve_admm(replace(scenario, **changes), kernels=kernels)
        assert plan.min_rate_bps == pytest.approx(expected, rel=1e-6)


def test_the_same_input_gives_the_same_plan(kernels):
    for seed in range(12):
        if plan := random_plan(seed, kernels):
            np.testing.assert_array_equal(random_plan(seed, kernels).power_w, plan.power_w)


def test_both_paths_give_the_same_plans():
    paths = kernels_named("numba"), kernels_named("numpy")
    for seed in range(40):
        scenario = Scenario.from_dict(random_keys(seed, limits=False))
        fast, plain = (solve_admm(scenario, kernels=kernels) for kernels in paths)
        np.testing.assert_allclose(fast.positions_m, plain.positions_m, atol=1e-3, rtol=0)
        # Where starts race, rounding may pick either of two that tie.
        fast, plain = (random_plan(seed, kernels) for kernels in paths)
        assert fast is plain or fast.min_rate_bps == pytest.approx(plain.min_rate_bps, rel=1e-3)


def test_a_copied_plan_s_arrays_suit_the_compiled_kernels():
    """They take one signature each, and refuse any other rather than compile for it."""
    kernels = kernels_named("numba")
    for plan in filter(None, (random_plan(seed, kernels) for seed in range(60))):
        copied = copy.deepcopy(plan)
        assert_sound(solve_admm(copied.scenario, copied, 0.01, kernels))
    assert len(kernels.centred.signatures) == 1


def test_a_plan_can_go_to_another_process_and_be_a_warm_start_there(kernels):
    for plan in filter(None, (random_plan(seed, kernels) for seed in range(12))):
        sent = pickle.loads(pickle.dumps(plan))
        assert sent.to_dict() == plan.to_dict()
        again = solve_admm(sent.scenario, sent, None, kernels)
        assert again.min_rate_bps >= plan.min_rate_bps * (1 - 1e-6)
