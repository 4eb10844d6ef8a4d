"""The line-of-sight channel, with the band split equally between the users."""

from __future__ import annotations

import math

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.scenario import Scenario


def snr_per_watt_at_1m(scenario: Scenario, user_count: int) -> float:
    """Return the paper's gamma0 tilde: SNR = power * this / range^2."""
    noise_w = scenario.bandwidth_hz / user_count * 10 ** (scenario.noise_dbm_per_hz / 10 - 3)
    return float(10 ** (scenario.gain_at_1m_db / 10) / noise_w)


def bps_per_nat(scenario: Scenario, user_count: int) -> float:
    """Return one user's rate for each unit of ln(1 + SNR)."""
    return scenario.bandwidth_hz / user_count / math.log(2)


def slot_rates_bps(
    scenario: Scenario, positions_m: Array, power_w: Array, users_m: Array | None = None
) -> Array:
    """Return each user's rate in each slot, (N, K), from (N, 2) positions and (N, K) powers.

    `users_m`, (K, 2) or (N, K, 2), stands in for the scenario's users.
    """
    users = scenario.users_m if users_m is None else users_m
    count = power_w.shape[1]
    range_sq = (positions_m[:, :1] - users[..., 0]) ** 2
    range_sq += (positions_m[:, 1:] - users[..., 1]) ** 2 + scenario.altitude_m**2
    snr = power_w * snr_per_watt_at_1m(scenario, count) / range_sq
    return np.asarray(bps_per_nat(scenario, count) * np.log1p(snr))
