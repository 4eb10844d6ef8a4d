"""What only the compiled path does: how it uses numba, takes arrays, and serves a crowd."""

import ast
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from support.oracle import faults
from support.scenarios import kernels_named, paper

import uav_ao_planner
from uav_ao_planner.solver.solve import best_schedule, solve_admm

COSTS = np.arange(1.0, 13.0).reshape(3, 4)
FROZEN = COSTS.copy()
FROZEN.flags.writeable = False
WRONG = {
    "single precision": COSTS.astype(np.float32),
    "integers": COSTS.astype(np.int64),
    "other byte order": COSTS.astype(COSTS.dtype.newbyteorder()),
    "transposed": COSTS.T,
    "strided": COSTS[:, ::2],
    "one axis": COSTS[0],
    "many axes": COSTS.reshape((1,) * 20 + COSTS.shape),
    "read-only": FROZEN,
    "a list": COSTS.tolist(),
    "nothing": None,
}


@pytest.fixture
def compiled():
    return kernels_named("numba")


@pytest.mark.parametrize("kind", WRONG)
def test_an_array_of_the_wrong_kind_is_refused(compiled, kind):
    assert compiled.distances_between(COSTS)[0, 1] == pytest.approx(2**0.5)
    with pytest.raises((TypeError, pytest.importorskip("numba").NumbaError)):
        compiled.distances_between(WRONG[kind])


def test_a_record_that_is_too_short_is_refused(compiled):
    with pytest.raises((TypeError, ValueError, IndexError)):
        compiled.fit(COSTS, (np.ones(3), np.ones(3)), 0.03, 0.1)


def crowd(count, slots, **keys):
    users = np.random.default_rng(count).uniform(-800, 800, (count, 2)).tolist()
    return paper(users=users, slots=slots, band="shared", **keys)


@pytest.mark.parametrize(
    "scenario",
    [
        paper(max_accel_mps2=3, keep_out=[{"x": 0, "y": 300, "radius_m": 90}]),
        paper(band="shared", peak_power_w=0.006, environment="urban"),
        crowd(40, 150),
    ],
    ids=["zone", "capped", "crowd"],
)
@pytest.mark.slow
def test_solves_hold_on_to_nothing(compiled, scenario):
    solve_admm(scenario, kernels=compiled)
    references = sys.getrefcount(scenario.users_m)
    tracemalloc.start()
    try:
        for _ in range(3):
            solve_admm(scenario, kernels=compiled)
        early = len(tracemalloc.take_snapshot().traces)
        for _ in range(200):
            solve_admm(scenario, kernels=compiled)
        late = len(tracemalloc.take_snapshot().traces)
    finally:
        tracemalloc.stop()
    assert late - early < 200  # not even one block for each solve
    remaining = sys.getrefcount(scenario.users_m)  # pytest's assert would hold one more
    assert remaining == references


@pytest.mark.parametrize(("count", "slots"), [(20, 64), (40, 151), (90, 30), (120, 333)])
@pytest.mark.parametrize("power_w", [1e-3, 0.5, 300])
def test_a_crowd_gets_what_whole_rows_in_full_precision_give(compiled, count, slots, power_w):
    plan = solve_admm(crowd(count, slots, total_power_w=power_w), kernels=compiled)
    assert faults(plan.scenario.to_dict(), plan) == []
    plain = best_schedule(plan.scenario, plan.positions_m)
    assert plan.min_rate_bps == pytest.approx(plain.min_rate_bps, rel=2e-4)
    np.testing.assert_allclose(plan.rates_bps, plan.min_rate_bps, rtol=2e-4)


def test_only_the_public_parts_of_numba_are_imported():
    imported = set()
    for path in Path(uav_ao_planner.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                imported |= {f"{node.module}.{each.name}" for each in node.names}
            elif isinstance(node, ast.Import):
                imported |= {each.name for each in node.names}
    theirs = {name for name in imported if name.split(".")[0] in ("numba", "llvmlite")}
    assert theirs == {"numba", "numba.extending.overload"}
