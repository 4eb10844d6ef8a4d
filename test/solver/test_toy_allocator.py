"""A radio that the package has never heard of, added in one class."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from support.replanning import Station, field, route_faults, vehicle, walk

from uav_ao_planner import InputError, solve
from uav_ao_planner.flight.simulate.baselines import hovering
from uav_ao_planner.flight.simulate.simulation import simulate
from uav_ao_planner.solver import backend
from uav_ao_planner.solver.allocation.base import Allocator, Schedule
from uav_ao_planner.solver.allocation.water_filling import WaterFilling

CALLS = Counter()


class SquareRoot(Allocator):
    """An equal band whose rate is the root of the SNR. Its best powers go with 1 / cost."""

    @staticmethod
    def curve(snr):
        return np.sqrt(snr)

    def fit(self, costs, accuracy=1.0):
        weights, debts = self.supply.weights, self.supply.debts
        CALLS["with debts" if debts else "fit"] += 1
        self.reach = (1 / costs).sum(axis=1)  # a user's rate is the root of its power times this
        surplus = debts.surplus if debts else np.zeros(len(weights))
        low = surplus.min()
        high = low + np.sqrt(self.supply.budget * self.reach.max()) / weights.min()
        for _ in range(50):
            rate = (low + high) / 2
            self.totals = (weights * (rate - surplus).clip(0)) ** 2 / self.reach
            low, high = (low, rate) if self.totals.sum() > self.supply.budget else (rate, high)
        self.totals *= self.supply.budget / self.totals.sum()
        return rate

    def marginals(self, costs, rate):
        prices = 2 * np.sqrt(self.totals / self.reach) @ self.supply.weights
        return (self.totals / self.reach)[:, None] / costs**2 / (prices * rate)

    def schedule(self, costs):
        supply, power = self.supply, (self.totals / self.reach)[:, None] / costs
        rates_bps = self.curve(power / costs).mean(axis=1) * supply.unit_bps
        power_w = np.ascontiguousarray(power.T) * supply.unit_w
        return Schedule(power_w, None, rates_bps, (rates_bps / supply.weights).min())


@pytest.fixture(autouse=True)
def on_each_backend(kernels, monkeypatch):
    monkeypatch.setattr(backend, "choose", lambda can_wait: kernels)
    CALLS.clear()


def toy(**changes):
    return replace(field(**changes), custom_allocator=SquareRoot)


def received_bps(positions_m, power_w, users_m):
    gain = 1e-5 / (((positions_m[:, None] - users_m) ** 2).sum(axis=-1) + 50**2)
    return (2.5e6 * np.sqrt(power_w * gain / (2.5e6 * 1e-20)) / np.log(2)).mean(axis=0)


def test_it_plans():
    plan, unaware = solve(toy()), solve(field())
    assert CALLS["fit"] > plan.iterations
    users_m = plan.scenario.users_m
    np.testing.assert_allclose(
        plan.rates_bps, received_bps(plan.positions_m, plan.power_w, users_m), rtol=1e-7
    )
    np.testing.assert_allclose(plan.rates_bps, plan.min_rate_bps, rtol=1e-6)
    assert (
        plan.min_rate_bps > 1.1 * received_bps(unaware.positions_m, unaware.power_w, users_m).min()
    )


def test_it_moves_the_path_to_its_own_optimum():
    """Weights of 1 and 2 put a still vehicle at 1 - x = x / 4 of the way, since power goes with
    weight squared times the cost."""
    users = [{"x": 0, "y": 0}, {"x": 100, "y": 0, "weight": 2}]
    plan = solve(toy(users=users, max_speed_mps=0))
    np.testing.assert_allclose(plan.positions_m - (80, 0), 0, atol=0.5)


def test_it_replans():
    scenario, station = toy(), Station()
    update = station.step(0.0, scenario, vehicle(0.0, 0, 0))
    for second in range(1, 8):
        CALLS.clear()
        moved = replace(scenario, users_m=scenario.users_m + second)
        update = station.step(float(second), moved, station.on_route(second))
        assert not route_faults(moved, update)
        assert CALLS["fit"] and CALLS["with debts"]
    assert update.plan.min_rate_bps > 0.85 * solve(moved).min_rate_bps


def test_it_simulates_a_sortie():
    scenario = replace(toy(), home=(0, 0), endurance_s=100)
    flight = simulate(scenario, walk(field(), 1, 100))
    assert CALLS["fit"] and CALLS["with debts"]
    got_bps = received_bps(flight.positions_m, flight.power_w, flight.users_m)
    np.testing.assert_allclose(flight.rates_bps, got_bps, rtol=1e-7)
    np.testing.assert_allclose(got_bps, got_bps.min(), rtol=0.02)
    still = hovering(flight)
    np.testing.assert_allclose(still.rates_bps, still.rates_bps.min(), rtol=1e-6)
    assert got_bps.min() > still.rates_bps.min()


def test_it_surveys_a_map():
    axis_m = np.linspace(-300, 300, 13)
    gain_db = np.where(np.hypot(axis_m - 200, axis_m[:, None] + 200) < 60, -90.0, -120.0)
    table = {"x_m": axis_m, "y_m": axis_m, "gain_db": [gain_db], "user_ids": ["u0"]}
    plan = solve(toy(users=[[-200, 200]], gain_map=table, slots=10))
    assert np.abs(plan.positions_m - (200, -200)).max() < 60


def test_a_subclass_of_the_built_in_allocator_is_called_at_every_step():
    class Counting(WaterFilling):
        def fit(self, costs, accuracy=1.0):
            CALLS["fit"] += 1
            return super().fit(costs, accuracy)

    plan = solve(replace(field(), custom_allocator=Counting))
    assert CALLS["fit"] > plan.iterations
    assert plan.min_rate_bps == pytest.approx(solve(field()).min_rate_bps, rel=1e-6)


def test_water_filling_cannot_be_given_a_curve_that_its_rates_would_ignore():
    with pytest.raises(TypeError, match="Shannon"):
        type("Halved", (WaterFilling,), {"curve": staticmethod(lambda snr: np.log1p(snr) / 2)})


def test_its_plan_is_not_saved_as_shannon_s_or_given_to_a_rival():
    with pytest.raises(InputError, match="custom_allocator"):
        solve(toy()).to_dict()
    with pytest.raises(InputError, match="custom_allocator"):
        solve(toy(), method="paper")
