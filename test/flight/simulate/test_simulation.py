"""The simulation's own rules: what it sees, who takes part, and `uav-ao simulate`."""

import json
from dataclasses import replace

import numpy as np
import pytest
from support.replanning import SQUARE, faults, field, standing, walk

from uav_ao_planner.cli.main import main
from uav_ao_planner.flight.simulate.simulation import Tracks, simulate
from uav_ao_planner.methods import solve
from uav_ao_planner.model.errors import InputError
from uav_ao_planner.model.scenario import Scenario


def picked(tracks, samples):
    """Keep, of each user's track, the given samples."""
    return Tracks(
        tracks.user_ids,
        [times[keep] for times, keep in zip(tracks.times_s, samples, strict=True)],
        [places[keep] for places, keep in zip(tracks.positions_m, samples, strict=True)],
    )


@pytest.mark.slow
def test_the_future_never_changes_the_past():
    scenario = field()
    whole = picked(walk(scenario, 0, 121), [slice(None, None, 10)] * 4)
    other = replace(
        whole,
        positions_m=[
            p + 99 * (t > 50)[:, None]
            for t, p in zip(whole.times_s, whole.positions_m, strict=True)
        ],
    )
    flight, changed, cut = (
        simulate(scenario, t) for t in (whole, other, picked(whole, [slice(6)] * 4))
    )
    for same, slots in ((changed, 61), (cut, 51)):
        assert np.array_equal(flight.positions_m[:slots], same.positions_m[:slots])
        assert np.array_equal(flight.power_w[:slots], same.power_w[:slots])
    assert not np.allclose(flight.power_w[61], changed.power_w[61], rtol=1e-3, atol=0)


@pytest.mark.slow
def test_sparse_and_uneven_samples_cost_little():
    scenario, rng = field(), np.random.default_rng(0)
    tracks = walk(scenario, 4, 240)
    samples = [np.unique([0, 239, *rng.choice(240, 40)]) for _ in range(4)]
    sparse = simulate(scenario, picked(tracks, samples))
    assert len(sparse.positions_m) == 240
    assert sparse.min_rate_bps > 0.95 * simulate(scenario, tracks).min_rate_bps


@pytest.mark.slow
def test_a_user_joins_at_its_first_sample_and_is_owed_nothing_for_before():
    scenario = field()
    flight = simulate(
        scenario, picked(walk(scenario, 5, 240), [slice(None)] * 3 + [slice(100, None)])
    )
    assert not flight.power_w[:101, 3].any() and not flight.present[:100, 3].any()
    since_bps = flight.slot_rates_bps[120:].mean(axis=0)
    assert flight.rates_bps[3] == pytest.approx(flight.slot_rates_bps[100:, 3].mean())
    assert since_bps.max() < 1.4 * since_bps.min()
    assert flight.baselines_bps["plan_once"][3] == 0 < flight.baselines_bps["hover"][3]


@pytest.mark.parametrize("slot_s", [0.25, 2.5])
def test_slots_need_not_be_the_tracks_seconds(slot_s):
    scenario = field(slot_s=slot_s, start={"x": 5, "y": 9, "vx": 3, "vy": -4})
    flight = simulate(scenario, walk(scenario, 6, 61))
    assert len(flight.positions_m) == 60 / slot_s + 1 and flight.positions_m[0].tolist() == [5, 9]
    assert faults(scenario, flight.positions_m, (3, -4)) == {}


def test_over_still_users_the_baselines_are_the_solvers_own_plans():
    scenario = replace(field(), weights=np.array([1, 3, 1, 1.0]))
    baselines = simulate(scenario, walk(scenario, 0, 240, speed_mps=0.0)).baselines_bps
    assert baselines["plan_once"] == pytest.approx(solve(scenario).rates_bps, rel=0.02)
    hovering = solve(replace(scenario, max_speed_mps=0.0))
    assert baselines["hover"] == pytest.approx(hovering.rates_bps, rel=1e-3)


@pytest.mark.parametrize(
    ("times_s", "positions_m", "cause"),
    [
        ([0, 0], [[0, 0], [1, 1]], "must rise"),
        ([0, 1], [[0, 0]], "for each of its times"),
        ([0, 1], [[0, 0], [np.nan, 1]], "not finite"),
        ([0, 1e12], [[0, 0], [1, 1]], "the limit is"),
    ],
)
def test_bad_tracks_are_refused_with_the_cause(times_s, positions_m, cause):
    with pytest.raises(InputError, match=cause):
        simulate(field(), Tracks(("u0",), [np.array(times_s)], [np.array(positions_m)]))


def run(folder, scenario, ids, *flags):
    (folder / "field.json").write_text(json.dumps(scenario.to_dict()))
    rows = [f"{t},{name},{40 * k + t},{-t}" for t in (0, 59) for k, name in enumerate(ids)]
    (folder / "tracks.csv").write_text("\n".join(["time_s,id,x,y", *rows]))
    files = str(folder / "field.json"), "--tracks", str(folder / "tracks.csv")
    return main(["simulate", *files, *flags])


def test_the_command_prints_three_rates_a_user_and_saves_the_flight(tmp_path, capsys):
    out = tmp_path / "flight.json"
    assert run(tmp_path, field(), ["u3", "u1", "guest"], "--out", str(out)) == 0
    printed, saved = capsys.readouterr(), json.loads(out.read_text())
    assert saved["user_ids"] == ["u0", "u1", "u2", "u3", "guest"]
    assert np.shape(saved["power_w"]) == (60, 5) and saved["min_rate_bps"] == min(
        saved["rates_bps"]
    )
    assert [line.count("bit/s") for line in printed.out.splitlines()] == [0, *[3] * 6, 0]
    assert "standing still: u0, u2" in printed.err and "weight 1: guest" in printed.err


def test_tracks_of_other_people_replace_the_scenarios_users(tmp_path, capsys):
    assert run(tmp_path, field(), ["ann", "bo"], "--out", "-") == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out)["user_ids"] == ["ann", "bo"] and "replace" in printed.err


def test_a_start_outside_the_fence_is_flagged(tmp_path, capsys):
    outside = field(fence=SQUARE, start={"x": 450, "y": 0})
    assert run(tmp_path, outside, ["u0"], "--out", "-") == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out)["way_back"] == ["fence"] and "way back" in printed.err


def test_limits_that_leave_no_flight_exit_with_3(tmp_path, capsys):
    stuck = field(max_accel_mps2=0, start={"x": 0, "y": 0, "vx": 5})
    assert run(tmp_path, stuck, ["u0"]) == 3
    assert "max_accel_mps2" in capsys.readouterr().err


def rates_by_hand(saved, users_m, loss_db=0.0):
    """Return the mean rates of a saved flight of `field`, in free space less a loss."""
    range_sq = ((np.array(saved["positions_m"])[:, None] - users_m) ** 2).sum(axis=2) + 50**2
    band_hz = 1e7 * np.maximum(saved.get("band_share", 1 / len(users_m)), 1e-30)
    snr = np.array(saved["power_w"]) * 10 ** (-5 - loss_db / 10) / range_sq / (band_hz * 1e-20)
    return (band_hz * np.log2(1 + snr)).mean(axis=0)


def test_a_shared_band_is_flown_and_saved_with_its_scenario_as_format_2():
    scenario = field(band="shared", start={"x": 1500, "y": 0}, slots=30)
    flight = simulate(scenario, standing(scenario, 200))
    saved = json.loads(json.dumps(flight.to_dict()))
    assert saved["format"] == 2 and Scenario.from_dict(saved["scenario"]) == scenario
    assert flight.band_share.min() >= 0 and flight.band_share.sum(axis=1).max() <= 1 + 1e-9
    assert saved["rates_bps"] == pytest.approx(rates_by_hand(saved, scenario.users_m))
    assert 5 < max(saved["longest_wait_s"]) < 200
    equal = simulate(replace(scenario, band="equal"), standing(scenario, 200))
    assert flight.min_rate_bps > 1.3 * equal.min_rate_bps


def test_hovering_shares_the_band_as_well_as_the_solver_does():
    scenario = replace(field(band="shared"), user_gain_db=np.array([0, -15, 5, 0.0]))
    flight = simulate(scenario, standing(scenario, 2))
    best_bps = solve(replace(scenario, max_speed_mps=0.0)).min_rate_bps
    assert flight.baselines_bps["hover"] == pytest.approx(best_bps, rel=2e-3)


def test_a_latecomer_keeps_its_own_height_and_gain():
    users = [{"x": -90, "y": 0, "gain_db": -6}, {"x": 90, "y": 0, "z": 20}]
    scenario = field(users=users, slots=20)
    flight = simulate(scenario, picked(walk(scenario, 0, 60, 0.0), [slice(10, None), slice(None)]))
    range_sq = ((flight.positions_m[30] - scenario.users_m) ** 2).sum(axis=1) + np.square([50, 30])
    snr = flight.power_w[30] * 10 ** np.array([-5.6, -5]) / range_sq / 5e-14
    assert flight.slot_rates_bps[30] == pytest.approx(5e6 * np.log2(1 + snr))
    assert flight.slot_rates_bps[20:].mean(axis=0).min() > 0.9 * solve(scenario).min_rate_bps


def test_with_a_truth_the_rates_are_its_own_and_the_replanner_learns_them():
    scenario, loss_db = field(start={"x": 0, "y": 0}), np.array([12.0, 0, 0, 4])
    truth = replace(scenario, user_gain_db=-loss_db)
    flight = simulate(scenario, standing(scenario, 180), truth=truth)
    by_hand_bps = rates_by_hand(flight.to_dict(), scenario.users_m, loss_db)
    assert flight.rates_bps == pytest.approx(by_hand_bps)
    assert flight.model_error_db == pytest.approx(np.sqrt((loss_db**2).mean() + 4), rel=0.1)
    assert flight.min_rate_bps > 0.9 * solve(truth).min_rate_bps
    assert flight.min_rate_bps > 2 * flight.baselines_bps["plan_once"].min()


def test_noisy_readings_of_a_model_that_is_right_change_nothing():
    scenario = field()
    tracks = standing(scenario, 90)
    heard, deaf = simulate(scenario, tracks, truth=scenario), simulate(scenario, tracks)
    assert np.array_equal(heard.power_w, deaf.power_w)
    assert heard.model_error_db == pytest.approx(2, rel=0.15) and deaf.model_error_db is None


@pytest.mark.slow
def test_the_command_takes_a_truth_and_says_what_it_leaves_of_it(tmp_path, capsys):
    truth = tmp_path / "truth.json"
    truth.write_text(json.dumps(field(environment="urban", altitude_m=80).to_dict()))
    assert run(tmp_path, field(slots=10), ["u0"], "--truth", str(truth)) == 0
    printed = capsys.readouterr()
    assert "dB RMS off the model" in printed.out and "altitude_m is the scenario's" in printed.err
    assert run(tmp_path, field(), ["u0"], "--truth", str(truth), "--out", str(truth)) == 2


def test_a_truth_that_does_not_fit_is_refused():
    here, there = (field(origin={"lat": lat, "lon": 8}) for lat in (47, 48))
    with pytest.raises(InputError, match="another origin"):
        simulate(here, standing(here, 5), truth=there)
    with pytest.raises(InputError, match="lacks 'u1'"):
        simulate(here, standing(here, 5), truth=field(users=[{"x": 0, "y": 0, "z": 2}]))


def test_a_track_that_leaps_far_away_does_not_take_the_vehicle_with_it():
    scenario = field(start={"x": 0, "y": 0}, slots=30)
    tracks = walk(scenario, 0, 90, speed_mps=0.0)
    tracks.positions_m[3][30:] += 50_000
    flight = simulate(scenario, tracks)
    assert np.abs(flight.positions_m).max() < 300 and flight.notes[0].endswith("vehicle: u3")
    assert flight.slot_rates_bps[60:, :3].mean(axis=0).min() > solve(scenario).min_rate_bps
