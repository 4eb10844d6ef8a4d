"""One call of every kernel, so that all compiling is over before a real solve begins."""

from __future__ import annotations

import numpy as np

from uav_ao_planner.model.scenario import Scenario
from uav_ao_planner.solver.kernels import Kernels


def rehearse(kernels: Kernels) -> None:
    """Solve a small scenario that needs every kernel."""
    from uav_ao_planner.solver.solve import solve_admm

    scenario = Scenario(
        user_ids=("a", "b", "c", "d"),
        users_m=np.array([[0, 0], [90, 0], [0, 70], [60, 80]]),
        weights=np.ones(4),
        altitude_m=50,
        slots=12,
        slot_s=1,
        max_speed_mps=20,
        bandwidth_hz=1e7,
        noise_dbm_per_hz=-170,
        gain_at_1m_db=-50,
        average_power_w=0.01,
        peak_power_w=0.02,
    )
    solve_admm(scenario, kernels=kernels)
