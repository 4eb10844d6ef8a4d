"""Each convex step against CVXPY."""

from dataclasses import replace

import numpy as np
import pytest
from support.scenarios import paper

from uav_ao_planner.model.limits import violations
from uav_ao_planner.solver.allocation.base import EXACT, Debts
from uav_ao_planner.solver.allocation.water_filling import WaterFilling
from uav_ao_planner.solver.alternation import Alternation
from uav_ao_planner.solver.kernels.table import NUMPY_KERNELS
from uav_ao_planner.solver.kernels.water import ERROR
from uav_ao_planner.solver.kernels.workspace import WEIGHT, WEIGHTED_TARGET
from uav_ao_planner.solver.problem import Problem
from uav_ao_planner.solver.solve import best_schedule, solve_admm
from uav_ao_planner.solver.starts.tours import cold_starts

cp = pytest.importorskip("cvxpy", reason="cvxpy is not installed")

WEIGHTED = [{"x": 90 * k - 200, "y": 37 * k * k % 300, "weight": 1 + k % 3} for k in range(5)]


@pytest.mark.parametrize("band", ["equal", "shared"])
@pytest.mark.parametrize("speed_mps", [50, 0.5])
@pytest.mark.parametrize("power_w", [1e-4, 3e-3, 0.5])
@pytest.mark.parametrize("peak_share", [None, 0.8, 1.1, 2.0])
def test_power_step_is_optimal(kernels, band, speed_mps, power_w, peak_share):
    scenario = paper(
        users=WEIGHTED,
        slots=24,
        max_speed_mps=speed_mps,
        band=band,
        total_power_w=24 * power_w,
        peak_power_w=peak_share and peak_share * power_w,
    )
    problem = Problem(scenario, kernels)
    path, supply = cold_starts(problem)[0], problem.supply
    costs = 1 + ((path[:, None] - problem.users[:, :, None]) ** 2).sum(axis=0)
    power, share = cp.Variable(costs.shape, nonneg=True), cp.Variable(costs.shape, nonneg=True)
    snr = cp.multiply(power, supply.budget / 24 / costs)
    rates = cp.sum(-cp.rel_entr(share, share + snr) if supply.shared else cp.log1p(snr), axis=1)
    limits = [cp.sum(power) <= 24, cp.sum(share, axis=0) <= 1]
    if peak_share:
        limits.append(cp.sum(power, axis=0) <= 24 * supply.peak / supply.budget)
    best = cp.Problem(cp.Maximize(cp.min(rates / supply.weights)), limits).solve(cp.CLARABEL)
    allocator = problem.allocator()
    allocator.fit(costs, EXACT)
    found = allocator.schedule(costs).min_rate_bps * 24 / supply.unit_bps
    # A shared band is split by a soft maximum, which gives away a little.
    assert best * (1 - (1e-3 if supply.shared else 1e-5)) < found < best * (1 + 1e-5)


START = {"x": -100, "y": 300, "vx": 20, "vy": -10}
FENCE = [[-500, 100], [400, 0], [300, 600], [-400, 500]]


@pytest.mark.parametrize("slots", [3, 4, 6, 7, 9, 40])
@pytest.mark.parametrize(
    "limits",
    [
        {},
        {"max_accel_mps2": 25},
        {"fence": FENCE},
        {"start": START},
        {"max_accel_mps2": 25, "start": START, "fence": FENCE},
    ],
    ids=lambda limits: "+".join(limits) or "speed",
)
def test_trajectory_step_is_optimal(kernels, slots, limits):
    problem = Problem(paper(slots=slots, **limits), kernels)
    rng = np.random.default_rng(slots)
    mass = rng.random(slots) * (np.arange(slots) % 4 != 3) * 1e-3
    targets = problem.users[:, np.arange(slots) * 6 // slots]
    run = Alternation(problem, cold_starts(problem)[0])
    run.work.pull[WEIGHT], run.work.pull[WEIGHTED_TARGET:] = mass, mass * targets
    for _ in range(600):
        problem.kernels.trajectory_step(run.work, 1.0)

    max_step, max_bend, _, _, _, pinned, start, entry, _ = problem.limits
    path, following = cp.Variable((2, slots)), np.roll(np.eye(slots), 1, axis=0)
    steps = path @ following - path
    kept = [cp.norm(steps, axis=0) <= max_step]
    if max_bend:
        kept.append(cp.norm(steps @ following - steps, axis=0) <= max_bend)
    if pinned:
        kept.append(path[:, 0] == [start.real, start.imag])
    if pinned and max_bend:
        kept.append(cp.norm(steps[:, 0] - [entry.real, entry.imag]) <= max_bend)
    kept += [x * path[0] + y * path[1] <= offset for x, y, offset in problem.shapes.fence.T]
    cost = cp.sum(cp.square(path - targets) @ (mass * 1e3))
    best = cp.Problem(cp.Minimize(cost), kept).solve(cp.CLARABEL)
    path.value = run.path
    assert cost.value == pytest.approx(best, rel=1e-5)
    assert max(np.max(limit.violation()) for limit in kept) < 1e-5


@pytest.mark.parametrize("band", ["equal", "shared"])
def test_a_failed_search_for_the_levels_starves_nobody(band):
    def gives_up(costs, water, temperature, gap):
        rate = NUMPY_KERNELS.fit(costs, water, temperature, gap)
        if water.peak < water.budget:
            water.levels[:], water.shares[:], water.memory[ERROR] = [1e3, 1, 1, 1, 1], 0.2, 1.0
        return rate

    scenario = paper(users=WEIGHTED, band=band, peak_power_w=0.008)
    plan = solve_admm(scenario, kernels=NUMPY_KERNELS)
    failed = best_schedule(scenario, plan.positions_m, NUMPY_KERNELS._replace(fit=gives_up))
    assert not violations(scenario, plan.positions_m, failed.power_w, failed.band_share)
    assert failed.min_rate_bps > 0.25 * plan.min_rate_bps


@pytest.mark.parametrize("environment", ["suburban", "high_rise"])
def test_a_radial_channel_s_table_agrees_with_its_formula(kernels, environment):
    users = [user | {"z": 7 * k, "gain_db": -k} for k, user in enumerate(WEIGHTED)]
    problem = Problem(paper(users=users, environment=environment), kernels)
    path = np.random.default_rng(0).normal(0, 2, (2, 100))
    np.testing.assert_allclose(problem.links.survey(path), problem.links.costs(path), rtol=3e-3)


@pytest.mark.filterwarnings("error")
def test_dry_slots_under_a_huge_peak_do_not_overflow():
    scenario = paper(users=WEIGHTED, slots=5, path_loss_exponent=6, total_power_w=1e6)
    plan = solve_admm(replace(scenario, peak_power_w=3e5), kernels=NUMPY_KERNELS)
    assert plan.min_rate_bps > 0


@pytest.mark.parametrize("band", ["equal", "shared"])
def test_a_rough_fit_with_debts_serves_somebody_after_the_costs_leap(kernels, band):
    supply = Problem(paper(users=[[0, 0]], slots=39, band=band), kernels).supply
    debts = Debts(np.zeros(1), True, 2500.0, np.array([[30.0]]), np.zeros((1, 1)))
    allocator = WaterFilling(supply._replace(debts=debts), kernels)
    costs = np.linspace(1, 400, 39)[None]
    allocator.fit(costs)
    rate = allocator.fit(costs := costs + 3e4, accuracy=0.1)
    assert allocator.marginals(costs, rate).sum() > 0
