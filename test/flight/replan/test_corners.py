"""The follower's setpoints, with their rounded corners, keep to any airspace."""

from dataclasses import replace

import numpy as np
import pytest
from support.following import ACCEL_MPS2, ALTITUDE_M, SPEED_MPS, Rig, positions_m
from support.marks import slow_after
from support.replanning import RECALLED, field, unrolled
from support.sites import random_site, stray_m

from uav_ao_planner.flight.replan.replanner import Replanner, ReplanOptions, Reports, VehicleState


@pytest.mark.parametrize("seed", slow_after(1, range(8)))
def test_no_route_or_setpoint_leaves_a_random_site(seed):
    rng = np.random.default_rng(seed)
    site = random_site(rng, 100.0)
    places_m = rng.uniform(-100, 100, (200, 1, 2))
    start_m = next(place_m[0] for place_m in places_m if stray_m(site, place_m) < -1.5)
    scenario = field(
        users=rng.uniform(-120, 120, (3, 2)).tolist(),
        altitude_m=ALTITUDE_M,
        slots=20,
        slot_s=2.0,
        max_speed_mps=SPEED_MPS,
        max_accel_mps2=ACCEL_MPS2,
        **site,
    )
    rig, replanner, walk_mps = Rig((*start_m, ALTITUDE_M)), Replanner(), rng.normal(0, 1, (3, 2))
    for second in range(0, 100, 4):
        state = VehicleState(rig.time_s, rig.position_m, rig.velocity_mps)
        moved = replace(scenario, users_m=scenario.users_m + walk_mps * second)
        reports = Reports(sortie=RECALLED if second >= 44 else None)
        update = replanner.replan(rig.time_s, moved, state, ReplanOptions(period_s=4), reports)
        assert replanner.commit(update, rig.time_s) and update.way_back == ()
        assert stray_m(site, unrolled(update.route, len(update.route.power_w) + 1)[0], 4) < 1e-6
        if update.sortie.state.word == "home":
            break
        rig.accept(update.route)
        rig.run(4.0)
    assert update.sortie.state.word == "home"
    assert stray_m(site, positions_m(rig.commands)[:, :2], 2) < 1e-3
