"""The simulation's own rules: what it sees, who takes part, and `uav-ao simulate`."""

import json
from dataclasses import replace

import numpy as np
import pytest
from support.replanning import SQUARE, faults, field, walk

from uav_ao_planner.cli.main import main
from uav_ao_planner.flight.simulate.simulation import Tracks, simulate
from uav_ao_planner.methods import solve
from uav_ao_planner.model.errors import InputError


def picked(tracks, samples):
    """Keep, of each user's track, the given samples."""
    return Tracks(
        tracks.user_ids,
        [times[keep] for times, keep in zip(tracks.times_s, samples, strict=True)],
        [places[keep] for places, keep in zip(tracks.positions_m, samples, strict=True)],
    )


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


def test_sparse_and_uneven_samples_cost_little():
    scenario, rng = field(), np.random.default_rng(0)
    tracks = walk(scenario, 4, 240)
    samples = [np.unique([0, 239, *rng.choice(240, 40)]) for _ in range(4)]
    sparse = simulate(scenario, picked(tracks, samples))
    assert len(sparse.positions_m) == 240
    assert sparse.min_rate_bps > 0.95 * simulate(scenario, tracks).min_rate_bps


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
