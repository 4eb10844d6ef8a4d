"""The paper's two baselines: successive convex approximation (SCA), on CVXPY with Clarabel."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from uav_ao_planner.baselines.run import Answer, Run
from uav_ao_planner.baselines.scaled import Scaled
from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.curve import nats_at
from uav_ao_planner.model.errors import require

_OPTIONS = {
    "tol_gap_abs": 1e-6,
    "tol_gap_rel": 1e-6,
    "tol_feas": 1e-6,
    "equilibrate_enable": False,  # the model is scaled already, and this made SCA-JOINT stall
}
# From a path and its powers to the next pair, or to None when Clarabel finds none.
_Step = Callable[[Scaled, Array, Array, Run], tuple[Array, Array] | None]


def solve_sca_ao(problem: Scaled, path: Array, run: Run) -> Answer:
    """Alternate exact powers with a path that maximises the rates' tangents at fixed powers."""
    return _iterate(_alternating_step, problem, path, problem.fill(path).power, run)


def solve_sca_joint(problem: Scaled, path: Array, run: Run) -> Answer:
    """Move path and powers together. It starts from equal powers, since a zero would stay zero."""
    shape = problem.slots, len(problem.users)
    return _iterate(
        _joint_step, problem, path, np.full(shape, problem.budget / np.prod(shape)), run
    )


def _iterate(step: _Step, problem: Scaled, path: Array, power: Array, run: Run) -> Answer:
    rate = _least_rate(problem, path, power)
    while (status := run.record(rate * problem.unit_bps)) is None:
        if (moved := step(problem, path, power, run)) is None:
            status = "iteration_limit"
            break
        if (moved_rate := _least_rate(problem, *moved)) > rate:
            (path, power), rate = moved, moved_rate
    return Answer(path, status, len(run.rates_bps) - 1, power)


def _least_rate(problem: Scaled, path: Array, power: Array) -> float:
    rates = nats_at(power / problem.costs(path)).sum(axis=0)
    return float((rates / problem.weights).min())


def _alternating_step(
    problem: Scaled, path: Array, power: Array, run: Run
) -> tuple[Array, Array] | None:
    costs = problem.costs(path)
    rates, slopes = nats_at(power / costs).sum(axis=0), power / (costs * (costs + power))
    with run.building():
        model = _Subproblem(problem, path)
        tangents = rates - model.cp.sum(model.cp.multiply(slopes, model.cost_rise), axis=0)
    if (moved := model.maximise(tangents, rates, [], run)) is None:
        return None
    return moved, problem.fill(moved).power


def _joint_step(problem: Scaled, path: Array, power: Array, run: Run) -> tuple[Array, Array] | None:
    costs, unit = problem.costs(path), problem.budget / power.size
    snr = power / costs
    with run.building():
        model = _Subproblem(problem, path)
        cp = model.cp
        amplitude = cp.Variable(power.shape)  # the paper's a, in units of sqrt(unit)
        # The tangent of amplitude^2 / cost. The paper's lacks the 2, and is then not tight.
        tangent = cp.multiply(2 * np.sqrt(power * unit) / costs, amplitude) - snr
        tangent -= cp.multiply(snr / costs, model.cost_rise)
        bounds = cp.sum(cp.log(cp.multiply(1 / (1 + snr), 1 + tangent)), axis=0)
        rates = nats_at(snr).sum(axis=0)
        budget = cp.norm(amplitude, "fro") <= np.sqrt(power.size)
    if (moved := model.maximise(rates + bounds, rates, [budget], run)) is None:
        return None
    return moved, problem.within_budget(amplitude.value**2 * unit)


class _Subproblem:
    """A convex problem in the shift of the path, which keeps the speed limit."""

    def __init__(self, problem: Scaled, path: Array) -> None:
        require("clarabel", "bench", "an SCA method")
        self.cp = cp = require("cvxpy", "bench", "an SCA method")
        self._problem, self._path = problem, path
        self._shift = shift = cp.Variable(path.shape)
        # One cone for each slot serves every user's squared distance.
        shift_sq = cp.Variable((len(path), 1))
        own = shift_sq + 2 * cp.sum(cp.multiply(path, shift), axis=1, keepdims=True)
        self.cost_rise = own @ np.ones((1, len(problem.users))) - 2 * shift @ problem.users.T
        moved = path + shift
        steps = moved[np.roll(np.arange(len(path)), -1)] - moved
        self._limits = [
            cp.SOC(shift_sq[:, 0] + 1, cp.hstack([2 * shift, shift_sq - 1]), axis=1),
            cp.SOC(np.full(len(path), problem.max_step), steps, axis=1),
        ]

    def maximise(self, bounds: Any, rates: Array, limits: list[Any], run: Run) -> Array | None:
        """Return the path with the best least `bounds` / weight; `rates` gives their size."""
        cp, weights = self.cp, self._problem.weights
        with run.building():
            objective = cp.min(bounds / (weights * (rates / weights).mean()))
            program = cp.Problem(cp.Maximize(objective), self._limits + limits)
            data, chain, inverse = program.get_problem_data(
                cp.CLARABEL, canon_backend=cp.SCIPY_CANON_BACKEND, solver_opts={}
            )
        solution = chain.solve_via_data(program, data, solver_opts=dict(_OPTIONS))
        with run.building(), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # an inexact step is judged by its true rate
            try:
                program.unpack_results(solution, chain, inverse)
            except cp.SolverError:
                return None
        if self._shift.value is None:
            return None
        return self._problem.within_motion(self._path + self._shift.value)
