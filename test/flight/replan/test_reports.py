"""What the vehicle reports: that it lags, that it is not flying the plan, and the radio's gains."""

from dataclasses import replace

import numpy as np
import pytest
from support.replanning import SQUARE, Station, field, vehicle

from uav_ao_planner.flight.replan.ledger import Credit, Ledger
from uav_ao_planner.flight.replan.pace import Pace
from uav_ao_planner.flight.replan.replanner import Reading, Restart
from uav_ao_planner.model.rates import gains


def chase(station, state, top_mps):
    """Return the odometry, a second later, of a vehicle that makes for the route at this speed."""
    gap_m = station.on_route(state.time_s + 1).position_m[:2] - state.position_m[:2]
    step_m = gap_m * min(1, top_mps / max(np.hypot(*gap_m), 1e-9))
    return vehicle(state.time_s + 1, *(state.position_m[:2] + step_m), *step_m)


def test_it_slows_down_for_a_vehicle_that_cannot_keep_up_and_speeds_up_again():
    scenario, station, state = field(fence=SQUARE), Station(), vehicle(0, 0, 0)
    updates = []
    for now_s in range(190):
        updates.append(station.step(now_s, scenario, state))
        state = chase(station, state, 8 if now_s < 70 else 20)
    slowest = min(updates, key=lambda update: update.speed_share)
    assert 4 < 15 * slowest.speed_share < 8 and "cannot keep up" in slowest.concerns[0]
    loop_m = slowest.plan.positions_m
    assert np.hypot(*np.diff(loop_m, axis=0).T).max() < 8
    assert slowest.plan.scenario.max_speed_mps == 15
    assert sum(bool(update.restart) for update in updates[1:]) <= 2
    assert not any(update.way_back for update in updates)
    assert (updates[-1].speed_share, updates[-1].concerns) == (1, ())


def test_one_bad_fix_is_no_strain_and_each_vain_try_waits_longer():
    pace, tries_s = Pace(), []
    for now_s, error_m in enumerate([1, 15, 1, 1, 15, 1]):
        pace.observe(now_s, error_m, 20)
    assert pace.share == 1
    for now_s in range(10, 400):
        before, error_m = pace.share, error_m + 2 if pace.share == 1 else 1
        pace.observe(now_s, error_m, 20)
        tries_s += [now_s] * (pace.share > before)
    assert len(tries_s) > 2 and (np.diff(tries_s, 2) > 0).all()


def test_while_the_plan_is_not_flown_routes_start_at_the_vehicle_and_nothing_is_booked():
    scenario, station = field(), Station()
    station.step(0, scenario, vehicle(0, 0, 0))
    for now_s in range(1, 12):
        flown = station.step(now_s, scenario, station.on_route(now_s))
    for now_s in range(12, 20):
        update = station.step(now_s, scenario, vehicle(now_s, 4, 9), following=False)
        assert update.route.positions_m[0] == pytest.approx([4, 9])
        assert "not being flown" in update.concerns[0] and update.speed_share == 1
    before, after = flown._draft.ledger, update._draft.ledger
    assert before.surplus_bits.max() > 1e6
    assert after.surplus_bits == pytest.approx(before.surplus_bits)
    assert after.spare_j == before.spare_j
    resumed = station.step(20, scenario, vehicle(20, 4, 9))
    assert (resumed.restart, resumed.concerns) == (None, ())


def test_a_restart_keeps_what_users_are_owed():
    scenario, station = field(), Station()
    station.step(0, scenario, vehicle(0, 0, 0))
    for now_s in range(1, 15):
        flown = station.step(now_s, scenario, station.on_route(now_s))
    update = station.step(15, scenario, station.on_route(15, east_m=30))
    owed_bits = flown._draft.ledger.surplus_bits
    assert update.restart is Restart.TRACKING_ERROR
    assert update._draft.ledger.surplus_bits == pytest.approx(owed_bits, abs=0.2 * owed_bits.max())


def test_a_slot_is_credited_at_its_real_gain_once_however_often_it_is_read():
    scenario = field()
    route = Station().step(0, scenario).route
    booked = Ledger.opened(scenario, 0).after(route, 3, 1e9, scenario, 3)
    gain = gains(scenario, route.positions_m[1:2])[0]
    user = route.power_w[1].argmax()
    faded = Credit(route.start_time_s + 1.5, scenario.user_ids, 10 * np.log10(gain))
    faded.gains_db[user] -= 10
    snr = route.power_w[1, user] * gain[user] / 2.5e-14
    lost_bits = 2.5e6 * (np.log2(1 + snr) - np.log2(1 + snr / 10))
    for ledger in (booked.credited(faded), booked.credited(faded).credited(faded)):
        change_bits = ledger.surplus_bits - booked.surplus_bits
        assert change_bits.max() - change_bits[user] == pytest.approx(lost_bits)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("odometry", "height_m", "age_s", "learns"),
    [(False, 50, 2, True), (True, 50, 2, True), (True, 10, 2, False), (True, 50, 60, False)],
    ids=["no odometry", "odometry", "in the climb", "stamped too long ago"],
)
def test_late_readings_steer_the_power_if_they_can_be_placed(odometry, height_m, age_s, learns):
    scenario, station = field(), Station()
    truth = replace(scenario, user_gain_db=np.array([-10.0, 0, 0, 0]))
    first = station.step(0, scenario, vehicle(0, 0, 0, z=height_m) if odometry else None)
    for now_s in range(1, 25):
        place_m = station.on_route(now_s - age_s).position_m[None, :2]
        read = Reading(now_s - age_s, scenario.user_ids, 10 * np.log10(gains(truth, place_m)[0]))
        here = vehicle(now_s, 0, 0, z=height_m) if height_m < 50 else station.on_route(now_s)
        update = station.step(now_s, scenario, here if odometry else None, readings=[read])
    assert (update.plan.power_w[:, 0].sum() > 1.4 * first.plan.power_w[:, 0].sum()) == learns
    assert update.model_error_db == (pytest.approx(5, abs=0.3) if learns else None)
    assert ("link_gain is ignored" in "".join(update.concerns)) == (age_s > 5)
