"""The reference cases reach their share of the best objective known."""

import functools
import importlib.util
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml
from support.oracle import faults
from support.scenarios import paper

from uav_ao_planner import Scenario
from uav_ao_planner.solver.solve import solve_admm

FLOORS = {"core": 0.999, "limits": 0.995, "band": 0.98, "channel": 0.99, "site": 0.99}
REFERENCE = Path(__file__).resolve().parents[2] / "reference"
CASES = [path for family in FLOORS for path in sorted(REFERENCE.glob(f"*/{family}_*.yaml"))]


@functools.cache
def planned(path, kernels):
    keys = yaml.safe_load(path.read_text())
    return keys, solve_admm(Scenario.from_dict(keys), kernels=kernels)


@pytest.mark.parametrize("path", CASES, ids=lambda path: path.stem)
def test_a_reference_case_reaches_the_best_known(kernels, path):
    keys, plan = planned(path, kernels)
    assert (faults(keys, plan), plan.status) == ([], "converged")
    best_bps = json.loads(path.with_name("best_known.json").read_text())[path.stem]
    assert plan.min_rate_bps >= FLOORS[path.stem.partition("_")[0]] * best_bps


@pytest.mark.parametrize(
    ("users_seed", "count", "environment"), [(1, 12, "dense_urban"), (2, 14, "high_rise")]
)
def test_in_a_town_no_random_restart_is_much_better(kernels, users_seed, count, environment):
    """`benchmarks/restarts.py` does this for many more."""
    rng = np.random.default_rng(users_seed)
    users_m = rng.uniform(-500, 500, (count, 2))
    scenario = paper(users=users_m, environment=environment, max_speed_mps=35)
    plan, times = solve_admm(scenario, kernels=kernels), np.arange(100) * count / 100
    for _ in range(6):
        stops = rng.permutation(users_m).T
        path_m = np.column_stack([np.interp(times, range(count), x, period=count) for x in stops])
        guess = replace(plan, positions_m=path_m, status="time_limit")
        assert plan.min_rate_bps > 0.99 * solve_admm(scenario, guess, kernels=kernels).min_rate_bps


def test_the_outside_checker_agrees(kernels, shared):
    spec = importlib.util.spec_from_file_location("check_plan", shared / "check_plan.py")
    spec.loader.exec_module(checker := importlib.util.module_from_spec(spec))
    pytest.importorskip("shapely", reason="the checker needs shapely for polygons")
    assert CASES
    for path in CASES:
        keys, plan = planned(path, kernels)
        assert checker.check(keys, json.loads(json.dumps(plan.to_dict())))[1] == [], path.stem


def test_a_longer_lap_approaches_the_published_bound_from_below(kernels):
    """Wu, Zeng and Zhang (2018) bound one drone that serves six users in turn by 1.6612 bit/s/Hz.

    It flies 100 m high and sends a constant 0.1 W, with -60 dB at 1 m and -110 dBm of noise.
    """
    radio = {"band": "shared", "bandwidth_hz": 1e6, "noise_dbm_per_hz": -170, "gain_at_1m_db": -60}
    power = {"total_power_w": None, "average_power_w": 0.1, "peak_power_w": 0.1}
    plans = [
        solve_admm(paper(**radio, **power, slots=300, slot_s=lap_s / 300), kernels=kernels)
        for lap_s in (30, 100, 400, 3000)
    ]
    shares = np.array([plan.min_rate_bps for plan in plans]) / 1.6612e6
    assert (np.diff(shares) > 0).all()
    assert 0.99 < shares[-1] < 1 + 3e-5  # the bound is printed to five figures
