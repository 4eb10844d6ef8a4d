"""From a path and a schedule to what each user receives."""

from __future__ import annotations

import math

import numpy as np

from uav_ao_planner.model.arrays import Array
from uav_ao_planner.model.curve import nats_at
from uav_ao_planner.model.scenario import Scenario

# A slot serves a user who gets at least this share of its own mean rate in it.
_SERVED = 0.01


def noise_w(scenario: Scenario) -> float:
    """Return the noise in the whole band."""
    return float(scenario.bandwidth_hz * 10 ** (scenario.noise_dbm_per_hz / 10 - 3))


def snr_per_watt_at_1m(scenario: Scenario, user_count: int) -> float:
    """Return the paper's gamma0 tilde: in free space, SNR = power * this / range^2."""
    return float(10 ** (scenario.gain_at_1m_db / 10) * user_count / noise_w(scenario))


def bps_per_nat(scenario: Scenario, user_count: int) -> float:
    """Return one user's rate for each nat of the curve, with an equal part of the band."""
    return scenario.bandwidth_hz / user_count / math.log(2)


def gains(scenario: Scenario, positions_m: Array, users_m: Array | None = None) -> Array:
    """Return each user's power gain, its own included, (N, K), from (N, 2) positions.

    `users_m`, (K, 2) or (N, K, 2), stands in for where the scenario's users are.
    """
    loss = scenario.channel.loss(scenario.receivers(users_m), positions_m)
    return (1.0 if scenario.user_gain_db is None else scenario.own_gains) / loss.T


def rates_at_gains_bps(
    scenario: Scenario, gain: Array, power_w: Array, band_share: Array | None = None
) -> Array:
    """Return rates, (N, K), from gains, powers and shares of that shape; equal ones for None."""
    share = 1 / power_w.shape[1] if band_share is None else band_share
    snr = power_w * gain / (np.maximum(share, 1e-40) * noise_w(scenario))
    curve = nats_at if scenario.custom_allocator is None else scenario.custom_allocator.curve
    return share * bps_per_nat(scenario, 1) * curve(snr)


def slot_rates_bps(
    scenario: Scenario,
    positions_m: Array,
    power_w: Array,
    users_m: Array | None = None,
    band_share: Array | None = None,
) -> Array:
    """Return each user's rate in each slot, (N, K), from (N, 2) positions and (N, K) powers."""
    return rates_at_gains_bps(scenario, gains(scenario, positions_m, users_m), power_w, band_share)


def longest_waits_s(rates_bps: Array, slot_s: float) -> Array:
    """Return each user's longest time without service, (K,), on a loop with (N, K) rates."""
    served = np.tile(rates_bps > _SERVED * rates_bps.mean(axis=0), (2, 1))
    slot = np.arange(len(served))[:, None]
    since = slot - np.maximum.accumulate(np.where(served, slot, -1))
    return since.max(axis=0).clip(max=len(rates_bps)) * slot_s
