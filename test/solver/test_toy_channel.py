"""A channel that the package has never heard of, added in this module alone."""

from dataclasses import replace

import numpy as np
import pytest
from support.replanning import Station, field, route_faults, vehicle, walk

from uav_ao_planner import InputError, solve
from uav_ao_planner.flight.simulate.simulation import simulate
from uav_ao_planner.model.channel.base import Channel
from uav_ao_planner.solver.solve import best_schedule, solve_admm

BEAM_M = 100.0


class TiltedAntennas(Channel):
    """Every user's antenna looks east, so it hears best from beside it."""

    def loss(self, receivers, path_m):
        east_m, north_m = receivers.offsets_m(path_m)
        return 1e5 * ((east_m - BEAM_M) ** 2 + 2 * north_m**2 + receivers.drops_m**2)


def toy(**changes):
    return replace(field(**changes), custom_channel=TiltedAntennas())


def received_bps(scenario, positions_m, power_w, users_m, band_share=None):
    east_m, north_m = np.moveaxis(positions_m[:, None] - users_m, -1, 0)
    gain = 1e-5 / ((east_m - BEAM_M) ** 2 + 2 * north_m**2 + scenario.altitude_m**2)
    band_hz = 1e7 * (1 / power_w.shape[1] if band_share is None else band_share) + 1e-30
    return (band_hz * np.log2(1 + power_w * gain / (band_hz * 1e-20))).mean(axis=0)


@pytest.mark.parametrize("changes", [{}, {"band": "shared"}, {"peak_power_w": 6e-4}])
def test_it_is_planned_for(kernels, changes):
    scenario = toy(**changes)
    plan = solve_admm(scenario, kernels=kernels)
    rates_bps = received_bps(
        scenario, plan.positions_m, plan.power_w, scenario.users_m, plan.band_share
    )
    np.testing.assert_allclose(plan.rates_bps, rates_bps, rtol=1e-7)
    unaware = solve_admm(field(**changes), kernels=kernels)
    assert plan.min_rate_bps > 1.2 * best_schedule(scenario, unaware.positions_m).min_rate_bps


@pytest.mark.parametrize("changes", [{}, {"band": "shared"}, {"peak_power_w": 6e-4}])
def test_free_space_moved_east_gives_free_space_s_best_rate(kernels, changes):
    class Moved(Channel):
        def loss(self, receivers, path_m):
            return 1e5 * receivers.ranges_m2(path_m - (BEAM_M, 0))

    moved = solve_admm(replace(field(**changes), custom_channel=Moved()), kernels=kernels)
    best = solve_admm(field(**changes), kernels=kernels)
    assert moved.min_rate_bps == pytest.approx(best.min_rate_bps, rel=1e-3)


def test_one_user_is_served_from_its_beam():
    plan = solve(toy(users=[[10, 20]]))
    np.testing.assert_allclose(plan.positions_m - [10 + BEAM_M, 20], 0, atol=1.0)


def test_it_is_replanned_for():
    scenario, station = toy(), Station()
    update = station.step(0.0, scenario, vehicle(0.0, 0, 0))
    for second in range(1, 8):
        moved = replace(scenario, users_m=scenario.users_m + second)
        update = station.step(float(second), moved, station.on_route(second))
        assert not route_faults(moved, update)
    assert update.plan.min_rate_bps > 0.85 * solve(moved).min_rate_bps


def test_it_is_simulated():
    tracks = walk(field(), 1, 120)
    flight, unaware = simulate(toy(), tracks), simulate(field(), tracks)
    got_bps, blind_bps = (
        received_bps(field(), each.positions_m, each.power_w, each.users_m)
        for each in (flight, unaware)
    )
    np.testing.assert_allclose(flight.rates_bps, got_bps, rtol=1e-7)
    assert got_bps.min() > 1.2 * blind_bps.min()


def test_its_plan_is_not_saved_as_free_space():
    with pytest.raises(InputError, match="custom_channel"):
        solve(toy()).to_dict()
