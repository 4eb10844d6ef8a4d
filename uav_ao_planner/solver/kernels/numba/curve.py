"""Shannon's curve for one link. `model.curve` documents each function."""

from __future__ import annotations

from uav_ao_planner.model.curve import FAINT_NATS
from uav_ao_planner.solver.kernels.numba.elementary import log1p
from uav_ao_planner.solver.kernels.numba.jit import in_order


@in_order
def nats_at(snr: float) -> float:
    return log1p(snr)


@in_order
def best_outlay(level: float, cost: float) -> float:
    return level - cost if level > cost else 0.0


@in_order
def best_response(level: float, cost: float, log_ratio: float) -> tuple[float, float, float]:
    nats = log_ratio if log_ratio > 0.0 else 0.0
    series = level * nats * nats * (0.5 - nats * (1 / 6 - nats * (1 / 24)))
    value = series if nats < FAINT_NATS else level * (nats - 1.0) + cost
    return nats, best_outlay(level, cost), value
