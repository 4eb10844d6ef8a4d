"""Band shares too small for a radio are rounded away, at little cost to anyone."""

import numpy as np
import pytest

from uav_ao_planner import load_scenario, solve
from uav_ao_planner.flight.crumbs import LEAST_SHARE, without_crumbs
from uav_ao_planner.flight.route import Slots
from uav_ao_planner.model.rates import slot_rates_bps


def rounded(slots):
    given = [table.copy() for table in slots]
    after = without_crumbs(slots)
    assert all(map(np.array_equal, given, slots))
    assert ((after.band_share == 0) | (after.band_share >= LEAST_SHARE)).all()
    assert not after.power_w[after.band_share == 0].any()
    assert (after.band_share.sum(axis=1) <= np.maximum(slots.band_share.sum(axis=1), 1)).all()
    assert (after.power_w.sum(axis=1) <= slots.power_w.sum(axis=1)).all()
    return after


def worst_loss(share, snr):
    """Of any user's rate, when all have the same power per hertz and gains that vary over a lap."""
    share = share / share.sum(axis=1, keepdims=True)
    lap = np.linspace(0, 2 * np.pi, len(share), endpoint=False)[:, None]
    gain = snr * (1 + 0.5 * np.cos(lap + np.arange(share.shape[1])))
    before = Slots(np.zeros((len(share), 2)), share, share)
    rates = [
        (band * np.log1p(power_w * gain / np.maximum(band, 1e-30))).sum(axis=0)
        for _, power_w, band in (before, rounded(before))
    ]
    return 1 - (rates[1] / rates[0]).min()


@pytest.mark.parametrize("name", ["band_peak_k8", "band_uniform_k10"])
def test_a_reference_plan_keeps_its_rates(reference, name):
    plan = solve(load_scenario(reference / "world" / f"{name}.yaml"))
    path_m, power_w, share = rounded(Slots.of(plan))
    rates_bps = slot_rates_bps(plan.scenario, path_m, power_w, band_share=share).mean(axis=0)
    assert rates_bps == pytest.approx(plan.rates_bps, rel=1e-3)


@pytest.mark.parametrize("snr", [0.01, 100.0])
@pytest.mark.parametrize("slots", [1, 120, 1000])
def test_a_user_who_lives_on_small_shares_keeps_its_rate(slots, snr):
    assert worst_loss(np.tile([4e-6, 0.3, 0.7], (slots, 1)), snr) < 0.01


@pytest.mark.parametrize("snr", [0.01, 100.0])
@pytest.mark.parametrize(("users", "lost_turns"), [(1000, 2), (3000, 3)])
def test_a_crowd_takes_turns_and_nobody_loses_more_than_a_few(users, lost_turns, snr):
    share = np.tile(np.random.default_rng(1).uniform(0.5, 1.5, users), (120, 1))
    fewest_turns = 120 * (0.5 / users) / LEAST_SHARE
    assert worst_loss(share, snr) < lost_turns / fewest_turns


def test_slots_with_no_small_share_stay_as_they_are():
    share = np.array([[0.25, 0.5], [0.0, 0.0], [1.0, 0.0]])
    slots = Slots(np.zeros((3, 2)), 2 * share, share)
    assert all(map(np.array_equal, rounded(slots), slots))
    assert without_crumbs(slots._replace(band_share=None)).band_share is None
    assert rounded(Slots.of(slots, slice(0))).power_w.shape == (0, 2)


def test_everyone_has_turns_though_only_the_first_slot_of_each_route_is_flown():
    share = np.tile(np.full(2000, 1 / 2000), (20, 1))
    slots = Slots(np.zeros((20, 2)), share, share)
    flown = np.mean([without_crumbs(slots, first).band_share[0] for first in range(100)], axis=0)
    assert flown == pytest.approx(share[0], rel=0.15)
