"""Plans among polygons and margins."""

from dataclasses import replace

import numpy as np
import pytest
from support.scenarios import PAPER, kernels_named, paper
from support.sites import big_field, closed, cup, random_site, random_site_keys, stray_m

from uav_ao_planner import InfeasibleError, Scenario
from uav_ao_planner.solver.airspace import twins_of
from uav_ao_planner.solver.alternation import Alternation
from uav_ao_planner.solver.kernels.table import NUMPY_KERNELS
from uav_ao_planner.solver.kernels.workspace import PENALTY, PLACE, WEIGHT, WEIGHTED_TARGET
from uav_ao_planner.solver.problem import Problem
from uav_ao_planner.solver.solve import solve_admm
from uav_ao_planner.solver.starts.tours import cold_starts

SLOW = PAPER | {"max_speed_mps": 12, "max_accel_mps2": 2, "altitude_m": 60}


def wall(x_m, south_m, north_m):
    return {"polygon": [[x_m, south_m], [x_m + 0.2, south_m], [x_m + 0.2, north_m], [x_m, north_m]]}


def planned(keys, kernels, warm=None, time_limit_s=None):
    plan = solve_admm(Scenario.from_dict(keys), warm, time_limit_s, kernels)
    assert stray_m(keys, closed(plan.positions_m), 5) < 1e-6
    return plan


@pytest.mark.parametrize("seed", range(24))
def test_no_plan_leaves_a_random_site(seed, kernels):
    keys = random_site_keys(seed)
    plan = planned(keys, kernels, None, [None, None, 0.0][seed % 3])
    keys["users"] = (plan.scenario.users_m + 30).tolist()
    planned(keys, kernels, plan)


def test_a_path_goes_round_a_thin_wall_that_one_step_could_jump(kernels):
    keys = SLOW | {"users": [[-100, 0], [100, 0]], "keep_out": [wall(0, -900, 80)]}
    path_m = planned(keys, kernels).positions_m
    assert path_m[:, 0].min() < -70 and path_m[:, 0].max() > 70


def test_a_warm_start_through_a_new_wall_is_rerouted(kernels):
    keys = SLOW | {"users": [[-100, 0], [100, 0]]}
    walled = keys | {"keep_out": [wall(0, -900, 80)]}
    warm = planned(walled, kernels, planned(keys, kernels))
    assert warm.min_rate_bps > 0.99 * planned(walled, kernels).min_rate_bps


@pytest.mark.parametrize("noise_m", [0, 1e-4])
def test_a_path_slides_along_a_side_that_has_many_corners(noise_m, kernels):
    corners = np.array(cup(300, 120), float)
    along = np.linspace(0, 1, 100, endpoint=False)[:, None]
    fence_m = corners[:, None] + along * (np.roll(corners, -1, axis=0) - corners)[:, None]
    fence_m = fence_m.reshape(-1, 2) + np.random.default_rng(0).normal(0, noise_m, (800, 2))
    keys = SLOW | {"users": [[400, 200]], "slots": 10, "fence": fence_m}
    problem = Problem(Scenario.from_dict(keys), kernels)
    run = Alternation(problem, problem.scaled(np.tile([299.9, -200], (10, 1))))
    assert run.run(problem.tolerance, np.inf, 40) == "converged"
    assert np.abs(problem.metres(run.path) - (300, 200)).max() < 5


def test_a_round_fence_of_many_sides_holds_the_path_like_a_circle(kernels):
    angles = np.arange(500) * 2 * np.pi / 500
    keys = SLOW | {"fence": (200 * np.c_[np.cos(angles), np.sin(angles)]).tolist(), "margin_m": 20}
    plan = planned(keys | {"users": [[300, 400]]}, kernels)
    assert np.abs(plan.positions_m - (108, 144)).max() < 1.5


def test_a_large_site_costs_little_of_the_open_sky_s_rate(kernels):
    rng = np.random.default_rng(1)
    keys = SLOW | {"users": rng.uniform(-400, 400, (5, 2)).tolist(), "slots": 150}
    rate_bps = planned(keys | big_field(rng), kernels).min_rate_bps
    assert rate_bps > 0.93 * planned(keys, kernels).min_rate_bps


@pytest.mark.parametrize("start", [(-300, 300), (-180, -180), (-180, 0)])
def test_a_plan_may_start_on_the_fence(start, kernels):
    keys = SLOW | {"fence": cup(300, 120), "users": [[240, -200]], "slots": 180}
    plan = planned(keys | {"start": dict(zip("xy", start, strict=True))}, kernels)
    assert np.hypot(*(plan.positions_m - (240, -200)).T).min() < 20


def test_a_site_in_two_parts_is_flown_in_the_start_s_or_else_the_users(kernels):
    keys = SLOW | {"fence": cup(300, 120), "keep_out": [wall(0, -400, 0)], "users": [[240, 0]]}
    assert planned(keys, kernels).positions_m[:, 0].min() > 0
    plan = planned(keys | {"start": {"x": -240, "y": -200}}, kernels)
    assert -5 < plan.positions_m[:, 0].max() < 0


@pytest.mark.parametrize(
    ("x", "limit", "message"),
    [
        (0, "fence", "the start is 180 m outside it"),
        (-296, "fence", "the start is 4 m from it, and margin_m is 5"),
        (243, "keep_out", r"the start is 2.8 m from the zone around \[240.1, 0\], and margin_m"),
    ],
)
def test_a_start_that_is_not_allowed_is_told_why(x, limit, message):
    scenario = paper(fence=cup(300, 120), keep_out=[wall(240, -9, 9)], margin_m=5)
    with pytest.raises(InfeasibleError, match=message) as caught:
        solve_admm(replace(scenario, start=(x, 0)), time_limit_s=0)
    assert caught.value.limit == limit


@pytest.mark.parametrize("seed", range(10))
def test_the_compiled_loops_agree_with_numpy_s(seed):
    rng, twins = np.random.default_rng(seed), twins_of(kernels_named("numba"))
    airspace = paper(**random_site(rng)).airspace
    plain, compiled = airspace.router(), airspace.router(0.0, twins)
    tails, heads = rng.uniform(-600, 600, (2, 200, 2)) @ (1, 1j)
    for sides in (False, True):
        found = [each.edges.barred(tails, tails + heads / 9, sides) for each in (plain, compiled)]
        np.testing.assert_array_equal(*found)
    np.testing.assert_allclose(*(each.near(tails[:9], False).lengths for each in (plain, compiled)))


@pytest.mark.parametrize("seed", range(10))
def test_whatever_the_pull_the_copy_of_the_path_stays_allowed(seed, kernels):
    rng = np.random.default_rng(seed)
    keys = SLOW | random_site(rng) | {"slots": 40, "users": [[0, 0], [150, 90]]}
    problem = Problem(Scenario.from_dict(keys), kernels)
    run = Alternation(problem, cold_starts(problem)[0])
    run.run(0.0, np.inf, 2)
    for _ in range(12):
        run.work.pull[WEIGHTED_TARGET:] = run.work.pull[WEIGHT] * rng.normal(size=(2, 1)) * 30
        run.work.lookahead[:] = run.path
        run.work.splits[:, PENALTY] = 0.0  # so that no earlier stiffness is kept
        kernels.trajectory_step(run.work, 1.0)
        assert not run.hopeless  # or no sweep would have run
        guide_m = problem.metres(run.work.splits[PLACE, :2].copy())
        assert stray_m(keys, closed(guide_m), 3) < 1e-6


@pytest.mark.parametrize(("height_m", "is_zone"), [(54, False), (56, True)])
def test_a_building_within_the_margin_of_the_flight_height_is_a_zone(height_m, is_zone):
    tower = {"height_m": height_m, "rings_m": [[[-20, -10], [20, -10], [20, 30], [-20, 30]]]}
    keys = SLOW | {"users": [{"x": 0, "y": 0, "z": 57}], "slots": 8, "margin_m": 5}
    plan = solve_admm(Scenario.from_dict(keys | {"buildings": [tower]}), kernels=NUMPY_KERNELS)
    assert np.abs(plan.positions_m - (0, -15 * is_zone)).max() < 0.5
    assert replace(plan.scenario, altitude_m=90).airspace.is_open


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("pull", [0.0, np.nan])
def test_with_no_pull_a_run_gives_up_and_stays_where_it_is(kernels, pull):
    problem = Problem(Scenario.from_dict(SLOW | {"keep_out": [wall(0, -900, 80)]}), kernels)
    run = Alternation(problem, cold_starts(problem)[0])
    run.run(0.0, np.inf, 2)
    before, run.work.pull[:] = run.path.copy(), pull
    kernels.trajectory_step(run.work, 1.0)
    assert run.hopeless and (run.path == before).all()


def test_a_loop_of_unknown_length_is_traced_within_its_arrays(kernels):
    lengths, previous = np.full((3, 3), np.nan), np.full((3, 3), -1)
    passed, visits = kernels.trace(lengths, previous, np.arange(3), np.ones(3), 1.0)
    assert passed.tolist() == visits.tolist() == [0, 1, 2]
