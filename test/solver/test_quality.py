"""The reference cases reach their share of the best objective known."""

import importlib.util
import json
from pathlib import Path

import pytest
import yaml
from support.oracle import faults

from uav_ao_planner import Scenario
from uav_ao_planner.solver.solve import solve_admm

FLOORS = {"core": 0.999, "limits": 0.995}
REFERENCE = Path(__file__).resolve().parents[2] / "reference"
CASES = [path for family in FLOORS for path in sorted(REFERENCE.glob(f"*/{family}_*.yaml"))]


def planned(path, kernels):
    keys = yaml.safe_load(path.read_text())
    return keys, solve_admm(Scenario.from_dict(keys), kernels=kernels)


@pytest.mark.parametrize("path", CASES, ids=lambda path: path.stem)
def test_a_reference_case_reaches_the_best_known(kernels, path):
    keys, plan = planned(path, kernels)
    assert (faults(keys, plan), plan.status) == ([], "converged")
    best_bps = json.loads(path.with_name("best_known.json").read_text())[path.stem]
    assert plan.min_rate_bps >= FLOORS[path.stem.partition("_")[0]] * best_bps


def test_the_outside_checker_agrees(kernels, shared):
    spec = importlib.util.spec_from_file_location("check_plan", shared / "check_plan.py")
    spec.loader.exec_module(checker := importlib.util.module_from_spec(spec))
    assert CASES
    for path in CASES:
        keys, plan = planned(path, kernels)
        assert checker.check(keys, json.loads(json.dumps(plan.to_dict())))[1] == [], path.stem
