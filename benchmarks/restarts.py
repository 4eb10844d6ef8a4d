"""Compare plans in a town's channel with the best of many random restarts.

    python benchmarks/restarts.py [--count 100] [--first 0]

A restart is a warm start from a random tour of the users, in a random order or along a short tour
of displaced users. Every third scenario is `dense_urban` with 12 users.
"""

from __future__ import annotations

import argparse
import sys
from dataclasses import replace

import numpy as np

from uav_ao_planner import Plan, Scenario, solve
from uav_ao_planner.model.channel.elevation import ENVIRONMENTS
from uav_ao_planner.solver.starts.tours import initial_path_m

RESTARTS, LEAST_SHARE = 20, 0.99


def scenario_of(seed: int) -> Scenario:
    rng, dense = np.random.default_rng(seed), seed % 3 == 0
    count, half_side_m = 12 if dense else rng.integers(4, 17), rng.uniform(250, 800)
    keys = {
        "users": rng.uniform(-half_side_m, half_side_m, (count, 2)).tolist(),
        "environment": "dense_urban" if dense else list(ENVIRONMENTS)[seed % 4],
        "altitude_m": rng.uniform(60, 130),
        "slots": int(rng.choice([100, 160, 200, 240, 300])),
        "slot_s": 1,
        "max_speed_mps": rng.uniform(10, 25),
        "max_accel_mps2": rng.uniform(2, 4) if rng.random() < 0.6 else None,
        "band": "shared" if rng.random() < 0.25 else "equal",
        "average_power_w": 10 ** rng.uniform(-3, -0.5),
        "bandwidth_hz": 1e7,
        "noise_dbm_per_hz": -170,
        "gain_at_1m_db": -50,
    }
    return Scenario.from_dict(keys)


def restarted_bps(plan: Plan, rng: np.random.Generator, in_any_order: bool) -> float:
    scenario, users_m = plan.scenario, plan.scenario.users_m
    if in_any_order:
        stops = rng.permutation(users_m @ (1, 1j))
        times = np.linspace(0, len(stops), scenario.slots, endpoint=False)
        path = np.interp(times, np.arange(len(stops)), stops, period=len(stops))
        path_m = np.column_stack([path.real, path.imag])
    else:
        displaced_m = users_m + rng.normal(0, 0.35 * users_m.std(axis=0).mean(), users_m.shape)
        path_m = initial_path_m(replace(scenario, users_m=displaced_m, environment=None))
    guess = replace(plan, positions_m=path_m, status="time_limit")
    return solve(scenario, warm_start=guess).min_rate_bps


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    args, shares = parser.parse_args(), {}
    for seed in range(args.first, args.first + args.count):
        plan, rng = solve(scenario_of(seed)), np.random.default_rng([seed, 1])
        best_bps = max(restarted_bps(plan, rng, bool(turn % 2)) for turn in range(RESTARTS))
        shares[seed] = plan.min_rate_bps / best_bps
    worst = min(shares, key=shares.__getitem__)
    misses = sum(share < LEAST_SHARE for share in shares.values())
    print(f"{args.count} scenarios; the plan's share of the best of {RESTARTS} restarts")
    print(f"mean {np.mean([*shares.values()]):.4f}, least {shares[worst]:.4f} (seed {worst})")
    print(f"under {LEAST_SHARE}: {misses}")
    return int(misses > 0)


if __name__ == "__main__":
    sys.exit(main())
